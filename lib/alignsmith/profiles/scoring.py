"""A scheme as scores for profiles, in the terms that the sum-product kernel takes. All numbers are in nats.

A profile of one sequence scores exactly as that sequence does. As a column gains independent sequences, its letter
scores move from the scheme's towards the log-odds of its own letters, and gaps get cheaper where its rows have some.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.adaptive import context_scales
from alignsmith.pairwise.batch import Packed
from alignsmith.pairwise.field import (
    BIAS,
    ENTER,
    FINISH,
    LEAVE,
    OPEN_LONG,
    OPEN_SHORT,
    START,
    Field,
    beta_of,
    network_of,
)
from alignsmith.profiles.profile import INSERTS, RESIDUES, Profiles
from alignsmith.scoring.context import TRACKS, Floats, Network
from alignsmith.scoring.ladder import Ladder
from alignsmith.scoring.scheme import Mode, Scheme

PSEUDOCOUNTS = 6.0
"""The weight of the scheme's substitutions in a column, against its independent sequences after the first."""

LOG_ODDS_SPREAD = 0.7
"""The standard deviation of true log-odds, such as BLOSUM62's. Softer scores are sharpened to it for pseudocounts."""

GAP_ODDS = 12.0
"""Where a share s of the rows opens, closes or fills a gap, doing the same is 1 + GAP_ODDS · s times as likely."""

VACANCY_COST = 0.5
"""The cost of pairing a column in which nearly all rows have a gap. It falls to 0 for a full column."""

# The amino acids in 1,000 residues of a typical protein database, in the order of AMINO_ACIDS.
_PROTEIN_COMPOSITION = (83, 55, 41, 55, 14, 39, 67, 71, 23, 59, 97, 58, 24, 39, 47, 66, 54, 11, 29, 69)
_BASES = "ACGT"
_RESIDUES_AT_ONCE = 1500  # Keeps the network's activations in the cache.
_LEAST_PROBABILITY = 1e-30


