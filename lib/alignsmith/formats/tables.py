"""Tab-separated tables with one header row."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from alignsmith.errors import InputError
from alignsmith.formats.source import Line, Source, error_at, excerpt, origin_of, read_lines

MISSING = "NA"
"""The cell for a value that is not known."""

# A translation table that turns tabs and all kinds of line break into spaces.
_BREAKS = dict.fromkeys(map(ord, "\t\n\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"), " ")


def number(value: float | None) -> str:
    """Six significant digits; an integer in full; NA for None and NaN."""
    if isinstance(value, int | np.integer):
        return str(int(value))
    if value is None or value != value:  # Only NaN differs from itself.
        return MISSING
    return f"{value + 0.0:.6g}"  # Adding 0.0 turns -0.0 into 0.0.


def cell(value: object) -> str:
    """A number as `number` writes it, or text with a space for each tab or line break."""
    if value is None or isinstance(value, float | int | np.number):
        return number(value)  # type: ignore[arg-type]
    text = str(value)
    return text if text.isprintable() else text.translate(_BREAKS)


def row(*cells: object) -> str:
    """One line of a table, with its newline."""
    return "\t".join(map(cell, cells)) + "\n"


def read_table(source: Source, wanted: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
    """Stream each row's line number and its cells in the named columns. Blank lines and # comments are skipped."""
    lines = read_lines(source)
    header = next((split_header(line) for _, line in lines if line.strip() and not line.startswith("#")), [])
    return select_columns(lines, places_of(header), wanted, origin_of(source))


def split_header(line: str) -> list[str]:
    """The column names in a header row, in lower case and without quotes."""
    return [name.strip(' "').lower() for name in line.split("\t")]


def places_of(header: Sequence[str]) -> dict[str, int]:
    """The 0-based place of each column name."""
    return {name: place for place, name in enumerate(header)}


def select_columns(
    lines: Iterable[Line], columns: Mapping[str, int], wanted: Sequence[str], origin: str, separator: str | None = "\t"
) -> Iterator[tuple[int, list[str]]]:
    """Stream each line's number and its `wanted` cells. `columns` gives each column's place.

    A `separator` of None splits at white space. Blank lines and # comments are skipped.
    """
    for name in wanted:
        if name not in columns:
            raise InputError(f"{origin}: the table has no column {name!r}")
    places = [columns[name] for name in wanted]
    needed = max(places) + 1
    for line_number, line in lines:
        if line.strip() and not line.startswith("#"):
            cells = line.split(separator, needed)
            if len(cells) < needed:
                cause = f"expected {needed} or more tab-separated cells, found {excerpt(line)}"
                raise error_at(origin, line_number, cause)
            yield line_number, [cells[place].strip(' "') for place in places]
