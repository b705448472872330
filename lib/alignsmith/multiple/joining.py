"""Joins profiles along trees, many joins at a time, each for the most column pairs expected to be right."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from alignsmith.multiple.guide import GuideTree
from alignsmith.multiple.pinning import pinned_entries
from alignsmith.pairwise import posterior
from alignsmith.pairwise.batch import QUERY_ALONE, TARGET_ALONE, Indices, Pairs, Paths, offsets
from alignsmith.pairwise.posterior import Posteriors
from alignsmith.profiles.profile import BEGINS, Profiles
from alignsmith.profiles.scoring import Scorings
from alignsmith.scoring.context import Floats

UNLABELLED = -1
"""The label of a column that has none."""

MOST_DEPTH = 8.0
"""The most independent sequences that a joined profile counts as."""

FLOOR = 0.05
"""Column pairs that are less likely than this are never made."""

_COLUMNS_AT_ONCE = 6000  # Keeps a batch's arrays in the cache.


class _Node(NamedTuple):
    """A profile's sums, its weight in independent sequences, and its columns' labels if there are any."""

    sums: Floats
    depth: float
    labels: Indices | None


def join_profiles(
    leaves: Sequence[Profiles], forest: GuideTree, scorings: Scorings, labels: Indices | None = None
) -> list[NDArray[np.int32]]:
    """Align the leaves of one or more trees. Returns, for each leaf, the places of its columns in its tree's alignment.

    The heights of the `forest` are 1 − closeness. `labels` has a number or UNLABELLED for each column of the leaves.
    Columns with the same label are paired, unless their letters speak strongly against it.
    """
    nodes = {}
    first = 0
    for leaf, profile in enumerate(leaves):
        stop = first + len(profile.sums)
        depth = float(profile.sums[:, BEGINS].sum())
        nodes[leaf] = _Node(profile.sums, depth, None if labels is None else labels[first:stop])
        first = stop
    places: dict[int, NDArray[np.int32]] = {}
    levels = scorings.levels_at(1 - forest.heights)
    joins = forest.joins.tolist()
    has_context = [leaf.has_context for leaf in leaves]
    for ready in _rounds(joins, levels.tolist(), has_context):
        widths = [len(nodes[joins[join][0]].sums) + len(nodes[joins[join][1]].sums) for join in ready]
        for batch in batches(ready, widths, _COLUMNS_AT_ONCE):
            sides = [sorted(joins[join], key=lambda node: -nodes[node].depth) for join in batch]
            paths = _align([(nodes[deeper], nodes[other]) for deeper, other in sides], scorings, levels[batch[0]])
            for number, (join, (deeper, other)) in enumerate(zip(batch, sides, strict=True)):
                places[deeper], places[other] = places_along(paths.path(number))
                nodes[len(leaves) + join] = _merged(
                    (nodes.pop(deeper), nodes.pop(other)), (places[deeper], places[other]), forest.heights[join]
                )
    places |= {root: np.arange(len(node.sums), dtype=np.int32) for root, node in nodes.items()}
    for join in reversed(range(len(joins))):
        parent_places = places.pop(len(leaves) + join)
        for side in joins[join]:
            places[side] = parent_places[places[side]]
    return [places[leaf] for leaf in range(len(leaves))]


def batches(items: Indices, sizes: ArrayLike, room: int) -> list[Indices]:
    """The items in order, cut wherever the running sum of their sizes passes a multiple of `room`."""
    return np.split(items, np.flatnonzero(np.diff(offsets(sizes)[:-1] // room)) + 1)


def places_along(steps: NDArray[np.uint8]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The step of a whole path that holds each residue of its query, and each residue of its target."""
    query_places = (steps != TARGET_ALONE).nonzero()[0]
    target_places = (steps != QUERY_ALONE).nonzero()[0]
    return query_places.astype(np.int32), target_places.astype(np.int32)


