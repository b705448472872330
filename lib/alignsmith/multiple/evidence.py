"""The evidence on a few rows of an alignment, as named features of each match and of each residue.

A match is two residues in one column. Each signal about it also enters through its means over the match's
neighbourhoods: nearby columns, the column, either residue, the two clades that it joins, and the pair of rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.branches import cross_branches
from alignsmith.multiple.phylogeny import Substitutions, Tree, neighbour_joining, pair_distances
from alignsmith.multiple.witnesses import Matches, Opinions, Testimony, hear_thirds
from alignsmith.pairwise.batch import Indices, offsets
from alignsmith.scoring.context import Floats

Values = NDArray[np.floating]
Features = dict[str, Floats]

NEAR = 2
"""A match's near window has so many matches of its pair of rows on either side."""

WIDE = 8
"""The same for its wide window."""

UNRELATED_IDENTITY = 0.2
"""When rows are weighted, two with at most this identity count as independent."""

_LOGIT_MARGIN = np.float32(0.01)  # Keeps the logits of 0 and 1 finite.
_CHANCE_COLUMNS = 10  # An identity is over this many more columns, so that a short overlap counts as remote.
_LEAST_POSTERIOR = 1e-3  # Keeps a branch's logarithm finite.
_SOFT_MAXIMUM = 8  # The norm of this order stands for the greatest of some values.
_CHANCE_NATS = 10  # About the most that two unrelated rows score.
_FARTHEST_GAP = 20  # Gaps that are more matches away than this count as equally far.


class Evidence(NamedTuple):
    """The features of each of the `matches`, and of each residue as if it stood alone in its column."""

    matches: Matches
    of_matches: Features
    of_residues: Features


def gather(opinions: Opinions, has_residue: NDArray[np.bool_], family_rows: int) -> Evidence:
    """The evidence on the opinions' sequences, whose residues stand in the marked cells, rows by columns.

    They are some or all of an alignment of `family_rows` rows.
    """
    sequences, scheme, whole, plain, own_columns = opinions
    matches = Matches.of(sequences, has_residue)
    means = _Means(matches)
    is_identical = sequences.codes[matches.first] == sequences.codes[matches.second]
    identity = np.bincount(matches.pair, is_identical, len(means.pair_sizes)) / (means.pair_sizes + _CHANCE_COLUMNS)
    identities = matches.square(identity, diagonal=1)
    similarity = np.maximum(identities - UNRELATED_IDENTITY, 0) / (1 - UNRELATED_IDENTITY)
    row_weights = 1 / similarity.sum(axis=1)
    testimony = hear_thirds(matches, opinions, row_weights)
    process = Substitutions.of(scheme, sequences.codes)
    tree = neighbour_joining(pair_distances(matches, process))
    path_signals, path_features = _path_evidence(matches, process, tree)
    signals = path_signals | {
        "posterior": whole.at_matches(matches),
        "plain": plain.at_matches(matches),
        "consistent": testimony.consistent,
        "alike": testimony.alike,
        "agreement": (own_columns[matches.first] == own_columns[matches.second]).astype(np.float32),
        "identity": is_identical.astype(np.float32),
    }
    of_family = {
        "rows": np.log(len(sequences)),
        "independent rows": np.log(row_weights.sum()),
        "thinning": np.log(family_rows / len(sequences)),
        "family agreement": np.log(1.001 - signals["agreement"].sum() / max(len(matches.pair), 1)),
        "ladder": float(scheme.has_ladder),
        "context": float(not scheme.is_plain),
    }
    of_matches = _match_features(matches, signals, means, _Clades(matches, tree), testimony) | path_features
    of_residues = _residue_features(matches, testimony, own_columns)
    for name, value in of_family.items():
        of_matches[name] = np.broadcast_to(np.float32(value), len(matches.pair))
        of_residues[name] = np.broadcast_to(np.float32(value), len(matches.row_of))
    return Evidence(matches, of_matches, of_residues)


def _logit(shares: Values) -> Floats:
    single = shares.astype(np.float32, copy=False)
    return np.log((single + _LOGIT_MARGIN) / (1 + _LOGIT_MARGIN - single))


def _log(counts: NDArray[np.integer]) -> Floats:
    return np.log1p(counts.astype(np.float32))


