"""Reads GCG's MSF alignments."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from alignsmith.errors import InputError
from alignsmith.formats.rows import InterleavedRows, Rows
from alignsmith.formats.source import Line, error_at, excerpt
from alignsmith.records import GAP, Record


def parse_msf(lines: Iterable[Line], origin: str) -> Iterator[Rows]:
    """Yield the rows of the file's one alignment, checked against the names and lengths in its header."""
    lines = iter(lines)
    declared_lengths = _read_header(lines, origin)
    rows = InterleavedRows(origin)
    for number, line in lines:
        words = line.split()
        # A ruler over a block is all numbers, and its first number may also be a row's name.
        may_be_ruler = len(words) > 1 and words[1].isdigit()
        if words and words[0] in declared_lengths and not may_be_ruler:
            rows.add(number, line)
        elif all(word.isdigit() for word in words):
            rows.end_block()
        else:
            raise error_at(origin, number, f"{excerpt(words[0])} is not named in the MSF header")
    records = rows.records()
    lengths = {name: len(letters) for name, letters in records}
    for name, declared in declared_lengths.items():
        length = lengths.get(name, 0)
        if length < declared:
            raise InputError(f"{origin}: row {excerpt(name)} has {length} columns of {declared} declared")
    # GCG leaves out the gaps that end a row.
    width = max(lengths.values(), default=0)
    yield Rows([Record(name, letters.ljust(width, GAP)) for name, letters in records])


def _read_header(lines: Iterator[Line], origin: str) -> dict[str, int]:
    """Consume the lines up to "//", and return the length that they declare for each name."""
    lengths: dict[str, int] = {}
    for _, line in lines:
        if line.strip() == "//":
            return lengths
        if entry := re.match(r"\s*Name:\s*(?P<name>\S+).*?\bLen:\s*(?P<length>\d{1,9})", line):
            lengths[entry["name"]] = int(entry["length"])
    raise InputError(f"{origin}: the MSF header lacks its closing '//'")
