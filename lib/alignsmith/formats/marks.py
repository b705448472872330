"""The marks in FASTA headers: `[pair=N]` groups records into alignments, `[range=from-to]` places a local row."""

from __future__ import annotations

import re

_PAIR = re.compile(r"\[pair=(\d{1,18})\]")
_RANGE = re.compile(r"\[range=(\d{1,18})-(\d{1,18})\]")
_MARK = re.compile(rf" ?(?:{_PAIR.pattern}|{_RANGE.pattern})")


def pair_of(header: str) -> int | None:
    """The number in the header's last pair mark, or None if it has none."""
    numbers = _PAIR.findall(header)
    return int(numbers[-1]) if numbers else None


def range_of(header: str) -> tuple[int, int] | None:
    """The row's first and last residue in its sequence, 1-based and inclusive, or None if it has no range mark."""
    ranges = _RANGE.findall(header)
    if not ranges:
        return None
    first, last = ranges[-1]
    return int(first), int(last)


def start_of(header: str) -> int:
    """The 1-based position of the row's first residue in its sequence."""
    span = range_of(header)
    return max(span[0], 1) if span else 1


def strip_marks(header: str) -> str:
    """The header without its pair and range marks."""
    return _MARK.sub("", header) if "[" in header else header
