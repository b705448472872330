"""What the methods of multiple alignment return."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith import limits
from alignsmith.errors import LimitError
from alignsmith.records import GAP, Alignment, Record

MAX_HELD_BYTES = 12 << 30
"""The limit on the memory for an alignment that is held with its gaps."""


class Layout(NamedTuple):
    """An alignment held without its gaps: the records, the 0-based columns of each one's letters, and the width."""

    records: Sequence[Record]
    columns: Sequence[NDArray[np.int32]]
    width: int

    @classmethod
    def of(cls, alignment: Alignment) -> Layout:
        """The layout of an alignment."""
        is_residue = (np.frombuffer(row.letters.encode("ascii"), np.uint8) != ord(GAP) for row in alignment)
        columns = [np.flatnonzero(marks).astype(np.int32) for marks in is_residue]
        return cls([row.ungapped() for row in alignment], columns, alignment.width)

    def take(self, order: Sequence[int]) -> Layout:
        """The rows with these numbers, in this order."""
        return Layout([self.records[row] for row in order], [self.columns[row] for row in order], self.width)

    def rows(self) -> Iterator[Record]:
        """Stream the rows with their gaps."""
        for (header, letters), columns in zip(self.records, self.columns, strict=True):
            row = np.full(self.width, ord(GAP), np.uint8)
            row[columns] = np.frombuffer(letters.encode("ascii"), np.uint8)
            yield Record(header, row.tobytes().decode("ascii"))

    def alignment(self, bytes_a_cell: int = 1) -> Alignment:
        """All the rows with their gaps. Raises LimitError if they are too many for a use that needs so many bytes."""
        needed = len(self.records) * self.width * bytes_a_cell
        if needed > MAX_HELD_BYTES:
            raise LimitError(
                f"{len(self.records):,} rows of {self.width:,} columns would need {limits.describe_bytes(needed)}; "
                "msa-blocks writes FASTA and A3M of any size"
            )
        return Alignment(tuple(self.rows()))


class BlockColumns(NamedTuple):
    """A block: the 0-based columns from `start` up to but not including `stop`, and its method's score for it."""

    start: int
    stop: int
    score: float


class MultipleAlignment(NamedTuple):
    """Rows in input order, and the blocks from left to right. Neighbouring blocks may overlap."""

    alignment: Alignment
    blocks: list[BlockColumns]
