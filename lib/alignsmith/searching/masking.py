"""The residues that are no evidence of homology: unknown letters, and stretches of low complexity."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.batch import Packed
from alignsmith.scoring.scheme import Scheme

Mask = NDArray[np.bool_]

WINDOW = 20
"""The residues over which complexity is judged."""

MOST_ALIKE = 0.235
"""A window is biased if more than this share of its pairs of residues have one letter. Most windows have 0.06."""

LEAST_COPIES = 3
"""Of a biased window, the letters that occur at least so often in it are masked."""

LONGEST_PERIOD = 12
"""The longest unit of a tandem repeat that counts as low complexity."""

LEAST_REPEATED = 16
"""A window is a tandem repeat if at least so many of its residues recur one period later."""

_MARGIN = WINDOW + LONGEST_PERIOD  # Between sequences, so that no window or period spans two.
_LEAST_EQUAL_PAIRS = round(MOST_ALIKE * WINDOW * (WINDOW - 1) / 2)


def uninformative(sequences: Packed, scheme: Scheme) -> Mask:
    """For each residue, whether it is an unknown letter or, in a protein, lies in a stretch of low complexity."""
    unknown = unknown_residues(sequences, scheme)
    if not scheme.is_protein:
        return unknown
    margins_before = np.repeat(np.arange(1, len(sequences) + 1), sequences.lengths)
    places = np.arange(len(sequences.codes)) + _MARGIN * margins_before
    # A place that is empty or unknown gets a number that differs from all those near it.
    size = len(places) + _MARGIN * (len(sequences) + 1)
    spaced = np.resize(np.arange(128, 256, dtype=np.uint8), size)
    spaced[places[~unknown]] = sequences.codes[~unknown]
    return unknown | (_biased(spaced) | _periodic(spaced))[places]


def unknown_residues(sequences: Packed, scheme: Scheme) -> Mask:
    """For each residue, whether its letter stands for any residue, as X does."""
    is_unknown = np.zeros(len(scheme.letters), bool)
    is_unknown[scheme.encode(scheme.unknown_letters)] = True
    return is_unknown[sequences.codes]


def _biased(codes: NDArray[np.uint8]) -> Mask:
    """The residues of the common letters in each window with too many pairs of equal letters."""
    # When the window moves on, it gains the equals of its new last residue, and loses those of its old first one.
    equals_before = np.zeros(len(codes), np.int8)
    equals_after = np.zeros(len(codes), np.int8)
    for distance in range(1, WINDOW):
        equal = (codes[distance:] == codes[:-distance]).view(np.int8)
        equals_before[distance:] += equal
        equals_after[:-distance] += equal
    equal_pairs = np.cumsum(equals_before[WINDOW:] - equals_after[:-WINDOW], dtype=np.int32)
    windows = 1 + np.flatnonzero(equal_pairs >= _LEAST_EQUAL_PAIRS)[:, None] + np.arange(WINDOW)
    letters = codes[windows]
    copies = np.sum(letters[:, :, None] == letters[:, None, :], axis=2, dtype=np.int8)
    masked = np.zeros(len(codes), bool)
    masked[windows[copies >= LEAST_COPIES]] = True
    return masked


def _periodic(codes: NDArray[np.uint8]) -> Mask:
    """The residues that recur in each window that is a tandem repeat."""
    masked = np.zeros(len(codes), bool)
    for period in range(2, LONGEST_PERIOD + 1):
        recurs = codes[period:] == codes[:-period]
        windows = np.flatnonzero(_window_sums(recurs.view(np.int8)) >= LEAST_REPEATED)[:, None] + np.arange(WINDOW)
        repeated = windows[recurs[windows]]
        masked[repeated] = True
        masked[repeated + period] = True
    return masked


def _window_sums(values: NDArray[np.int8]) -> NDArray[np.int8]:
    """The sum of the WINDOW values from each place on, as five sums of four. This is much faster than `cumsum`."""
    twos = values[:-1] + values[1:]
    fours = twos[:-2] + twos[2:]
    count = len(values) - WINDOW + 1
    return sum((fours[first : first + count] for first in range(4, WINDOW, 4)), start=fours[:count])