@dataclass(frozen=True, eq=False)
class Scoring:
    """How profiles are scored. Make one with `of` or `of_rung`.

    `scheme` has the matrix and the gap costs. `scales` bring each output of the context model `network` to nats; if
    there are none, context is not used. `pseudocounts` may be changed with `dataclasses.replace`.
    """

    scheme: Scheme
    mode: Mode
    network: Network | None = None
    scales: Floats | None = None
    pseudocounts: float = PSEUDOCOUNTS

    @classmethod
    def of(cls, scheme: Scheme, mode: Mode) -> Scoring:
        """The scoring under a scheme's matrix, gap costs and context model. A ladder is not used."""
        plain = replace(scheme, arrays={})
        network = network_of(scheme)
        if network is None:
            return cls(plain, mode)
        strength = beta_of(scheme) * network.gain
        scales = np.full(network.weights["direct"].shape[1], np.sqrt(strength), np.float32)
        scales[:TRACKS] = strength
        if mode != "semiglobal" or scheme.end_gap is None:
            scales[[START, FINISH]] = 0
        return cls(plain, mode, network, scales)

    @classmethod
    def of_rung(cls, ladder: Ladder, rung: int, mode: Mode) -> Scoring:
        """The scoring under one rung of a ladder. The same profiles serve all its rungs."""
        scales = context_scales(ladder, rung, mode) if rung >= ladder.levels else None
        return cls(ladder.scheme_of(rung), mode, ladder.network, scales)

    @property
    def letters(self) -> int:
        """The number of letters that codes stand for."""
        return len(self.scheme.letters)

    def context(self, sequences: Packed) -> Floats | None:
        """The context model's outputs for each residue, with 0 at an unknown letter, or None if there is no model."""
        if self.network is None:
            return None
        cuts = np.flatnonzero(np.diff(sequences.starts[:-1] // _RESIDUES_AT_ONCE)) + 1
        pieces = map(sequences.take, np.split(np.arange(len(sequences)), cuts))
        outputs = np.concatenate([self.network.forward(piece.codes, piece.starts) for piece in pieces])
        outputs[sequences.codes == self.scheme.letters.index("X")] = 0
        return outputs

    def letter_scores(self, profiles: Profiles) -> Floats:
        """Columns by letters: the score for pairing each column with each letter, apart from context.

        With frequencies f and n independent sequences, a column expects letter b with probability
        p(b) = τ · Σ f(a) · P(b | a) + (1 − τ) · f(b), where τ = pseudocounts / (pseudocounts + n − 1).
        The score is the log-odds of p(b) on the scheme's own scale. A letter such as X scores its mean over f.
        """
        model = self._substitutions
        frequencies = profiles.frequencies()
        evidence = np.maximum(profiles.sums[:, RESIDUES, None] - 1, 0)
        own_share = evidence / (evidence + np.float32(self.pseudocounts))
        expected = frequencies @ model.odds
        expected += own_share * (frequencies @ model.own_odds - expected)
        expected[profiles.sums[:, RESIDUES] == 0] = 1
        scores = np.log(np.maximum(expected, _LEAST_PROBABILITY), out=expected)
        scores /= model.sharpness
        scores += frequencies @ model.offsets
        return scores

    def terms(self, profiles: Profiles) -> Field:
        """A field of the profiles' consensus sequences, with all terms but the letter scores.

        Its tracks hold the gap costs by position and the mean context, and its features are the mean context's.
        """
        field = Field.of(profiles.consensus(), self.scheme, self.mode)
        _add_gap_terms(field.tracks, profiles)
        if self.scales is not None:
            context = profiles.context() * self.scales
            field.tracks[:] += context[:, :TRACKS]
            field = replace(field, features=np.ascontiguousarray(context[:, TRACKS:]))
        return replace(field, table=np.zeros_like(field.table))

    def field(self, queries: Profiles, targets: Profiles) -> Field:
        """The field of the queries and then the targets. Only a query and a target may be paired in it.

        Two columns score the query's letter scores, averaged over the target's letters. So the deeper profile should
        be the query.
        """
        scored = _with_features(self.terms(queries), self.letter_scores(queries))
        return scored.join(_with_features(self.terms(targets), targets.frequencies()))

    def field_with_sequences(self, queries: Profiles, sequences: Field) -> Field:
        """As `field`, with the sequences of a field under the same scheme and mode as the targets."""
        scored = _with_features(self.terms(queries), self.letter_scores(queries))
        one_hot = np.eye(self.letters, dtype=np.float32)[sequences.sequences.codes]
        return scored.join(_with_features(sequences, one_hot))

    @cached_property
    def _substitutions(self) -> _Substitutions:
        return _Substitutions(self.scheme)


class _Substitutions:
    """A scheme's scores as probabilities: score(a, b) = ln(odds[a, b]) / sharpness + offsets[a, b].

    For a standard letter b, odds[a, b] is P(b | a) over b's background frequency, and `own_odds` is the same if a
    never changed. For any other b both are 1.
    """

    def __init__(self, scheme: Scheme) -> None:
        scores = beta_of(scheme) * scheme.table
        background = background_of(scheme)
        is_standard = background > 0
        spread = float(scores[np.ix_(is_standard, is_standard)].std())
        self.sharpness = max(LOG_ODDS_SPREAD / spread, 1) if spread else 1.0
        best = scores[:, is_standard].max(axis=1, keepdims=True)
        weights = np.exp(self.sharpness * np.minimum(scores - best, 0))
        odds = np.maximum(weights / (weights @ background)[:, None], _LEAST_PROBABILITY)
        odds[:, ~is_standard] = 1
        own_odds = odds.copy()
        own_odds[np.ix_(is_standard, is_standard)] = np.diag(1 / background[is_standard])
        self.odds = odds.astype(np.float32)
        self.own_odds = own_odds.astype(np.float32)
        self.offsets = (scores - np.log(odds) / self.sharpness).astype(np.float32)


def background_of(scheme: Scheme) -> NDArray[np.float64]:
    """The frequency of each letter in unrelated sequences. It is 0 for letters such as X, which stand for several."""
    background = np.zeros(len(scheme.letters))
    if scheme.is_protein:
        background[scheme.standard_codes] = _PROTEIN_COMPOSITION
    elif set(_BASES) <= set(scheme.alphabet):
        background[scheme.encode(_BASES)] = 1
    else:
        background[scheme.standard_codes] = 1
    return background / background.sum()


def _with_features(field: Field, features: Floats) -> Field:
    return replace(field, features=np.hstack([field.features, features]))


def _add_gap_terms(tracks: NDArray[np.float64], profiles: Profiles) -> None:
    """Make gaps cheaper where a profile's rows have them, and pairing dearer in columns that few rows fill."""
    spanning = profiles.spanning()
    vacancy = 1 - profiles.sums[:, RESIDUES] / spanning
    change = np.diff(vacancy, prepend=0)
    opening = np.log1p(GAP_ODDS * np.maximum(change, 0))
    tracks[:, OPEN_SHORT] += opening
    tracks[:, OPEN_LONG] += opening
    tracks[:, ENTER] += np.log1p(GAP_ODDS * np.maximum(-change, 0)) / 2
    tracks[:, LEAVE] += np.log1p(GAP_ODDS * profiles.sums[:, INSERTS] / spanning) / 2
    tracks[:, BIAS] -= VACANCY_COST * vacancy
