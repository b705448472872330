"""From the model's posteriors to the chance of being right.

A scheme trained for accuracy is somewhat too sure of itself, and most of all in poor stretches of poor alignments.
A statement is what one column says of two rows: that their residues pair, or that one has no partner. Its reliability
is a logistic function of three logits: those of its posterior, of the mean posterior in the WINDOW columns on either
side, and of the mean over the pair of rows. Pairs and gaps have a set of weights each.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.scoring import ladder
from alignsmith.scoring.scheme import Scheme

Values = NDArray[np.float64]

ARRAY = "calibration.weights"
"""The name of a scheme's calibration array: a row of weights for gaps, and one for pairs."""

WINDOW = 6
"""The number of columns on either side of a statement that count as its neighbourhood."""

DEPTH_GAIN = 0.45
"""The gain in log-odds of a very deep alignment, fitted to MAFFT's of HOMSTRAD's training half and of BAliBASE 2."""

IDENTITY = np.array([[0, 1, 0, 0]] * 2, np.float32)
"""The weights, for gaps and then for pairs, that change nothing."""

_LOGIT_MARGIN = 1e-3  # Keeps the logits of 0 and 1 finite.


def weights_of(scheme: Scheme) -> NDArray[np.float32]:
    """The scheme's calibration weights, or IDENTITY if it has none."""
    weights = scheme.arrays.get(ARRAY, IDENTITY)
    if weights.shape != IDENTITY.shape:
        raise InputError(f"the scheme's array {ARRAY} must be {'x'.join(map(str, IDENTITY.shape))}")
    return weights


def weights_by_level(scheme: Scheme) -> NDArray[np.float32]:
    """The calibration weights for each level of the scheme's ladder. A scheme without a ladder has one level."""
    if not scheme.has_ladder:
        return weights_of(scheme)[None]
    return scheme.arrays.get(ladder.CALIBRATION, np.tile(IDENTITY, (len(scheme.arrays[ladder.BOUNDS]) + 1, 1, 1)))


def is_calibrated(scheme: Scheme) -> bool:
    """Whether the scheme has a calibration."""
    return (ladder.CALIBRATION if scheme.has_ladder else ARRAY) in scheme.arrays


def covariates(posteriors: Values) -> Values:
    """A row for each statement: 1, and the logits of its posterior, of its window's mean and of its pair's mean.

    `posteriors` has a row for each pair of alignment rows and a column for each column, with NaN for two gaps.
    """
    is_statement = ~np.isnan(posteriors)
    values = posteriors[is_statement]
    running_sums = np.append(0, np.cumsum(values))

    def means(starts: NDArray[np.int64], stops: NDArray[np.int64]) -> Values:
        return (running_sums[stops] - running_sums[starts]) / (stops - starts)

    # For each statement, the stretch of `values` that belongs to its pair of rows, and its window within that.
    statements_by_pair = is_statement.sum(axis=1)
    pair_stops = np.repeat(np.cumsum(statements_by_pair), statements_by_pair)
    pair_starts = pair_stops - np.repeat(statements_by_pair, statements_by_pair)
    index = np.arange(len(values))
    window_starts = np.maximum(index - WINDOW, pair_starts)
    window_stops = np.minimum(index + WINDOW + 1, pair_stops)
    window_means = means(window_starts, window_stops)
    pair_means = means(pair_starts, pair_stops)
    return np.column_stack([np.ones(len(values)), logit(values), logit(window_means), logit(pair_means)])


def calibrate(
    posteriors: Values, paired: NDArray[np.bool_], scheme: Scheme, levels: NDArray[np.int64] | None = None
) -> Values:
    """The posteriors as the scheme's calibration corrects them, if it has one.

    `posteriors` is as for `covariates`. `paired` has the same shape, and marks where both rows have a residue.
    Under a ladder, `levels` has the level of each pair of rows.
    """
    if not is_calibrated(scheme):
        return posteriors
    is_statement = ~np.isnan(posteriors)
    statement_levels = 0 if levels is None else np.repeat(levels, is_statement.sum(axis=1))
    weights = weights_by_level(scheme)[statement_levels, paired[is_statement].astype(np.intp)]
    calibrated = posteriors.copy()
    calibrated[is_statement] = logistic((covariates(posteriors) * weights).sum(axis=1))
    return calibrated


def for_depth(reliability: Values, rows: int, scheme: Scheme) -> Values:
    """Reliabilities raised for an alignment of so many rows, which is more often right than one made from a pair.

    The log-odds gain DEPTH_GAIN · (1 − 2 / rows). Under a scheme without a calibration nothing changes.
    """
    if not is_calibrated(scheme):
        return reliability
    odds_ratio = math.exp(DEPTH_GAIN * (1 - 2 / rows))
    return odds_ratio * reliability / (1 + (odds_ratio - 1) * reliability)


def logit(p: Values) -> Values:
    """The log-odds ln(p / (1 − p)), with 0.001 added above and below so that they stay finite."""
    return np.log((p + _LOGIT_MARGIN) / (1 - p + _LOGIT_MARGIN))


def logistic(x: Values) -> Values:
    """1 / (1 + e^−x), in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(x / 2)
