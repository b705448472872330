"""Joining a family along its tree, with the likeliest alignment of each two ancestors as a vote beside the library.

The library's posteriors are means over pairs of sequences. They know neither which sites are conserved, nor that a
gap which a whole clade has was a single event. The ancestors' alignment knows both, but is worth less the more
remote the two clades are.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import corridor, links
from alignsmith.multiple.clades import Clade, Phylogeny
from alignsmith.multiple.evolution import Evolution
from alignsmith.multiple.guide import GuideTree
from alignsmith.multiple.library import Library
from alignsmith.multiple.merge import Group, join
from alignsmith.pairwise import posterior
from alignsmith.pairwise.batch import Indices, Packed
from alignsmith.pairwise.posterior import Posteriors
from alignsmith.scoring.context import Floats

VOTES = ((0.18, 0), (0.32, 0.8), (0.97, 0.8), (0.99, 0))
"""Identities between two clades, and what their ancestors' alignment counts for at each. The library counts for 1.

Between nearly identical clades the library is exact, and the ancestors' alignment would only favour common gaps.
"""

VOTES_BY_SIZE = ((2, 0), (10, 1))
"""Numbers of sequences in a join, and a factor on the vote for each. Of two sequences the library knows all."""

GAP_COSTS = ((0.3, 0), (0.5, 0.1))
"""Identities between two clades, and at each the support that a gap must gain their alignment."""

INDEL_RATE = 0.05
"""Insertions and deletions for each substitution."""

GAP_PIECES = ((1.0, 0.6), (4.5, 0.06))
"""In nats, for short and for long gaps: the cost of the first residue beyond that of an indel, and of each further."""

OVERHANG = 2.0
"""In nats: the cost of leaving out an end of an ancestor."""

RARITY = 2.0
"""A column that has 1/k of the weight of its commonest alternative costs an ancestor this times ln k nats."""

SUPPORT_WEIGHT = 0.55
SUPPORT_FLOOR = 0.02
"""Two columns with the support p in the library gain SUPPORT_WEIGHT · ln((p + floor) / (½ + floor)) nats."""

REACH = 4
"""The ancestors' alignment stays within so many paired columns of the library's own."""

SURE = 0.85
"""The ancestors' alignment is not sought apart from two columns that have this share of all possible support."""

_ADDED_DISTANCE = 0.05  # Even sequences without a substitution between them may differ by an indel.
_MOST_CELLS = 8_000_000  # Past a band of this size, the library decides alone.
_LEAST_SAY = 1e-12
_LEAST_OCCUPANCY = 1e-12


class Joiner:
    """Joins sequences by their `library`. Sequences x and y have a say of weights[x] · trust[x, y] · weights[y].

    The library's links must already hold the factor `trust`.
    """

    def __init__(
        self, library: Library, weights: NDArray[np.float64], trust: NDArray[np.float64], evolution: Evolution
    ) -> None:
        self._library = library
        self._residue_weights = library.by_residue(weights)
        self._says = trust * np.outer(weights, weights) + _LEAST_SAY
        self._evolution = evolution

    def along(self, tree: GuideTree, sequences: Packed) -> Group:
        """All sequences, joined in the order of the tree. Then each branch is cut and joined again."""
        phylogeny = Phylogeny(tree, self._distances(), sequences, self._evolution)
        groups = {k: Group.single(k, start=0, stop=length) for k, length in enumerate(sequences.lengths)}
        for parent, (left, right) in enumerate(tree.joins.tolist(), len(sequences)):
            first = phylogeny.clade(left, towards=parent, group=groups.pop(left))
            second = phylogeny.clade(right, towards=parent, group=groups.pop(right))
            distance = phylogeny.length(left, parent) + phylogeny.length(right, parent)
            groups[parent] = self._joined(first.across(), second.across(), distance)
        _, whole = groups.popitem()
        for node, parent in phylogeny.branches():
            first = phylogeny.clade(node, towards=parent, group=whole)
            second = phylogeny.clade(parent, towards=node, group=whole)
            whole = self._joined(first.across(), second, phylogeny.length(node, parent))
        return whole

    def _joined(self, first: Clade, second: Clade, distance: float) -> Group:
        """Two clades as one group, given the distance between their ancestors. Their `vectors` are for one node."""
        smaller, larger = sorted((first, second), key=lambda clade: len(clade.group.members))
        from_smaller, from_larger = self._paired_columns(smaller, larger, distance)
        return join(smaller.group, larger.group, from_smaller, from_larger)

    def _distances(self) -> NDArray[np.float64]:
        """Substitutions a site between the sequences. Two that overlap only in part still get about their own."""
        identity = self._library.identity / np.sqrt(np.maximum(self._library.accuracy, 1e-3))
        distances = self._evolution.distances(identity)
        np.fill_diagonal(distances, 0)
        return distances

    def _paired_columns(self, first: Clade, second: Clade, distance: float) -> Indices:
        """Two rows that give, for each column of the joined clades, the column of each clade or -1."""
        between = np.ix_(first.group.members, second.group.members)
        says = self._says[between]
        support = self._library.between(first.group, second.group, self._residue_weights)
        support["posterior"] /= says.sum()
        widths = np.array([[first.group.width, second.group.width]])
        says /= says.sum()
        identity = np.vdot(says, self._library.identity[between])
        gap_cost = np.interp(identity, *np.transpose(GAP_COSTS))
        columns = _best_columns(support, widths, gap_cost)
        vote = np.interp(identity, *np.transpose(VOTES)) * np.interp(sum(says.shape), *np.transpose(VOTES_BY_SIZE))
        if vote == 0 or not widths.all():
            return columns
        first_occupancy = _occupancy(first.group, says.sum(axis=1))
        second_occupancy = _occupancy(second.group, says.sum(axis=0))
        greatest_support = first_occupancy[support["i"]] * second_occupancy[support["j"]]
        band = _band(columns, first_occupancy, second_occupancy)
        _pin(band, columns, support, support["posterior"] > SURE * np.maximum(greatest_support, 0.5))
        if (band[:, 1] - band[:, 0]).sum() > _MOST_CELLS:
            return columns
        bonuses = support.view(np.uint8).copy().view(support.dtype)
        bonuses["posterior"] = SUPPORT_WEIGHT * np.log1p(support["posterior"] / (SUPPORT_FLOOR * greatest_support))
        partners = corridor.ancestral_partners(
            (
                first.group.positions,
                first.shares,
                first.vectors * self._evolution.prior,
            ),
            (second.group.positions, second.shares, second.vectors),
            band,
            bonuses,
            _costs(distance),
        )
        paired = np.flatnonzero(partners >= 0)[::-1]
        votes = np.empty(len(paired), support.dtype)
        votes["i"] = paired
        votes["j"] = partners[paired]
        votes["posterior"] = vote * first_occupancy[paired] * second_occupancy[partners[paired]]
        both, _ = links.blend(_as_one_pair(support), _as_one_pair(votes), 0.5, 0, second.group.width)
        return _best_columns(both, widths, gap_cost / 2)


