"""How close two sequences are, and guide trees for any number of sequences in about linear time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.guide import GuideTree, linkage_tree
from alignsmith.multiple.trees import Cut
from alignsmith.pairwise import optimal
from alignsmith.pairwise.batch import Grid, Indices, Packed, Pairs, offsets
from alignsmith.parallel import SERIAL, Executor
from alignsmith.profiles.scoring import background_of
from alignsmith.scoring.ladder import ladder_of
from alignsmith.scoring.scheme import Gap, Scheme

WHOLE_TREE = 600
"""A family of up to so many sequences gets its tree from all its pairs."""

BLOCK = 128
"""A larger family is divided among seeds, again and again, into blocks of at most so many sequences."""

MOST_SEEDS = 32
"""The most seeds among which some sequences are divided."""

STRAY_CLOSENESS = 0.25
"""Sequences that are less close than this to every seed form a group of their own, in which they find each other."""

MOST_STRAYS = 0.4
"""The greatest share of the sequences in that group."""

NEAREST_SHARE = 0.5
"""The distance of two clusters is this share of their nearest members', and the rest of their members' mean."""

LONGER_POWER = 0.5
"""A pair's best possible score is the shorter's with itself, times the ratio of the longer's to that to this power."""

# The probe scores in half-bits. These are the standard deviation, the mean and the gap costs of BLOSUM62.
_PROBE_SPREAD = 2.2
_PROBE_MEAN = -1
_PROBE_GAP = Gap(open=12, extend=1)

# Karlin and Altschul's constants for that matrix with those costs.
_KARLIN_K = 0.041
_KARLIN_LAMBDA = 0.267

_DOUBT = 12  # Added to the best possible score, so that a peptide's chance match does not make it close.
_SEQUENCES_TO_A_SEED = 32
_MOST_SHARE_OF_A_SEED = 0.75
_TARGETS_AT_ONCE = 512
_QUERIES_AT_ONCE = 64


class Probe(NamedTuple):
    """Measures closeness: a pair's local score beyond chance, as a share of what it would be if they were identical.

    It is on the scale of a ladder's bounds. Unrelated pairs scatter about 0.
    """

    scheme: Scheme
    longer_power: float

    @classmethod
    def of(cls, scheme: Scheme, longer_power: float = LONGER_POWER) -> Probe:
        """The probe for a scheme's codes. With `longer_power` 0, a fragment is as close as its whole."""
        ladder = ladder_of(scheme)
        if ladder:
            table = ladder.probe.astype(np.float64)
        else:
            background = background_of(scheme)
            centred = scheme.table - background @ scheme.table @ background
            spread = math.sqrt(background @ centred**2 @ background) or 1
            table = np.round(centred * _PROBE_SPREAD / spread + _PROBE_MEAN)
        return cls(Scheme(scheme.letters, table, *_PROBE_GAP), longer_power)

    def of_pairs(self, sequences: Packed, which: Pairs | Grid) -> NDArray[np.float64]:
        """The closeness of each pair."""
        scores = optimal.scores(sequences, which, self.scheme, "local")
        queries, targets = which.pairs()
        running_scores = offsets(np.maximum(self.scheme.table.diagonal(), 0)[sequences.codes])
        self_scores = np.maximum(np.diff(running_scores[sequences.starts]), 1)
        least = np.minimum(self_scores[queries], self_scores[targets])
        most = np.maximum(self_scores[queries], self_scores[targets])
        possible = least * (most / least) ** self.longer_power
        lengths = sequences.lengths
        chance = np.log1p(_KARLIN_K * lengths[queries] * lengths[targets]) / _KARLIN_LAMBDA
        return np.minimum((scores - chance) / (np.maximum(possible - chance, 0) + _DOUBT), 1)

    def heights(self, sequences: Packed, joins: Indices) -> NDArray[np.float64]:
        """For each join of a tree, 1 − the closeness of two sequences that stand for its sides."""
        delegates = list(range(len(sequences)))
        sizes = [1] * len(sequences)
        for left, right in joins.tolist():
            delegates.append(delegates[left if sizes[left] >= sizes[right] else right])
            sizes.append(sizes[left] + sizes[right])
        queries, targets = np.array(delegates)[joins.T]
        return 1 - self.of_pairs(sequences, Pairs(queries, targets))

    def between(self, queries: Packed, targets: Packed, executor: Executor = SERIAL) -> NDArray[np.float64]:
        """Queries by targets: the closeness of each with each."""
        pieces = np.array_split(np.arange(len(targets)), math.ceil(len(targets) / _TARGETS_AT_ONCE))
        return np.hstack(list(executor.map(_compare_with, (self, queries), map(targets.take, pieces))))

    def among(self, sequences: Packed, executor: Executor = SERIAL) -> NDArray[np.float64]:
        """A square table of the closeness of every two sequences."""
        count = len(sequences)
        firsts = range(0, count, _QUERIES_AT_ONCE)
        grids = [Grid(range(first, min(first + _QUERIES_AT_ONCE, count)), range(first, count)) for first in firsts]
        table = np.zeros((count, count))
        for grid, closeness in zip(grids, executor.map(_compare_grid, (self, sequences), grids), strict=True):
            table[grid.pairs()] = closeness
        return table + table.T + np.eye(count)


