"""Joins alignments, each intact: the clusters of a large family, or those that a user merges.

1. Every two voters of different alignments are compared.
2. The votes align the alignments' well-filled columns along a tree. The result is the frame.
3. The whole profiles are joined along that tree, with their frame columns as labels. This aligns the other columns.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple import panel
from alignsmith.multiple.closeness import Probe, quick_tree
from alignsmith.multiple.guide import GuideTree, linkage_tree
from alignsmith.multiple.joining import UNLABELLED, join_profiles
from alignsmith.multiple.panel import Voter, Votes
from alignsmith.pairwise.batch import Indices, Packed, Pairs, offsets
from alignsmith.parallel import Executor
from alignsmith.profiles.profile import Profiles
from alignsmith.profiles.rows import Rows
from alignsmith.profiles.scoring import Scorings
from alignsmith.scoring.scheme import Scheme

MOST_VOTERS = 48
"""The most profiles that are compared in all their pairs."""

LEAST_VOTERS = 8
"""So many may be compared, however long they are."""

VOTING_COLUMNS = 60_000
"""The limit on the voters' columns together. The time for the votes grows with its square."""

_PAIRS_AT_ONCE = 300


class Joined(NamedTuple):
    """For each alignment, the places of its columns in the joined one; that one's width; and the tree of the joins."""

    places: list[NDArray[np.int32]]
    width: int
    tree: GuideTree


def most_voters(length: float) -> int:
    """How many voters there may be for sequences of this mean length."""
    return int(np.clip(VOTING_COLUMNS / (length + 1), LEAST_VOTERS, MOST_VOTERS))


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
    mean_length = np.concatenate([rows.sequences.lengths for rows in alignments]).mean()
    voters_each = most_voters(mean_length) // len(alignments)
    labels = None
    if voters_each == 0 or len(alignments) == 1:
        consensus = Profiles.joined([voter.profile for _, voter in described]).consensus()
        tree = tree or quick_tree(consensus, probe, seed, executor)
        advance(0.6)
    else:
        if voters_each > 1:
            clusters = [panel.clusters_of(rows, probe, voters_each) for rows in alignments]
            made = executor.map(panel.voter_of, scorings, (rows for parts in clusters for rows in parts))
            voters = [list(islice(made, len(parts))) for parts in clusters]
        ballot = _Ballot(voters, profiles.starts, scorings, probe, executor, lambda share: advance(0.6 * share))
        tree = tree or ballot.tree()
        labels = ballot.frame(tree)
    places = join_profiles(profiles, tree, scorings, labels)
    advance(0.2)
    return Joined(places, width_of(places), tree)


def width_of(places: Sequence[NDArray[np.int32]]) -> int:
    """The number of columns that some rising places need."""
    return max((int(row[-1]) + 1 for row in places if len(row)), default=0)


