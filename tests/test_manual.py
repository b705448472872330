"""The manual and the layout hold to the code."""

import ast
import re
import shutil
import subprocess
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
COMMANDS = sorted(path.name for path in (ROOT / "bin").iterdir())
PAGES = sorted((ROOT / "man").iterdir())
LAYERS = [
    {"__version__", "errors", "limits", "records", "parallel", "cluster", "codons"},
    {"core"},
    {"scoring"},
    {"pairwise"},
    {"profiles"},
    {"multiple", "searching", "evaluation"},
    {"training"},
    {"api"},
    {"cli", "__init__"},
]
READERS_OF_FORMATS = ("api/", "cli/", "formats/", "scoring/catalogue.py", "scoring/text.py")
REEXPORTS_OF_SEARCHING = ("pairwise/search.py", "pairwise/significance.py")


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"needs {tool}")


def unescaped(page):
    return page.read_text().replace("\\-", "-").replace("\\(aq", "'").replace("\\&", "").replace("\\e", "\\")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_man_page_has_its_commands_options_and_no_others(command):
    parser = import_module(f"alignsmith.cli.{command.replace('-', '_')}").build_parser()
    tags = "\n".join(re.findall(r"^\.T[PQ]\n(\.B[IR]? -.*)", unescaped(ROOT / f"man/{command}.1"), re.MULTILINE))
    assert set(re.findall(r"(?<![\w-])--?[A-Za-z][a-z-]*", tags)) == set(parser._option_string_actions)
    text = unescaped(ROOT / f"man/{command}.1").lower()
    assert not [choice for action in parser._actions for choice in action.choices or () if choice not in text]


@needs("mandoc")
def test_man_pages_are_clean():
    done = subprocess.run(["mandoc", "-Tlint", *PAGES], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


@pytest.mark.parametrize("page", [page for page in PAGES if page.suffix != ".5"], ids=lambda page: page.name)
def test_man_page_examples_run(run, page):
    lines = re.findall(r"^\$ (.*)", unescaped(page), re.MULTILINE)
    assert lines
    run("\n".join(["set -e # examples", *lines]))


def test_the_tutorial_runs(run):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    assert blocks
    run("\n".join(["set -e", *blocks]))


def test_the_python_examples_run(monkeypatch):
    import doctest

    monkeypatch.chdir(ROOT)
    failed, tried = doctest.testfile("docs/python.md", module_relative=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert tried and not failed


def test_imports_point_one_way():
    package, rank = ROOT / "lib/alignsmith", {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
    rank["formats"], faults = 1, []
    for path in package.rglob("*.py"):
        place = path.relative_to(package).as_posix()
        own, names = place.split("/")[0].removesuffix(".py"), []
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names += [f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names]
            elif isinstance(node, ast.Call):
                names += [f"builtins.{ast.unparse(node.func)}"]
        for top, other, *_ in (f"{name}.".split(".") for name in names):
            if top == "alignsmith" and other == "formats":
                allowed = place.startswith(READERS_OF_FORMATS)
            elif top == "alignsmith" and place in REEXPORTS_OF_SEARCHING:
                allowed = other == "searching"
            elif top == "alignsmith":
                allowed = other == own or rank[other] < rank[own] or rank[other] == rank[own] == 0
            else:
                allowed = own == "cli" or (top not in ("argparse", "rich") and (top, other) != ("builtins", "print"))
            faults += [] if allowed else [f"{place}: {top}.{other}"]
    assert not faults


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("pairalign --sc pairalign", "--scheduler --score-only"),
        ("pairalign se --mode", "semiglobal"),
        ("lakernel stro -m", "STROMA"),
        ("cover2matrix s cover2matrix", "smith"),
        ("pairalign fam --pairs", ""),
    ],
)
@pytest.mark.parametrize("shell", ["bash", pytest.param("zsh", marks=needs("zsh"))])
def test_completion(run, shell, words, expected):
    command, start, previous = words.split()
    if shell == "bash":
        line = f'source {ROOT}/completions/alignsmith.bash; _alignsmith {words}; echo "${{COMPREPLY[@]}}"'
    else:
        stand_ins = "compadd() { echo $found }; _files() { :; }"
        state = f"words=({command} {previous} {start}) CURRENT=3 PREFIX={start}"
        line = f"{stand_ins}; {state}; f() {{ source {ROOT}/completions/_alignsmith }}; f"
    assert run(shell, "-c", line).stdout.strip() == expected


def test_every_command_has_completion():
    for script in (ROOT / "completions").iterdir():
        assert set(COMMANDS) <= set(script.read_text().split())
