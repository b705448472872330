"""Sub-alignments and their merging, shared by both methods of multiple alignment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import paths
from alignsmith.pairwise.batch import gapped_row
from alignsmith.records import Alignment, Record

Columns = NDArray[np.int32] | NDArray[np.int64]


class Group(NamedTuple):
    """An alignment of some sequences, or of stretches of them.

    `positions[r, c]` is the 0-based position in sequence `members[r]` of the residue in column c, or -1.
    """

    members: NDArray[np.intp]
    positions: NDArray[np.int32]

    @classmethod
    def single(cls, member: int, start: int, stop: int) -> Group:
        """A group of one row: residues `start` up to but not including `stop` of sequence `member`."""
        return cls(np.array([member], np.intp), np.arange(start, stop, dtype=np.int32)[None, :])

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.positions.shape[1]

    def residues(self, starts: NDArray[np.int64]) -> NDArray[np.int32]:
        """`positions` as numbers that run through all sequences, given where each sequence starts."""
        numbers = self.positions + starts[self.members, None]
        return np.where(self.positions >= 0, numbers, -1).astype(np.int32, order="C")

    def subset(self, keep: NDArray[np.bool_]) -> Group:
        """The rows that `keep` marks, without the columns that they leave empty."""
        rows = self.positions[keep]
        occupied = (rows >= 0).any(axis=0)
        return Group(self.members[keep], np.ascontiguousarray(rows[:, occupied]))

    def to_alignment(self, records: Sequence[Record]) -> Alignment:
        """The rows as text, in the order of `records`, which `members` index."""
        rows = []
        for row in np.argsort(self.members):
            header, letters = records[self.members[row]]
            rows.append(Record(header, gapped_row(letters, self.positions[row])))
        return Alignment(tuple(rows))


def merge(
    first: Group,
    second: Group,
    paired: NDArray[np.float32],
    first_alone: NDArray[np.float32] | None = None,
    second_alone: NDArray[np.float32] | None = None,
    *,
    trim_second: bool = False,
) -> tuple[Group, float]:
    """Join two groups along the best path through their columns, and give that path's score.

    With m and n columns, `paired[i, j]` (m by n) scores column i of the first with column j of the second.
    `first_alone[i, j]` (m by n + 1) scores column i against gaps after j columns of the second, and
    `second_alone[i, j]` (m + 1 by n) column j against gaps after i columns of the first; both default to 0.
    With `trim_second`, the first is aligned to the best stretch of the second, and the rest is left out.
    """
    from_first, from_second, score = paths.best_path(paired, first_alone, second_alone, trim_second)
    return join(first, second, from_first, from_second), score


def join(first: Group, second: Group, from_first: Columns, from_second: Columns) -> Group:
    """Stack two groups. New column c holds their columns from_first[c] and from_second[c], where -1 means gaps."""
    members = np.concatenate([first.members, second.members])
    positions = np.full((len(members), len(from_first)), -1, np.int32)
    _copy_columns(first, from_first, into=positions[: len(first.members)])
    _copy_columns(second, from_second, into=positions[len(first.members) :])
    return Group(members, positions)


def _copy_columns(group: Group, columns: Columns, into: NDArray[np.int32]) -> None:
    if group.width > 0:
        # In its default mode, `take` would write through a buffer.
        group.positions.take(columns, axis=1, out=into, mode="wrap")
        into[:, columns < 0] = -1