class _Ballot:
    """The votes of all pairs of voters from different alignments. voters[k] are those of alignment k.

    The columns of all alignments are numbered through, and those of alignment k start at starts[k].
    """

    def __init__(
        self,
        voters: list[list[Voter]],
        starts: Indices,
        scorings: Scorings,
        probe: Probe,
        executor: Executor,
        advance: Callable[[float], None],
    ) -> None:
        self.starts = starts
        self.owners = np.repeat(np.arange(len(voters)), list(map(len, voters)))
        everyone = [voter for group in voters for voter in group]
        self.columns = [starts[owner] + voter.columns for owner, voter in zip(self.owners, everyone, strict=True)]
        profiles = Profiles.joined([voter.profile for voter in everyone])
        consensus = profiles.consensus()
        self.closeness = probe.among(consensus)
        pairs = Pairs(*np.array(np.nonzero(self.owners[:, None] < self.owners)))
        # Pairs of like closeness share a task, and with it a scoring.
        self.pairs = pairs.take(np.argsort(self.closeness[pairs], kind="stable"))
        tasks = ((piece, self.closeness[piece]) for piece in self.pairs.split(_PAIRS_AT_ONCE))
        self.entries: list[NDArray[np.void]] = []
        expected = []
        for votes in executor.map(_vote, (profiles, scorings), tasks):
            self.entries += np.split(votes.posteriors.entries, votes.posteriors.starts[1:-1])
            expected.append(votes.expected)
            advance(len(votes.expected) / len(self.pairs.queries))
        self._weigh(np.concatenate(expected), consensus)

    def _weigh(self, expected: NDArray[np.float64], consensus: Packed) -> None:
        """Set each pair's `weights`, and its `likeness`: the mean of closeness and the longer's share aligned."""
        lengths = consensus.lengths[np.column_stack(self.pairs)]
        self.likeness = (expected / np.maximum(lengths.max(axis=1), 1) + self.closeness[self.pairs]) / 2
        independence = 1 / np.maximum(self.closeness, 0).sum(axis=1)
        self.weights = panel.trust(expected, lengths.min(axis=1))
        self.weights *= independence[self.pairs.queries] * independence[self.pairs.targets]

    def _by_alignment(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """A square table over the alignments, with the mean of a value over their voters' pairs."""
        count = len(self.starts) - 1
        cells = self.owners[self.pairs.queries] * count + self.owners[self.pairs.targets]
        means = np.bincount(cells, values, count**2) / np.maximum(np.bincount(cells, minlength=count**2), 1)
        table = means.reshape(count, count)
        return table + table.T

    def tree(self) -> GuideTree:
        """The tree that joins the most alike first. Its heights are 1 − closeness."""
        joins = linkage_tree(1 - self._by_alignment(self.likeness)).joins
        closeness = self._by_alignment(self.closeness[self.pairs])
        members = [[alignment] for alignment in range(len(closeness))]
        heights = []
        for left, right in joins.tolist():
            heights.append(1 - closeness[np.ix_(members[left], members[right])].mean())
            members.append(members[left] + members[right])
        return GuideTree(joins, np.array(heights))

    def frame(self, tree: GuideTree) -> Indices:
        """The frame column of each column of each alignment, or UNLABELLED if no voter has it."""
        count = len(self.starts) - 1
        is_voted = np.zeros(self.starts[-1], np.bool_)
        is_voted[np.concatenate(self.columns)] = True
        voted = np.flatnonzero(is_voted)
        bounds = offsets(is_voted)[self.starts]
        # For each node: its voted columns, and its width. `places` has each column's place in its latest node.
        node_columns = np.split(voted, bounds[1:-1])
        widths = np.diff(bounds).tolist()
        places = np.full(len(is_voted), UNLABELLED)
        places[voted] = np.concatenate([np.arange(width) for width in widths])
        node_of_voter = self.owners.copy()
        for join, (left, right) in enumerate(tree.joins.tolist()):
            first, second, weights = self._votes_between(node_of_voter == left, node_of_voter == right)
            elected = panel.elect(places[first], places[second], weights, (widths[left], widths[right]))
            for side, new_places in zip((left, right), elected, strict=True):
                places[node_columns[side]] = new_places[places[node_columns[side]]]
                node_of_voter[node_of_voter == side] = count + join
            node_columns.append(np.append(node_columns[left], node_columns[right]))
            widths.append(width_of(elected))
        return places

    def _votes_between(
        self, in_first: NDArray[np.bool_], in_second: NDArray[np.bool_]
    ) -> tuple[Indices, Indices, NDArray[np.float64]]:
        """For each vote between two marked sets of voters: its column in each, and its weight."""
        queries, targets = self.pairs
        first = []
        second = []
        weights = []
        for pair in np.flatnonzero((in_first[queries] & in_second[targets]) | (in_second[queries] & in_first[targets])):
            entries = self.entries[pair]
            in_query = self.columns[queries[pair]][entries["i"]]
            in_target = self.columns[targets[pair]][entries["j"]]
            first.append(in_query if in_first[queries[pair]] else in_target)
            second.append(in_target if in_first[queries[pair]] else in_query)
            weights.append(entries["posterior"] * self.weights[pair])
        return np.concatenate(first), np.concatenate(second), np.concatenate(weights)


def _vote(shared: tuple[Profiles, Scorings], task: tuple[Pairs, NDArray[np.float64]]) -> Votes:
    profiles, scorings = shared
    pairs, closeness = task
    return panel.vote(profiles, profiles, pairs, closeness, scorings)
