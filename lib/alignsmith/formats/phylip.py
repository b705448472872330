"""Reads PHYLIP alignments, which do not say how they are laid out."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

from alignsmith.errors import InputError
from alignsmith.formats.fasta import clean_letters
from alignsmith.formats.rows import Rows
from alignsmith.formats.source import Line, error_at
from alignsmith.records import Record

PHYLIP_HEADER = r"\s*(\d{1,9})\s+(\d{1,9})(?:\s+[A-Za-z])*\s*$"
"""The pattern of the line that declares the numbers of rows and columns."""

_STRICT_NAME_WIDTH = 10
"""A strict name fills this many characters. A relaxed name ends at the first white space."""


class _DataSet(NamedTuple):
    """What one header line declares, and the lines under it that are not blank."""

    header_line: int
    row_count: int
    width: int
    body: list[Line]


def parse_phylip(lines: Iterable[Line], origin: str) -> Iterator[Rows]:
    """Yield the rows of each alignment: strict or relaxed, interleaved or sequential, as gives the declared size."""
    data_sets: list[_DataSet] = []
    for number, line in lines:
        if header := re.match(PHYLIP_HEADER, line):
            data_sets.append(_DataSet(number, row_count=int(header[1]), width=int(header[2]), body=[]))
        elif line.strip() and data_sets:
            data_sets[-1].body.append((number, line))
    for data_set in data_sets:
        yield Rows(_read_any_layout(data_set, origin))


def _read_any_layout(data_set: _DataSet, origin: str) -> list[Record]:
    """Try each layout. If none fits, report the fault of the commonest one, relaxed and interleaved."""
    cause = f"the PHYLIP data is not {data_set.row_count} rows of {data_set.width} columns, as declared"
    failure = error_at(origin, data_set.header_line, cause)
    for strict, read_layout in product((False, True), (_read_interleaved, _read_sequential)):
        try:
            records = read_layout(data_set, origin, strict=strict)
        except InputError as error:
            if not strict and read_layout is _read_interleaved:
                failure = error
            continue
        if len(records) == data_set.row_count and all(len(record.letters) == data_set.width for record in records):
            return records
    raise failure


def _read_interleaved(data_set: _DataSet, origin: str, *, strict: bool) -> list[Record]:
    count = data_set.row_count
    records = []
    for row, (first_number, first_line) in enumerate(data_set.body[:count]):
        name, first_letters = _start_row(first_line, origin, first_number, strict=strict)
        later_lines = data_set.body[row + count :: count]
        later_letters = (clean_letters(line, origin, number) for number, line in later_lines)
        records.append(Record(name, first_letters + "".join(later_letters)))
    return records


def _read_sequential(data_set: _DataSet, origin: str, *, strict: bool) -> list[Record]:
    records: list[Record] = []
    for number, line in data_set.body:
        if records and len(records[-1].letters) < data_set.width:
            name, letters = records[-1]
            records[-1] = Record(name, letters + clean_letters(line, origin, number))
        else:
            records.append(_start_row(line, origin, number, strict=strict))
    return records


def _start_row(line: str, origin: str, number: int, *, strict: bool) -> Record:
    """The name and the letters on a row's first line."""
    if strict:
        name = line[:_STRICT_NAME_WIDTH]
        rest = [line[_STRICT_NAME_WIDTH:]]
    else:
        name, *rest = line.split(None, 1)
    return Record(name.strip(), clean_letters("".join(rest), origin, number))
