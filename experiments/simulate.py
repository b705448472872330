"""Simulate pairs of whole proteins with their true alignments, for training.

Each family draws its own rate matrix, rates of sites and law of indels, so that no one simulator can be learnt. Some
pairs also get what real data has: long insertions, skipped exons, missing ends, unrelated ends, repeats and runs of X.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pyvolve import empirical_matrices

from alignsmith.formats.sequences import read_sequences
from alignsmith.scoring.scheme import AMINO_ACIDS
from common import new_parser
from pairs import Descendant, aligned_rows, pair_text

LETTERS = np.frombuffer("".join(sorted(AMINO_ACIDS)).encode(), np.uint8)
"""The amino acids in the order of pyvolve's matrices."""

MATRICES = ("lg", "lg", "wag", "jtt", "vt", "dayhoff", "pmb")
PAIRS_IN_FAMILY = 25
NOTHING = np.empty(0, np.uint8)


class Evolution:
    """One family's model of change, drawn at random. `proteins` is real text from which roots and insertions come."""

    def __init__(self, proteins: NDArray[np.uint8], rng: np.random.Generator) -> None:
        self.proteins = proteins
        self.rng = rng
        self.is_real = rng.random() < 0.6
        self._draw_substitutions()
        self.gamma_shape = self._log_uniform(0.5, 3)
        self.indel_rate = self._log_uniform(0.01, 0.12)
        # In real proteins, variable sites lie together, and indels fall among them.
        self.rate_stretch = int(rng.choice([1, 1, 4, 12]))
        lengths = np.arange(1, int(rng.choice([15, 40, 100])))
        is_power_law = rng.random() < 0.75
        odds = lengths ** -rng.uniform(1.35, 2.3) if is_power_law else np.exp(-lengths / rng.uniform(1.2, 6))
        self.indel_lengths = odds / odds.sum()

    def _log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def _draw_substitutions(self) -> None:
        """Perturb a published matrix, scale it to one substitution a site, and diagonalise it."""
        name = self.rng.choice(MATRICES)
        frequencies = np.array(getattr(empirical_matrices, f"{name}_freqs"))
        self.frequencies = self.rng.dirichlet(400 * frequencies)
        noise = self.rng.normal(0, 0.15, (20, 20))
        exchange = np.array(getattr(empirical_matrices, f"{name}_matrix")) * np.exp(noise + noise.T)
        np.fill_diagonal(exchange, 0)
        roots = np.sqrt(self.frequencies)
        leaving = exchange @ self.frequencies
        symmetric = (exchange * np.outer(roots, roots) - np.diag(leaving)) / (self.frequencies @ leaving)
        self.eigenvalues, vectors = np.linalg.eigh(symmetric)
        self.left = vectors / roots[:, None]
        self.right = vectors.T * roots

    def stretch(self, length: int) -> NDArray[np.uint8]:
        """New letters: a piece of a real protein, or letters drawn one by one."""
        if not self.is_real:
            return self.rng.choice(LETTERS, length, p=self.frequencies)
        start = self.rng.integers(len(self.proteins) - length)
        return self.proteins[start : start + length]

    def site_rates(self, length: int) -> NDArray[np.float64]:
        """Rates with a gamma distribution of mean 1, of which neighbouring sites may share a part."""
        rates = self.rng.gamma(self.gamma_shape, 1 / self.gamma_shape, length)
        if self.rate_stretch == 1:
            return rates
        regional = self.rng.gamma(3, 1 / 3, length).repeat(self.rate_stretch)[:length]
        return rates * regional

    def evolved(self, root: Descendant, rates: NDArray[np.float64], distance: float) -> Descendant:
        """The root after `distance` substitutions a site, and the indels that go with them."""
        decays = np.exp(np.outer(rates * distance, self.eigenvalues))
        chances = (self.left[np.searchsorted(LETTERS, root.letters)] * decays) @ self.right
        picks = (chances.cumsum(axis=1) < self.rng.random((len(rates), 1))).sum(axis=1)
        sequence = Descendant(LETTERS[np.minimum(picks, 19)], root.origins)
        events = self.rng.poisson(self.indel_rate * distance * len(rates))
        odds = rates / rates.sum() if self.rate_stretch > 1 else None
        places = self.rng.choice(len(rates), events, p=odds) / len(rates)
        lengths = 1 + self.rng.choice(len(self.indel_lengths), events, p=self.indel_lengths)
        for place, length in zip(places, lengths.tolist(), strict=True):
            start = int(place * len(sequence.letters))
            if self.rng.random() < 0.5:
                sequence = sequence.spliced(start, start, self.stretch(length))
            elif length < len(sequence.letters) // 2:
                sequence = sequence.spliced(start, start + length, NOTHING)
        return sequence

    def pair(self) -> list[Descendant]:
        """Two descendants of a new root, at a random distance, with any accidents that befall them."""
        letters = self.stretch(int(self._log_uniform(60, 420)))
        root = Descendant(letters, np.arange(len(letters)))
        rates = self.site_rates(len(letters))
        distance = self._log_uniform(0.1, 3.2) if self.rng.random() < 0.8 else self._log_uniform(0.002, 0.3)
        if len(letters) < 160 and self.rng.random() < 0.15:
            return [root, self._tandem(root, rates, distance)]
        share = self.rng.random()
        sequences = [self.evolved(root, rates, distance * part) for part in (share, 1 - share)]
        for accident, chance in ACCIDENTS:
            for side in np.flatnonzero(self.rng.random(2) < chance):
                sequences[side] = accident(self, sequences[side])
        return sequences

    def _tandem(self, root: Descendant, rates: NDArray[np.float64], distance: float) -> Descendant:
        """Several copies in a row. The one that has kept most of the root's letters is the root's partner."""
        copies = [self.evolved(root, rates, distance) for _ in range(self.rng.integers(2, 5))]
        kept = [np.sum((root.letters[copy.origins] == copy.letters) & (copy.origins >= 0)) for copy in copies]
        best = np.argmax(kept)
        origins = [copy.origins if k == best else np.full(len(copy.origins), -1) for k, copy in enumerate(copies)]
        return Descendant(np.concatenate([copy.letters for copy in copies]), np.concatenate(origins))

    def long_insertion(self, sequence: Descendant) -> Descendant:
        """With 20 to 250 new residues at one place."""
        start = int(self.rng.integers(len(sequence.letters) + 1))
        return sequence.spliced(start, start, self.stretch(int(self._log_uniform(20, 250))))

    def skipped_exon(self, sequence: Descendant) -> Descendant:
        """Without a stretch of up to half its length."""
        length = int(len(sequence.letters) * self.rng.uniform(0.05, 0.5))
        start = int(self.rng.integers(len(sequence.letters) - length + 1))
        return sequence.spliced(start, start + length, NOTHING)

    def fragment(self, sequence: Descendant) -> Descendant:
        """A piece, from a peptide of 8 residues to nearly the whole."""
        whole = len(sequence.letters)
        length = min(
            int(self._log_uniform(8, 40) if self.rng.random() < 0.3 else self.rng.uniform(0.3, 1) * whole), whole
        )
        start = int(self.rng.choice([0, whole - length, int(self.rng.integers(whole - length + 1))]))
        return sequence.cut(start, start + length)

    def unrelated_end(self, sequence: Descendant) -> Descendant:
        """With up to 120 new residues at one end."""
        end = int(self.rng.choice([0, len(sequence.letters)]))
        return sequence.spliced(end, end, self.stretch(int(self._log_uniform(3, 120))))

    def unknown_run(self, sequence: Descendant) -> Descendant:
        """With a stretch masked by X, or a run of X at one end."""
        length = int(self._log_uniform(2, 80))
        if self.rng.random() < 0.5:
            end = int(self.rng.choice([0, len(sequence.letters)]))
            return sequence.spliced(end, end, np.full(length, ord("X"), np.uint8))
        letters = sequence.letters.copy()
        start = self.rng.integers(len(letters))
        letters[start : start + min(length, len(letters) // 3)] = ord("X")
        return Descendant(letters, sequence.origins)


ACCIDENTS: list[tuple[Callable[[Evolution, Descendant], Descendant], float]] = [
    (Evolution.long_insertion, 0.04),
    (Evolution.skipped_exon, 0.05),
    (Evolution.unrelated_end, 0.08),
    (Evolution.fragment, 0.07),
    (Evolution.unknown_run, 0.02),
]
"""What may befall a sequence, and the chance that it does."""


def real_proteins(folder: Path) -> NDArray[np.uint8]:
    """The standard residues of all proteins in a folder, end to end."""
    text = "".join(record.letters for path in sorted(folder.iterdir()) for record in read_sequences(path))
    letters = np.frombuffer(text.upper().encode(), np.uint8)
    return letters[np.isin(letters, LETTERS)]


def simulated_pairs(proteins: NDArray[np.uint8], families: int, rng: np.random.Generator) -> Iterator[str]:
    """The text of each pair. Its headers give its family a label in SCOP's form, which training groups pairs by."""
    number = 0
    for family in range(families):
        evolution = Evolution(proteins, rng)
        for _ in range(PAIRS_IN_FAMILY):
            first, second = evolution.pair()
            rows = aligned_rows(first, second)
            if sum(map(str.isupper, rows[0])) >= 8:
                number += 1
                yield pair_text([f"s{number}{side} z.{family}.1.1" for side in "ab"], rows, number)


def main() -> None:
    """Write a pair stream to standard output."""
    parser = new_parser(__doc__)
    parser.add_argument("--families", type=int, default=1200)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    proteins = real_proteins(args.data / "proteomes")
    sys.stdout.writelines(simulated_pairs(proteins, args.families, np.random.default_rng(args.seed)))


if __name__ == "__main__":
    main()
