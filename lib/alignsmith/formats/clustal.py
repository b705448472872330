"""Reads Clustal alignments, which several other aligners write under a title of their own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from alignsmith.formats.rows import InterleavedRows, Rows
from alignsmith.formats.source import Line

CLUSTAL_HEADER = r"CLUSTAL|(?:MUSCLE|PROBCONS|MSAPROBS|Kalign|Biopython)\b.*alignment"
"""The pattern of the title line."""

_CONSERVATION_MARKS = "*:. \t\xa0"
"""All that the line under a block may hold."""


def parse_clustal(lines: Iterable[Line], origin: str) -> Iterator[Rows]:
    """Yield the rows of each alignment. A repeat of the first title line starts the next alignment."""
    rows = InterleavedRows(origin)
    title = None
    for number, line in lines:
        if not line.strip(_CONSERVATION_MARKS):
            rows.end_block()
        elif title is None or line.strip() == title:
            title = line.strip()
            if rows.pieces:
                yield Rows(rows.records())
            rows = InterleavedRows(origin)
        else:
            rows.add(number, line)
    yield Rows(rows.records())
