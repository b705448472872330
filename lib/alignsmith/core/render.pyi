from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

class Texts:
    """Strings end to end, as UTF-8."""

    def __init__(self, texts: Iterable[str]) -> None:
        """Encode the strings, which are then numbered from 0."""

def identities(
    letters: Texts,
    queries: NDArray[np.int64],
    targets: NDArray[np.int64],
    ranges: NDArray[np.int32],
    steps: NDArray[np.uint8],
    bounds: NDArray[np.int64],
    unknown: str = ...,
) -> NDArray[np.float64]:
    """The share of each path's pairs with the same letter, in either case and not `unknown`; NaN for no pair."""

def table(
    names: Texts,
    queries: NDArray[np.int64],
    targets: NDArray[np.int64],
    numbers: NDArray[np.float64],
    paths: tuple[NDArray[np.int32], NDArray[np.uint8], NDArray[np.int64]] | None = None,
) -> NDArray[np.uint8]:
    """TSV rows: two names, a row of `numbers` and, with paths, the CIGAR string and the 1-based ranges."""

def fasta(
    headers: Texts,
    letters: Texts,
    queries: NDArray[np.int64],
    targets: NDArray[np.int64],
    ranges: NDArray[np.int32],
    steps: NDArray[np.uint8],
    bounds: NDArray[np.int64],
    number: int,
    local: bool,
) -> NDArray[np.uint8]:
    """A pair stream whose marks count from `number`."""
