"""The filter: a rough score in bytes, which spares nearly all targets the context model and the kernel.

It knows a query's context, but only a target's letters. cext/sumproduct/sieve.h has the recurrence. A query's scores
with random sequences say what score an unrelated target of each length reaches with a given chance.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import sumproduct
from alignsmith.pairwise.batch import Indices, Packed, offsets, spans
from alignsmith.pairwise.field import BIAS, ENTER, LEAVE, OPEN_SHORT
from alignsmith.searching import peptides
from alignsmith.searching.decoys import background_by_code
from alignsmith.searching.gumbel import Values
from alignsmith.searching.laid import Laid, neutral_score
from alignsmith.searching.laying import Laying

MOST_LETTERS = 30
"""The largest alphabet that the filter can look up."""

LIFT = 0.145
"""In nats: what a pair of residues gains, because the best alignment stands for the sum over all that are near it."""

GAP_RELIEF = 2.0
"""In nats: what opening a gap gains for the same reason."""

SPREAD = 5.3
"""The standard deviation of a query's scores, in the units of the bytes."""

TYPICAL_LENGTH = 340
"""A target of this length passes with the given chance. The chance of another is inverse to its length, and so cost."""

INFLATION = 1.25
"""The quantiles of real proteins' scores lie this much farther out than a normal distribution's of random ones."""

PROFILE_FALL = 0.4
"""A profile's scores fall by this share of the variance that they have beyond a sequence's."""

HIGHEST_USUAL = 130
"""If the longest decoys score more on average, a query's scores are lowered, lest chance overflow a byte."""

_FALL = 0.15  # In the units of the bytes: the first step by which they are. Each further one is twice as long.
_MOST_FALLS = 8
_DECOY_LENGTHS = np.array([32, 96, 288, 864])
_DECOYS_EACH = 64
_SAMPLE_RESIDUES = 4000  # Random residues over which each letter's mean context is taken.
_PRIOR_RESIDUES = 10  # Shrinks a short query's mean score for each letter.
_LENGTH_STEPS = np.geomspace(8, 2**16, 53)  # Targets share a threshold with the next length of these.
_LOG_SHIFT = 10  # ln(score + this) has about the same spread at all lengths.
_OVERFLOW = 255
_PEPTIDE_GAP = 6.0  # In nats: the cost of each residue of a gap in a peptide.
_PEPTIDE_UNITS = 4  # In a nat.
_NIBBLES = 16


class Sieve(NamedTuple):
    """Queries as the filter takes them, with the mean and the spread of their scores with random sequences.

    `positions` has a row for each residue, and `starts` delimits the queries. `means` has a column for each of
    _LENGTH_STEPS. It and `deviations` are of ln(score + _LOG_SHIFT).
    """

    positions: NDArray[np.uint8]
    starts: Indices
    means: Values
    deviations: Values

    @classmethod
    def joined(cls, parts: list[Sieve]) -> Sieve:
        """The queries of one or more parts, in order."""
        positions, starts, means, deviations = zip(*parts, strict=True)
        lengths = np.concatenate([np.diff(part) for part in starts])
        return cls(np.concatenate(positions), offsets(lengths), np.concatenate(means), np.concatenate(deviations))

    def take(self, indices: Indices) -> Sieve:
        """The queries with these numbers, in this order."""
        lengths = np.diff(self.starts)[indices]
        positions = self.positions.take(spans(self.starts[indices], lengths), axis=0)
        return Sieve(positions, offsets(lengths), self.means[indices], self.deviations[indices])

    def passing(self, targets: Packed, chance: float) -> NDArray[np.bool_]:
        """Queries by targets: whether the pair passes, as an unrelated one does with about this `chance`.

        Targets of like length should be neighbours. A peptide always passes.
        """
        chances = np.minimum(chance * TYPICAL_LENGTH / _LENGTH_STEPS, 1 - 1e-9)
        quantiles = -INFLATION * np.array([NormalDist().inv_cdf(step_chance) for step_chance in chances.tolist()])
        levels = np.exp(self.means + self.deviations[:, None] * quantiles) - _LOG_SHIFT
        thresholds = np.clip(np.rint(levels), 1, _OVERFLOW).astype(np.uint8)
        steps = np.searchsorted(_LENGTH_STEPS[:-1], targets.lengths)
        passed = _scores(self.positions, self.starts, targets) >= thresholds[:, steps]
        return passed | (targets.lengths <= peptides.LONGEST)


