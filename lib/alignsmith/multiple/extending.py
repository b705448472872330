"""Adding sequences to an alignment, and merging alignments. The rows of each given alignment keep their relation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple import panel
from alignsmith.multiple.closeness import Probe
from alignsmith.multiple.consistency import distinct_sequences
from alignsmith.multiple.frame import SHARED_VOTERS, join_alignments
from alignsmith.multiple.insertions import with_insertions
from alignsmith.multiple.joining import batches
from alignsmith.multiple.result import Layout
from alignsmith.pairwise.batch import Packed, Pairs, offsets
from alignsmith.parallel import Executor
from alignsmith.profiles.profile import Profiles
from alignsmith.profiles.rows import INSERTED, Rows
from alignsmith.profiles.scoring import Scorings
from alignsmith.records import Record
from alignsmith.scoring.scheme import Scheme

Columns = NDArray[np.int32]

NEIGHBOURS = 6
"""A new sequence is placed by the votes of so many of the closest clusters, and of the whole alignment."""

WHOLE_WEIGHT = 2.0
"""The weight of the whole alignment's votes, where the closest cluster's is 1."""

CLOSENESS_SCALE = 0.15
"""A cluster's votes weigh e times less for each so much closeness that it lacks beside the closest."""

CLOSENESS_GAIN = 0.05
"""This is added to a new sequence's closeness when its scoring is chosen, since chance takes more of a short one's."""

_RESIDUES_AT_ONCE = 10_000


def merge_layouts(
    layouts: Sequence[Layout], scheme: Scheme, seed: int, executor: Executor, advance: Callable[[float], None]
) -> tuple[list[Columns], int]:
    """Align alignments. Returns the new place of each one's columns, or INSERTED if one is empty, and the width."""
    alignments = [_rows_of(layout, scheme) for layout in layouts]
    occupied = [rows.occupied() for rows in alignments]
    order = sorted(range(len(layouts)), key=lambda k: (alignments[k].sequences.codes.tobytes(), alignments[k].width))
    joined = join_alignments([alignments[k].keeping(occupied[k]) for k in order], scheme, seed, executor, advance)
    places = [np.full(layout.width, INSERTED, np.int32) for layout in layouts]
    for k, occupied_places in zip(order, joined.places, strict=True):
        places[k][occupied[k]] = occupied_places
    return places, joined.width


def _rows_of(layout: Layout, scheme: Scheme) -> Rows:
    """The rows, in an order that does not depend on the layout's."""
    letters = [record.letters.upper() for record in layout.records]
    order = sorted(range(len(letters)), key=lambda row: (letters[row], layout.columns[row].tobytes()))
    sequences = Packed.of([letters[row] for row in order], scheme)
    return Rows(sequences, np.concatenate([layout.columns[row] for row in order]), layout.width)


class Added(NamedTuple):
    """The new place of each old column, the column of each new record's residues or INSERTED, and the width."""

    places: Columns
    columns: list[Columns]
    width: int


class Host:
    """An alignment made ready to take new sequences. Its voters are the whole, and then clusters of its rows."""

    def __init__(self, layout: Layout, scheme: Scheme) -> None:
        self.scheme = scheme
        self.scorings = Scorings(scheme)
        self.probe = Probe.of(scheme, longer_power=0)
        self.width = layout.width
        rows = _rows_of(layout, scheme)
        clusters = panel.clusters_of(rows, self.probe, SHARED_VOTERS)
        voters = [panel.voter_of(self.scorings, cluster) for cluster in clusters]
        whole, _ = panel.profile_and_voter(self.scorings, rows)
        occupied = np.flatnonzero(rows.occupied())
        whole = replace(whole, sums=whole.sums[occupied], starts=offsets([len(occupied)]))
        self.profiles = Profiles.joined([whole, *(voter.profile for voter in voters)])
        self.columns = np.concatenate([occupied, *(voter.columns for voter in voters)])
        self.consensus = self.profiles.take(np.arange(1, len(self.profiles))).consensus()

    def add(
        self, records: Sequence[Record], executor: Executor, advance: Callable[[float], None], *, keep_length: bool
    ) -> Added:
        """Place each record by itself. What they insert is aligned in new columns, unless `keep_length`."""
        distinct, sequence_of_record = distinct_sequences([record.letters for record in records])
        sequences = Packed.of(distinct, self.scheme)
        pieces = batches(np.arange(len(sequences)), sequences.lengths + 1, _RESIDUES_AT_ONCE)
        placements: list[Columns] = []
        for placed in executor.map(_place, self, map(sequences.take, pieces)):
            placements += placed
            advance(len(placed) / len(sequences))
        added = Added(np.arange(self.width, dtype=np.int32), placements, self.width)
        if not keep_length:
            added = Added(*with_insertions(distinct, placements, self.width, self.scheme, executor))
        return added._replace(columns=[added.columns[sequence] for sequence in sequence_of_record.tolist()])


def _place(host: Host, sequences: Packed) -> list[Columns]:
    """For each sequence, the host's column of each residue, or INSERTED."""
    closeness = host.probe.between(host.consensus, sequences).T
    nearest = np.argsort(-closeness, axis=1, kind="stable")[:, :NEIGHBOURS]
    near_closeness = np.take_along_axis(closeness, nearest, axis=1)
    voters = np.column_stack([np.zeros(len(sequences), np.int64), 1 + nearest])
    voter_closeness = np.column_stack([closeness.mean(axis=1), near_closeness]) + CLOSENESS_GAIN
    shortfalls = near_closeness[:, :1] - near_closeness
    weights = np.column_stack([np.full(len(sequences), WHOLE_WEIGHT), np.exp(-shortfalls / CLOSENESS_SCALE)])

    pairs = Pairs(voters.ravel(), np.repeat(np.arange(len(sequences)), voters.shape[1]))
    singles = Profiles.of_sequences(sequences, host.scorings.letters, host.scorings.context(sequences))
    (entries, starts), trust = panel.vote(host.profiles, singles, pairs, voter_closeness.ravel(), host.scorings)
    counts = np.diff(starts)
    vote_weights = entries["posterior"] * np.repeat(weights.ravel() * trust, counts)
    vote_columns = host.columns[entries["i"] + np.repeat(host.profiles.starts[pairs.queries], counts)]
    bounds = starts[:: voters.shape[1]]
    placements = []
    for sequence, length in enumerate(sequences.lengths.tolist()):
        votes = slice(bounds[sequence], bounds[sequence + 1])
        elected = panel.elect(vote_columns[votes], entries["j"][votes], vote_weights[votes], (host.width, length))
        column_places, residue_places = elected
        column_at = np.full(host.width + length, INSERTED, np.int32)
        column_at[column_places] = np.arange(host.width)
        placements.append(column_at[residue_places])
    return placements
