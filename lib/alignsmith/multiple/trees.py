"""Cutting guide trees apart, and putting them together."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.guide import GuideTree
from alignsmith.pairwise.batch import Indices

SIZE_POWER = 0.1
"""A tree is cut first at the join whose height, times its number of leaves to this power, is greatest."""

_ABSENT = -1


class Cut(NamedTuple):
    """A tree in pieces: leaf k of `top` stands for subtrees[k], whose leaves are the whole tree's members[k]."""

    top: GuideTree
    subtrees: list[GuideTree]
    members: list[Indices]

    def whole(self) -> GuideTree:
        """The tree in one piece."""
        forest, roots = side_by_side(self.subtrees, self.members)
        next_node = sum(map(len, self.members)) + len(forest.joins)
        top_nodes = np.append(roots, next_node + np.arange(len(self.top.joins)))
        return GuideTree(
            np.vstack([forest.joins, top_nodes[self.top.joins]]), np.append(forest.heights, self.top.heights)
        )


def side_by_side(trees: Sequence[GuideTree], members: Sequence[Indices]) -> tuple[GuideTree, Indices]:
    """The joins of several trees in one numbering, in which tree k has the leaves members[k], and each tree's root."""
    next_node = sum(map(len, members))
    joins = []
    roots = []
    for tree, leaves in zip(trees, members, strict=True):
        nodes = np.append(leaves, next_node + np.arange(len(tree.joins)))
        joins.append(nodes[tree.joins])
        roots.append(nodes[-1])
        next_node += len(tree.joins)
    return GuideTree(np.vstack(joins), np.concatenate([tree.heights for tree in trees])), np.array(roots)


def cut(tree: GuideTree, most: int) -> Cut:
    """The tree in `most` subtrees, or in single leaves if those are fewer."""
    count = len(tree.joins) + 1
    joins = tree.joins.tolist()
    is_top = _top_joins(tree, min(most, count) - 1)
    root_of = list(range(2 * count - 1))
    for join in np.flatnonzero(~is_top)[::-1].tolist():
        for side in joins[join]:
            root_of[side] = root_of[count + join]
    owners = np.array(root_of)
    roots = np.unique(owners[:count])

    def part(leaves: Indices, chosen: Indices) -> GuideTree:
        numbers = np.empty(len(owners), np.int64)
        numbers[np.append(leaves, count + chosen)] = np.arange(len(leaves) + len(chosen))
        return GuideTree(numbers[tree.joins[chosen]], tree.heights[chosen])

    members = [np.flatnonzero(owners[:count] == root) for root in roots]
    subtrees = [
        part(leaves, np.flatnonzero(owners[count:] == root)) for root, leaves in zip(roots, members, strict=True)
    ]
    return Cut(part(roots, np.flatnonzero(is_top)), subtrees, members)


def _top_joins(tree: GuideTree, wanted: int) -> NDArray[np.bool_]:
    """Marks the root and the joins that are reached from it, in order of priority, until there are so many."""
    count = len(tree.joins) + 1
    sizes = [1] * count
    for left, right in tree.joins.tolist():
        sizes.append(sizes[left] + sizes[right])
    priorities = tree.heights * np.array(sizes[count:]) ** SIZE_POWER
    is_top = np.zeros(len(tree.joins), np.bool_)
    waiting = [(0.0, len(tree.joins) - 1)]
    for _ in range(wanted):
        _, join = heapq.heappop(waiting)
        is_top[join] = True
        for side in tree.joins[join].tolist():
            if side >= count:
                heapq.heappush(waiting, (-priorities[side - count], side - count))
    return is_top


def pruned(tree: GuideTree, kept: Indices) -> GuideTree:
    """The tree of only some leaves, in which leaf k is the old leaf kept[k]."""
    new_nodes = [_ABSENT] * (len(tree.joins) + 1)
    for number, leaf in enumerate(kept.tolist()):
        new_nodes[leaf] = number
    joins: list[tuple[int, int]] = []
    heights = []
    for sides, height in zip(tree.joins.tolist(), tree.heights.tolist(), strict=True):
        left, right = (new_nodes[side] for side in sides)
        if _ABSENT in (left, right):
            new_nodes.append(max(left, right))
        else:
            new_nodes.append(len(kept) + len(joins))
            joins.append((left, right))
            heights.append(height)
    return GuideTree(np.array(joins, np.int64).reshape(-1, 2), np.array(heights))


def with_copies(tree: GuideTree, leaf_of_record: Indices, headers: Sequence[str]) -> GuideTree:
    """The tree of records that each belong to a leaf. Those of one leaf join at height 0, in the order of `headers`."""
    copies: list[list[int]] = [[] for _ in range(len(tree.joins) + 1)]
    for record in sorted(range(len(headers)), key=headers.__getitem__):
        copies[leaf_of_record[record]].append(record)
    chains = {count: _chain(count) for count in set(map(len, copies))}
    return Cut(tree, [chains[len(records)] for records in copies], list(map(np.array, copies))).whole()


def _chain(count: int) -> GuideTree:
    """The tree that adds so many leaves one by one, at height 0."""
    so_far = np.append(0, count + np.arange(count))[: count - 1]
    return GuideTree(np.column_stack([so_far, np.arange(1, count)]), np.zeros(count - 1))
