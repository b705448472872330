import numpy as np
from numpy.typing import NDArray

from alignsmith.core.maxplus import _Costs

def best_path(
    paired: NDArray[np.float32],
    first_alone: NDArray[np.float32] | None,
    second_alone: NDArray[np.float32] | None,
    trim_second: bool,
) -> tuple[NDArray[np.int32], NDArray[np.int32], float]:
    """Each step's index on both sides (-1 for none), and the score. Ties go to a pair, then to the first side."""

def chains(
    entries: NDArray[np.void],
    starts: NDArray[np.int64],
    lengths: NDArray[np.int64],
    local: bool,
    edge: float,
    gap_costs: NDArray[np.float32] | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.uint8], NDArray[np.int64]]:
    """For each pair's sparse posteriors, the greatest sum along a path, and the path's ranges, steps and bounds.

    A pair's `gap_costs` is taken off for each break between two entries, when the path is chosen but not in its sum.
    A local path runs from its first to its last pair of posterior `edge` or more. At the ends of any other, the
    longer overhang is outermost.
    """

def rescore(
    codes: NDArray[np.uint8],
    starts: NDArray[np.int64],
    queries: NDArray[np.int64],
    targets: NDArray[np.int64],
    ranges: NDArray[np.int32],
    steps: NDArray[np.uint8],
    bounds: NDArray[np.int64],
    scheme: _Costs,
    free_ends: bool,
) -> NDArray[np.float64]:
    """The score of each path, in the scheme's whole numbers."""
