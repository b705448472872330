"""Profiles as weighted sums over the rows of each column. `profiles.scoring` turns the sums into scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.batch import Indices, Packed, offsets, spans
from alignsmith.profiles.rows import INSERTED, Rows
from alignsmith.scoring.context import Floats

# The first entries of a column's sums. Each is the weight of the rows that:
RESIDUES = 0  # have a residue in the column;
BEGINS = 1  # have their first residue there;
ENDS = 2  # have their last residue there;
INSERTS = 3  # have inserted residues just after their residue there;
READ = 4  # have a residue there whose context is known.
TALLIES = 5

_TINY = np.float32(1e-9)  # Stands in for a weight of 0 as a divisor.


@dataclass(frozen=True, eq=False)
class Profiles:
    """One or more profiles end to end: number k has the columns sums[starts[k]:starts[k + 1]].

    A column's sums are the TALLIES, then the weight of each of the `letters`, then the weighted sum of each of the
    context model's outputs, if any. Weights count independent sequences. Since all are sums, two aligned profiles
    are merged by adding their columns.
    """

    sums: Floats
    starts: Indices
    letters: int

    @classmethod
    def of(
        cls,
        rows: Rows,
        letters: int,
        context: Floats | None = None,
        weights: NDArray[np.float64] | None = None,
        read: Indices | None = None,
    ) -> Profiles:
        """The one profile of some rows, whose codes are under `letters`.

        `weights` has one for each row, and is `rows.weights()` by default. `context` has the context model's outputs,
        as `Scoring.context` gives them, for each residue of all rows. If it is only for a sample, `read` has the
        numbers of those rows, which then count equally.
        """
        if weights is None:
            weights = rows.weights()
        placed = np.flatnonzero(rows.columns != INSERTED)
        owners = rows.owners[placed]
        columns = rows.columns[placed].astype(np.int64)
        residue_weights = weights[owners]
        is_first = np.diff(owners, prepend=-1) != 0
        is_last = np.diff(owners, append=-1) != 0
        precedes_insertion = (np.diff(placed, append=0) > 1) & ~is_last

        outputs = 0 if context is None else context.shape[1]
        sums = np.zeros((rows.width, TALLIES + letters + outputs), np.float32)
        sums[:, RESIDUES] = np.bincount(columns, residue_weights, rows.width)
        for tally, counted in ((BEGINS, is_first), (ENDS, is_last), (INSERTS, precedes_insertion)):
            sums[:, tally] = np.bincount(columns[counted], residue_weights[counted], rows.width)
        cells = columns * letters + rows.sequences.codes[placed]
        by_cell = np.bincount(cells, residue_weights, rows.width * letters)
        sums[:, TALLIES : TALLIES + letters] = by_cell.reshape(rows.width, letters)
        if context is not None:
            if read is None:
                _add_context(sums, rows, weights, context)
            else:
                _add_context(sums, rows.take(read), np.ones(len(read)), context)
        return cls(sums, offsets([rows.width]), letters)

    @classmethod
    def of_sequences(cls, sequences: Packed, letters: int, context: Floats | None = None) -> Profiles:
        """A profile for each sequence alone. The other arguments are those of `of`."""
        residues = len(sequences.codes)
        outputs = 0 if context is None else context.shape[1]
        sums = np.zeros((residues, TALLIES + letters + outputs), np.float32)
        sums[:, RESIDUES] = 1
        has_residues = sequences.lengths > 0
        sums[sequences.starts[:-1][has_residues], BEGINS] = 1
        sums[sequences.starts[1:][has_residues] - 1, ENDS] = 1
        sums[np.arange(residues), TALLIES + sequences.codes.astype(np.int64)] = 1
        if context is not None:
            sums[:, READ] = 1
            sums[:, TALLIES + letters :] = context
        return cls(sums, sequences.starts, letters)

    @classmethod
    def joined(cls, parts: Sequence[Profiles]) -> Profiles:
        """The profiles of one or more parts, in order."""
        widths = np.concatenate([part.widths for part in parts])
        return cls(np.concatenate([part.sums for part in parts]), offsets(widths), parts[0].letters)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def widths(self) -> Indices:
        """The number of columns in each profile."""
        return np.diff(self.starts)

    @property
    def has_context(self) -> bool:
        """Whether the sums hold the context model's outputs."""
        return self.sums.shape[1] > TALLIES + self.letters

    def split(self) -> list[Profiles]:
        """Each profile by itself."""
        bounds = pairwise(self.starts.tolist())
        return [Profiles(self.sums[first:stop], np.array([0, stop - first]), self.letters) for first, stop in bounds]

    def take(self, indices: Indices) -> Profiles:
        """The profiles with these numbers, in this order. A number may repeat."""
        widths = self.widths[indices]
        return Profiles(self.sums.take(spans(self.starts[indices], widths), axis=0), offsets(widths), self.letters)

    def frequencies(self) -> Floats:
        """Columns by letters: each letter's share of the column's residues. An empty column has zeros."""
        return self._means(slice(TALLIES, TALLIES + self.letters), over=RESIDUES)

    def context(self) -> Floats:
        """Columns by outputs: the mean of the context model's outputs, or zeros where none is known."""
        return self._means(slice(TALLIES + self.letters, None), over=READ)

    def _means(self, entries: slice, over: int) -> Floats:
        return self.sums[:, entries] * np.reciprocal(np.maximum(self.sums[:, over, None], _TINY))

    def consensus(self) -> Packed:
        """Each profile as the sequence of its columns' commonest letters."""
        codes = self.sums[:, TALLIES : TALLIES + self.letters].argmax(axis=1)
        return Packed(codes.astype(np.uint8), self.starts)

    def spanning(self) -> Floats:
        """For each column, the weight of the rows that have begun and not yet ended there."""
        ends = self.sums[:, ENDS]
        # Each profile's rows all end, so the running sum is back at 0 where the next profile starts.
        running = np.cumsum(self.sums[:, BEGINS] - ends, dtype=np.float64) + ends
        return np.maximum(running.astype(np.float32), np.maximum(self.sums[:, RESIDUES], _TINY))


def _add_context(sums: Floats, rows: Rows, weights: NDArray[np.float64], context: Floats) -> None:
    """Add the weighted context of each row's residues to the sums of their columns."""
    context_sums = sums[:, -context.shape[1] :]
    for weight, (first, stop) in zip(weights.tolist(), pairwise(rows.sequences.starts.tolist()), strict=True):
        placed = first + np.flatnonzero(rows.columns[first:stop] != INSERTED)
        sums[rows.columns[placed], READ] += weight
        context_sums[rows.columns[placed]] += weight * context[placed]
