"""An alignment from blocks: Porto and Barbosa, section 3.2."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from alignsmith.core.blocks import Support
from alignsmith.multiple.blocks import Block, cells_of, column_at
from alignsmith.multiple.merge import Group, merge


def edge_weights(blocks: Sequence[Block], lengths: NDArray[np.int32]) -> NDArray[np.float64]:
    """The acyclic graph D as a matrix over s, the blocks and t, with -inf where there is no edge.

    Each edge's weight includes that of the node that it enters. s and t act as empty blocks at the sequences' ends.
    With k sequences, a node weighs its number of residues over √k. An edge between blocks that lie apart weighs
    minus the standard deviation of their distances in the sequences. An edge between blocks that share columns
    weighs minus the number of residues in those over √k.
    """
    k = len(lengths)
    origin = np.zeros_like(lengths)
    starts = np.array([origin, *(block.cells[0] for block in blocks), lengths], np.int64)
    stops = np.array([origin, *(block.cells[-1] for block in blocks), lengths], np.int64)
    apart, overlapping = _relations(starts, stops)
    # Entry [i, j] sums, over the sequences, the distance from the stop of node i to the start of node j.
    distance_sums = starts.sum(axis=1) - stops.sum(axis=1)[:, None]
    square_sums = (starts**2).sum(axis=1) - 2 * stops @ starts.T + (stops**2).sum(axis=1)[:, None]
    weights = np.where(apart, -np.sqrt(k * square_sums - distance_sums**2) / k, -np.inf)
    # Block b is node b + 1.
    for tail, head in np.argwhere((overlapping & ~apart)[1:-1, 1:-1]).tolist():
        if tail != head and _continues(blocks[tail], blocks[head]):
            weights[tail + 1, head + 1] = distance_sums[tail + 1, head + 1] / math.sqrt(k)
    weights[:, 0] = -np.inf  # No edge enters s,
    weights[-1] = -np.inf  # none leaves t,
    weights[0, -1] = -np.inf  # and none goes straight from s to t.
    node_weights = (stops - starts).sum(axis=1) / math.sqrt(k)
    return weights + node_weights


def _relations(starts: NDArray[np.int64], stops: NDArray[np.int64]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For nodes i and j: whether j starts at or after i's stop in every sequence, and whether it starts within i."""
    apart = np.ones((len(starts), len(starts)), bool)
    overlapping = np.ones_like(apart)
    for start, stop in zip(starts.T, stops.T, strict=True):
        apart &= stop[:, None] <= start
        overlapping &= (start[:, None] <= start) & (start <= stop[:, None])
    return apart, overlapping


def _continues(block: Block, later: Block) -> bool:
    """Whether `later` starts with the last columns of `block` and goes on past them."""
    shared = block.cells[column_at(block.cells, later.cells[0]) :]
    shorter = len(shared) < min(len(block.cells), len(later.cells))
    return shorter and np.array_equal(shared, later.cells[: len(shared)])


def best_chain(blocks: Sequence[Block], lengths: NDArray[np.int32]) -> list[Block]:
    """The blocks on the path of greatest weight from s to t."""
    if not blocks:
        return []
    import networkx as nx

    weights = edge_weights(blocks, lengths)
    # Most edges are outweighed by a detour along the heaviest edge from the same node, so no best path takes them.
    detours = weights.max(axis=1, keepdims=True) + weights[weights.argmax(axis=1)]
    tails, heads = np.nonzero(weights > detours)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(tails.tolist(), heads.tolist(), weights[tails, heads].tolist(), strict=True))
    # dag_longest_path may start and end anywhere. Edges into s and out of t that outweigh any path pin its ends.
    pin_weight = 2.0 * int(lengths.sum())
    graph.add_edge("before", 0, weight=pin_weight)
    graph.add_edge(len(blocks) + 1, "after", weight=pin_weight)
    block_nodes = nx.dag_longest_path(graph)[2:-2]  # Without "before", s, t and "after".
    return [blocks[node - 1] for node in block_nodes]


def fill(starts: NDArray[np.int32], stops: NDArray[np.int32], support: Support) -> NDArray[np.int32]:
    """Align the stretches between two cells globally under Q, longest first. The result is like `Block.cells`."""
    longest, *rest = np.argsort(starts - stops, kind="stable").tolist()
    empty = [member for member in rest if starts[member] == stops[member]]
    positions = np.full((1 + len(empty), stops[longest] - starts[longest]), -1, np.int32)
    positions[0] = np.arange(starts[longest], stops[longest])
    group = Group(np.array([longest, *empty], np.intp), positions)
    for member in rest[: len(rest) - len(empty)]:  # The empty stretches sort last.
        start = starts[member]
        stop = stops[member]
        step_scores = support.against(group.members, group.positions, starts, member, start, stop)
        group, _ = merge(group, Group.single(member, start, stop), *step_scores)
    return cells_of(group, starts)


def join(chain: Sequence[Block], support: Support, lengths: NDArray[np.int32]) -> NDArray[np.int32]:
    """The cells of the whole alignment: the chain's blocks, and what lies before, between and after them."""
    reached = np.zeros(len(lengths), np.int32)
    # Each later part leaves out its first row of cells, which is the last row of the part before it.
    parts = [reached[None, :]]
    for block in chain:
        if (block.cells[0] >= reached).all():
            parts.append(fill(reached, block.cells[0], support)[1:])
            parts.append(block.cells[1:])
        else:
            # The block shares its first columns with the block before it.
            parts.append(block.cells[column_at(block.cells, reached) + 1 :])
        reached = block.cells[-1]
    return np.vstack([*parts, fill(reached, lengths, support)[1:]])
