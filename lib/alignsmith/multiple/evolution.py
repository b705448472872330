"""A model of substitution, for the likelihood of a column given its ancestor's residue (Felsenstein's pruning).

Each site changes at one of three RATES. A column's vector holds, for each rate and amino acid, the chance of its
residues if its ancestor had that rate and amino acid, over their chance in any case.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from alignsmith.scoring.context import Floats
from alignsmith.scoring.ladder import Ladder
from alignsmith.scoring.scheme import AMINO_ACIDS

RATES = np.array([0.18, 0.75, 2.07])
"""The means of the thirds of a gamma distribution of shape 1."""

SOURCE_CLOSENESS = 0.5
"""The rates of substitution are derived from the matrix of the plain rung for this closeness."""

_SIZE = len(AMINO_ACIDS)
_PSEUDOCOUNT = 50  # For each amino acid, added to the family's composition.
_LEAST_CHANCE = 1e-30
_BALANCING_ROUNDS = 12
_LEAST_EIGENVALUE = 0.02
_LEAST_EXCHANGE = 0.03  # As a share of the mean.
_DISTANCES = np.append(0, np.geomspace(0.01, 8, 40))  # In substitutions a site.


class Evolution:
    """The reversible model that a ladder's scores imply for a family with these `codes`.

    `prior` has the chance of each rate and amino acid, and `letter_vectors` the vector of a lone residue, by its code.
    An unknown letter says nothing.
    """

    def __init__(self, ladder: Ladder, codes: NDArray[np.uint8]) -> None:
        amino_acids = [ladder.letters.index(letter) for letter in AMINO_ACIDS]
        counts = np.bincount(codes, minlength=len(ladder.letters))[amino_acids] + _PSEUDOCOUNT
        self.frequencies = counts / counts.sum()
        table = ladder.tables[ladder.levels_at(np.array(SOURCE_CLOSENESS))][np.ix_(amino_acids, amino_acids)]
        self._eigenvalues, vectors = np.linalg.eigh(_symmetric_rates(table.astype(np.float64), self.frequencies))
        roots = np.sqrt(self.frequencies)
        # Each rate has a block of its own, so that one product serves all.
        self._from_end = np.kron(np.eye(len(RATES)), vectors * roots[:, None]).astype(np.float32)
        self._to_start = np.kron(np.eye(len(RATES)), vectors.T / roots).astype(np.float32)
        self._rated_eigenvalues = np.outer(RATES, self._eigenvalues).ravel().astype(np.float32)
        self._identity_shares = self.frequencies @ vectors**2
        self.prior = np.tile(self.frequencies / len(RATES), len(RATES)).astype(np.float32)
        leaves = np.ones((len(ladder.letters), _SIZE), np.float32)
        leaves[amino_acids] = np.diag(1 / self.frequencies)
        self.letter_vectors = np.tile(leaves, len(RATES))

    def distances(self, identity: NDArray[np.float64]) -> NDArray[np.float64]:
        """The distances, in substitutions a site, at which sequences are expected to have these identities."""
        decays = np.exp(_DISTANCES[:, None, None] * RATES[:, None] * self._eigenvalues).mean(axis=1)
        return np.interp(-identity, -decays @ self._identity_shares, _DISTANCES)

    def earlier(self, vectors: Floats, distance: float) -> Floats:
        """The vectors for the ancestor that lived so many substitutions a site before theirs."""
        decays = np.exp(self._rated_eigenvalues * np.float32(distance))
        return vectors @ ((self._from_end * decays) @ self._to_start)

    def combined(self, vectors: list[Floats], presence: NDArray[np.bool_]) -> Floats:
        """The vectors of an ancestor, from those of its children. A child's row of `presence` marks its columns."""
        product = _spread(vectors[0], presence[0])
        for child_vectors, is_present in zip(vectors[1:], presence[1:], strict=True):
            product *= _spread(child_vectors, is_present)
        product *= (1 / np.maximum(product @ self.prior, _LEAST_CHANCE))[:, None]
        return product


def _spread(vectors: Floats, is_present: NDArray[np.bool_]) -> Floats:
    """The vectors in the marked columns, and in each other column one that says nothing."""
    if not len(vectors):
        return np.ones((len(is_present), vectors.shape[1]), np.float32)
    spread = vectors.take(is_present.cumsum() - 1, axis=0, mode="clip")
    spread[~is_present] = 1
    return spread


def _symmetric_rates(table: NDArray[np.float64], frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rate matrix Q behind a table of log-odds, with one substitution a site, in the form √π Q / √π.

    The odds are scaled by letter until they give these frequencies. The matrix logarithm of the resulting chances of
    change is the rate matrix, once its few negative rates are raised.
    """
    odds = np.exp(table - table.max())
    factors = np.ones(_SIZE)
    for _ in range(_BALANCING_ROUNDS):
        factors = np.sqrt(factors / (odds @ (factors * frequencies)))
    roots = np.sqrt(frequencies)
    eigenvalues, vectors = np.linalg.eigh(odds * np.outer(factors * roots, factors * roots))
    exchange = (vectors * np.log(np.maximum(eigenvalues, _LEAST_EIGENVALUE))) @ vectors.T / np.outer(roots, roots)
    np.fill_diagonal(exchange, 0)
    exchange = np.maximum(exchange, _LEAST_EXCHANGE * np.abs(exchange).mean() + 1e-9)
    np.fill_diagonal(exchange, 0)
    leaving = exchange @ frequencies
    return (exchange * np.outer(roots, roots) - np.diag(leaving)) / (frequencies @ leaving)