def _occupancy(group: Group, row_weights: NDArray[np.float64]) -> Floats:
    """For each column, the summed weight of the rows that have a residue in it. It is never quite 0."""
    return row_weights.astype(np.float32) @ (group.positions >= 0).astype(np.float32) + _LEAST_OCCUPANCY


def _as_one_pair(entries: NDArray[np.void]) -> Posteriors:
    return Posteriors(entries, starts=np.array([0, len(entries)]))


def _best_columns(entries: NDArray[np.void], widths: Indices, gap_cost: float) -> Indices:
    _, paths = posterior.decode(_as_one_pair(entries), widths, gap_costs=np.array([gap_cost], np.float32))
    return paths.positions(0)


def _band(columns: Indices, first_occupancy: Floats, second_occupancy: Floats) -> NDArray[np.int32]:
    """For each column of the first clade, the range of the second's that is within REACH of it in a joined alignment.

    A joined column counts by its emptier half, so that gaps and rare insertions do not use up the reach.
    """
    in_first, in_second = columns >= 0
    fullness = np.minimum(first_occupancy[columns[0]] * in_first, second_occupancy[columns[1]] * in_second)
    places = np.cumsum(fullness)
    starts = np.searchsorted(places[in_second], places[in_first] - REACH)
    stops = np.searchsorted(places[in_second], places[in_first] + REACH, side="right")
    return np.column_stack([starts, stops]).astype(np.int32)


def _pin(band: NDArray[np.int32], columns: Indices, support: NDArray[np.void], is_sure: NDArray[np.bool_]) -> None:
    """Narrow the band so that it passes through the marked entries which the joined alignment holds."""
    partners = columns[1, columns[0] >= 0]
    rows = support["i"][is_sure]
    rows = rows[partners[rows] == support["j"][is_sure]]
    band[rows, 0] = partners[rows]
    band[rows[rows > 0] - 1, 1] = partners[rows[rows > 0]]
    np.maximum.accumulate(band[:, 0], out=band[:, 0])
    band[::-1, 1] = np.maximum(np.minimum.accumulate(band[::-1, 1]), band[::-1, 0])


def _costs(distance: float) -> tuple[tuple[float, float], tuple[float, float], float, float, float]:
    """The costs that `corridor.ancestral_partners` takes, for ancestors so many substitutions a site apart."""
    indel = -math.log(-math.expm1(-INDEL_RATE * (distance + _ADDED_DISTANCE)))
    short, long = ((indel + first, further) for first, further in GAP_PIECES)
    return short, long, OVERHANG, RARITY, -SUPPORT_WEIGHT * math.log1p(0.5 / SUPPORT_FLOOR)
