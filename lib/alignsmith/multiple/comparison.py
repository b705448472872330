"""A family's library under a ladder: each pair is compared under the rungs for its own distance."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import links
from alignsmith.multiple.library import MOST_END_COST, RELUCTANCE, SOFTENING, Compared, Library, summarised
from alignsmith.pairwise.adaptive import AdaptiveFields, gathered
from alignsmith.pairwise.batch import Packed, Pairs
from alignsmith.pairwise.posterior import FLOOR, Posteriors
from alignsmith.parallel import Executor
from alignsmith.scoring import ladder
from alignsmith.scoring.context import TRACKS
from alignsmith.scoring.ladder import Ladder
from alignsmith.scoring.scheme import Scheme

PLAIN_SHARES = ((0.1, 0.3), (0.25, 0.5), (0.4, 0.8))
"""Closenesses, and the weight of the plain rung's posteriors at each, beside those of the rung with context.

A context model makes the same errors for all relatives, so third sequences alone could not outvote it.
"""

_RESIDUES_AT_ONCE = 150_000  # Summed over the pairs of one piece of work.
_CELLS_AT_ONCE = 1e8


def family_ladder(scheme: Scheme) -> Ladder:
    """The scheme's ladder as a family needs it.

    The rungs with context have learnt from trimmed domains, and are adjusted as in `library.family_field`.
    """
    arrays = dict(scheme.arrays)
    if ladder.SCALES in arrays:
        with_context = slice(len(arrays[ladder.BOUNDS]) + 1, None)
        tables = arrays[ladder.TABLES] = arrays[ladder.TABLES].copy()
        gaps = arrays[ladder.GAPS] = arrays[ladder.GAPS].copy()
        tables[with_context] = SOFTENING * tables[with_context] - 2 * RELUCTANCE
        gaps[with_context] *= SOFTENING
        gaps[with_context, 2, 0] = np.minimum(gaps[with_context, 2, 0], MOST_END_COST)
        is_track = np.arange(arrays[ladder.SCALES].shape[1]) < TRACKS
        arrays[ladder.SCALES] = arrays[ladder.SCALES] * np.where(is_track, SOFTENING, SOFTENING**0.5).astype(np.float32)
    return Ladder(arrays, scheme.letters)


def adaptive_library(
    sequences: Packed, scheme: Scheme, executor: Executor, advance: Callable[[float], None] = lambda _: None
) -> Library:
    """The library of two or more sequences under a scheme with a ladder. `advance` is told of each share done."""
    fields = AdaptiveFields(sequences, family_ladder(scheme), scheme.mode or "semiglobal")
    # The kernels keep what they have prepared for a target, so its pairs come together.
    targets, queries = np.triu_indices(len(sequences), k=1)
    pairs = Pairs(queries, targets)
    pieces = []
    for piece in executor.map(_compare, fields, _pieces(pairs, sequences)):
        pieces.append(piece)
        advance(len(piece.accuracy) / len(queries))
    return Library.from_pieces(sequences, pairs, pieces)


def _pieces(pairs: Pairs, sequences: Packed) -> list[Pairs]:
    lengths = sequences.lengths[np.array(pairs)]
    work = np.maximum(lengths.sum(axis=0) / _RESIDUES_AT_ONCE, lengths.prod(axis=0) / _CELLS_AT_ONCE)
    cuts = 1 + np.flatnonzero(np.diff(np.cumsum(work).astype(np.int64)))
    return list(map(Pairs, np.split(pairs.queries, cuts), np.split(pairs.targets, cuts)))


def _compare(fields: AdaptiveFields, pairs: Pairs) -> Compared:
    surveyed = fields.survey(pairs)
    levels = fields.ladder.levels_at(surveyed.closeness)
    posteriors = fields.posteriors(pairs, surveyed, levels, FLOOR)
    rungs = fields.ladder.best_rungs(levels)
    remote = np.flatnonzero(rungs != levels)
    if len(remote):
        with_context = fields.posteriors(pairs.take(remote), surveyed.take(remote), rungs[remote], FLOOR)
        shares = np.where(rungs != levels, np.interp(surveyed.closeness, *np.transpose(PLAIN_SHARES)), 1)
        longest = fields.sequences.lengths.max()
        posteriors = _blended(posteriors, gathered([(remote, with_context)], len(levels)), shares, longest)
    return summarised(posteriors, fields.sequences, pairs, fields.ladder.unknown)


def _blended(first: Posteriors, second: Posteriors, first_shares: NDArray[np.float64], longest: int) -> Posteriors:
    """The weighted mean of two sets of posteriors, with a weight for each pair. Both sets are changed."""
    for posteriors, shares in ((first, first_shares), (second, 1 - first_shares)):
        posteriors.entries["posterior"] *= np.repeat(2 * shares.astype(np.float32), np.diff(posteriors.starts))
    return Posteriors(*links.blend(first, second, 0.5, FLOOR, longest))
