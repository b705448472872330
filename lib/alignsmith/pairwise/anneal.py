"""Local reliability by mean-field annealing (Schlosshauer and Ohlsson, Figure 4)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import anneal
from alignsmith.pairwise.batch import QUERY_ALONE, TARGET_ALONE
from alignsmith.scoring.scheme import Scheme

GROWTH = 1.1
"""ε: the factor from one temperature to the next."""

FINAL_MEAN = 0.55
"""v₀: heating stops once the mean of v along the path is no higher."""

FIRST_TEMPERATURE = 0.02
"""The first temperature, in standard deviations of the matrix, so that a scheme's units do not matter."""

_TEMPERATURES_AT_ONCE = 16


def reliabilities(
    query: NDArray[np.uint8], target: NDArray[np.uint8], path: NDArray[np.uint8], scheme: Scheme
) -> NDArray[np.float64]:
    """The reliability r of equation 9 for each step of a path through two encoded sequences; NaN for end gaps.

    v is the probability that the step is chosen at a temperature T, and r is the mean of v over T as T rises from 0.
    """
    inner = ~_is_end_gap(path, len(query), len(target))
    reliability = np.full(len(path), np.nan)
    if not inner.any():
        return reliability
    integral = np.zeros(inner.sum())
    integrated_to = 0.0
    next_temperature = FIRST_TEMPERATURE * scheme.spread
    while True:  # This ends, because every v tends to 1/3.
        temperatures = next_temperature * GROWTH ** np.arange(_TEMPERATURES_AT_ONCE)
        choices = anneal.choices(query, target, path, scheme.table, scheme.gap_open, scheme.gap_extend, temperatures)
        for temperature, v in zip(temperatures, choices[:, inner], strict=True):
            # v at T stands for the interval from T to ε·T. The first interval starts from 0 instead.
            next_temperature = GROWTH * temperature
            integral += (next_temperature - integrated_to) * v
            integrated_to = next_temperature
            if not v.mean() > FINAL_MEAN:  # A NaN ends the loop too.
                reliability[inner] = integral / integrated_to
                return reliability


def _is_end_gap(path: NDArray[np.uint8], query_length: int, target_length: int) -> NDArray[np.bool_]:
    """Which steps put a residue against a gap that lies before or after the whole of the other sequence."""
    query_consumed = np.cumsum(path != TARGET_ALONE)
    target_consumed = np.cumsum(path != QUERY_ALONE)
    query_overhangs = (path == QUERY_ALONE) & np.isin(target_consumed, (0, target_length))
    target_overhangs = (path == TARGET_ALONE) & np.isin(query_consumed, (0, query_length))
    return query_overhangs | target_overhangs
