"""The method of Saigo, Vert and Akutsu: gradient ascent on the mean confidence of homologous pairs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise import kernel, optimal, posterior
from alignsmith.pairwise.batch import PAIR, QUERY_ALONE, TARGET_ALONE, Grid, Indices, Packed, Pairs, offsets, spans
from alignsmith.pairwise.field import Counts, Field, fold, scheme_gradient
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching.gumbel import GUMBEL_A, GUMBEL_B, Values, confidence, gumbel_tail
from alignsmith.training.ascent import Epoch
from alignsmith.training.homology import Homology

Score = Literal["kernel", "sw"]
DATABASE_SIZE = 100_000
"""D."""

MOST_PAIRS, MOST_DECOYS = 300, 128
SUFFICIENT, SHRINK, MOST_TRIALS = 1e-4, 0.5, 12
"""Armijo's rule: a step must gain this share of what the slope promises, or it shrinks."""

_PAIRS_AT_ONCE = 16


class Value(NamedTuple):
    """For each pair its Z and C, and the gradient of the sum of C by the entries of the table and the gap costs."""

    z: Values
    confidence: Values
    gradient: Values


class Confidence:
    """Homologous pairs, each judged against its query's scores with the decoys that are unrelated to it."""

    def __init__(self, data: Homology, score: Score, rng: np.random.Generator, most_pairs: int = MOST_PAIRS) -> None:
        self.data, self.score, self.pairs = data, score, data.homologues(most_pairs, rng)
        # Drawn fold by fold, so that every query has unrelated decoys even beside one large fold.
        order = rng.permutation(len(data.letters))
        folds = data.folds[order]
        rank = np.empty(len(order), np.int64)
        rank[np.argsort(folds, kind="stable")] = spans(np.zeros(folds.max() + 1, np.int64), np.bincount(folds))
        useful = np.array([(data.folds[self.pairs.queries] != each).any() for each in range(folds.max() + 1)])[folds]
        self.decoys = order[useful][np.argsort(rank[useful], kind="stable")][:MOST_DECOYS]

    def evaluate(self, scheme: Scheme, executor: Executor = SERIAL, gradient: bool = False) -> Value:
        """The gradient is that of the mean C."""
        tasks = ((scheme, part, gradient) for part in self.pairs.split(_PAIRS_AT_ONCE))
        z, values, slopes = zip(*executor.map(Confidence.evaluate_part, self, tasks), strict=True)
        return Value(np.concatenate(z), np.concatenate(values), np.sum(slopes, axis=0) / len(self.pairs.queries))

    def evaluate_part(self, task: tuple[Scheme, Pairs, bool]) -> Value:
        scheme, pairs, with_gradient = task
        count = len(pairs.queries)
        sequences = Packed.of([self.data.letters[k] for k in np.concatenate([*pairs, self.decoys])], scheme)
        own, grid = (
            Pairs(np.arange(count), count + np.arange(count)),
            Grid(range(count), range(2 * count, len(sequences))),
        )
        if self.score == "sw":
            s, null = (optimal.scores(sequences, which, scheme, "local") for which in (own, grid))
        else:
            field = Field.of(sequences, scheme, "local")
            s = posterior.log_totals(field, own)
            null = kernel.scan(sequences.take(own.queries), sequences.take(np.array(grid.targets)), scheme)
        unrelated = self.data.folds[pairs.queries, None] != self.data.folds[self.decoys]
        null, shares = null.reshape(unrelated.shape), unrelated / unrelated.sum(axis=1, keepdims=True)
        mean = (shares * null).sum(axis=1)
        spread = np.sqrt((shares * (null - mean[:, None]) ** 2).sum(axis=1)) + 1e-12
        z = (s - mean) / spread
        values = confidence(DATABASE_SIZE * gumbel_tail(z))
        if not with_gradient:
            return Value(z, values, np.zeros(0))

        # Equation 4 differentiated: dC/dZ = a·C²·D·t·e^(−t) with t = e^(−aZ − b), and Z by each score.
        rate = np.exp(np.minimum(-GUMBEL_A * z - GUMBEL_B, 50))
        by_score = GUMBEL_A * values**2 * DATABASE_SIZE * rate * np.exp(-rate) / spread
        by_null = -by_score[:, None] * shares * (1 + z[:, None] * (null - mean[:, None]) / spread[:, None])
        weights = np.append(by_score, by_null)
        felt = np.abs(weights) > 1e-9 * np.abs(weights).max()
        every = Pairs(*np.hstack([own, grid.pairs()])).take(felt)
        if self.score == "sw":
            return Value(z, values, _optimal_gradient(sequences, every, weights[felt], scheme))
        posterior.add_counts(counts := Counts.zeros(field), field, every, weights[felt])
        slopes = scheme_gradient(counts, sequences, scheme, "local")
        return Value(z, values, _vector(slopes["table"], slopes["gaps"][0]))


