import numpy as np
from numpy.typing import NDArray

def survey(
    sequences: object, queries: NDArray[np.int64], targets: NDArray[np.int64], table: NDArray[np.int64]
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int64]]:
    """For pairs of a pairwise.batch.Packed under a table in half-bits: chains, anchors, and the anchors' starts.

    A pair's row of chains is the score of its best chain of gapless matches, and that chain's range in the query and in
    the target. An anchor's row is its start in the query and in the target, its length, and what it adds to the chain.
    """

def posteriors(
    field: object,
    queries: NDArray[np.int64],
    targets: NDArray[np.int64],
    anchors: NDArray[np.int32],
    anchor_starts: NDArray[np.int64],
    floor: float,
) -> tuple[NDArray[np.void], NDArray[np.int64], NDArray[np.bool_]]:
    """As sumproduct.Passes.sparse, but within a corridor along each pair's anchors, and with whether it was done.

    A pair that was not done has no entries: its numbers were out of range, or its corridor was too large.
    """

_Ancestor = tuple[NDArray[np.int32], NDArray[np.float32], NDArray[np.float32]]

def ancestral_partners(
    first: _Ancestor,
    second: _Ancestor,
    band: NDArray[np.int32],
    bonuses: NDArray[np.void],
    costs: tuple[tuple[float, float], tuple[float, float], float, float, float],
) -> NDArray[np.int32]:
    """For each column of the first ancestor, its partner in their likeliest alignment, or -1.

    An ancestor is its rows' positions, their weights and its columns' vectors. The costs are open and extend for each
    gap piece, and then overhang, rarity and shift. cext/corridor/ancestors.h defines them all.
    """
