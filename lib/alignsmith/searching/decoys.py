"""Random sequences, to which a null model is fitted if a scheme brings none."""

from __future__ import annotations

import math

import numpy as np

from alignsmith.pairwise import kernel
from alignsmith.pairwise.batch import Packed, offsets
from alignsmith.scoring.scheme import AMINO_ACIDS, Scheme
from alignsmith.searching.gumbel import Values

# Amino acids in a thousand residues of SCOP's domains, in the order of AMINO_ACIDS.
_BACKGROUND = (81, 52, 42, 58, 14, 37, 71, 72, 23, 58, 95, 60, 18, 41, 45, 59, 53, 13, 34, 71)
_CONCENTRATION = 150  # Of the Dirichlet distribution from which each sequence's composition is drawn.
_SHORTEST = 20
_SLOW_SCORE = 80  # Near this ln K the scan's floats overflow, and the pair is scored again by a slower kernel.
_MAX_SLOW_SHARE = 0.15


def random_sequences(scheme: Scheme, rng: np.random.Generator) -> Packed:
    """Sequences in the scheme's alphabet that vary in length and composition as real ones do.

    They are fewer and shorter if a pilot sample shows that a high β makes scoring slow.
    """
    pilot = draw(scheme, rng, count=12, longest=600)
    slow_share = np.mean(kernel.scan(pilot, pilot, scheme) > _SLOW_SCORE)
    if slow_share > _MAX_SLOW_SHARE:
        return draw(scheme, rng, count=48, longest=250)
    return draw(scheme, rng, count=224, longest=800)


def _background(scheme: Scheme) -> tuple[str, Values]:
    """The letters to draw, and the mean frequency of each."""
    if scheme.is_protein:
        return AMINO_ACIDS, np.array(_BACKGROUND) / sum(_BACKGROUND)
    letters = "ACGT" if set("ACGT") <= set(scheme.alphabet) else scheme.alphabet
    return letters, np.full(len(letters), 1 / len(letters))


def background_by_code(scheme: Scheme) -> Values:
    """The frequency of each of the scheme's letters in random sequences. It is 0 for those such as X."""
    letters, frequencies = _background(scheme)
    by_code = np.zeros(len(scheme.letters))
    by_code[scheme.encode(letters)] = frequencies
    return by_code


def draw(scheme: Scheme, rng: np.random.Generator, count: int, longest: int) -> Packed:
    """So many sequences with log-uniform lengths up to `longest`, each with a composition of its own."""
    letters, frequencies = _background(scheme)
    lengths = np.exp(rng.uniform(math.log(_SHORTEST), math.log(longest), count)).astype(np.int64)
    compositions = rng.dirichlet(_CONCENTRATION * frequencies, count)
    picks = [rng.choice(len(letters), length, p=shares) for length, shares in zip(lengths, compositions, strict=True)]
    return Packed(scheme.encode(letters)[np.concatenate(picks)], offsets(lengths))
