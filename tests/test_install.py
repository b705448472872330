"""Installing as a stranger would. These build the core afresh, so they run only under `make test-install`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DEMO = "cover2matrix smith | pairalign -m - two.fa | reliability --method anneal --format pretty; lakernel two.fa"

pytestmark = pytest.mark.install


def call(*command, cwd, **variables):
    done = subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(("way", "compiler"), [("wheel", "gcc"), ("sdist", "clang"), ("git", "gcc")])
def test_the_commands_and_their_manual_work_outside_the_checkout(tmp_path, way, compiler):
    if missing := [tool for tool in (compiler, "git", "man") if not shutil.which(tool)]:
        pytest.skip(f"needs {missing[0]}")
    build = {"CC": compiler, "LDSHARED": f"{compiler} -shared", "ALIGNSMITH_BASELINE_ONLY": "1"}
    source = f"git+{ROOT.as_uri()}"
    if way != "git":
        call("git", "clone", "--quiet", ROOT, "clone", cwd=tmp_path)
        call(sys.executable, "-m", "build", f"--{way}", "--outdir", "dist", "clone", cwd=tmp_path, **build)
        shutil.rmtree(tmp_path / "clone")
        (source,) = (tmp_path / "dist").iterdir()
    call(sys.executable, "-m", "venv", "clean", cwd=tmp_path)
    call("clean/bin/pip", "install", "--quiet", source, cwd=tmp_path, **build)
    shutil.copy(ROOT / "examples/two.fa", tmp_path)
    path = f"{tmp_path}/clean/bin:/usr/bin:/bin"
    output = call("bash", "-eo", "pipefail", "-c", DEMO, cwd=tmp_path, PATH=path)
    assert "index" in output and "evalue" in output
    assert str(tmp_path) in call("man", "-w", "pairalign", cwd=tmp_path, PATH=path)
    assert "PAIRALIGN" in call("man", "pairalign", cwd=tmp_path, PATH=path)


def test_the_manylinux_wheel_needs_no_compiler(tmp_path):
    wheel = os.environ.get("ALIGNSMITH_WHEEL")
    if not wheel:
        pytest.skip("needs the wheel that `make wheel` builds")
    assert "manylinux" in Path(wheel).name
    call(sys.executable, "-m", "venv", "clean", cwd=tmp_path)
    bare = {"PATH": f"{tmp_path}/clean/bin", "PYTHONPATH": "", "CC": "false"}
    assert not any(shutil.which(compiler, path=bare["PATH"]) for compiler in ("cc", "gcc", "clang"))
    call("clean/bin/pip", "install", "--quiet", "--only-binary", ":all:", wheel, cwd=tmp_path, **bare)
    shutil.copy(ROOT / "examples/two.fa", tmp_path)
    output = call(shutil.which("bash"), "-eo", "pipefail", "-c", f"{DEMO}; msa-blocks two.fa", cwd=tmp_path, **bare)
    assert "index" in output and "evalue" in output
