import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.posterior import Posteriors

LINK: np.dtype[np.void]
"""A posterior in the row of one residue: fields other and posterior."""

def blend(
    first: Posteriors, second: Posteriors, share: float, floor: float, longest: int
) -> tuple[NDArray[np.void], NDArray[np.int64]]:
    """The posteriors above `floor` when the second has this share. `longest` is the length of the longest target."""

def symmetric(pieces: list[NDArray[np.void]], size: int) -> tuple[NDArray[np.int64], NDArray[np.void]]:
    """Entries between residues as rows of links (other, posterior) in both directions: each row's start, and the links.

    A row keeps the order of the entries, which must reach each residue in the order of the other's sequence.
    """

def relax(
    starts: NDArray[np.int64],
    links: NDArray[np.void],
    weights: NDArray[np.float32],
    own_weights: NDArray[np.float32],
    first: int,
    stop: int,
    least: float,
    floor: float,
) -> NDArray[np.void]:
    """The entries above `floor` of P·diag(own_weights) + P·diag(weights)·P
    from one sequence's residues to all later ones.

    Links under `least` lead to no third residue.
    """

def by_column(
    starts: NDArray[np.int64],
    links: NDArray[np.void],
    weights: NDArray[np.float32],
    first: NDArray[np.int32],
    second: NDArray[np.int32],
) -> NDArray[np.void]:
    """The weighted sums of the links between the columns of two blocks of residue numbers, last column first."""
