"""A panel: the profiles of a few clusters of rows, which vote on how the columns of alignments belong together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core.checks import ENTRY
from alignsmith.multiple.closeness import WHOLE_TREE, Probe, quick_tree
from alignsmith.multiple.joining import places_along
from alignsmith.multiple.trees import cut
from alignsmith.pairwise import posterior
from alignsmith.pairwise.adaptive import gathered
from alignsmith.pairwise.batch import Indices, Pairs, offsets
from alignsmith.pairwise.posterior import Posteriors
from alignsmith.profiles.profile import RESIDUES, Profiles
from alignsmith.profiles.rows import Rows
from alignsmith.profiles.scoring import Scorings

LEAST_OCCUPANCY = 0.15
"""A voter has only the columns that hold a residue in this share of the rows that span them."""

ROWS_READ = 3
"""The context model reads so many rows of a profile, at even steps of weight, and its longest row."""

FLATTENING = 0.6
"""Posteriors are raised to this power, so that many weak votes count for more."""

TRUST = 2.5
"""A pair's votes are weighted by the share of its shorter side that should be aligned rightly, to this power."""

SHARPNESS = 2
"""The sum of the votes for two columns is raised to this power before the best path is sought."""


class Voter(NamedTuple):
    """The profile of some rows in their well-filled columns, and those columns' numbers in the rows' alignment."""

    profile: Profiles
    columns: Indices


def profile_and_voter(scorings: Scorings, rows: Rows) -> tuple[Profiles, Voter]:
    """The profile of all the rows' columns, and their voter."""
    weights = rows.weights()
    midpoints = (np.arange(ROWS_READ) + 0.5) / ROWS_READ * weights.sum()
    read = np.union1d(np.searchsorted(np.cumsum(weights), midpoints), rows.sequences.lengths.argmax())
    context = scorings.context(rows.sequences.take(read))
    profile = Profiles.of(rows, scorings.letters, context, weights, read)
    is_filled = profile.sums[:, RESIDUES] > LEAST_OCCUPANCY * profile.spanning()
    thinned = Profiles.of(rows.keeping(is_filled), scorings.letters, context, weights, read)
    return profile, Voter(thinned, np.flatnonzero(is_filled))


def voter_of(scorings: Scorings, rows: Rows) -> Voter:
    """The voter of some rows."""
    _, voter = profile_and_voter(scorings, rows)
    return voter


def clusters_of(rows: Rows, probe: Probe, most: int) -> list[Rows]:
    """At most so many clusters of an alignment's rows. Of a deep alignment, only an even sample takes part."""
    count = len(rows.sequences)
    sample = rows.take(np.linspace(0, count - 1, min(count, WHOLE_TREE)).astype(np.int64))
    return [sample.take(members) for members in cut(quick_tree(sample.sequences, probe, seed=0), most).members]


class Votes(NamedTuple):
    """The flattened posteriors of some pairs of profiles, and the weight that each pair deserves."""

    posteriors: Posteriors
    weights: NDArray[np.float64]


def vote(
    queries: Profiles, targets: Profiles, pairs: Pairs, closeness: NDArray[np.float64], scorings: Scorings
) -> Votes:
    """Compare pairs of a query and a target, each under the scoring for its closeness."""
    levels = scorings.levels_at(closeness)
    parts = []
    for level in np.unique(levels).tolist():
        chosen = np.flatnonzero(levels == level)
        query_ids, query_numbers = np.unique(pairs.queries[chosen], return_inverse=True)
        target_ids, target_numbers = np.unique(pairs.targets[chosen], return_inverse=True)
        field = scorings.at(level, with_context=True).field(queries.take(query_ids), targets.take(target_ids))
        parts.append((chosen, posterior.posteriors(field, Pairs(query_numbers, len(query_ids) + target_numbers))))
    posteriors = gathered(parts, len(levels))
    lengths = np.column_stack([queries.widths[pairs.queries], targets.widths[pairs.targets]])
    expected, _ = posterior.decode(posteriors, lengths)
    posteriors.entries["posterior"] **= FLATTENING
    # Long pairs weigh more, or else a lone domain would decide between the copies of itself in longer proteins.
    shorter = lengths.min(axis=1)
    return Votes(posteriors, weights=shorter * (expected / np.maximum(shorter, 1)) ** TRUST)


def elect(
    first: NDArray[np.integer], second: NDArray[np.integer], weights: NDArray[np.floating], widths: Sequence[int]
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Align two sides of these widths, given votes that each pair a column of the first with one of the second.

    Returns the places of each side's columns in the result.
    """
    cells, cell_of_vote = np.unique(first.astype(np.int64) * widths[1] + second, return_inverse=True)
    totals = np.bincount(cell_of_vote, weights)
    entries = np.empty(len(cells), ENTRY)
    entries["i"], entries["j"] = np.divmod(cells[::-1], max(widths[1], 1))
    entries["posterior"] = (totals[::-1] / (totals.max(initial=0) or 1)) ** SHARPNESS
    _, paths = posterior.decode(Posteriors(entries, offsets([len(entries)])), np.array([widths]))
    return places_along(paths.path(0))
