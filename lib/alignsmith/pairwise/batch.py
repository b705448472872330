"""Many sequences and many alignments in flat arrays, as the kernels take and give them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from alignsmith.records import GAP
from alignsmith.scoring.scheme import Scheme

Indices = NDArray[np.int64]

PAIR = ord("M")
"""The step of a path that pairs two residues."""

QUERY_ALONE = ord("I")
"""The step that puts a residue of the query against a gap."""

TARGET_ALONE = ord("D")
"""The step that puts a residue of the target against a gap."""


def offsets(lengths: ArrayLike) -> Indices:
    """Where each of some consecutive pieces starts, and where the last one ends: [2, 3] gives [0, 2, 5]."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def spans(starts: Indices, lengths: Indices) -> Indices:
    """The indices of some stretches, one after another: starts [7, 2] and lengths [2, 3] give [7, 8, 2, 3, 4]."""
    shifts = starts - offsets(lengths)[:-1]
    return np.arange(lengths.sum()) + np.repeat(shifts, lengths)


@dataclass(frozen=True, eq=False)
class Packed:
    """Encoded sequences end to end: number k is codes[starts[k]:starts[k + 1]]."""

    codes: NDArray[np.uint8]
    starts: Indices

    @classmethod
    def of(cls, sequences: Sequence[str], scheme: Scheme) -> Packed:
        """Pack strings of letters, encoded by the scheme."""
        return cls(scheme.encode("".join(sequences)), offsets(list(map(len, sequences))))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> NDArray[np.uint8]:
        return self.codes[self.starts[index] : self.starts[index + 1]]

    @property
    def lengths(self) -> Indices:
        """The number of residues in each sequence."""
        return np.diff(self.starts)

    def join(self, other: Packed) -> Packed:
        """These sequences, and then the other's."""
        other_ends = self.starts[-1] + other.starts[1:]
        return Packed(np.append(self.codes, other.codes), np.append(self.starts, other_ends))

    def take(self, indices: Indices) -> Packed:
        """The sequences with these numbers, in this order. A number may repeat."""
        lengths = self.starts[indices + 1] - self.starts[indices]
        residues = spans(self.starts[indices], lengths)
        return Packed(self.codes[residues], offsets(lengths))


