"""A rough model of how the rows of an alignment evolved: rates of substitution, distances, and a tree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.witnesses import Matches
from alignsmith.pairwise.batch import Indices
from alignsmith.scoring.context import Floats
from alignsmith.scoring.ladder import ladder_of
from alignsmith.scoring.scheme import Scheme

Values = NDArray[np.float64]

SITE_RATES = np.array([0.14, 0.48, 1.0, 2.38])
"""The mean rates of the four quarters of a gamma distribution of shape 1."""

EXCHANGE_SPREAD = 0.8
"""The standard deviation of the logarithms of the rates at which letters exchange."""

CLOSE = 0.5
"""Under a ladder, the rates follow the rung for this closeness."""

DISTANCES = np.geomspace(0.01, 5, 48)
"""The distances, in substitutions a site, among which each pair of rows gets its likeliest."""

LEAST_OVERLAP = 20
"""Two rows that share fewer columns get their distance through a third row, if one overlaps both."""

LEAST_BRANCH = 0.01
"""This is added to the length of every branch."""

_PSEUDO_COUNT = 20  # Added to each letter's count in the family.


class Substitutions(NamedTuple):
    """A reversible process over the unambiguous letters, with one substitution a site in unit time.

    `states` has the state of each of the scheme's codes; an ambiguous letter has the number after the last state.
    The rate matrix is `left` · diag(`eigenvalues`) · `right`.
    """

    states: Indices
    frequencies: Values
    left: Values
    eigenvalues: Values
    right: Values

    @classmethod
    def of(cls, scheme: Scheme, codes: NDArray[np.uint8]) -> Substitutions:
        """The process in which the letters of `codes` have their frequencies, and exchange as the scheme favours."""
        certain = scheme.standard_codes
        states = np.full(len(scheme.letters), len(certain))
        states[certain] = np.arange(len(certain))
        counts = np.bincount(states[codes], minlength=len(certain) + 1)[:-1] + _PSEUDO_COUNT
        frequencies = counts / counts.sum()
        ladder = ladder_of(scheme)
        table = ladder.tables[ladder.levels_at(np.array(CLOSE))] if ladder else scheme.table
        scores = (table + table.T)[np.ix_(certain, certain)].astype(np.float64)
        is_change = ~np.eye(len(certain), dtype=bool)
        exchanges = np.zeros(scores.shape)
        if is_change.any():
            deviations = scores[is_change] - scores[is_change].mean()
            exchanges[is_change] = np.exp(EXCHANGE_SPREAD * deviations / (deviations.std() or 1))
        leaving = exchanges @ frequencies
        roots = np.sqrt(frequencies)
        symmetric = (exchanges * np.outer(roots, roots) - np.diag(leaving)) / (frequencies @ leaving or 1)
        eigenvalues, vectors = np.linalg.eigh(symmetric)
        return cls(states, frequencies, vectors / roots[:, None], eigenvalues, vectors.T * roots)

    def transitions(self, times: Values) -> Floats:
        """Times by SITE_RATES by states by states: the chance that the first state has become the second."""
        decays = np.exp(np.multiply.outer(np.outer(times, SITE_RATES), self.eigenvalues))
        return np.maximum((self.left * decays[:, :, None, :]) @ self.right, 1e-9).astype(np.float32)


def pair_distances(matches: Matches, process: Substitutions) -> Values:
    """The likeliest distance between each two rows as they are aligned, as a square table."""
    size = len(process.frequencies) + 1
    states = process.states[matches.sequences.codes]
    kinds = (matches.pair * size + states[matches.first]) * size + states[matches.second]
    counts = np.bincount(kinds, minlength=len(matches.pairs.queries) * size**2).reshape(-1, size, size)[:, :-1, :-1]
    log_chances = np.log(process.transitions(DISTANCES).mean(axis=1)).reshape(len(DISTANCES), -1)
    likeliest = (counts.reshape(len(counts), -1).astype(np.float32) @ log_chances.T).argmax(axis=1)
    overlaps = counts.sum(axis=(1, 2))
    direct = matches.square(np.where(overlaps > 0, DISTANCES[likeliest], DISTANCES[-1]), diagonal=0)
    is_known = matches.square(overlaps, diagonal=LEAST_OVERLAP) >= LEAST_OVERLAP
    known = np.where(is_known, direct, np.inf)
    through_third = (known[:, :, None] + known).min(axis=1)
    return np.where(is_known | np.isinf(through_third), direct, through_third)


class Tree(NamedTuple):
    """Nodes 0 to n − 1 are rows, and node n + k joins the two nodes `joins[k]`. The last node is the root.

    `lengths` has the branch above each other node, and `members` marks the rows under each.
    """

    joins: list[tuple[int, int]]
    lengths: Values
    members: NDArray[np.bool_]


def neighbour_joining(distances: Values) -> Tree:
    """Saitou and Nei's tree of two or more rows, rooted in the middle of its last branch."""
    count = len(distances)
    table = distances.copy()
    nodes = list(range(count))
    joins: list[tuple[int, int]] = []
    lengths = np.zeros(2 * count - 2)
    members = list(np.eye(count, dtype=bool))
    while len(nodes) > 2:
        remoteness = table.sum(axis=1) / (len(nodes) - 2)
        criterion = table - remoteness - remoteness[:, None]
        np.fill_diagonal(criterion, np.inf)
        kept, gone = divmod(int(criterion.argmin()), len(nodes))
        between = table[kept, gone]
        lengths[nodes[kept]] = np.clip((between + remoteness[kept] - remoteness[gone]) / 2, 0, between)
        lengths[nodes[gone]] = between - lengths[nodes[kept]]
        joins.append((nodes[kept], nodes[gone]))
        members.append(members[nodes[kept]] | members[nodes[gone]])
        table[kept] = table[:, kept] = np.maximum((table[kept] + table[gone] - between) / 2, 0)
        nodes[kept] = len(members) - 1
        del nodes[gone]
        table = np.delete(np.delete(table, gone, axis=0), gone, axis=1)
    lengths[nodes] = table[0, 1] / 2
    return Tree([*joins, (nodes[0], nodes[1])], lengths + LEAST_BRANCH, np.array(members))
