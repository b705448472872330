"""How far apart two matrices are."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.scoring.scheme import AMINO_ACIDS, Scheme


class Difference(NamedTuple):
    """How two matrices differ over all ordered pairs of the letters compared, whose number is `letters`.

    The mean is the average l1 distance of Saigo, Vert and Akutsu.
    """

    letters: int
    mean_absolute_difference: float
    max_absolute_difference: float
    correlation: float


def compare_matrices(first: Scheme, second: Scheme) -> Difference:
    """Compare the 20 amino acids if both have them, and otherwise the letters that they share."""
    shared = "".join(letter for letter in first.alphabet if letter in second.alphabet)
    letters = AMINO_ACIDS if first.is_protein and second.is_protein else shared
    if not letters:
        raise InputError("the two matrices have no letter in common")
    first_scores = scores_of(first, letters).ravel()
    second_scores = scores_of(second, letters).ravel()
    distance = np.abs(first_scores - second_scores)
    both_vary = np.ptp(first_scores) > 0 and np.ptp(second_scores) > 0
    correlation = float(np.corrcoef(first_scores, second_scores)[0, 1]) if both_vary else math.nan
    return Difference(len(letters), float(distance.mean()), float(distance.max()), correlation)


def scores_of(scheme: Scheme, letters: str) -> NDArray[np.float64]:
    """The square of scores of any letters. Those that the matrix lacks score as they do in an alignment."""
    codes = scheme.encode(letters)
    return scheme.table[np.ix_(codes, codes)]
