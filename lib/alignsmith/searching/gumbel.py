"""The Z-score, its extreme-value tail and the confidence C of Saigo, Vert and Akutsu (equation 4)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

GUMBEL_A = math.pi / math.sqrt(6)
"""a in P(Z > z) = 1 − exp(−e^(−a·z − b)). It gives Z a standard deviation of 1."""

GUMBEL_B = np.euler_gamma
"""b in the same formula. It gives Z a mean of 0."""

_MAX_EXPONENT = 700  # e^700 is still a finite double.
_SMALL_LOG_P = -30  # Below this ln P, −ln(1 − P) equals P to 13 digits.
_MAX_LOG_P = -1e-6  # Keeps Z finite for P = 1.


def gumbel_tail(z: Values) -> Values:
    """The chance of a Z-score of at least `z` under the extreme-value distribution."""
    log_rate = np.minimum(-GUMBEL_A * z - GUMBEL_B, _MAX_EXPONENT)
    return -np.expm1(-np.exp(log_rate))


def gumbel_z(log_p: Values) -> Values:
    """The Z-score whose `gumbel_tail` is e^log_p."""
    chance = np.exp(np.clip(log_p, _SMALL_LOG_P, _MAX_LOG_P))
    rate = -np.log1p(-chance)
    log_rate = np.where(log_p < _SMALL_LOG_P, log_p, np.log(rate))
    return -(log_rate + GUMBEL_B) / GUMBEL_A


def confidence(evalue: Values) -> Values:
    """The confidence C = 1 / (1 + E) of hits with these E-values."""
    return 1 / (1 + evalue)
