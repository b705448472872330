"""Joins alignments, each intact: the clusters of a large family, or those that a user merges.

1. For each join of a tree, some pairs of voters from its two sides are compared.
2. The votes align the alignments' well-filled columns along the tree. The result is the frame.
3. The whole profiles are joined along that tree, with their frame columns as labels. This aligns the other columns.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple import comparison, panel
from alignsmith.multiple.closeness import Probe, quick_tree
from alignsmith.multiple.guide import GuideTree, linkage_tree
from alignsmith.multiple.joining import UNLABELLED, join_profiles
from alignsmith.multiple.panel import Voter, Votes
from alignsmith.multiple.placement import most_in_full
from alignsmith.pairwise.adaptive import gathered
from alignsmith.pairwise.batch import Indices, Pairs, offsets
from alignsmith.pairwise.posterior import Posteriors
from alignsmith.parallel import Executor
from alignsmith.profiles.profile import Profiles
from alignsmith.profiles.rows import Rows
from alignsmith.profiles.scoring import Scorings
from alignsmith.scoring.scheme import Scheme

MOST_ALIGNMENTS = 600
"""More alignments than these are joined without a frame."""

SHARED_VOTERS = 48
"""If the alignments are fewer than these, they share so many voters."""

MOST_PAIRS = 160
"""A join hears about so many pairs of voters if its closest pair is no closer than REMOTE."""

LEAST_PAIRS = 12
"""A join hears about so many pairs of voters if its closest pair is as close as NEAR."""

REMOTE = 0.15
"""The closeness under which one pair of voters is often wrong."""

NEAR = 0.45
"""The closeness over which it seldom is."""

LENGTH_WEIGHT = 0.6
"""Two voters' likeness is their closeness, plus this times the ratio of their lengths."""

ACCURACY_WEIGHT = 0.7
IDENTITY_WEIGHT = 1.3
"""In the tree, under a ladder, likeness gains these times the expected accuracy and identity of two voters' consensus.

Closeness knows only a pair's best stretch, so it cannot tell the like lobes of a protein apart.
"""

NEAREST_SHARE = 0.35
"""In the tree, the weight of two clusters' most alike members beside their mean."""

_PAIRS_AT_ONCE = 300


class Joined(NamedTuple):
    """For each alignment, the places of its columns in the joined one; that one's width; and the tree of the joins."""

    places: list[NDArray[np.int32]]
    width: int
    tree: GuideTree


def join_alignments(
    alignments: Sequence[Rows],
    scheme: Scheme,
    seed: int,
    executor: Executor,
    advance: Callable[[float], None],
    tree: GuideTree | None = None,
) -> Joined:
    """Align alignments that have no empty column, along a tree if one is given, with heights of 1 − closeness.

    If they are few, each has several voters. If they are too many for one each, there is no frame.
    """
    scorings = Scorings(scheme)
    probe = Probe.of(scheme)
    described = list(executor.map(panel.profile_and_voter, scorings, alignments))
    profiles = Profiles.joined([profile for profile, _ in described])
    voters = [[voter] for _, voter in described]
    advance(0.2)
    labels = None
    if 1 < len(alignments) <= MOST_ALIGNMENTS:
        voters_each = SHARED_VOTERS // len(alignments)
        if voters_each > 1:
            clusters = [panel.clusters_of(rows, probe, voters_each) for rows in alignments]
            made = executor.map(panel.voter_of, scorings, (rows for parts in clusters for rows in parts))
            voters = [list(islice(made, len(parts))) for parts in clusters]
        electorate = _Electorate(voters, profiles.starts, probe, executor)
        tree = tree or electorate.tree(scheme, executor)
        labels = electorate.frame(tree, scorings, executor, lambda share: advance(0.5 * share))
    else:
        consensus = Profiles.joined([voter.profile for _, voter in described]).consensus()
        tree = tree or quick_tree(consensus, probe, seed, executor)
        advance(0.5)
    places = join_profiles(profiles.split(), tree, scorings, labels)
    advance(0.3)
    return Joined(places, width_of(places), tree)


def width_of(places: Sequence[NDArray[np.int32]]) -> int:
    """The number of columns that some rising places need."""
    return max((int(row[-1]) + 1 for row in places if len(row)), default=0)


