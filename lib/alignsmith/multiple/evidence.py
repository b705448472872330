"""The evidence on a few rows of an alignment, as named features of each match and of each residue.

A match is two residues in one column. Each signal about it also enters through its means over the match's
neighbourhoods: nearby columns, the column, either residue, the two clades that it joins, and the pair of rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.guide import linkage_tree
from alignsmith.multiple.witnesses import Layout, Opinions, Testimony, hear_thirds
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
_FARTHEST_GAP = 20  # Gaps that are more matches away than this count as equally far.


class Evidence(NamedTuple):
    """The features of each match of a `layout`, and of each of its residues as if it stood alone in its column."""

    layout: Layout
    of_matches: Features
    of_residues: Features


def gather(opinions: Opinions, has_residue: NDArray[np.bool_], family_rows: int) -> Evidence:
    """The evidence on the opinions' sequences, whose residues stand in the marked cells, rows by columns.

    They are some or all of an alignment of `family_rows` rows.
    """
    sequences, scheme, whole, plain, own_columns = opinions
    layout = Layout.of(sequences, has_residue)
    means = _Means(layout)
    is_identical = sequences.codes[layout.first] == sequences.codes[layout.second]
    identity = np.bincount(layout.pair, is_identical, len(means.pair_sizes)) / (means.pair_sizes + _CHANCE_COLUMNS)
    identities = layout.square(identity, diagonal=1)
    similarity = np.maximum(identities - UNRELATED_IDENTITY, 0) / (1 - UNRELATED_IDENTITY)
    row_weights = 1 / similarity.sum(axis=1)
    testimony = hear_thirds(layout, opinions, row_weights)
    signals = {
        "posterior": whole.at_matches(layout),
        "plain": plain.at_matches(layout),
        "consistent": testimony.consistent,
        "alike": testimony.alike,
        "agreement": (own_columns[layout.first] == own_columns[layout.second]).astype(np.float32),
        "identity": is_identical.astype(np.float32),
    }
    clades = _Clades(layout, 1 - (identities + layout.square(testimony.accuracy, diagonal=1)) / 2)
    of_family = {
        "rows": np.log(len(sequences)),
        "independent rows": np.log(row_weights.sum()),
        "thinning": np.log(family_rows / len(sequences)),
        "family agreement": np.log(1.001 - signals["agreement"].sum() / max(len(layout.pair), 1)),
        "ladder": float(scheme.has_ladder),
        "context": float(not scheme.is_plain),
    }
    of_matches = _match_features(layout, signals, means, clades, testimony)
    of_residues = _residue_features(layout, testimony, own_columns)
    for name, value in of_family.items():
        of_matches[name] = np.broadcast_to(np.float32(value), len(layout.pair))
        of_residues[name] = np.broadcast_to(np.float32(value), len(layout.row_of))
    return Evidence(layout, of_matches, of_residues)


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

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.pair_sizes = np.bincount(layout.pair, minlength=len(layout.pairs.queries))
        self.depths = (layout.residues >= 0).sum(axis=0)
        self.near = _Windows(self.pair_sizes, NEAR)
        self.wide = _Windows(self.pair_sizes, WIDE)

    def by_pair(self, values: Values) -> Values:
        return np.bincount(self.layout.pair, values, len(self.pair_sizes)) / np.maximum(self.pair_sizes, 1)

    def by_residue(self, values: Values) -> Values:
        layout = self.layout
        count = len(layout.row_of)
        sums = np.bincount(layout.first, values, count) + np.bincount(layout.second, values, count)
        return sums / np.maximum(self.depths[layout.column_of] - 1, 1)

    def by_column(self, by_residue: Values) -> Values:
        return np.bincount(self.layout.column_of, by_residue, len(self.depths)) / np.maximum(self.depths, 1)


class _Clades:
    """A tree of the rows. A match belongs to the join at which its two rows meet, and a *cell* is a join's column."""

    def __init__(self, layout: Layout, distances: NDArray[np.float64]) -> None:
        self.layout = layout
        depth, width = layout.residues.shape
        members = [np.array([row]) for row in range(depth)]
        join_of = np.zeros((depth, depth), np.int64)
        self.sides = []
        for join, (left, right) in enumerate(linkage_tree(distances).joins.tolist()):
            self.sides.append((members[left], members[right]))
            join_of[members[left][:, None], members[right]] = join
            members.append(np.append(members[left], members[right]))
        join_of_pair = (join_of + join_of.T)[layout.pairs.queries, layout.pairs.targets]
        self.cell = join_of_pair[layout.pair] * width + layout.column
        self.sizes = np.bincount(self.cell, minlength=(depth - 1) * width).reshape(-1, width)
        spans = layout.spans()
        spanning_pairs = np.array([spans[left].sum(axis=0) * spans[right].sum(axis=0) for left, right in self.sides])
        self.occupancy = self.sizes / np.maximum(spanning_pairs, 1)

    def means(self, values: Values) -> Values:
        """Joins by columns: the mean over each cell's matches, or 1 if it has none."""
        sums = np.bincount(self.cell, values, self.sizes.size).reshape(self.sizes.shape)
        return np.divide(sums, self.sizes, out=np.ones(sums.shape), where=self.sizes > 0)

    def of_matches(self, by_cell: Values) -> Floats:
        return by_cell.astype(np.float32, copy=False).ravel()[self.cell]

    def weakest_links(self, by_cell: Values) -> Floats:
        """For each match, the least value of the joins on the way between its rows, below the one where they meet."""
        layout = self.layout
        depth, width = layout.residues.shape
        so_far = np.full((depth, width), by_cell.max(initial=0), np.float32)
        towards = np.empty((depth, depth, width), np.float32)
        for (left, right), values in zip(self.sides, by_cell, strict=True):
            towards[left[:, None], right] = so_far[left, None]
            towards[right[:, None], left] = so_far[right, None]
            for side in (left, right):
                so_far[side] = np.minimum(so_far[side], values)
        queries, targets = layout.pairs
        return np.minimum(towards[queries, targets], towards[targets, queries])[layout.pair, layout.column]