def _optimal_gradient(sequences: Packed, pairs: Pairs, weights: Values, scheme: Scheme) -> Values:
    """The Smith-Waterman counterpart: the weighted counts in the optimal alignments, held fixed."""
    ranges, steps, bounds = optimal.align(sequences, pairs, scheme, "local")[1]
    lengths, letters = bounds[:, 1] - bounds[:, 0], len(scheme.table)
    steps, weights = steps[spans(bounds[:, 0], lengths)], np.repeat(weights, lengths)

    def paired_codes(numbers: Indices, starts: NDArray[np.int32], absent: int) -> Indices:
        before = offsets(steps != absent)
        first = sequences.starts[numbers] + starts - before[offsets(lengths)[:-1]]
        return sequences.codes[(np.repeat(first, lengths) + before[:-1])[steps == PAIR]].astype(np.int64)

    cells = paired_codes(pairs.queries, ranges[:, 0], TARGET_ALONE) * letters
    cells += paired_codes(pairs.targets, ranges[:, 2], QUERY_ALONE)
    table = np.bincount(cells, weights[steps == PAIR], letters**2).reshape(letters, letters).astype(np.float64)
    gaps, again = steps != PAIR, steps == np.roll(steps, 1)
    return _vector(fold(table), -np.array([weights[gaps & ~again].sum(), weights[gaps & again].sum()]))


def _vector(table: np.ndarray, gaps: np.ndarray) -> Values:
    return np.append(table[np.triu_indices(len(table))], gaps)


def moved(scheme: Scheme, change: Values) -> Scheme:
    """The scheme with a change to each entry of its table's upper triangle and to the two gap costs."""
    upper = np.zeros_like(scheme.table)
    upper[np.triu_indices(len(upper))] = change[:-2]
    gap_open, gap_extend = np.maximum(change[-2:] + np.array([scheme.gap_open, scheme.gap_extend]), 0).tolist()
    matrix = scheme.table + fold(upper)
    return replace(scheme, alphabet=scheme.letters, matrix=matrix, gap_open=gap_open, gap_extend=gap_extend)


def ascend(
    scheme: Scheme, train: Confidence, validation: Confidence, iterations: int, executor: Executor = SERIAL
) -> Iterator[Epoch]:
    """The start and each iterate. It ends early where no step along the gradient gains enough."""
    reach, value = scheme.spread / 2, train.evaluate(scheme, executor).confidence.mean()
    for remaining in range(iterations, -1, -1):
        yield Epoch(float(value), float(validation.evaluate(scheme, executor).confidence.mean()), scheme)
        if not remaining or not (slope := np.linalg.norm(gradient := train.evaluate(scheme, executor, True).gradient)):
            return
        for _ in range(MOST_TRIALS):
            trial = moved(scheme, reach / slope * gradient)
            reached = train.evaluate(trial, executor).confidence.mean()
            if reached >= value + SUFFICIENT * reach * slope:
                break
            reach *= SHRINK
        else:
            return
        scheme, value, reach = trial, reached, reach / SHRINK