class Pairs(NamedTuple):
    """Pairs of sequences by number: pair k is sequence queries[k] with sequence targets[k]."""

    queries: Indices
    targets: Indices

    @classmethod
    def consecutive(cls, count: int) -> Pairs:
        """Sequences 0-1, 2-3, and so on, in `count` pairs."""
        queries = np.arange(0, 2 * count, 2)
        return cls(queries, queries + 1)

    @classmethod
    def sampled(cls, count: int, most: int, rng: np.random.Generator) -> Pairs:
        """All pairs of `count` sequences or, if they number more than `most`, a random sample of at most so many.

        The sample uses all sequences about equally often: they stand in a random ring, and each is paired with those
        at a few random distances behind it.
        """
        if count * (count - 1) // 2 <= most:
            return Grid(range(count), range(count)).pairs()
        ring = rng.permutation(count)
        rounds = math.ceil(most / count)
        distances = 1 + rng.permutation((count - 1) // 2)[:rounds]
        queries = np.tile(ring, len(distances))
        targets = np.concatenate([np.roll(ring, distance) for distance in distances])
        return cls(queries[:most], targets[:most])

    def pairs(self) -> Pairs:
        """The pairs themselves, so that a caller can treat a Pairs and a Grid alike."""
        return self

    def take(self, which: Indices | NDArray[np.bool_] | slice) -> Pairs:
        """The pairs that some indices, a mask or a slice select."""
        return Pairs(self.queries[which], self.targets[which])

    def split(self, size: int) -> list[Pairs]:
        """The pairs in order, in pieces of at most `size`."""
        return [self.take(slice(first, first + size)) for first in range(0, len(self.queries), size)]

    def table(self, count: int, values: NDArray[np.float64], diagonal: float) -> NDArray[np.float64]:
        """Each pair's value in a symmetric table over `count` sequences. All other cells hold `diagonal`."""
        table = np.full((count, count), diagonal, np.float64)
        table[self.queries, self.targets] = values
        table[self.targets, self.queries] = values
        return table

    def compacted(self) -> tuple[Indices, Pairs]:
        """The sorted numbers of the sequences that take part, and the pairs as positions in that array."""
        used, positions = np.unique(np.concatenate(self), return_inverse=True)
        queries, targets = positions.reshape(2, -1)
        return used, Pairs(queries, targets)


class Grid(NamedTuple):
    """Each query with each target that has a higher number, query by query."""

    queries: range
    targets: range

    @property
    def size(self) -> int:
        """The number of pairs."""
        first_targets = np.maximum(_as_array(self.queries) + 1, self.targets.start)
        targets_by_query = np.maximum(self.targets.stop - first_targets, 0)
        return int(targets_by_query.sum())

    def wanted(self) -> NDArray[np.bool_]:
        """For each query and each target, whether they are a pair of the grid."""
        return np.less.outer(_as_array(self.queries), _as_array(self.targets))

    def pairs(self) -> Pairs:
        """The grid's pairs, listed."""
        rows, columns = np.nonzero(self.wanted())
        return Pairs(rows + self.queries.start, columns + self.targets.start)


def _as_array(numbers: range) -> Indices:
    return np.arange(numbers.start, numbers.stop)


class Paths(NamedTuple):
    """Pairwise alignments as steps, each of which is PAIR, QUERY_ALONE or TARGET_ALONE.

    Path k is steps[bounds[k, 0]:bounds[k, 1]]. It covers ranges[k]: the query's start and stop, then the target's,
    0-based and half-open.
    """

    ranges: NDArray[np.int32]
    steps: NDArray[np.uint8]
    bounds: Indices

    @classmethod
    def of_rows(cls, pairs: Iterable[tuple[str, str]]) -> Paths:
        """The paths of pairs of aligned rows. Columns of two gaps are left out."""
        paths = []
        ranges = []
        for query_row, target_row in pairs:
            in_query = _as_bytes(query_row) != ord(GAP)
            in_target = _as_bytes(target_row) != ord(GAP)
            paths.append(steps_of(in_query, in_target)[in_query | in_target])
            ranges.append((0, in_query.sum(), 0, in_target.sum()))
        starts = offsets(list(map(len, paths)))
        return cls(
            ranges=np.array(ranges, np.int32).reshape(-1, 4),
            steps=np.concatenate([np.empty(0, np.uint8), *paths]),
            bounds=np.column_stack([starts[:-1], starts[1:]]),
        )

    def path(self, index: int) -> NDArray[np.uint8]:
        """The steps of one path."""
        return self.steps[self.bounds[index, 0] : self.bounds[index, 1]]

    def positions(self, index: int) -> NDArray[np.int64]:
        """Two rows that give, for each column of one path, the position in the query and in the target, or -1."""
        has_residue = self.path(index) != np.array([[TARGET_ALONE], [QUERY_ALONE]])
        first_positions = self.ranges[index, ::2, None]
        return np.where(has_residue, first_positions + has_residue.cumsum(axis=1) - 1, -1)

    def partners(self, index: int, length: int) -> NDArray[np.int32]:
        """For each residue of one path's query, which has this length, its partner in the target, or -1."""
        query_positions, target_positions = self.positions(index)
        in_query = query_positions >= 0
        partners = np.full(length, -1, np.int32)
        partners[query_positions[in_query]] = target_positions[in_query]
        return partners

    def rows(self, index: int, query: str, target: str) -> tuple[str, str]:
        """The two aligned rows of one path, given the whole sequences."""
        query_positions, target_positions = self.positions(index)
        return gapped_row(query, query_positions), gapped_row(target, target_positions)


def steps_of(in_query: NDArray[np.bool_], in_target: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """The step of each column, given which rows have a residue in it. The caller leaves out columns of two gaps."""
    alone = np.where(in_query, QUERY_ALONE, TARGET_ALONE)
    return np.where(in_query & in_target, PAIR, alone).astype(np.uint8)


def gapped_row(letters: str, positions: NDArray[np.integer]) -> str:
    """The row of an alignment that has the letters at these positions, and a gap for each -1."""
    letters_then_gap = _as_bytes(letters + GAP)
    return letters_then_gap[positions].tobytes().decode("ascii")


def _as_bytes(letters: str) -> NDArray[np.uint8]:
    return np.frombuffer(letters.encode("ascii"), np.uint8)
