import numpy as np
from numpy.typing import NDArray

def choices(
    a: NDArray[np.uint8],
    b: NDArray[np.uint8],
    path: NDArray[np.uint8],
    table: NDArray[np.float64],
    gap_open: float,
    gap_extend: float,
    temperatures: NDArray[np.float64],
) -> NDArray[np.float32]:
    """Return v for each temperature and each step of the path; NaN along the first row and column."""
