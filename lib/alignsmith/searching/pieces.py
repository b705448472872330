"""Cutting a set of sequences into pieces of work."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from alignsmith.pairwise.batch import Indices, Packed

_LANES = 64  # The most targets that a kernel holds side by side in one vector.
_SEQUENCE_OVERHEAD = 16  # The fixed cost of a sequence, counted in residues.
_RESIDUES_AT_ONCE = 24_000


def like_lengths(sequences: Packed) -> Iterator[tuple[Indices, Indices]]:
    """Split the sequences into pieces of similar length, shortest first, which fill the vector lanes well.

    Yields the numbers of the sequences in all earlier pieces, and the numbers of those in this piece.
    """
    pieces = by_length(sequences.lengths, _RESIDUES_AT_ONCE)
    order = np.concatenate(pieces)
    start = 0
    for piece in pieces:
        yield order[:start], piece
        start += len(piece)


def by_length(lengths: Indices, residues: int) -> list[Indices]:
    """The numbers of sequences of these lengths, shortest first, in whole vectors of about so many residues."""
    order = np.argsort(lengths, kind="stable")
    residues_so_far = np.cumsum(lengths[order] + _SEQUENCE_OVERHEAD)
    piece_of_vector = residues_so_far[_LANES - 1 :: _LANES] // residues
    return np.split(order, _LANES * (np.flatnonzero(np.diff(piece_of_vector)) + 1))


def runs(lengths: Indices, residues: int) -> list[Indices]:
    """The numbers of sequences of these lengths, in order, in one or more runs of about so many residues."""
    residues_so_far = np.cumsum(lengths + _SEQUENCE_OVERHEAD)
    return np.split(np.arange(len(lengths)), np.flatnonzero(np.diff(residues_so_far // residues)) + 1)


def even_steps(count: int, most: int) -> Indices:
    """The numbers under `count` or, if they are more than `most`, so many of them from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
