"""An alignment held without its gaps, and the weights of its rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.batch import Indices, Packed, offsets, spans
from alignsmith.records import GAP, Alignment
from alignsmith.scoring.scheme import Scheme

INSERTED = -1
"""The column of a residue that lies between columns."""


class Rows(NamedTuple):
    """Sequences, the 0-based column of each of their residues, and the number of columns.

    Columns rise along a sequence. A residue may be INSERTED instead, as the lower-case letters of A3M are.
    """

    sequences: Packed
    columns: NDArray[np.int32]
    width: int

    @classmethod
    def of(cls, alignment: Alignment, scheme: Scheme) -> Rows:
        """The rows of an alignment, encoded by the scheme, with all its columns."""
        sequences = Packed.of([row.ungapped().letters for row in alignment.rows], scheme)
        return cls(sequences, columns_of(alignment), alignment.width)

    @property
    def owners(self) -> Indices:
        """The number of each residue's row."""
        return np.repeat(np.arange(len(self.sequences)), self.sequences.lengths)

    def take(self, indices: Indices) -> Rows:
        """The rows with these numbers, in this order, in the same columns."""
        residues = spans(self.sequences.starts[indices], self.sequences.lengths[indices])
        return Rows(self.sequences.take(indices), self.columns[residues], self.width)

    def occupied(self) -> NDArray[np.bool_]:
        """Which columns hold a residue."""
        return np.bincount(self.columns[self.columns != INSERTED], minlength=self.width) > 0

    def keeping(self, kept: NDArray[np.bool_]) -> Rows:
        """The rows with only the marked columns. The residues of the others become INSERTED."""
        new_columns = np.where(kept, offsets(kept)[:-1], INSERTED)
        # An INSERTED residue reads the last entry.
        lookup = np.append(new_columns, INSERTED).astype(np.int32)
        return Rows(self.sequences, lookup[self.columns], int(kept.sum()))

    def weights(self) -> NDArray[np.float64]:
        """Each row's weight, as a number of independent sequences. A lone row, or a set of equal rows, sums to 1.

        These are Henikoff and Henikoff's weights. A column gives each of its distinct letters a weight of 1, shared
        among the rows that have it, and a row's weight is the mean over its residues. So the weights in a column
        sum to about the number of distinct letters in a typical column.
        """
        is_placed = self.columns != INSERTED
        letters = int(self.sequences.codes.max(initial=0)) + 1
        cells = self.columns[is_placed].astype(np.int64) * letters + self.sequences.codes[is_placed]
        shares = 1 / np.bincount(cells)[cells]
        owners = self.owners[is_placed]
        count = len(self.sequences)
        return np.bincount(owners, shares, count) / np.maximum(np.bincount(owners, minlength=count), 1)


def columns_of(alignment: Alignment) -> NDArray[np.int32]:
    """The column of each residue of an alignment, row after row."""
    by_row = [np.flatnonzero(np.frombuffer(row.letters.encode("ascii"), np.uint8) != ord(GAP)) for row in alignment]
    return np.concatenate([np.empty(0, np.int32), *by_row], dtype=np.int32)
