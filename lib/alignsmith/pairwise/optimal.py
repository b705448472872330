"""Exact affine alignment: scores, paths, and the columns that lie in any optimal alignment.

Ties are settled from the end backwards. A pair comes before a query residue alone, and that before a target
residue alone; a gap closes as soon as it can. A local alignment ends as early in the target as it can, then as
early in the query, and is as short as it can be.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import maxplus
from alignsmith.core.paths import rescore
from alignsmith.errors import require_choice
from alignsmith.pairwise.batch import Grid, Indices, Packed, Pairs, Paths
from alignsmith.scoring.scheme import MODES, Mode, Scheme


def scores(sequences: Packed, which: Pairs | Grid, scheme: Scheme, mode: Mode) -> NDArray[np.float64]:
    """The optimal score of each of the pairs `which`, found in linear memory."""
    pair_scores, _ = _align(sequences, which, scheme, mode, trace=False)
    return pair_scores


def align(sequences: Packed, which: Pairs | Grid, scheme: Scheme, mode: Mode) -> tuple[NDArray[np.float64], Paths]:
    """The optimal score and path of each of the pairs `which`."""
    return _align(sequences, which, scheme, mode, trace=True)


def score_paths(sequences: Packed, pairs: Pairs, paths: Paths, scheme: Scheme, mode: Mode) -> NDArray[np.float64]:
    """The score of each pair's given path, optimal or not."""
    require_choice("mode", mode, MODES)
    free_ends = mode == "semiglobal"
    units = rescore(sequences.codes, sequences.starts, pairs.queries, pairs.targets, *paths, scheme.integers, free_ends)
    return units * np.float64(scheme.integers.unit)


def steps_in_optimal(
    sequences: Packed, pairs: Pairs, paths: Paths, schemes: Sequence[Scheme], mode: Mode
) -> NDArray[np.bool_]:
    """For each scheme and each of `paths.steps`, whether some optimal alignment takes that step at the same cell.

    The paths cover their sequences whole, and the schemes share one alphabet. Eight schemes or more take a
    vector lane each, which is the fastest way to use this.
    """
    require_choice("mode", mode, MODES)
    lengths = sequences.lengths
    path_starts = paths.ranges[:, ::2]
    path_stops = paths.ranges[:, 1::2]
    if np.any(path_starts) or not np.array_equal(path_stops, lengths[np.column_stack(pairs)]):
        raise ValueError("each path must cover both of its sequences")
    order = np.argsort(lengths[pairs.targets], kind="stable")
    is_optimal = np.zeros((len(schemes), len(paths.steps)), np.uint8)
    maxplus.steps_in_optimal(
        sequences.codes,
        sequences.starts,
        pairs.queries[order],
        pairs.targets[order],
        paths.steps,
        paths.bounds[order],
        [scheme.integers for scheme in schemes],
        mode,
        is_optimal,
    )
    return is_optimal.view(np.bool_)


def _align(
    sequences: Packed, which: Pairs | Grid, scheme: Scheme, mode: Mode, trace: bool
) -> tuple[NDArray[np.float64], Paths]:
    """The scores, and paths that mean something only with `trace`."""
    require_choice("mode", mode, MODES)
    queries, targets, slots = _lanes(sequences, which)
    units, ranges, steps, bounds = maxplus.align(
        sequences.codes, sequences.starts, queries, targets, slots, scheme.integers, mode, trace
    )
    return units * np.float64(scheme.integers.unit), Paths(ranges, steps, bounds)


def _lanes(sequences: Packed, which: Pairs | Grid) -> tuple[Indices, Indices, Indices]:
    """The pairs as the kernel takes them: queries, targets and slots, each as an array of rounds × vector lanes.

    Targets are sorted by length, so that neighbouring lanes finish together. A slot is the index of a pair's result,
    or -1 if it is not wanted. A list of pairs is one round, and a grid has a round for each query.
    """
    if isinstance(which, Pairs):
        order = np.argsort(sequences.lengths[which.targets], kind="stable")
        return which.queries[None, order], which.targets[None, order], order[None, :]
    target_lengths = np.diff(sequences.starts[which.targets.start : which.targets.stop + 1])
    order = np.argsort(target_lengths, kind="stable")
    wanted = which.wanted()
    slots = np.where(wanted, wanted.cumsum().reshape(wanted.shape) - 1, -1)
    targets, queries = np.meshgrid(order + which.targets.start, np.array(which.queries, np.int64))
    return queries, targets, slots.take(order, axis=1)
