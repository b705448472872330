"""What a search finds, and the thresholds that it applies."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.batch import Indices
from alignsmith.searching.gumbel import Values


class Hits(NamedTuple):
    """Pairs of sequences by number, with their ln K and ln of the chance that one unrelated pair scores as well."""

    queries: Indices
    targets: Indices
    scores: Values
    log_p: Values

    @classmethod
    def join(cls, parts: list[Hits]) -> Hits:
        """The hits of all `parts`, in order. The list may be empty."""
        empty = cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))
        columns = zip(empty, *parts, strict=True)
        return cls(*map(np.concatenate, columns))

    def take(self, which: Indices | NDArray[np.bool_] | slice) -> Hits:
        """The hits that some indices, a mask or a slice select."""
        return Hits(self.queries[which], self.targets[which], self.scores[which], self.log_p[which])


def chance_of(evalue: float, database_size: int) -> float:
    """The chance for one pair that gives this E-value among so many targets. It is above 0, and at most 1."""
    return min(max(evalue / database_size, math.ulp(0)), 1)


class Cutoffs(NamedTuple):
    """The highest chance with which a pair passes the filter, `scan`, and the highest with which it is a `hit`."""

    scan: float
    hit: float
