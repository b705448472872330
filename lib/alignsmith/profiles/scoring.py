"""A scheme as scores for profiles, in the terms that the sum-product kernel takes. All numbers are in nats.

A profile of one sequence scores exactly as that sequence does. As a column gains independent sequences, its letter
scores move from the scheme's towards the log-odds of its own letters, and gaps get cheaper where its rows have some.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.adaptive import context_scales
from alignsmith.pairwise.batch import Indices, Packed, spans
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
from alignsmith.profiles.profile import BEGINS, ENDS, INSERTS, RESIDUES, Profiles
from alignsmith.scoring.context import TRACKS, Floats, Network
from alignsmith.scoring.ladder import Ladder, ladder_of
from alignsmith.scoring.scheme import Mode, Scheme

PSEUDOCOUNTS = 6.0
"""The weight of the scheme's substitutions in a column, against its independent sequences after the first."""

LOG_ODDS_SPREAD = 0.7
"""The standard deviation of true log-odds, such as BLOSUM62's. Softer scores are sharpened to it for pseudocounts."""

GAP_RELIEF = 0.5
"""A gap that all rows share is spared this part of its opening cost where it opens, and as much where it closes."""

INSERTION_ODDS = 12.0
"""A gap after a column where a share s of the rows inserts is √(1 + INSERTION_ODDS · s) times as likely."""

VACANCY_COST = 0.25
"""Pairing a column costs this times −ln of its occupancy."""

LEAST_OCCUPANCY = 0.02
"""Rarer columns cost no more to pair than this one, so that two rare insertions can still meet."""

# The amino acids in 1,000 residues of a typical protein database, in the order of AMINO_ACIDS.
_PROTEIN_COMPOSITION = (83, 55, 41, 55, 14, 39, 67, 71, 23, 59, 97, 58, 24, 39, 47, 66, 54, 11, 29, 69)
_BASES = "ACGT"
_RESIDUES_AT_ONCE = 1500  # Keeps the network's activations in the cache.
_LEAST_PROBABILITY = 1e-30
_MOST_RELIEF = 30  # In nats. It keeps the odds of a gap within the range of floats.
_TINY = np.float32(1e-9)  # Stands in for a weight of 0 as a divisor.


@dataclass(frozen=True, eq=False)
class ProfileField(Field):
    """A field whose residues are columns. Extending a gap over a column costs in proportion to its `occupancy`."""

    occupancy: Floats

    @classmethod
    def of_field(cls, field: Field, occupancy: Floats | None = None) -> ProfileField:
        """The field with these occupancies, or else with its own, which for sequences are all 1."""
        if occupancy is None:
            occupancy = getattr(field, "occupancy", np.ones(len(field.tracks), np.float32))
        terms = {name: value for name, value in vars(field).items() if name != "occupancy"}
        return cls(**terms, occupancy=occupancy)

    def take(self, indices: Indices) -> ProfileField:
        """The field of the profiles with these numbers, in this order."""
        columns = spans(self.sequences.starts[indices], self.sequences.lengths[indices])
        return self.of_field(super().take(indices), self.occupancy[columns])

    def join(self, other: Field) -> ProfileField:
        """The field of these profiles and then the other's profiles or sequences."""
        return self.of_field(super().join(other), np.append(self.occupancy, self.of_field(other).occupancy))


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

    def terms(self, profiles: Profiles) -> ProfileField:
        """A field of the profiles' consensus sequences, with all terms but the letter scores.

        Its tracks hold the gap costs by position and the mean context, and its features are the mean context's.
        """
        field = Field.of(profiles.consensus(), self.scheme, self.mode)
        occupancy = profiles.sums[:, RESIDUES] / profiles.spanning()
        _add_gap_terms(field.tracks, profiles, occupancy, beta_of(self.scheme) * self.scheme.gap_open)
        if self.mode != "local":
            _set_end_terms(field.tracks, profiles)
        if self.scales is not None:
            context = profiles.context() * self.scales
            field.tracks[:] += context[:, :TRACKS]
            field = replace(field, features=np.ascontiguousarray(context[:, TRACKS:]))
        return ProfileField.of_field(replace(field, table=np.zeros_like(field.table)), occupancy)

    def field(self, queries: Profiles, targets: Profiles) -> ProfileField:
        """The field of the queries and then the targets. Only a query and a target may be paired in it.

        Two columns score the query's letter scores, averaged over the target's letters. So the deeper profile should
        be the query.
        """
        scored = _with_features(self.terms(queries), self.letter_scores(queries))
        return scored.join(_with_features(self.terms(targets), targets.frequencies()))

    def field_with_sequences(self, queries: Profiles, sequences: Field) -> ProfileField:
        """As `field`, with the sequences of a field under the same scheme and mode as the targets."""
        scored = _with_features(self.terms(queries), self.letter_scores(queries))
        one_hot = np.eye(self.letters, dtype=np.float32)[sequences.sequences.codes]
        return scored.join(_with_features(ProfileField.of_field(sequences), one_hot))

    @cached_property
    def _substitutions(self) -> _Substitutions:
        return _Substitutions(self.scheme)