def _compare_with(shared: tuple[Probe, Packed], targets: Packed) -> NDArray[np.float64]:
    probe, queries = shared
    both = queries.join(targets)
    grid = Grid(range(len(queries)), range(len(queries), len(both)))
    return probe.of_pairs(both, grid).reshape(len(queries), len(targets))


def _compare_grid(shared: tuple[Probe, Packed], grid: Grid) -> NDArray[np.float64]:
    probe, sequences = shared
    return probe.of_pairs(sequences, grid)


def quick_tree(
    sequences: Packed,
    probe: Probe,
    seed: int,
    executor: Executor = SERIAL,
    advance: Callable[[float], None] = lambda _: None,
) -> GuideTree:
    """A guide tree whose heights are 1 − closeness. `advance` is told of each share of the work.

    In a large family each sequence goes to the closest of some random seeds, and each seed's sequences get their own
    tree. So a join may be lower than one beneath it.
    """
    if len(sequences) <= WHOLE_TREE:
        tree = linkage_tree(1 - probe.among(sequences, executor), NEAREST_SHARE)
        advance(1)
        return tree
    return _divided_tree(sequences, probe, seed, executor, advance)


def _subtree(shared: tuple[Probe, int], sequences: Packed) -> GuideTree:
    probe, seed = shared
    if len(sequences) <= BLOCK:
        return linkage_tree(1 - probe.among(sequences), NEAREST_SHARE)
    return _divided_tree(sequences, probe, seed, SERIAL, advance=lambda _: None)


def _divided_tree(
    sequences: Packed, probe: Probe, seed: int, executor: Executor, advance: Callable[[float], None]
) -> GuideTree:
    count = len(sequences)
    seeds = np.random.default_rng(seed).permutation(count)[: min(count // _SEQUENCES_TO_A_SEED, MOST_SEEDS)]
    closeness = probe.between(sequences.take(seeds), sequences, executor)
    advance(0.5)
    nearest = closeness.argmax(axis=0)
    nearest[seeds] = np.arange(len(seeds))
    _relieve_largest(nearest, closeness, seeds)
    strays = _strays(closeness, seeds)
    nearest[strays] = len(seeds)
    members = [np.flatnonzero(nearest == number) for number in range(len(seeds))]
    to_seeds = np.array([closeness[:, group].mean(axis=1) for group in members])
    distances = 1 - (to_seeds + to_seeds.T) / 2
    if len(strays):
        members.append(strays)
        distances = np.pad(distances, (0, 1), constant_values=1)
    top = linkage_tree(distances, NEAREST_SHARE)
    subtrees = []
    for subtree in executor.map(_subtree, (probe, seed), map(sequences.take, members)):
        subtrees.append(subtree)
        advance(0.5 * (len(subtree.joins) + 1) / count)
    return Cut(top, subtrees, members).whole()


def _strays(closeness: NDArray[np.float64], seeds: Indices) -> Indices:
    """The sequences that are far from all seeds, given the closeness of each seed to each sequence."""
    best = closeness.max(axis=0)
    best[seeds] = 1
    farthest = np.argsort(best, kind="stable")[: int(MOST_STRAYS * len(best))]
    return np.sort(farthest[best[farthest] < STRAY_CLOSENESS])


def _relieve_largest(nearest: Indices, closeness: NDArray[np.float64], seeds: Indices) -> None:
    """If one seed has nearly all the sequences, give the farther half of them to their second nearest seed."""
    largest = int(np.bincount(nearest).argmax())
    members = np.setdiff1d(np.flatnonzero(nearest == largest), seeds)
    if len(members) > _MOST_SHARE_OF_A_SEED * len(nearest):
        farther = members[np.argsort(closeness[largest, members], kind="stable")[: len(members) // 2]]
        others = np.delete(np.arange(len(seeds)), largest)
        nearest[farther] = others[closeness[np.ix_(others, farther)].argmax(axis=0)]
