"""Candidates for shell completion, taken from a command's own parser. The scripts in completions/ ask for them."""

from __future__ import annotations

from argparse import ArgumentParser
from glob import escape, glob

from alignsmith.scoring.catalogue import cover_names, scheme_names

_CATALOGUES = {"scheme": scheme_names, "source": scheme_names, "compare": scheme_names, "cover": cover_names}
"""For each argument that takes a name or a file, the function that lists the names."""


def candidates(parser: ArgumentParser, previous: str, start: str) -> list[str]:
    """The words that can complete `start` after the word `previous`. With none, the shell offers files."""
    options = parser._option_string_actions
    action = options.get(previous)
    if action is None or action.nargs == 0:
        if start.startswith("-"):
            return [option for option in options if option.startswith(start)]
        action = next(argument for argument in parser._actions if not argument.option_strings)
    names = action.choices or _CATALOGUES.get(action.dest, list)()
    matches = [name for name in names if name.lower().startswith(start.lower())]
    if matches and not action.choices:
        matches += sorted(glob(escape(start) + "*"))
    return matches
