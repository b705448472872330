import numpy as np
from numpy.typing import NDArray

END_CODE: int
"""The code that follows each sequence in a text. Letters have lower codes, and a set has a bit for each."""

def build(
    text: NDArray[np.uint8], sets: NDArray[np.uint64], max_depth: int, compact: bool, max_nodes: int, max_suffixes: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]] | None:
    """The nodes in preorder and the leaves' suffixes, or None past either limit.

    A node is its parent, its edge's first set (-1: the terminator), its depth, and where its subtree's suffixes start.
    """

def subtree_ends(parents: NDArray[np.int32]) -> NDArray[np.int32]:
    """For each node in preorder, the first node past its subtree."""

def covering_sets(
    text: NDArray[np.uint8], sets: NDArray[np.uint64], suffixes: NDArray[np.int32], start: int, stop: int
) -> list[int]:
    """For each depth in the range, the first set that holds the letters of all the suffixes there."""
