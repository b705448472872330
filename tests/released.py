"""Lists what a release offers to programs: `python tests/released.py > tests/data/released-1.0.txt`.

A line is `name MODULE:NAME [(PARAMETERS)]` or `option COMMAND FLAG [CHOICE...]`. A parameter with a default ends in
"=", and those after "*" go by keyword only. Run it with the release's own interpreter.
"""

import ast
import inspect
from importlib import import_module
from pathlib import Path

COMMANDS = sorted(path.name for path in (Path(__file__).resolve().parent.parent / "bin").iterdir())


def options_of(command):
    """The choices of each of a command's flags."""
    parser = import_module(f"alignsmith.cli.{command.replace('-', '_')}").build_parser()
    return {flag: list(action.choices or ()) for flag, action in parser._option_string_actions.items()}


def parameters_of(function):
    """The parameters, in the listing's notation."""
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind == parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        words.append(stars + name + ("" if parameter.default is parameter.empty else "="))
    return words


def instance_attributes(class_node):
    """The attributes that a class's methods assign to `self`."""
    stored = (node for node in ast.walk(class_node) if isinstance(getattr(node, "ctx", None), ast.Store))
    return [node.attr for node in stored if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self"]


def _definitions(body):
    """Each public name that these statements define, with its statement."""
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = [part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name)]
        else:
            continue
        yield from ((name, node) for name in names if not name.startswith("_"))


def _name_lines(owner, body, prefix):
    for name, node in _definitions(body):
        value = getattr(owner, name, None)
        is_callable = isinstance(node, ast.FunctionDef | ast.ClassDef) and callable(value)
        if is_callable and not (inspect.isclass(value) and issubclass(value, Exception)):
            yield f"name {prefix}{name} ({','.join(parameters_of(value))})"
        else:
            yield f"name {prefix}{name}"
        if isinstance(node, ast.ClassDef):
            yield from _name_lines(value, node.body, f"{prefix}{name}.")
            yield from (f"name {prefix}{name}.{field}" for field in instance_attributes(node) if field[0] != "_")


def listing():
    """The lines for the alignsmith that can be imported."""
    package = Path(import_module("alignsmith").__file__).parent
    for path in sorted(package.rglob("*.py")):
        parts = path.relative_to(package).with_suffix("").parts
        if parts[0] not in ("cli", "core") and parts[-1] != "__init__":
            module = ".".join(parts)
            body = ast.parse(path.read_text()).body
            yield from _name_lines(import_module(f"alignsmith.{module}"), body, f"{module}:")
    for command in COMMANDS:
        for flag, choices in options_of(command).items():
            yield " ".join(["option", command, flag, *choices])


if __name__ == "__main__":
    print("\n".join(dict.fromkeys(listing())))
