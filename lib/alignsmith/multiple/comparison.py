"""A family's library under a ladder: each pair is compared under the rungs for its own distance."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import links
from alignsmith.multiple.library import MOST_END_COST, RELUCTANCE, SOFTENING, Compared, Library, summarised
from alignsmith.pairwise.adaptive import AdaptiveFields
from alignsmith.pairwise.batch import Indices, Packed, Pairs
from alignsmith.pairwise.posterior import FLOOR, Posteriors
from alignsmith.pairwise.survey import Survey
from alignsmith.parallel import Executor
from alignsmith.scoring import ladder
from alignsmith.scoring.context import TRACKS
from alignsmith.scoring.ladder import Ladder
from alignsmith.scoring.scheme import Scheme

PLAIN_SHARES = ((0.1, 0.3), (0.25, 0.5), (0.4, 0.8))
"""Closenesses, and the weight of the plain rung's posteriors at each, beside those of the rung with context.

A context model makes the same errors for all relatives, so third sequences alone could not outvote it.
"""

REMOTE = 0.12
"""Pairs under this closeness, about 25% identity, are always compared."""

NEIGHBOURS = 5
HUBS = 5

_RIDGE = 1e-3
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
    sequences: Packed,
    scheme: Scheme,
    executor: Executor,
    advance: Callable[[float], None] = lambda _: None,
    remote: float = REMOTE,
) -> tuple[Library, NDArray[np.bool_]]:
    """The library of two or more sequences under a scheme with a ladder, and which two sequences it has compared.

    The accuracy and identity of the others are estimated from their closeness. `advance` is told of each share done.
    All pairs under the closeness `remote` are compared. If that is 0, the work grows about linearly.
    """
    fields = AdaptiveFields(sequences, family_ladder(scheme), scheme.mode or "semiglobal")
    # The kernels keep what they have prepared for a target, so its pairs come together.
    targets, queries = np.triu_indices(len(sequences), k=1)
    pairs = Pairs(queries, targets)
    tasks = [pairs.take(piece) for piece in _pieces(pairs, sequences)]
    surveyed = Survey.join(list(executor.map(AdaptiveFields.survey, fields, tasks)))
    closeness = pairs.table(len(sequences), surveyed.closeness, diagonal=1)
    is_compared = worth_comparing(closeness, sequences.lengths, remote)
    chosen = np.flatnonzero(is_compared[pairs])
    numbers = [chosen[piece] for piece in _pieces(pairs.take(chosen), sequences)]
    pieces = []
    for piece in executor.map(_compare, fields, [(pairs.take(some), surveyed.take(some)) for some in numbers]):
        pieces.append(piece)
        advance(len(piece.accuracy) / len(chosen))
    library = Library.from_pieces(sequences, pairs.take(chosen), pieces)
    _estimate_the_rest(library, pairs, surveyed.closeness, is_compared[pairs])
    return library, is_compared


def worth_comparing(closeness: NDArray[np.float64], lengths: Indices, remote: float = REMOTE) -> NDArray[np.bool_]:
    """Which two sequences to sum over, given the closeness of all. Third sequences then link the other pairs.

    They are the pairs under `remote`, each sequence with its NEIGHBOURS nearest, and all with the HUBS. The first
    hub is the sequence that has most in common with all, and each further one adds most to what they explain.
    """
    count = len(closeness)
    is_compared = closeness < remote
    nearest = np.argsort(-closeness, axis=1, kind="stable")[:, : NEIGHBOURS + 1]
    is_compared[np.arange(count)[:, None], nearest] = True
    # How much of each sequence a hub would explain: a fragment cannot stand for a whole protein.
    covered = closeness * np.minimum(lengths[:, None] / np.maximum(lengths, 1), 1)
    explained = np.zeros(count)
    for _ in range(min(HUBS, count)):
        hub = np.maximum(covered, explained).sum(axis=1).argmax()
        explained = np.maximum(explained, covered[hub])
        is_compared[hub] = True
    is_compared |= is_compared.T
    np.fill_diagonal(is_compared, False)
    return is_compared


def _estimate_the_rest(
    library: Library, pairs: Pairs, closeness: NDArray[np.float64], is_compared: NDArray[np.bool_]
) -> None:
    """Fill in the library's tables for the pairs that were not compared, by a parabola in their closeness."""
    if is_compared.all():
        return
    rest = pairs.take(~is_compared)
    powers = np.vander(closeness, 3)
    known = powers[is_compared]
    for table in (library.accuracy, library.identity):
        coefficients = np.linalg.solve(known.T @ known + _RIDGE * np.eye(3), known.T @ table[pairs][is_compared])
        table[rest] = table[rest[::-1]] = np.clip(powers[~is_compared] @ coefficients, 0, 1)


def _pieces(pairs: Pairs, sequences: Packed) -> list[Indices]:
    """The pairs' numbers, cut into pieces of work."""
    lengths = sequences.lengths[np.array(pairs)]
    work = np.maximum(lengths.sum(axis=0) / _RESIDUES_AT_ONCE, lengths.prod(axis=0) / _CELLS_AT_ONCE)
    cuts = 1 + np.flatnonzero(np.diff(np.cumsum(work).astype(np.int64)))
    return np.split(np.arange(len(work)), cuts)


def _compare(fields: AdaptiveFields, task: tuple[Pairs, Survey]) -> Compared:
    pairs, surveyed = task
    levels = fields.ladder.levels_at(surveyed.closeness)
    best_rungs = fields.ladder.best_rungs(levels)
    plain_shares = np.interp(surveyed.closeness, *np.transpose(PLAIN_SHARES))
    plain_shares[best_rungs == levels] = 1
    parts = []
    for rungs, shares in ((levels, plain_shares), (best_rungs, 1 - plain_shares)):
        chosen = np.flatnonzero(shares > 0)
        posteriors = fields.posteriors(pairs.take(chosen), surveyed.take(chosen), rungs[chosen], FLOOR)
        parts.append(_padded(posteriors, chosen, len(levels)))
    blended = _blended(parts[0], parts[1], plain_shares, fields.sequences.lengths.max())
    return summarised(blended, fields.sequences, pairs, fields.ladder.unknown)


def _padded(posteriors: Posteriors, numbers: Indices, count: int) -> Posteriors:
    """The posteriors of the pairs with these rising numbers, among `count` pairs of which the others have none."""
    return posteriors._replace(starts=posteriors.starts[np.searchsorted(numbers, np.arange(count + 1))])


def _blended(first: Posteriors, second: Posteriors, first_shares: NDArray[np.float64], longest: int) -> Posteriors:
    """The weighted mean of two sets of posteriors, with a weight for each pair. Both sets are changed."""
    for posteriors, shares in ((first, first_shares), (second, 1 - first_shares)):
        posteriors.entries["posterior"] *= np.repeat(2 * shares.astype(np.float32), np.diff(posteriors.starts))
    return Posteriors(*links.blend(first, second, 0.5, FLOOR, longest))
