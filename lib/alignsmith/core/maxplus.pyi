from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

class _Costs(Protocol):
    """A scheme in whole numbers: a square table, and gap costs that are not negative."""

    @property
    def table(self) -> NDArray[np.int64]: ...
    @property
    def gap_open(self) -> int: ...
    @property
    def gap_extend(self) -> int: ...

def align(
    codes: NDArray[np.uint8],
    starts: NDArray[np.int64],
    queries: NDArray[np.int64],
    targets: NDArray[np.int64],
    slots: NDArray[np.int64],
    scheme: _Costs,
    mode: str,
    trace: bool,
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.uint8], NDArray[np.int64]]:
    """Scores and, with `trace`, ranges, steps and each path's bounds in the steps.

    `queries`, `targets` and `slots` are rounds by lanes. Every round has the same targets, shortest first.
    A slot is the index of that lane's result, or -1 if none is wanted.
    """

def steps_in_optimal(
    codes: NDArray[np.uint8],
    starts: NDArray[np.int64],
    queries: NDArray[np.int64],
    targets: NDArray[np.int64],
    steps: NDArray[np.uint8],
    bounds: NDArray[np.int64],
    schemes: Sequence[_Costs],
    mode: str,
    found: NDArray[np.uint8],
) -> None:
    """Set found[scheme, step] for the steps of whole paths. The pairs come shortest target first."""