class SieveMaker:
    """Makes the sieves of queries under the scheme of a `laying`."""

    def __init__(self, laying: Laying) -> None:
        self.scheme = laying.scheme
        self.background = background_by_code(self.scheme)
        letters = len(self.background)
        rng = np.random.default_rng(0)  # The filter is no random choice of the user's, so it takes no seed.
        lengths = np.repeat(_DECOY_LENGTHS, _DECOYS_EACH)
        self.decoys = Packed(rng.choice(letters, lengths.sum(), p=self.background).astype(np.uint8), offsets(lengths))
        sample = laying.field(Packed(self.decoys.codes[:_SAMPLE_RESIDUES], offsets([_SAMPLE_RESIDUES])))
        shares = np.eye(letters)[:, sample.sequences.codes]
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        self.letter_features = shares @ sample.features
        self.letter_biases = shares @ sample.tracks[:, BIAS]
        self.gap_term = float(np.mean(_gap_terms(sample.tracks)))
        typical = self._letter_scores(Laid(sample, masked=np.zeros(_SAMPLE_RESIDUES, bool)))
        self.level = float(typical.mean(axis=0) @ self.background) + LIFT
        self.variance = float(typical.var(axis=0) @ self.background)

    def sieve(self, queries: Laid) -> Sieve:
        """The sieve of some sequences or profiles."""
        numbers = np.arange(len(queries.sequences))
        positions, scores = zip(*(self._tried(queries.take(number)) for number in numbers[:, None]), strict=True)
        logs = np.log(np.array(scores, np.float64) + _LOG_SHIFT)
        deviations = np.sqrt(logs.var(axis=2).mean(axis=1))
        means = logs.mean(axis=2) @ _interpolation()
        return Sieve(np.concatenate(positions), queries.sequences.starts, means, deviations)

    def _tried(self, query: Laid) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """One query's rows for the kernel, and its scores with the decoys of each length."""
        is_peptide = len(query.masked) <= peptides.LONGEST
        scores, opens, extend = self._peptide_terms(query) if is_peptide else self._terms(query)
        for step in range(_MOST_FALLS):
            positions = _rows(scores - _FALL * (2**step - 1), opens, extend)
            with_decoys = _scores(positions, query.sequences.starts, self.decoys).reshape(-1, _DECOYS_EACH)
            if with_decoys[-1].mean() <= HIGHEST_USUAL:
                break
        return positions, with_decoys

    def _letter_scores(self, query: Laid) -> Values:
        """Residues by letters: the mean score in nats with a residue of that letter, over its contexts."""
        field = query.field
        scores = field.table[field.sequences.codes] + field.features @ self.letter_features.T
        scores += field.tracks[:, BIAS, None] + self.letter_biases
        return scores if query.letter_scores is None else scores + query.letter_scores

    def _terms(self, query: Laid) -> tuple[Values, Values, float]:
        """In the bytes' units: the scores by residue and letter, for opening a gap by residue, and for extending."""
        scores = self._letter_scores(query)
        informative = scores[~query.masked]
        # With the same mean for each letter, the target's composition hardly matters.
        mean = informative.sum(axis=0) @ self.background / max(len(informative), 1)
        scores -= (informative.sum(axis=0) + _PRIOR_RESIDUES * mean) / (len(informative) + _PRIOR_RESIDUES)
        variance = np.square(scores[~query.masked]).sum(axis=0) @ self.background / max(len(informative), 1)
        deviation = math.sqrt(variance) or 1.0
        scores += self.level
        if query.letter_scores is not None:
            scores -= PROFILE_FALL * max(variance - self.variance, 0)
        scores[query.masked] = neutral_score(self.scheme)
        scores[:, self.background == 0] = neutral_score(self.scheme)
        extend = query.field.extends[0]
        opens = _gap_terms(query.field.tracks) + self.gap_term + GAP_RELIEF - extend
        units = SPREAD / deviation
        return units * scores, units * opens, units * extend

    def _peptide_terms(self, peptide: Laid) -> tuple[Values, Values, float]:
        """As `_terms`. A peptide is filtered by much the same scores as `peptides` judges it by."""
        length = len(peptide.masked)
        gains = peptides.identity_scores(peptide.sequences, peptide.masked, self.scheme)[0, :length]
        scores = np.outer(gains > 0, np.full(len(self.background), peptides.MISMATCH / 2))
        scores[np.arange(length), peptide.sequences.codes] = gains
        return _PEPTIDE_UNITS * scores, np.zeros(length), -_PEPTIDE_UNITS * _PEPTIDE_GAP


def _gap_terms(tracks: Values) -> Values:
    """Each residue's mean share in the terms for opening a gap beside it, which may be in either sequence."""
    return tracks[:, LEAVE] + tracks[:, ENTER] + tracks[:, OPEN_SHORT] / 2


def _rows(scores: Values, opens: Values, extend: float) -> NDArray[np.uint8]:
    """The kernel's `Position` for each residue. The first 15 letters go by the low half of a byte."""
    low_letters = min(_NIBBLES - 1, scores.shape[1])
    rows = np.zeros((len(scores), 4, _NIBBLES))
    rows[:, 0, :low_letters] = scores[:, :low_letters]
    rows[:, 1, 1 : 1 + scores.shape[1] - low_letters] = scores[:, low_letters:]
    rows[:, 2] = np.minimum(opens, 0)[:, None]
    rows[:, 3] = min(extend, -1)
    return np.clip(np.rint(rows), -128, 127).astype(np.int8).view(np.uint8).reshape(len(scores), 4 * _NIBBLES)


def _scores(positions: NDArray[np.uint8], starts: Indices, targets: Packed) -> NDArray[np.uint8]:
    """Run the kernel. A letter after the first 15 has the low half 15, and counts from 1 in the high half."""
    low = range(_NIBBLES - 1)
    high = range(2 * _NIBBLES - 1, 256, _NIBBLES)
    halves = targets.codes.tobytes().translate(bytes([*low, *high]).ljust(256, b"\0"))
    return sumproduct.sieve_scores(positions, starts, Packed(np.frombuffer(halves, np.uint8), targets.starts))


def _interpolation() -> Values:
    """The matrix that takes values at _DECOY_LENGTHS to _LENGTH_STEPS, linearly in ln length and level past 2,600."""
    places = np.log(np.minimum(_LENGTH_STEPS, 3 * _DECOY_LENGTHS[-1]) / _DECOY_LENGTHS[0]) / math.log(3)
    lower = np.clip(np.floor(places), 0, len(_DECOY_LENGTHS) - 2).astype(np.int64)
    unit_vectors = np.eye(len(_DECOY_LENGTHS))
    return unit_vectors[:, lower] * (lower + 1 - places) + unit_vectors[:, lower + 1] * (places - lower)