class _Windows:
    """Means over a window around each item of a list that is cut into stretches. No window leaves its stretch."""

    def __init__(self, stretch_sizes: Indices, reach: int) -> None:
        bounds = offsets(stretch_sizes)
        index = np.arange(bounds[-1])
        self.starts = np.maximum(index - reach, np.repeat(bounds[:-1], stretch_sizes))
        self.stops = np.minimum(index + reach + 1, np.repeat(bounds[1:], stretch_sizes))
        self.sizes = (self.stops - self.starts).astype(np.float32)

    def means(self, values: Values) -> Floats:
        running_sums = np.zeros(len(values) + 1)
        np.cumsum(values, out=running_sums[1:], dtype=np.float64)
        return (running_sums[self.stops] - running_sums[self.starts]).astype(np.float32) / self.sizes


class _Means:
    """Means of a value of each match, over the neighbourhoods that need no tree."""

    def __init__(self, matches: Matches) -> None:
        self.matches = matches
        self.pair_sizes = np.bincount(matches.pair, minlength=len(matches.pairs.queries))
        self.depths = (matches.residues >= 0).sum(axis=0)
        self.near = _Windows(self.pair_sizes, NEAR)
        self.wide = _Windows(self.pair_sizes, WIDE)

    def by_pair(self, values: Values) -> Values:
        return np.bincount(self.matches.pair, values, len(self.pair_sizes)) / np.maximum(self.pair_sizes, 1)

    def by_residue(self, values: Values) -> Values:
        matches = self.matches
        count = len(matches.row_of)
        sums = np.bincount(matches.first, values, count) + np.bincount(matches.second, values, count)
        return sums / np.maximum(self.depths[matches.column_of] - 1, 1)

    def by_column(self, by_residue: Values) -> Values:
        return np.bincount(self.matches.column_of, by_residue, len(self.depths)) / np.maximum(self.depths, 1)


class _Clades:
    """A match belongs to the join of a tree at which its two rows meet. A *cell* is one column at one join."""

    def __init__(self, matches: Matches, tree: Tree) -> None:
        queries, targets = matches.pairs
        left, right = (tree.members[list(side)] for side in zip(*tree.joins, strict=True))
        is_under = left | right
        join_of_pair = (is_under[:, queries] & is_under[:, targets]).argmax(axis=0)
        self.cell = join_of_pair[matches.pair] * matches.residues.shape[1] + matches.column
        spans = matches.spans().astype(np.float32)
        spanning_pairs = ((left @ spans) * (right @ spans)).ravel()
        self.sizes = np.bincount(self.cell, minlength=len(spanning_pairs))
        self.occupancy = self.sizes / np.maximum(spanning_pairs, 1)

    def means(self, values: Values) -> Values:
        return np.bincount(self.cell, values, len(self.sizes)) / np.maximum(self.sizes, 1)


def _path_evidence(matches: Matches, process: Substitutions, tree: Tree) -> tuple[Features, Features]:
    """Signals, and other features, from the branches on the way between each match's rows."""
    crossings = cross_branches(matches, process, tree)
    is_on_way = (tree.members[:, matches.pairs.queries] != tree.members[:, matches.pairs.targets]).T

    def sums(by_branch_and_column: Floats) -> Floats:
        return (is_on_way.astype(np.float32) @ by_branch_and_column)[matches.pair, matches.column]

    def least(by_branch: Values) -> Floats:
        is_counted = is_on_way & crossings.shared.any(axis=1)
        return np.where(is_counted, by_branch, by_branch.max()).min(axis=1).astype(np.float32)[matches.pair]

    posteriors = np.clip(crossings.posterior, _LEAST_POSTERIOR, 1)
    greatest_doubt = sums((1 - posteriors) ** _SOFT_MAXIMUM) ** (1 / _SOFT_MAXIMUM)
    shared_columns = np.maximum(crossings.shared.sum(axis=1), 1)
    total_log_odds = crossings.log_odds.sum(axis=1)
    signals = {"chain": np.exp(sums(np.log(posteriors))), "weakest branch": np.maximum(1 - greatest_doubt, 0)}
    return signals, {
        "surprise": np.log1p(sums(np.maximum(-crossings.log_odds, 0))),
        "least mean posterior": least(_logit((posteriors * crossings.shared).sum(axis=1) / shared_columns)),
        "least mean log-odds": least(total_log_odds / shared_columns),
        "least total log-odds": least(np.arcsinh(total_log_odds / _CHANCE_NATS)),
        "longest branch": -least(-np.log(tree.lengths)),
        "distance": np.log(is_on_way @ tree.lengths).astype(np.float32)[matches.pair],
    }


