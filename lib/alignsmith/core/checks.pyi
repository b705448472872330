import numpy as np

ENTRY: np.dtype[np.void]
"""A posterior with its cell: fields i, j and posterior."""

LINK: np.dtype[np.void]
"""A posterior in the row of one residue: fields other and posterior."""
