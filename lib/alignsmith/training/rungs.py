"""The numbers of a ladder in training: where they start, and the scheme that they make."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.pairwise.batch import Indices, Packed, Pairs
from alignsmith.pairwise.field import beta_of, gap_costs, network_of
from alignsmith.pairwise.survey import survey
from alignsmith.scoring import context, ladder
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.context import TRACKS, Floats
from alignsmith.scoring.ladder import Ladder
from alignsmith.scoring.scheme import AMINO_ACIDS, LADDER, Gap, Scheme
from alignsmith.training.ascent import rounded
from alignsmith.training.climber import Arrays
from alignsmith.training.references import References

BOUNDS = np.array([0.015, 0.06, 0.12, 0.2, 0.3, 0.42, 0.55, 0.7, 0.85], np.float32)
"""The levels of a new ladder. These closenesses are about 14, 19, 25, 31, 39, 50, 60, 72 and 84% identity."""

CONTEXT_LEVELS = 6
"""The levels that get a rung with context. Above 50% identity the letters say enough."""

CHANNELS = 64
LAYERS = 5
FEATURES = 24

NETWORK = LADDER + context.PREFIX
"""How the names of the ladder's context model's arrays start."""

_LETTERS = AMINO_ACIDS + "X"
_PRIOR_PAIRS = 2000  # The start's matrix counts as so many residue pairs in each level's log-odds.
_OPENING_BY_CLOSENESS = 3  # In nats: how much more it costs at first to open a gap at closeness 1 than at 0.
_PLAIN_PART_CLOSENESS = 0.04  # Of all plain rungs, that for this closeness serves optimal alignment best.
_PLAIN_PART_BETA = 0.2
_DECIMALS = 3


def levels_of(references: References, rungs: Ladder, scheme: Scheme) -> Indices:
    """The level of each reference pair."""
    sequences = Packed.of(references.letters(), scheme)
    return rungs.levels_at(survey(sequences, Pairs.consecutive(len(references.pairs)), rungs.probe).closeness)


def with_new_ladder(start: Scheme, references: References, rng: np.random.Generator) -> Scheme:
    """The scheme with an untrained ladder. `start` is as `accuracy.starting_scheme` gives it for posterior decoding.

    Plain rungs start from the log-odds of their level's reference pairs. If the start has a context model, the ladder
    takes it over, with room to grow.
    """
    if start.letters != _LETTERS:
        raise InputError("a ladder needs a scheme for proteins")
    blosum = load_scheme("BLOSUM62")
    codes = blosum.encode(AMINO_ACIDS)
    probe = np.pad(blosum.table[np.ix_(codes, codes)], (0, 1)).astype(np.int64)
    sequences = Packed.of(references.letters(), start)
    closeness = survey(sequences, Pairs.consecutive(len(references.pairs)), probe).closeness
    start_table = beta_of(start) * start.table
    tables = _log_odds(references, sequences, np.searchsorted(BOUNDS, closeness, side="right"), start_table)
    gaps = np.tile(np.nan_to_num(beta_of(start) * gap_costs(start), posinf=1), (len(tables), 1, 1))
    gaps[:, :2, 0] += _OPENING_BY_CLOSENESS * np.append(0, BOUNDS)[:, None]
    gaps[:, 1, 1] = np.maximum(gaps[:, 1, 1], 0.02)
    arrays: Arrays = {ladder.PROBE: probe.astype(np.float32), ladder.BOUNDS: BOUNDS}
    if network_of(start):
        own_shares = np.linspace(0, 0.7, CONTEXT_LEVELS)[:, None, None]
        tables = np.concatenate([tables, start_table + own_shares * (tables[:CONTEXT_LEVELS] - start_table)])
        gaps = np.concatenate([gaps, gaps[:CONTEXT_LEVELS]])
        arrays |= _grown_network(start, rng)
    arrays |= {ladder.TABLES: tables, ladder.GAPS: gaps}
    return finished(start, arrays)


def _log_odds(references: References, sequences: Packed, levels: Indices, prior: NDArray[np.float64]) -> Floats:
    """For each level, the log-odds of its core pairs of letters against their frequencies."""
    counts = np.zeros((len(BOUNDS) + 1, len(_LETTERS), len(_LETTERS)))
    for k, (pair, level) in enumerate(zip(references.pairs, levels, strict=True)):
        np.add.at(counts[level], (sequences[2 * k][pair.core], sequences[2 * k + 1][pair.partners[pair.core]]), 1)
    counts += counts.swapaxes(1, 2).copy()
    background = (counts.sum(axis=(0, 1)) + 1) / (counts.sum() + len(_LETTERS))
    expected = np.outer(background, background) * np.exp(prior)
    counts += _PRIOR_PAIRS * expected / expected.sum()
    totals = counts.sum(axis=2)
    return np.log(counts * totals.sum(axis=1)[:, None, None] / (totals[:, :, None] * totals[:, None, :]))


def _grown_network(start: Scheme, rng: np.random.Generator) -> dict[str, Floats]:
    """A network of the ladder's size that computes what the start's does, and the scales that go with it."""
    old = network_of(start)
    assert old is not None
    window, embedding, channels = old.weights["input"].shape
    features = old.weights["direct"].shape[1] - TRACKS
    sizes = {"channels": max(channels, CHANNELS), "layers": max(old.depth, LAYERS), "features": max(features, FEATURES)}
    weights = context.new_weights(len(_LETTERS), 1, rng, embedding, window, **sizes)
    for name, array in weights.items():
        if "layer" in name or name.endswith("output"):
            # What feeds the old channels and outputs from anything new starts at 0.
            array[..., : channels if "layer" in name else TRACKS + features] = 0
        known = old.weights.get(name.removeprefix(context.PREFIX))
        if known is not None and not name.endswith("gain"):
            array[tuple(map(slice, known.shape))] = known
    strength = beta_of(start) * old.gain
    scales = np.where(np.arange(TRACKS + sizes["features"]) < TRACKS, strength, np.sqrt(strength))
    return {ladder.SCALES: np.tile(scales, (CONTEXT_LEVELS, 1))} | {LADDER + name: weights[name] for name in weights}


def neutralise_unknown(arrays: Arrays, gaps: NDArray[np.floating]) -> None:
    """Make X no evidence in the arrays, given the rungs' gap costs.

    Between two pairs, the gaps of one sequence have the total weight g. So the alignments of two runs of X neither
    gain nor lose weight with their length if a pair with X scores −2 ln(1 + g).
    """
    gap_weights = (np.exp(-gaps[:, :2, 0]) / -np.expm1(-np.maximum(gaps[:, :2, 1], 0.01))).sum(axis=1)
    neutral = -2 * np.log1p(gap_weights)[:, None]
    arrays[ladder.TABLES][:, -1, :] = neutral
    arrays[ladder.TABLES][:, :, -1] = neutral
    if ladder.SCALES in arrays:
        arrays[NETWORK + "embedding"][-1] = 0


def finished(start: Scheme, arrays: Arrays) -> Scheme:
    """The scheme that holds a ladder's arrays, rounded.

    Its own matrix and gap costs are a plain rung's, with one piece whose extension lies between the rung's two.
    """
    arrays = {name: array.astype(np.float32) for name, array in arrays.items()}
    neutralise_unknown(arrays, arrays[ladder.GAPS])
    kept = {name: np.round(array, 4 if name == ladder.GAPS else _DECIMALS) + 0 for name, array in arrays.items()}
    level = np.searchsorted(arrays[ladder.BOUNDS], _PLAIN_PART_CLOSENESS, side="right")
    short, long, ends = (Gap(*costs) for costs in (arrays[ladder.GAPS][level] / _PLAIN_PART_BETA).tolist())
    matrix = arrays[ladder.TABLES][level].astype(np.float64) / _PLAIN_PART_BETA
    with_costs = replace(
        start, gap_open=short.open, gap_extend=(short.extend * long.extend) ** 0.5, long_gap=None, end_gap=ends
    )
    return rounded(replace(with_costs, matrix=matrix, beta=_PLAIN_PART_BETA, arrays=kept))
