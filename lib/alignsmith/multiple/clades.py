"""A guide tree with branch lengths, and what the sequences on one side of a branch say of their ancestor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.evolution import Evolution
from alignsmith.multiple.guide import GuideTree
from alignsmith.multiple.merge import Group
from alignsmith.pairwise.batch import Packed
from alignsmith.scoring.context import Floats

SHORTEST_BRANCH = 0.01
"""In substitutions a site."""

_LEAST_SHARE = 1e-30  # A share also marks a sequence as a member, so it must not vanish in a deep tree.
_NEAR = 0.1  # Sequences that are less than this distance away count as equally near.


class Clade(NamedTuple):
    """The aligned sequences on one side of a branch.

    `shares` has each row's share in the ancestor at their end of the branch, and `vectors` has the vector of
    `evolution` for each of their columns there. `far_vectors` has those for the other end.
    """

    group: Group
    shares: Floats
    vectors: Floats
    far_vectors: Floats

    def across(self) -> Clade:
        """The clade with the vectors for the other end of its branch."""
        return self._replace(vectors=self.far_vectors)


class _Message(NamedTuple):
    """What a node knows from all its neighbours but one, `towards`.

    `shares` runs over all sequences. `doubt` is the length of branch that being inferred, and not seen, is worth.
    """

    towards: int
    shares: NDArray[np.float64]
    doubt: float
    vectors: Floats
    far_vectors: Floats


class Phylogeny:
    """A guide tree whose branches fit the `distances` between the sequences.

    Each node keeps its last message. That stays right for as long as the alignment changes only across the branch
    whose two clades were asked for last, since all messages then point to that branch.
    """

    def __init__(
        self, tree: GuideTree, distances: NDArray[np.float64], sequences: Packed, evolution: Evolution
    ) -> None:
        self._count = len(sequences)
        self._joins = tree.joins.tolist()
        self._evolution = evolution
        self._neighbours: list[dict[int, float]] = [{} for _ in range(2 * self._count - 1)]
        lengths = branch_lengths(tree, distances)
        self._messages: dict[int, _Message] = {}
        for parent, children in enumerate(self._joins, self._count):
            for child in children:
                self._neighbours[child][parent] = self._neighbours[parent][child] = float(lengths[child])
        for leaf, shares in enumerate(np.eye(self._count)):
            (parent,) = self._neighbours[leaf]
            far_vectors = evolution.earlier(evolution.letter_vectors, self.length(leaf, parent))[sequences[leaf]]
            self._messages[leaf] = _Message(parent, shares, 0, evolution.letter_vectors[sequences[leaf]], far_vectors)

    def length(self, node: int, neighbour: int) -> float:
        """The length of the branch between two nodes."""
        return self._neighbours[node][neighbour]

    def branches(self) -> list[tuple[int, int]]:
        """The node and the parent of each branch that does not end at the root, from the leaves up."""
        branches = []
        root = 2 * self._count - 2
        waiting = [(child, root) for child in self._joins[-1]]
        while waiting:
            node, parent = waiting.pop()
            if node >= self._count:
                waiting += [(child, node) for child in self._joins[node - self._count]]
            if parent != root:
                branches.append((node, parent))
        return branches[::-1]

    def clade(self, node: int, towards: int, group: Group) -> Clade:
        """The clade on the node's side of its branch to `towards`, from a group that holds at least those sequences."""
        is_residue = group.positions >= 0
        stale = [(node, towards)]
        for current, target in stale:
            if not self._points(current, target):
                stale += [(other, current) for other in self._neighbours[current] if other != target]
        for current, target in reversed(stale):
            if not self._points(current, target):
                self._messages[current] = self._message(current, target, group.members, is_residue)
        message = self._messages[node]
        shares = message.shares[group.members]
        inside = shares > 0
        own_group = group if inside.all() else group.subset(inside)
        return Clade(own_group, shares[inside].astype(np.float32), message.vectors, message.far_vectors)

    def _points(self, node: int, towards: int) -> bool:
        return node in self._messages and self._messages[node].towards == towards

    def _message(self, node: int, towards: int, members: NDArray[np.intp], is_residue: NDArray[np.bool_]) -> _Message:
        """Felsenstein's pruning, with the weights of his independent contrasts: a near neighbour says more."""
        sources = [
            (self._messages[other], length) for other, length in self._neighbours[node].items() if other != towards
        ]
        precisions = [1 / (message.doubt + length) for message, length in sources]
        shares = np.dot(precisions, [message.shares for message, _ in sources]) / sum(precisions)
        presence = np.array([is_residue[message.shares[members] > 0].any(axis=0) for message, _ in sources])
        vectors = self._evolution.combined(
            [message.far_vectors for message, _ in sources],
            presence[:, presence.any(axis=0)],
        )
        far_vectors = self._evolution.earlier(vectors, self.length(node, towards))
        shares[shares > 0] += _LEAST_SHARE
        return _Message(towards, shares, 1 / sum(precisions), vectors, far_vectors)


def branch_lengths(tree: GuideTree, distances: NDArray[np.float64]) -> NDArray[np.float64]:
    """The length of the branch above each node, from the distances between the sequences and with no molecular clock.

    The length between two children is divided by how far each is from the sequences outside, the nearest counting most.
    """
    count = len(distances)
    shares = np.eye(2 * count - 1, count)  # Each node's sequences. Its two children count alike.
    lengths = np.zeros(2 * count - 1)
    depths = np.zeros(2 * count - 1)  # The mean length from a node down to its sequences.
    for parent, (left, right) in enumerate(tree.joins.tolist(), count):
        shares[parent] = (shares[left] + shares[right]) / 2
        from_left = shares[left] @ distances - depths[left]
        from_right = shares[right] @ distances - depths[right]
        between = max(from_left @ shares[right] - depths[right], 2 * SHORTEST_BRANCH)
        outside = np.where(shares[parent] == 0, (np.abs(from_left + from_right) + _NEAR) ** -2, 0)
        lead = (from_left - from_right) @ outside / outside.sum() if outside.any() else 0
        lengths[left] = min(max((between + lead) / 2, SHORTEST_BRANCH), between - SHORTEST_BRANCH)
        lengths[right] = between - lengths[left]
        depths[parent] = (depths[left] + depths[right] + between) / 2
    return lengths
