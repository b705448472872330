"""The significance of a peptide's near-exact occurrence in a protein.

A scheme for remote homologues gives an identical pair of residues under one nat, so it cannot see eight of them.
Here the whole of the shorter sequence is laid along the other without gaps, and only identities count.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from alignsmith.pairwise.batch import Indices, Packed, Pairs, offsets, spans
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching.decoys import background_by_code
from alignsmith.searching.gumbel import Values
from alignsmith.searching.masking import Mask

LONGEST = 30
"""A pair is tested if its shorter sequence has at most so many residues."""

IDENTITY = 0.9
"""The share of identical residues that an occurrence is expected to have."""

MISMATCH = math.log(1 - IDENTITY)
"""In nats: the score of two different letters."""

_PRIOR_RESIDUES = 12  # The weight of the background frequencies, against a peptide's own earlier residues.


class Placements(NamedTuple):
    """For each pair: ln of the chance of its best placement, and that placement's diagonal j − i.

    ln P is 0 for a pair without a peptide.
    """

    log_p: Values
    diagonals: Indices


def identity_scores(peptides: Packed, masked: Mask, scheme: Scheme) -> Values:
    """Peptides by LONGEST places: the log-odds of finding each residue's letter, or 0 if it is masked or absent.

    A letter's chance is its background frequency, or more if it has come earlier in the peptide, as repeats do.
    """
    present = np.arange(LONGEST) < peptides.lengths[:, None]
    codes = _padded(peptides)
    earlier = np.sum(np.tril(codes[:, :, None] == codes[:, None, :], k=-1), axis=2)
    background = background_by_code(scheme)[codes]
    chances = np.maximum(background, (earlier + _PRIOR_RESIDUES * background) / (np.arange(LONGEST) + _PRIOR_RESIDUES))
    informative = present & (background > 0)
    informative[present] &= ~masked
    return np.log(IDENTITY / np.where(informative, chances, IDENTITY))


def placements(sequences: Packed, masked: Mask, pairs: Pairs, scheme: Scheme) -> Placements:
    """The best placement of each pair's shorter sequence, if that is a peptide.

    With the log-odds S and w places to choose from, the chance is at most w · e^−S.
    """
    lengths = sequences.lengths
    shorter = np.minimum(lengths[pairs.queries], lengths[pairs.targets])
    log_p = np.zeros(len(shorter))
    diagonals = np.zeros(len(shorter), np.int64)
    tested = np.flatnonzero((shorter > 0) & (shorter <= LONGEST))
    if len(tested) == 0:
        return Placements(log_p, diagonals)
    queries, targets = pairs.take(tested)
    query_is_peptide = lengths[queries] <= lengths[targets]
    peptide_ids, peptide_of_pair = np.unique(np.where(query_is_peptide, queries, targets), return_inverse=True)
    proteins = np.where(query_is_peptide, targets, queries)
    peptides = sequences.take(peptide_ids)
    scores = identity_scores(peptides, masked[spans(sequences.starts[peptide_ids], peptides.lengths)], scheme)

    place_counts = lengths[proteins] - shorter[tested] + 1
    places = spans(sequences.starts[proteins], place_counts)
    peptide_of_place = np.repeat(peptide_of_pair, place_counts)
    totals = np.zeros(len(places), np.float32)
    columns = zip(_padded(peptides).T, scores.T.astype(np.float32), strict=True)
    for offset, (letters, gains) in zip(range(shorter[tested].max()), columns, strict=False):
        equal = sequences.codes.take(places + offset, mode="clip") == letters[peptide_of_place]
        losses = np.where(gains > 0, np.float32(MISMATCH), np.float32(0))
        totals += np.where(equal, gains[peptide_of_place], losses[peptide_of_place])

    firsts = offsets(place_counts)[:-1]
    best = np.maximum.reduceat(totals, firsts)
    winners = np.flatnonzero(totals == np.repeat(best, place_counts))
    shifts = winners[np.searchsorted(winners, firsts)] - firsts
    log_p[tested] = np.minimum(np.log(place_counts) - best, 0)
    diagonals[tested] = np.where(query_is_peptide, shifts, -shifts)
    return Placements(log_p, diagonals)


def _padded(peptides: Packed) -> np.ndarray:
    """Peptides by LONGEST places: the codes, and 0 past the end."""
    codes = np.zeros((len(peptides), LONGEST), np.uint8)
    codes[np.arange(LONGEST) < peptides.lengths[:, None]] = peptides.codes
    return codes
