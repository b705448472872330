"""Whether reliabilities are true probabilities, and whether they rank right columns above wrong ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.reliability import index_of

Values = NDArray[np.float64]

# The reliability index runs from 0 to 9.
_INDEX_COUNT = 10


class Calibration(NamedTuple):
    """For each index 0 to 9: how many statements have it, their mean reliability, and the share that is right."""

    counts: Values
    promised: Values
    observed: Values

    @classmethod
    def of(cls, reliability: Values, right: Values, weights: Values | None = None) -> Calibration:
        """Tally statements by index. Each has a reliability, a share that is right, and a weight (default 1)."""
        weights = np.ones(len(right)) if weights is None else weights
        index = index_of(reliability).astype(np.intp)
        counts = np.bincount(index, weights, minlength=_INDEX_COUNT).astype(np.float64)
        reliability_sums = np.bincount(index, weights * reliability, minlength=_INDEX_COUNT)
        right_sums = np.bincount(index, weights * right, minlength=_INDEX_COUNT)
        divisors = np.where(counts > 0, counts, np.nan)
        return cls(counts, promised=reliability_sums / divisors, observed=right_sums / divisors)

    @property
    def error(self) -> float:
        """The expected calibration error: the mean distance between promised and observed."""
        return float(np.nansum(self.counts * np.abs(self.promised - self.observed)) / self.counts.sum())


def area_under_roc(reliability: Values, right: NDArray[np.bool_]) -> float:
    """The chance that a right statement has a higher reliability than a wrong one. Ties count half."""
    of_wrong = np.sort(reliability[~right])
    of_right = reliability[right]
    wins = np.searchsorted(of_wrong, of_right, side="left").sum()
    wins_and_ties = np.searchsorted(of_wrong, of_right, side="right").sum()
    return float((wins + wins_and_ties) / (2 * len(of_wrong) * right.sum()))
