"""The Cα RMSD of aligned residues after the best rigid superposition: Qian and Goldstein, equation 2."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.batch import PAIR, QUERY_ALONE, TARGET_ALONE, Indices, Pairs, Paths, offsets, spans

Points = NDArray[np.float64]
"""Rows of x, y and z. A residue whose place is unknown has NaN."""

MIN_POINTS = 3
"""The fewest pairs of points that have an RMSD."""


class Traces(NamedTuple):
    """The Cα atoms of some sequences end to end: those of number k are points[starts[k]:starts[k + 1]]."""

    points: Points
    starts: Indices

    @classmethod
    def of(cls, traces: Sequence[Points]) -> Traces:
        """Pack the Cα atoms of each sequence, in order."""
        return cls(np.vstack([np.empty((0, 3)), *traces]), offsets(list(map(len, traces))))


def superposed_rmsd(first: Points, second: Points, counts: Indices) -> NDArray[np.float64]:
    """The least RMSD under rotation and translation for each run of `counts` points; NaN for fewer than three.

    By Kabsch's method, the best rotation takes twice the sum of the covariance matrix's singular values off the sum
    of squares. The smallest one changes sign where the best orthogonal map would be a reflection.
    """
    present = counts > 0
    starts = offsets(counts)[:-1][present]
    sizes = counts[present]
    a = _centred(first, starts, sizes)
    b = _centred(second, starts, sizes)
    squares = np.add.reduceat(a * a + b * b, starts, axis=1).sum(axis=0)
    covariance = np.add.reduceat(a[:, None] * b, starts, axis=2).transpose(2, 0, 1)
    singular = np.linalg.svd(covariance, compute_uv=False)
    singular[:, 2] *= np.sign(np.linalg.det(covariance))
    rmsd = np.full(len(counts), np.nan)
    rmsd[present] = np.sqrt(np.maximum(squares - 2 * singular.sum(axis=1), 0) / sizes)
    return np.where(counts >= MIN_POINTS, rmsd, np.nan)


def _centred(points: Points, starts: Indices, sizes: Indices) -> NDArray[np.float64]:
    """The coordinates as three rows, with each run of points moved so that its centroid is the origin."""
    coordinates = points.T.copy()
    centroids = np.add.reduceat(coordinates, starts, axis=1) / sizes
    coordinates -= np.repeat(centroids, sizes, axis=1)
    return coordinates


def path_deviations(traces: Traces, pairs: Pairs, paths: Paths) -> NDArray[np.float64]:
    """Two rows: each path's RMSD over the aligned residues with known places, and the share of residues aligned."""
    path_count = len(paths.bounds)
    path_lengths = paths.bounds[:, 1] - paths.bounds[:, 0]
    steps = paths.steps[spans(paths.bounds[:, 0], path_lengths)]
    path_starts = offsets(path_lengths)
    paired_steps = np.flatnonzero(steps == PAIR)
    paired_counts = np.diff(np.searchsorted(paired_steps, path_starts))
    path_of_step = np.repeat(np.arange(path_count), paired_counts)

    def paired_points(sequences: Indices, skipped: NDArray[np.int32], gap_step: int) -> Points:
        """One side's atom at each paired step. Its paths start `skipped` residues in, and `gap_step` uses none."""
        residues_before = offsets(steps != gap_step)
        origins = traces.starts[sequences] + skipped - residues_before[path_starts[:-1]]
        return traces.points.take(origins[path_of_step] + residues_before[paired_steps], axis=0)

    query_points = paired_points(pairs.queries, paths.ranges[:, 0], gap_step=TARGET_ALONE)
    target_points = paired_points(pairs.targets, paths.ranges[:, 2], gap_step=QUERY_ALONE)
    known = ~np.isnan(query_points[:, 0] + target_points[:, 0])
    known_counts = np.bincount(path_of_step[known], minlength=path_count)
    rmsd = superposed_rmsd(query_points.compress(known, axis=0), target_points.compress(known, axis=0), known_counts)
    lengths = np.diff(traces.starts)
    residue_counts = lengths[pairs.queries] + lengths[pairs.targets]
    return np.array([rmsd, 2 * paired_counts / np.maximum(residue_counts, 1)])


def mean_deviation(deviations: Sequence[NDArray[np.float64]]) -> tuple[float, float]:
    """⟨D⟩ over the pairs that have an RMSD, and ⟨P(aligned)⟩ over all, from results of `path_deviations`."""
    rmsd, aligned = np.hstack([np.empty((2, 0)), *deviations])
    return _mean(rmsd[~np.isnan(rmsd)]), _mean(aligned)


def _mean(values: NDArray[np.float64]) -> float:
    return math.fsum(values.tolist()) / len(values) if len(values) else math.nan


def alignment_deviation(
    rows: Sequence[str], traces: Sequence[Points], skipped: Sequence[int] | None = None
) -> tuple[float, float]:
    """The RMSD and the share of residues aligned, as means over all pairs of rows.

    Row k may leave out the first `skipped[k]` residues of `traces[k]`, and any number of its last.
    """
    packed = Traces.of(traces)
    row_starts = np.array(skipped or [0] * len(rows), np.int32)
    deviations = []
    for last in range(1, len(rows)):
        pairs = Pairs(np.arange(last), np.full(last, last))
        paths = Paths.of_rows((row, rows[last]) for row in rows[:last])
        # A range has a start and a stop for the query, and then both for the target.
        ranges = paths.ranges + row_starts[np.array(pairs).T].repeat(2, axis=1)
        deviations.append(path_deviations(packed, pairs, paths._replace(ranges=ranges)))
    return mean_deviation(deviations)
