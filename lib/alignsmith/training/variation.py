"""Varying the training sequences, so that a context model learns what environments look like and not the families."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.batch import Indices, Packed, offsets
from alignsmith.pairwise.field import beta_of
from alignsmith.scoring.scheme import Scheme
from alignsmith.training.references import References

Codes = NDArray[np.uint8]

MUTATED = 0.15
"""The share of residues that `mutated` replaces."""

_MUTATION_SHARPNESS = 1.5  # A replacement is drawn at this multiple of the scheme's β.


class _Hybrid(NamedTuple):
    """A sequence in which every residue of a core pair with the sequence `donor` is replaced by its partner."""

    donor: str
    codes: Codes


class Crosser:
    """Gives a sequence some of the residues that a relative in the `references` has at the same places."""

    def __init__(self, references: References, scheme: Scheme) -> None:
        self._scheme = scheme
        self._hybrids: dict[str, list[_Hybrid]] = defaultdict(list)
        for query, target, partners, core in references.pairs:
            query_positions = np.flatnonzero(core)
            target_positions = partners[core].astype(np.int64)
            self._add_hybrid(query, query_positions, donor=target, donor_positions=target_positions)
            self._add_hybrid(target, target_positions, donor=query, donor_positions=query_positions)

    def crossed(self, references: References, rng: np.random.Generator) -> Packed:
        """Each pair's query and target in turn, each crossed with a random relative that is not the other."""
        sequences = []
        for pair in references.pairs:
            sequences.append(self._cross(pair.query, excluded_donor=pair.target, rng=rng))
            sequences.append(self._cross(pair.target, excluded_donor=pair.query, rng=rng))
        return Packed(np.concatenate(sequences), offsets(list(map(len, sequences))))

    def _add_hybrid(self, letters: str, positions: Indices, donor: str, donor_positions: Indices) -> None:
        codes = self._scheme.encode(letters).copy()
        codes[positions] = self._scheme.encode(donor)[donor_positions]
        self._hybrids[letters].append(_Hybrid(donor, codes))

    def _cross(self, letters: str, excluded_donor: str, rng: np.random.Generator) -> Codes:
        """The sequence with a random share of its residues taken from one of its hybrids, if it has any."""
        codes = self._scheme.encode(letters)
        hybrids = [hybrid for hybrid in self._hybrids[letters] if hybrid.donor != excluded_donor]
        if not hybrids:
            return codes
        draws = rng.random(len(codes))
        share = rng.random()
        hybrid = hybrids[rng.integers(len(hybrids))]
        return np.where(draws < share, hybrid.codes, codes)


def mutated(sequences: Packed, scheme: Scheme, rng: np.random.Generator, share: float = MUTATED) -> Packed:
    """The sequences with a `share` of their residues replaced by other letters.

    Letter b replaces a with a chance in proportion to b's frequency in the sequences, times e^(1.5·β·score(a, b)).
    """
    codes = sequences.codes.copy()
    letters = len(scheme.table)
    log_frequencies = np.log(np.bincount(codes, minlength=letters) + 1e-9)
    log_weights = _MUTATION_SHARPNESS * beta_of(scheme) * scheme.table + log_frequencies
    np.fill_diagonal(log_weights, -np.inf)
    sites = np.flatnonzero(rng.random(len(codes)) < share)
    # The greatest of the log-weights plus Gumbel noise is a draw in proportion to the weights.
    noise = rng.gumbel(size=(len(sites), letters))
    codes[sites] = np.argmax(log_weights[codes[sites]] + noise, axis=1)
    return Packed(codes, sequences.starts)