def _rounds(joins: list[list[int]], levels: list[int], leaves_with_context: list[bool]) -> list[Indices]:
    """The joins in groups that share a scoring, such that a join's sides are made in earlier groups."""
    # A node's turn is the lowest level beneath it, negated, and then its number of steps among joins of that level.
    turns = [(-max(levels, default=0), 0)] * len(leaves_with_context)
    has_context = list(leaves_with_context)
    groups: dict[tuple[int, int, int, bool], list[int]] = {}
    for join, ((left, right), level) in enumerate(zip(joins, levels, strict=True)):
        stage, step = max(turns[left], turns[right], (-level, 0))
        turns.append((stage, step + 1))
        has_context.append(has_context[left] or has_context[right])
        groups.setdefault((stage, step, level, has_context[left] and has_context[right]), []).append(join)
    return [np.array(groups[turn]) for turn in sorted(groups)]


def _align(pairs: list[tuple[_Node, _Node]], scorings: Scorings, level: int) -> Paths:
    """The path of each pair of nodes, with the first as the query. Context is used if all of them have it."""
    entries = min(node.sums.shape[1] for pair in pairs for node in pair)
    queries = _packed([query for query, _ in pairs], entries, scorings.letters)
    targets = _packed([target for _, target in pairs], entries, scorings.letters)
    field = scorings.at(level, with_context=queries.has_context).field(queries, targets)
    numbers = Pairs(np.arange(len(pairs)), len(pairs) + np.arange(len(pairs)))
    pinned = [
        pinned_entries(field.take(np.array(both)), _same_labels(query.labels, target.labels), FLOOR)
        for (query, target), both in zip(pairs, zip(*numbers, strict=True), strict=True)
        if query.labels is not None and target.labels is not None
    ]
    if pinned:
        probable = Posteriors(np.concatenate(pinned), offsets(list(map(len, pinned))))
    else:
        probable = posterior.posteriors(field, numbers, FLOOR)
    _, paths = posterior.decode(probable, np.column_stack([queries.widths, targets.widths]))
    return paths


def _merged(sides: tuple[_Node, _Node], places: tuple[NDArray[np.int32], NDArray[np.int32]], height: float) -> _Node:
    """The node of a deeper and another side, given the places of their columns in it."""
    deeper, other = sides
    deeper_places, other_places = places
    width = max(deeper_places[-1:].tolist() + other_places[-1:].tolist(), default=-1) + 1
    sums = np.zeros((width, max(deeper.sums.shape[1], other.sums.shape[1])), np.float32)
    sums[deeper_places, : deeper.sums.shape[1]] = deeper.sums
    sums[other_places, : other.sums.shape[1]] += other.sums
    # The closer the sides are, the less the second adds to the first.
    depth = min(deeper.depth + other.depth * min(height, 1), MOST_DEPTH)
    if depth > 0:
        sums *= np.float32(depth / (deeper.depth + other.depth))
    if deeper.labels is None or other.labels is None:
        return _Node(sums, depth, labels=None)
    labels = np.full(width, UNLABELLED)
    labels[other_places] = other.labels
    is_labelled = deeper.labels != UNLABELLED
    labels[deeper_places[is_labelled]] = deeper.labels[is_labelled]
    return _Node(sums, depth, labels)


def _packed(nodes: list[_Node], entries: int, letters: int) -> Profiles:
    """The nodes' profiles, with the first so many entries of their sums."""
    sums = np.concatenate([node.sums[:, :entries] for node in nodes])
    return Profiles(sums, offsets([len(node.sums) for node in nodes]), letters)


def _same_labels(query: Indices, target: Indices) -> NDArray[np.int32]:
    """For each of the query's columns, the target's column with the same label, or -1."""
    # The last place is UNLABELLED's.
    column_of = np.full(max(query.max(initial=0), target.max(initial=0)) + 2, -1, np.int32)
    column_of[target] = np.arange(len(target))
    column_of[UNLABELLED] = -1
    return column_of[query]