def _match_features(
    matches: Matches, signals: Features, means: _Means, clades: _Clades, testimony: Testimony
) -> Features:
    features = {}
    for name, signal in signals.items():
        by_residue = means.by_residue(signal)
        residue_logits = _logit(by_residue)
        of_first = residue_logits[matches.first]
        of_second = residue_logits[matches.second]
        features[name] = _logit(signal)
        features[f"{name} near"] = _logit(means.near.means(signal))
        features[f"{name} wide"] = _logit(means.wide.means(signal))
        features[f"{name} of pair"] = _logit(means.by_pair(signal))[matches.pair]
        features[f"{name} of column"] = _logit(means.by_column(by_residue))[matches.column]
        features[f"{name} of weaker residue"] = np.minimum(of_first, of_second)
        features[f"{name} of stronger residue"] = np.maximum(of_first, of_second)
        features[f"{name} of clades"] = _logit(clades.means(signal))[clades.cell]
    occupancy = means.depths / np.maximum(matches.spans().sum(axis=0), 1)
    match_occupancy = occupancy.astype(np.float32)[matches.column]
    features["occupancy"] = _logit(match_occupancy)
    features["occupancy near"] = _logit(means.near.means(match_occupancy))
    features["occupancy wide"] = _logit(means.wide.means(match_occupancy))
    features["occupancy of clades"] = _logit(clades.occupancy)[clades.cell]
    features["size of clades"] = _log(clades.sizes)[clades.cell]
    features["depth"] = _log(means.depths)[matches.column]
    features["accuracy of pair"] = _logit(testimony.accuracy)[matches.pair]
    return features | _gap_features(matches, means)


def _gap_features(matches: Matches, means: _Means) -> Features:
    """How far each match is from the gaps and the ends of its pair of rows, and how many gaps are around."""
    starts_pair = np.diff(matches.pair, prepend=-1) != 0
    starts_run = starts_pair | (np.diff(matches.first, prepend=-2) != 1) | (np.diff(matches.second, prepend=-2) != 1)
    before_in_run, after_in_run = _places_in_stretches(starts_run)
    before_in_pair, after_in_pair = _places_in_stretches(starts_pair)
    to_gap = _log(np.minimum(np.minimum(before_in_run, after_in_run), _FARTHEST_GAP))
    return {
        "to nearer gap": to_gap,
        "to farther gap": _log(np.minimum(np.maximum(before_in_run, after_in_run), _FARTHEST_GAP)),
        "to end": _log(np.minimum(np.minimum(before_in_pair, after_in_pair), _FARTHEST_GAP)),
        "to gap of column": means.by_column(means.by_residue(to_gap)).astype(np.float32)[matches.column],
        "gaps wide": _logit(means.wide.means(starts_run)),
        "gaps of pair": _logit(means.by_pair(starts_run))[matches.pair],
    }


def _places_in_stretches(is_start: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """For each item of a list in which the first of each stretch is marked, the items before and after it there."""
    starts = np.flatnonzero(is_start)
    sizes = np.diff(starts, append=len(is_start))
    before = np.arange(len(is_start)) - np.repeat(starts, sizes)
    return before, np.repeat(sizes, sizes) - 1 - before


def _residue_features(matches: Matches, testimony: Testimony, own_columns: Indices) -> Features:
    """How strongly each residue seems to have partners in the other rows."""
    others = len(matches.sequences) - 1
    trust = matches.square(testimony.accuracy, diagonal=0)[matches.row_of]
    is_other = np.arange(others + 1) != matches.row_of[:, None]
    paired = testimony.paired * is_other
    signals = {
        "paired": paired.sum(axis=1) / others,
        "paired by trust": (paired * trust**4).sum(axis=1) / ((trust**4).sum(axis=1) + 1e-9),
        "best paired": paired.max(axis=1),
        "own partners": (np.bincount(own_columns)[own_columns] - 1) / others,
        "partners": ((matches.residues >= 0).sum(axis=0)[matches.column_of] - 1) / others,
    }
    near = _Windows(matches.sequences.lengths, NEAR)
    wide = _Windows(matches.sequences.lengths, WIDE)
    features = {
        "spanned": _logit((matches.spans().sum(axis=0)[matches.column_of] - 1) / others),
        "best accuracy": _logit(trust.max(axis=1)),
        "mean accuracy": _logit(trust.sum(axis=1) / others),
    }
    for name, signal in signals.items():
        features[name] = _logit(signal)
        features[f"{name} near"] = _logit(near.means(signal))
        features[f"{name} wide"] = _logit(wide.means(signal))
    return features