def _match_features(
    layout: Layout, signals: Features, means: _Means, clades: _Clades, testimony: Testimony
) -> Features:
    features = {}
    for name, signal in signals.items():
        by_residue = means.by_residue(signal)
        residue_logits = _logit(by_residue)
        of_first = residue_logits[layout.first]
        of_second = residue_logits[layout.second]
        by_cell = _logit(clades.means(signal))
        features[name] = _logit(signal)
        features[f"{name} near"] = _logit(means.near.means(signal))
        features[f"{name} wide"] = _logit(means.wide.means(signal))
        features[f"{name} of pair"] = _logit(means.by_pair(signal))[layout.pair]
        features[f"{name} of column"] = _logit(means.by_column(by_residue))[layout.column]
        features[f"{name} of weaker residue"] = np.minimum(of_first, of_second)
        features[f"{name} of stronger residue"] = np.maximum(of_first, of_second)
        features[f"{name} of clades"] = clades.of_matches(by_cell)
        features[f"{name} of weakest link"] = clades.weakest_links(by_cell)
    occupancy = means.depths / np.maximum(layout.spans().sum(axis=0), 1)
    match_occupancy = occupancy.astype(np.float32)[layout.column]
    features["occupancy"] = _logit(match_occupancy)
    features["occupancy near"] = _logit(means.near.means(match_occupancy))
    features["occupancy wide"] = _logit(means.wide.means(match_occupancy))
    features["occupancy of clades"] = clades.of_matches(_logit(clades.occupancy))
    features["size of clades"] = clades.of_matches(_log(clades.sizes))
    features["depth"] = _log(means.depths)[layout.column]
    features["accuracy of pair"] = _logit(testimony.accuracy)[layout.pair]
    return features | _gap_features(layout, means)


def _gap_features(layout: Layout, means: _Means) -> Features:
    """How far each match is from the gaps and the ends of its pair of rows, and how many gaps are around."""
    starts_pair = np.diff(layout.pair, prepend=-1) != 0
    starts_run = starts_pair | (np.diff(layout.first, prepend=-2) != 1) | (np.diff(layout.second, prepend=-2) != 1)
    before_in_run, after_in_run = _places_in_stretches(starts_run)
    before_in_pair, after_in_pair = _places_in_stretches(starts_pair)
    to_gap = _log(np.minimum(np.minimum(before_in_run, after_in_run), _FARTHEST_GAP))
    return {
        "to nearer gap": to_gap,
        "to farther gap": _log(np.minimum(np.maximum(before_in_run, after_in_run), _FARTHEST_GAP)),
        "to end": _log(np.minimum(np.minimum(before_in_pair, after_in_pair), _FARTHEST_GAP)),
        "to gap of column": means.by_column(means.by_residue(to_gap)).astype(np.float32)[layout.column],
        "gaps wide": _logit(means.wide.means(starts_run)),
        "gaps of pair": _logit(means.by_pair(starts_run))[layout.pair],
    }


def _places_in_stretches(is_start: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """For each item of a list in which the first of each stretch is marked, the items before and after it there."""
    starts = np.flatnonzero(is_start)
    sizes = np.diff(starts, append=len(is_start))
    before = np.arange(len(is_start)) - np.repeat(starts, sizes)
    return before, np.repeat(sizes, sizes) - 1 - before


def _residue_features(layout: Layout, testimony: Testimony, own_columns: Indices) -> Features:
    """How strongly each residue seems to have partners in the other rows."""
    others = len(layout.sequences) - 1
    trust = layout.square(testimony.accuracy, diagonal=0)[layout.row_of]
    is_other = np.arange(others + 1) != layout.row_of[:, None]
    paired = testimony.paired * is_other
    signals = {
        "paired": paired.sum(axis=1) / others,
        "paired by trust": (paired * trust**4).sum(axis=1) / ((trust**4).sum(axis=1) + 1e-9),
        "best paired": paired.max(axis=1),
        "own partners": (np.bincount(own_columns)[own_columns] - 1) / others,
        "partners": ((layout.residues >= 0).sum(axis=0)[layout.column_of] - 1) / others,
    }
    near = _Windows(layout.sequences.lengths, NEAR)
    wide = _Windows(layout.sequences.lengths, WIDE)
    features = {
        "spanned": _logit((layout.spans().sum(axis=0)[layout.column_of] - 1) / others),
        "best accuracy": _logit(trust.max(axis=1)),
        "mean accuracy": _logit(trust.sum(axis=1) / others),
    }
    for name, signal in signals.items():
        features[name] = _logit(signal)
        features[f"{name} near"] = _logit(near.means(signal))
        features[f"{name} wide"] = _logit(wide.means(signal))
    return features
