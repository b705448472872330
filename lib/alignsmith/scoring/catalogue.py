"""Schemes and covers by name, or from a file. Names ignore case; "./NAME" reaches a file that a name hides."""

from __future__ import annotations

import os
import re
import warnings
from typing import TYPE_CHECKING

from alignsmith.errors import InputError
from alignsmith.formats.fasta import LETTERS
from alignsmith.formats.source import STDIN, Source, error_at, excerpt, origin_of, read_text, stem_of
from alignsmith.scoring.scheme import Scheme
from alignsmith.scoring.text import parse_scheme

if TYPE_CHECKING:
    from alignsmith.scoring.covers import Cover

_DATA = os.path.join(os.path.dirname(__file__), "data")
_EXTENSIONS = {"scheme": ".mat", "cover": ".cover"}
_NOT_A_MEMBER = r"""#.*|[\s,;{}"']"""  # Comments and punctuation in a line of a cover.


def scheme_names() -> list[str]:
    """The names of the catalogued schemes, sorted so that PAM30 comes before PAM250."""
    return sorted(_names("scheme"), key=_with_padded_numbers)


def cover_names() -> list[str]:
    """The names of the catalogued covers, sorted."""
    return sorted(_names("cover"))


def load_scheme(name_or_source: Source, gap_open: float | None = None, gap_extend: float | None = None) -> Scheme:
    """A catalogued scheme or a matrix file, with its gap costs replaced by any that are given."""
    source = _locate(name_or_source, "scheme")
    return parse_scheme(read_text(source), origin_of(source), gap_open, gap_extend)


def load_cover(name_or_source: Source) -> Cover:
    """The cover `smith` or `ioerger`, or that of a file.

    The file has one set of letters a line. Spaces, commas and braces may surround the letters.
    """
    from alignsmith.scoring.covers import Cover

    source = _locate(name_or_source, "cover")
    origin = origin_of(source)
    sets = []
    for number, line in enumerate(read_text(source).split("\n"), start=1):
        members = re.sub(_NOT_A_MEMBER, "", line)
        for letter in members:
            if letter not in LETTERS:
                raise error_at(origin, number, f"{letter!r} is not a residue, in {excerpt(line.strip())}")
        if members:
            distinct_members = dict.fromkeys(members.upper())
            sets.append("".join(distinct_members))
    if not sets:
        raise InputError(f"{origin}: the cover has no sets")
    return Cover(stem_of(source), tuple(sets))


def _names(kind: str) -> list[str]:
    """The catalogue's names for a kind of entry: "scheme" or "cover"."""
    extension = _EXTENSIONS[kind]
    return [file.removesuffix(extension) for file in os.listdir(_DATA) if file.endswith(extension)]


def _with_padded_numbers(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(6), name.lower())


def _locate(name_or_source: Source, kind: str) -> Source:
    """The catalogue's file if the argument is one of its names, and otherwise the argument itself."""
    if not isinstance(name_or_source, str) or name_or_source == STDIN:
        return name_or_source
    names_by_lower_case = {name.lower(): name for name in _names(kind)}
    name = names_by_lower_case.get(name_or_source.lower())
    if name:
        if os.path.isfile(name_or_source) and os.path.getsize(name_or_source) > 0:
            warnings.warn(f"using the catalogue's {name}; write ./{name_or_source} for the file", stacklevel=3)
        return os.path.join(_DATA, name + _EXTENSIONS[kind])
    if os.path.lexists(name_or_source) or os.sep in name_or_source:
        return name_or_source
    advice = _advice(name_or_source, names_by_lower_case, kind)
    raise InputError(f"{name_or_source}: no such file or catalogued {kind}; {advice}")


def _advice(unknown_name: str, names_by_lower_case: dict[str, str], kind: str) -> str:
    """The closest catalogued name as a question or, if none is close, where to find the names."""
    from difflib import get_close_matches

    close = get_close_matches(unknown_name.lower(), names_by_lower_case, n=1)
    if close:
        return f"did you mean {names_by_lower_case[close[0]]}?"
    if kind == "scheme":
        return "submat --list shows the names"
    return f"the names are {', '.join(sorted(names_by_lower_case))}"