class _Electorate:
    """The voters of some alignments: voters[k] are those of alignment k.

    The columns of all alignments are numbered through, and those of alignment k start at starts[k].
    """

    def __init__(self, voters: list[list[Voter]], starts: Indices, probe: Probe, executor: Executor) -> None:
        self.starts = starts
        self.bounds = offsets(list(map(len, voters)))
        self.profiles = Profiles.joined([voter.profile for group in voters for voter in group])
        self.columns = np.concatenate([starts[k] + voter.columns for k, group in enumerate(voters) for voter in group])
        self.closeness = probe.among(self.profiles.consensus(), executor)
        widths = self.profiles.widths + 1
        self.likeness = self.closeness + LENGTH_WEIGHT * np.minimum.outer(widths, widths) / np.maximum.outer(
            widths, widths
        )

    def tree(self, scheme: Scheme, executor: Executor) -> GuideTree:
        """The tree that joins the most alike first. Its heights are 1 − closeness."""
        counts = np.diff(self.bounds)
        likeness = self.likeness
        if scheme.has_ladder and len(counts) > 2:
            consensus = self.profiles.consensus()
            remote = comparison.REMOTE if len(consensus) <= most_in_full(consensus) else 0
            library, _ = comparison.adaptive_library(consensus, scheme, executor, remote=remote)
            likeness = likeness + ACCURACY_WEIGHT * library.accuracy + IDENTITY_WEIGHT * library.identity
        sums = np.add.reduceat(np.add.reduceat(likeness, self.bounds[:-1], axis=0), self.bounds[:-1], axis=1)
        joins = linkage_tree(likeness.max() - sums / np.outer(counts, counts), NEAREST_SHARE).joins
        return GuideTree(joins, np.array([1 - self.closeness[np.ix_(*sides)].mean() for sides in self._sides(joins)]))

    def _sides(self, joins: Indices) -> list[tuple[Indices, Indices]]:
        """The voters on the two sides of each join."""
        members = np.split(np.arange(self.bounds[-1]), self.bounds[1:-1])
        for left, right in joins.tolist():
            members.append(np.append(members[left], members[right]))
        return [(members[left], members[right]) for left, right in joins.tolist()]

    def _heard(self, left: Indices, right: Indices) -> Indices:
        """Two rows, with the left and the right voter of each pair that a join hears.

        Each voter of the smaller side gets partners: half are those most like it, and half are spread over the rest.
        """
        if len(left) > len(right):
            return self._heard(right, left)[::-1]
        block = np.ix_(left, right)
        wanted = np.interp(self.closeness[block].max(), [REMOTE, NEAR], [MOST_PAIRS, LEAST_PAIRS])
        count = min(math.ceil(wanted / len(left)), len(right))
        alike = (count + 1) // 2
        spread = np.linspace(alike, len(right), count - alike, endpoint=False).astype(np.int64)
        ranking = np.argsort(-self.likeness[block], axis=1, kind="stable")
        partners = ranking[:, np.append(np.arange(alike), spread)]
        return np.array([left.repeat(count), right[partners.ravel()]])

    def _votes(
        self, pairs: Pairs, scorings: Scorings, executor: Executor, advance: Callable[[float], None]
    ) -> Posteriors:
        """The pairs' weighted votes, in which i and j are columns of the alignments."""
        # Pairs of like closeness share a task, and with it a scoring.
        order = np.argsort(self.closeness[pairs], kind="stable")
        pieces = list(map(np.sort, np.array_split(order, math.ceil(len(order) / _PAIRS_AT_ONCE))))
        tasks = ((pairs.take(piece), self.closeness[pairs.take(piece)]) for piece in pieces)
        parts = []
        weights = np.empty(len(order))
        for piece, votes in zip(pieces, executor.map(_vote, (self.profiles, scorings), tasks), strict=True):
            parts.append((piece, votes.posteriors))
            weights[piece] = votes.weights
            advance(len(piece) / len(order))
        independence = 1 / np.maximum(self.closeness, 0).sum(axis=1)
        weights *= independence[pairs.queries] * independence[pairs.targets]
        entries, starts = gathered(parts, len(order))
        counts = np.diff(starts)
        entries["posterior"] *= weights.repeat(counts)
        entries["i"] = self.columns[entries["i"] + self.profiles.starts[pairs.queries].repeat(counts)]
        entries["j"] = self.columns[entries["j"] + self.profiles.starts[pairs.targets].repeat(counts)]
        return Posteriors(entries, starts)

    def frame(
        self, tree: GuideTree, scorings: Scorings, executor: Executor, advance: Callable[[float], None]
    ) -> Indices:
        """The frame column of each column of each alignment, or UNLABELLED if no voter has it."""
        heard = [self._heard(left, right) for left, right in self._sides(tree.joins)]
        entries, starts = self._votes(Pairs(*np.hstack(heard)), scorings, executor, advance)
        votes_by_join = np.split(entries, starts[offsets([pairs.shape[1] for pairs in heard])[1:-1]])
        voted = np.unique(self.columns)
        # For each node: its voted columns, and its width. `places` has each column's place in its latest node.
        node_columns = np.split(voted, voted.searchsorted(self.starts[1:-1]))
        widths = list(map(len, node_columns))
        places = np.full(self.starts[-1], UNLABELLED)
        places[voted] = np.concatenate([np.arange(width) for width in widths])
        for (left, right), votes in zip(tree.joins.tolist(), votes_by_join, strict=True):
            elected = panel.elect(
                places[votes["i"]], places[votes["j"]], votes["posterior"], (widths[left], widths[right])
            )
            for side, new_places in zip((left, right), elected, strict=True):
                places[node_columns[side]] = new_places[places[node_columns[side]]]
            node_columns.append(np.append(node_columns[left], node_columns[right]))
            widths.append(width_of(elected))
        return places


def _vote(shared: tuple[Profiles, Scorings], task: tuple[Pairs, NDArray[np.float64]]) -> Votes:
    profiles, scorings = shared
    pairs, closeness = task
    return panel.vote(profiles, profiles, pairs, closeness, scorings)
