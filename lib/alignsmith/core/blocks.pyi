import numpy as np
from numpy.typing import NDArray

class Support:
    """Q for every ordered pair of k sequences, as compressed sparse rows; a cell that is left out scores -`penalty`.

    `text` holds the sequences' ASCII letters, each followed by a separator, and sequence a starts at `offsets[a]`.
    There is a row for each a, b and 0 <= i <= n_a, in that order. `others` gives the j of each cell (i, j), rising
    within a row, and `values` its Q for the three kinds of column.
    """

    def __init__(
        self,
        text: NDArray[np.uint8],
        offsets: NDArray[np.int64],
        row_starts: NDArray[np.int64],
        others: NDArray[np.int32],
        values: NDArray[np.float32],
        penalty: float,
    ) -> None:
        """Check the arrays, and keep copies of those that hold indices."""

    def score(self, cells: NDArray[np.int32]) -> float:
        """S (equations 1 and 2, with footnote 5) of an alignment of all k sequences, given as `Block.cells`."""

    def against(
        self,
        members: NDArray[np.intp],
        positions: NDArray[np.int32],
        starts: NDArray[np.int32],
        b: int,
        start: int,
        stop: int,
    ) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]:
        """What each step adds to T when a stretch of sequence b joins a group, in the three arrays that `merge` takes.

        `starts[a]` residues of sequence a lie before the group.
        """

    def grow(
        self, ranked: NDArray[np.intp], bounds: NDArray[np.intp], prefixes: NDArray[np.int32], length: int
    ) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]]:
        """A node's blocks, one for each prefix of `ranked[0]`: each sequence's start (or -1), S and the identity I.

        Sequence a's prefixes start at `prefixes[bounds[a]:bounds[a + 1]]`. A block of one sequence scores 0.
        """
