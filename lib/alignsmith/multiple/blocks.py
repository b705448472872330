"""Blocks from the suffix-set tree: Porto and Barbosa, section 3.1."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core.blocks import Support
from alignsmith.multiple.merge import Group, merge
from alignsmith.multiple.suffixset import SuffixSetTree


class Seed(NamedTuple):
    """A block without gaps: its score S, its identity I, and where it starts in each sequence (-1 where absent)."""

    score: float
    identity: float
    length: int
    starts: tuple[int, ...]

    def rank(self) -> tuple[float, int, float]:
        """A key to sort by: higher scores come first, then more sequences, then greater identity."""
        return -self.score, self.starts.count(-1), -self.identity


class Block(NamedTuple):
    """An alignment A_B of a stretch of every sequence, and its score S.

    `cells[c, a]` is the paper's p: how many residues of sequence a lie in or before the first c columns.
    Row 0 therefore holds the stretches' starts, and the last row their stops.
    """

    cells: NDArray[np.int32]
    score: float

    def contains(self, other: Block) -> bool:
        """Whether the other block's alignment is a run of this block's columns."""
        start = column_at(self.cells, other.cells[0])
        return np.array_equal(self.cells[start : start + len(other.cells)], other.cells)


def column_at(cells: NDArray[np.int32], cell: NDArray[np.int32]) -> int:
    """The number of columns after which an alignment has used as many residues in all as `cell` has."""
    return int(cells.sum(axis=1).searchsorted(cell.sum()))


def cells_of(group: Group, starts: NDArray[np.int32]) -> NDArray[np.int32]:
    """A group of all the sequences in the form of `Block.cells`. Its stretches begin at `starts`."""
    steps = group.positions[np.argsort(group.members)].T >= 0
    return np.ascontiguousarray(np.vstack([starts, steps]).cumsum(axis=0, dtype=np.int32))


def find_seeds(tree: SuffixSetTree, support: Support, limit: int) -> list[Seed]:
    """The best `limit` (N) different blocks that the nodes contribute, best first."""
    best: list[Seed] = []
    sequence_numbers = np.arange(len(tree.offsets))
    for node in range(1, len(tree)):
        label = tree.label(node)
        if label.sequences[0] == label.sequences[-1]:
            continue  # All of the node's suffixes are of one sequence.
        bounds = label.sequences.searchsorted(sequence_numbers)
        suffix_counts = np.diff(bounds)
        most_suffixes_first = np.argsort(-suffix_counts, kind="stable")[: np.count_nonzero(suffix_counts)]
        length = int(tree.depths[node])
        starts, scores, identities = support.grow(most_suffixes_first, bounds, label.starts, length)
        good_enough = scores >= best[-1].score if len(best) == limit else scores > 0
        new_seeds = [
            Seed(float(scores[row]), float(identities[row]), length, tuple(starts[row].tolist()))
            for row in np.flatnonzero(good_enough)
        ]
        if new_seeds:
            distinct = {(seed.length, seed.starts): seed for seed in best + new_seeds}
            best = sorted(distinct.values(), key=Seed.rank)[:limit]
    return best


def prune_seeds(seeds: Sequence[Seed]) -> list[Seed]:
    """Drop each block that is contained in another of at least its score."""
    if not seeds:
        return []
    seed_starts = np.array([seed.starts for seed in seeds])
    seed_lengths = np.array([seed.length for seed in seeds])
    # An absent sequence is given the stretch from +∞ to −∞, which lies within any other and holds none.
    absent = seed_starts < 0
    starts = np.where(absent, np.inf, seed_starts)
    stops = np.where(absent, -np.inf, seed_starts + seed_lengths[:, None])
    within = _within_better(starts, stops, [seed.score for seed in seeds])
    return [seed for seed, holders in zip(seeds, within, strict=True) if not holders.any()]


def _within_better(starts: NDArray[np.number], stops: NDArray[np.number], scores: list[float]) -> NDArray[np.bool_]:
    """Whether all stretches of block i lie within those of another block j that scores at least as much."""
    within = np.less_equal.outer(scores, scores) & ~np.eye(len(scores), dtype=bool)
    for start, stop in zip(starts.T, stops.T, strict=True):
        within &= (start[:, None] >= start) & (stop[:, None] <= stop)
    return within


def extend(seed: Seed, support: Support, lengths: NDArray[np.int32]) -> Block:
    """Add the best stretch of each missing sequence, longest sequence first, by semi-global alignment under Q."""
    starts = np.array(seed.starts, np.int32)
    members = np.flatnonzero(starts >= 0)
    group = Group(members, np.add.outer(starts[members], np.arange(seed.length, dtype=np.int32)))
    for member in np.argsort(-lengths, kind="stable").tolist():
        if starts[member] >= 0:
            continue
        length = lengths[member]
        paired, block_alone, new_alone = support.against(group.members, group.positions, starts, member, 0, length)
        whole_sequence = Group.single(member, start=0, stop=length)
        group, _ = merge(group, whole_sequence, paired, block_alone, new_alone, trim_second=True)
        new_row = group.positions[-1]
        residues = new_row[new_row >= 0]
        # A row that is all gaps starts at the place in its sequence where those gaps score best.
        starts[member] = residues[0] if len(residues) else block_alone.sum(axis=0).argmax()
    cells = cells_of(group, starts)
    return Block(cells, support.score(cells))


def prune_blocks(blocks: Sequence[Block]) -> list[Block]:
    """Drop each block that scores below 0, or whose alignment lies within another of at least its score."""
    distinct = list({block.cells.tobytes(): block for block in blocks if block.score >= 0}.values())
    starts = np.array([block.cells[0] for block in distinct])
    stops = np.array([block.cells[-1] for block in distinct])
    within = _within_better(starts, stops, [block.score for block in distinct])
    return [
        block
        for block, holders in zip(distinct, within, strict=True)
        if not any(distinct[holder].contains(block) for holder in np.flatnonzero(holders))
    ]
