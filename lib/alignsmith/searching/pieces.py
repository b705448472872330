"""Cutting a set of targets into pieces of work for the scan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from alignsmith.pairwise.batch import Indices, Packed

_LANES = 16  # The most targets that the scan holds side by side in one vector.
_SEQUENCE_OVERHEAD = 16  # The fixed cost of a target, counted in residues.
_RESIDUES_AT_ONCE = 24_000


def like_lengths(sequences: Packed) -> Iterator[tuple[Indices, Indices]]:
    """Split the sequences into pieces of similar length, shortest first, which fill the vector lanes well.

    Yields the numbers of the sequences in all earlier pieces, and the numbers of those in this piece.
    """
    order = np.argsort(sequences.lengths, kind="stable")
    residues_so_far = np.cumsum(sequences.lengths[order] + _SEQUENCE_OVERHEAD)
    piece_of_vector = residues_so_far[_LANES - 1 :: _LANES] // _RESIDUES_AT_ONCE
    cuts = _LANES * (np.flatnonzero(np.diff(piece_of_vector)) + 1)
    start = 0
    for piece in np.split(order, cuts):
        yield order[:start], piece
        start += len(piece)