class Scorings:
    """A scheme's scoring for each level of closeness. A scheme without a ladder has one level."""

    def __init__(self, scheme: Scheme) -> None:
        mode = scheme.mode or "semiglobal"
        self.ladder = ladder_of(scheme)
        if self.ladder is None:
            self._best = [Scoring.of(scheme, mode)]
            self._plain = [replace(self._best[0], scales=None)]
        else:
            levels = np.arange(self.ladder.levels)
            self._best = [Scoring.of_rung(self.ladder, rung, mode) for rung in self.ladder.best_rungs(levels)]
            self._plain = [Scoring.of_rung(self.ladder, rung, mode) for rung in range(self.ladder.levels)]
        self.letters = len(scheme.letters)
        self.context = self._best[0].context

    def levels_at(self, closeness: NDArray[np.float64]) -> Indices:
        """The level of each closeness."""
        return self.ladder.levels_at(closeness) if self.ladder else np.zeros(closeness.shape, np.int64)

    def at(self, level: int, *, with_context: bool) -> Scoring:
        """The scoring at a level, for profiles with or without the context model's outputs."""
        return self._best[level] if with_context else self._plain[level]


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


def _with_features(field: ProfileField, features: Floats) -> ProfileField:
    return replace(field, features=np.hstack([field.features, features]))


def _add_gap_terms(tracks: NDArray[np.float64], profiles: Profiles, occupancy: Floats, gap_open: float) -> None:
    """Make gaps cheaper where a profile's rows have them, and runs of rare columns dearer to pair.

    A gap opens in the share of the rows by which occupancy falls, and closes in the share by which it rises. A run of
    occupancy w costs −ln w once: half for its first paired column and half for its last, even if those lie inside it.
    """
    logs = np.log(np.maximum(occupancy, np.float32(LEAST_OCCUPANCY)))
    # rises[j] is from column j − 1 to column j, and is 0 between profiles.
    rises = np.zeros(len(logs) + 1, np.float32)
    np.subtract(logs[1:], logs[:-1], out=rises[1:-1])
    rises[profiles.starts] = 0
    ups = np.maximum(rises, 0)
    downs = ups - rises
    not_closing = np.exp(-ups)
    not_opening = np.exp(-downs)
    odds = np.float32(math.expm1(min(gap_open, _MOST_RELIEF)))
    opening_relief = GAP_RELIEF * np.log1p(odds * (1 - not_opening[:-1]))
    closing_relief = GAP_RELIEF * np.log1p(odds * (1 - not_closing[:-1]))
    inserting = profiles.sums[:, INSERTS] / np.maximum(profiles.sums[:, RESIDUES], _TINY)
    tracks[:, OPEN_SHORT] += opening_relief
    tracks[:, OPEN_LONG] += opening_relief
    tracks[:, BIAS] += VACANCY_COST * logs - (downs[:-1] + ups[1:]) / 2
    tracks[:, ENTER] += closing_relief + (logs + downs[:-1]) * not_closing[:-1] / 2
    tracks[:, LEAVE] += (np.log1p(INSERTION_ODDS * inserting) + (logs + ups[1:]) * not_opening[1:]) / 2


def _set_end_terms(tracks: NDArray[np.float64], profiles: Profiles) -> None:
    """Charge for an overhang only the share of the rows that reach into it, and only for their residues in it."""
    firsts = np.repeat(profiles.starts[:-1], profiles.widths)
    stops = np.repeat(profiles.starts[1:], profiles.widths)
    residues, begun, ended = (_running_sums(profiles.sums[:, tally]) for tally in (RESIDUES, BEGINS, ENDS))
    depths = np.maximum(begun[stops] - begun[firsts], _TINY)
    longest = stops - firsts - 1

    def mean_lengths(residues_beyond: NDArray[np.float64], rows_beyond: NDArray[np.float64]) -> Indices:
        return np.minimum(residues_beyond / np.maximum(rows_beyond, _TINY) + 0.5, longest).astype(np.int64)

    rows_before = begun[:-1] - begun[firsts]
    lengths_before = mean_lengths(residues[:-1] - residues[firsts], rows_before)
    tracks[:, START] = tracks[:, START][firsts + lengths_before] * rows_before / depths
    rows_after = ended[stops] - ended[1:]
    lengths_after = mean_lengths(residues[stops] - residues[1:], rows_after)
    tracks[:, FINISH] = tracks[:, FINISH][stops - 1 - lengths_after] * rows_after / depths


def _running_sums(values: Floats) -> NDArray[np.float64]:
    """The sum of the values before each place, and then of all."""
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, out=sums[1:])
    return sums
