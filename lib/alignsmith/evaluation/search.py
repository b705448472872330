"""How well a search tells homologues from unrelated sequences, judged by hierarchical labels such as SCOP's.

A hit is true within a superfamily and false between folds; the rest, and self hits, are ignored. A true hit that
ties with a false one does not rank before it, so the order of the hits never matters.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]


class Labels(NamedTuple):
    """For each sequence, numbers that stand for its fold and its superfamily."""

    fold: Indices
    superfamily: Indices

    @classmethod
    def parse(cls, labels: Sequence[str]) -> Labels:
        """From `class.fold.superfamily.family`. A label of one or two levels is both fold and superfamily."""
        return cls(fold=_number_groups(labels, levels=2), superfamily=_number_groups(labels, levels=3))


def _number_groups(labels: Sequence[str], levels: int) -> Indices:
    """A number for each label, equal for those whose first `levels` levels are equal."""
    prefixes = [".".join(label.split(".")[:levels]) for label in labels]
    _, numbers = np.unique(prefixes, return_inverse=True)
    return numbers


class Curve(NamedTuple):
    """What is found at or above each score, from the strictest threshold (infinity) down."""

    threshold: Floats
    errors_per_query: Floats
    coverage: Floats
    """The mean, over the queries that have a true hit to find, of the share found."""
    false_rate: Floats
    true_rate: Floats

    def coverage_at(self, errors_per_query: float) -> float:
        """The coverage at the loosest threshold that makes no more errors than this."""
        return float(self.coverage[np.searchsorted(self.errors_per_query, errors_per_query, side="right") - 1])

    @property
    def roc(self) -> float:
        """The area under the ROC curve of all pairs. Ties count half, and unreported pairs tie for last place."""
        return float(np.trapezoid(np.append(self.true_rate, 1), np.append(self.false_rate, 1)))

    def thinned(self, points: int = 200) -> Curve:
        """About this many points, evenly spread over the logarithm of the errors, for a table or a plot."""
        errors = self.errors_per_query
        positive = errors[errors > 0]
        marks = np.zeros(1)
        if len(positive):
            marks = np.append(marks, np.geomspace(positive[0], positive[-1], points))
        kept = np.unique(np.searchsorted(errors, marks, side="right") - 1)
        return Curve(*(values[kept] for values in self))


class SearchQuality(NamedTuple):
    """The number of queries in a search, its sensitivity, and its curve over all thresholds."""

    queries: int
    sensitivity: float
    """The mean, over the queries that have a true hit to find, of the share ranked before their first false hit."""
    curve: Curve


def evaluate_search(
    labels: Labels, query: Indices, target: Indices, score: NDArray[np.floating[Any]], queries: Indices | None = None
) -> SearchQuality:
    """Judge the hits query[k] → target[k], which index `labels`. Higher scores are better; a pair counts at its best.

    Every labelled sequence is a target. Each is a query too, found or not, unless `queries` lists those that were.
    """
    size = len(labels.fold)
    is_query = np.ones(size, bool) if queries is None else np.isin(np.arange(size), queries)
    query_count = int(is_query.sum())
    homologues = np.where(is_query, np.bincount(labels.superfamily)[labels.superfamily] - 1, 0)
    unrelated = np.where(is_query, size - np.bincount(labels.fold)[labels.fold], 0)
    # What one true hit of each query adds to the mean, over the queries with homologues, of the share found.
    hit_worth = _shares(1 / np.maximum(homologues, 1), np.count_nonzero(homologues))

    hits = _rank_hits(labels, query, target, score, is_query)
    sensitivity = float(hit_worth[hits.query[_before_first_false(hits, size)]].sum())
    tie_ends = _last_of_each_score(hits.score)

    def running_total(per_hit: NDArray[np.bool_] | Floats) -> Floats:
        return np.append(0.0, np.cumsum(per_hit)[tie_ends])

    false_counts = running_total(~hits.is_true)
    coverage = running_total(np.where(hits.is_true, hit_worth[hits.query], 0))
    if not homologues.any():
        sensitivity = math.nan
        coverage[:] = np.nan
    curve = Curve(
        threshold=np.append(np.inf, hits.score[tie_ends]),
        errors_per_query=false_counts / max(query_count, 1),
        coverage=coverage,
        false_rate=_shares(false_counts, unrelated.sum()),
        true_rate=_shares(running_total(hits.is_true), homologues.sum()),
    )
    return SearchQuality(query_count, sensitivity, curve)


class _RankedHits(NamedTuple):
    """The hits that are either true or false, each pair once, from the highest score down."""

    query: Indices
    is_true: NDArray[np.bool_]
    score: Floats


def _rank_hits(
    labels: Labels, query: Indices, target: Indices, score: NDArray[np.floating[Any]], is_query: NDArray[np.bool_]
) -> _RankedHits:
    is_true = labels.superfamily[query] == labels.superfamily[target]
    is_false = labels.fold[query] != labels.fold[target]
    is_judged = (is_true | is_false) & (query != target) & is_query[query] & ~np.isnan(score)
    judged = np.flatnonzero(is_judged)
    order = judged[np.argsort(-score[judged])]
    pair_numbers = query.astype(np.int64) * len(labels.fold) + target
    # This quick test spares most searches the slow removal of repeats.
    has_repeats = not np.diff(np.sort(pair_numbers[is_judged])).all()
    if has_repeats:
        _, first_places = np.unique(pair_numbers[order], return_index=True)
        order = order[np.sort(first_places)]
    return _RankedHits(query[order], is_true[order], score[order].astype(np.float64))


def _before_first_false(hits: _RankedHits, sequence_count: int) -> NDArray[np.bool_]:
    """Which hits are true and score higher than every false hit of their query."""
    best_false = np.full(sequence_count, np.nan)
    np.fmax.at(best_false, hits.query[~hits.is_true], hits.score[~hits.is_true])
    # "Not at most" is also true against NaN, which stands for a query without a false hit.
    return hits.is_true & ~(hits.score <= best_false[hits.query])


def _last_of_each_score(sorted_scores: Floats) -> Indices:
    is_last = np.ones(len(sorted_scores), bool)
    is_last[:-1] = sorted_scores[1:] != sorted_scores[:-1]
    return np.flatnonzero(is_last)


def _shares(counts: Floats, total: int | np.integer[Any]) -> Floats:
    return counts / (total or np.nan)
