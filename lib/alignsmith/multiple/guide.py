"""Guide trees: the order in which a family's sequences are joined."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.batch import Indices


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
