"""Guide trees: the order in which a family's sequences are joined."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.batch import Indices

SHORTEST_BRANCH = 0.01
"""In substitutions a site."""

_NEAR = 0.1  # Sequences that are less than this distance away count as equally near.


class GuideTree(NamedTuple):
    """A rooted binary tree over n sequences. Nodes 0 to n − 1 are the sequences, and node n + k is made by join k.

    `joins` has a row of two nodes for each join, children before their parents. `heights` has the distance at which
    each join was made.
    """

    joins: Indices
    heights: NDArray[np.float64]

    def leaves(self) -> Indices:
        """The sequences from left to right."""
        count = len(self.joins) + 1
        joins = self.joins.tolist()
        leaves = []
        waiting = [2 * count - 2]
        while waiting:
            node = waiting.pop()
            if node < count:
                leaves.append(node)
            else:
                waiting += reversed(joins[node - count])
        return np.array(leaves, np.int64)


def linkage_tree(distances: NDArray[np.float64], nearest_share: float = 0) -> GuideTree:
    """The tree that joins the two nearest clusters again and again, given the distances between all sequences.

    Two clusters' distance is `nearest_share` of that of their nearest members, and the rest of their members' mean.
    """
    count = len(distances)
    means = distances + np.diag(np.full(count, np.inf))
    least = means.copy()
    mixed = means.copy()
    sizes = np.ones(count)
    nodes = list(range(count))
    joins = np.empty((count - 1, 2), np.int64)
    heights = np.empty(count - 1)
    for join in range(count - 1):
        kept, gone = divmod(int(mixed.argmin()), count)
        joins[join] = nodes[kept], nodes[gone]
        heights[join] = mixed[kept, gone]
        nodes[kept] = count + join
        mean_row = (sizes[kept] * means[kept] + sizes[gone] * means[gone]) / (sizes[kept] + sizes[gone])
        sizes[kept] += sizes[gone]
        least_row = np.minimum(least[kept], least[gone])
        # The mean is infinite towards the cluster itself and all that are gone, and so the mixture is too.
        mixed_row = (1 - nearest_share) * mean_row + nearest_share * np.minimum(least_row, np.finfo(float).max)
        for table, row in ((means, mean_row), (least, least_row), (mixed, mixed_row)):
            table[kept] = table[:, kept] = row
            table[gone] = table[:, gone] = np.inf
    return GuideTree(joins, heights)


class Branches(NamedTuple):
    """For each node of a tree: the length of the branch above it, and each sequence's share in what it was like."""

    lengths: NDArray[np.float64]
    shares: NDArray[np.float64]


def branches_of(tree: GuideTree, distances: NDArray[np.float64]) -> Branches:
    """Branch lengths that fit the distances between the sequences, without supposing a molecular clock.

    The length between two children is divided by how far each is from the sequences outside, the nearest counting
    most. A node's shares are those of Felsenstein's independent contrasts: a child on a short branch says more.
    """
    count = len(distances)
    shares = np.eye(2 * count - 1, count)
    lengths = np.zeros(2 * count - 1)
    depths = np.zeros(2 * count - 1)  # The mean length from a node down to its sequences.
    doubts = np.zeros(2 * count - 1)  # The length that a node's being inferred, and not seen, is worth.
    for parent, (left, right) in enumerate(tree.joins.tolist(), count):
        from_left = shares[left] @ distances
        from_right = shares[right] @ distances
        between = max(from_left @ shares[right] - depths[left] - depths[right], 2 * SHORTEST_BRANCH)
        outside = np.where(shares[left] + shares[right] == 0, (from_left + from_right + _NEAR) ** -2, 0)
        lead = (from_left - from_right) @ outside / outside.sum() - depths[left] + depths[right] if outside.any() else 0
        lengths[left] = min(max((between + lead) / 2, SHORTEST_BRANCH), between - SHORTEST_BRANCH)
        lengths[right] = between - lengths[left]
        left_doubt = doubts[left] + lengths[left]
        right_doubt = doubts[right] + lengths[right]
        left_share = right_doubt / (left_doubt + right_doubt)
        shares[parent] = left_share * shares[left] + (1 - left_share) * shares[right]
        doubts[parent] = left_share * left_doubt
        depths[parent] = left_share * (depths[left] + lengths[left]) + (1 - left_share) * (
            depths[right] + lengths[right]
        )
    return Branches(lengths, shares)
