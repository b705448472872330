"""Reads PIR alignments, as HOMSTRAD and MODELLER write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from alignsmith.formats.fasta import clean_letters
from alignsmith.formats.rows import Rows
from alignsmith.formats.source import Line, error_at, excerpt
from alignsmith.records import GAP, Record

PIR_HEADER = r">(?:P1|F1|D[LC13]|R[LC]|N[13]|XX);"
"""The pattern of what stands before an entry's name."""


def parse_pir(lines: Iterable[Line], origin: str) -> Iterator[Rows]:
    """Yield the rows of the file's one alignment.

    Each entry is a name line, a description line, and residues up to "*". A chain break "/" reads as a gap.
    """
    lines = iter(lines)
    records = []
    for number, line in lines:
        if not line.lstrip().startswith(">"):
            continue
        if not re.match(PIR_HEADER, line.lstrip()):
            raise error_at(origin, number, f"expected a PIR header such as '>P1;name', found {excerpt(line)}")
        _, _, name = line.partition(";")
        _, description = next(lines, (0, ""))
        header = f"{name.strip()} {description.strip()}".strip()
        records.append(Record(header, _read_letters(lines, origin, entry_line=number)))
    yield Rows(records)


def _read_letters(lines: Iterator[Line], origin: str, entry_line: int) -> str:
    """Consume the lines up to the one that ends in "*", and return the letters before that."""
    pieces = []
    for number, line in lines:
        if line.startswith(">"):
            break
        pieces.append(clean_letters(line.replace("/", GAP), origin, number))
        if pieces[-1].endswith("*"):
            return "".join(pieces).removesuffix("*")
    raise error_at(origin, entry_line, "the PIR entry lacks its closing '*'")
