"""What to cut from an alignment, given its reliabilities: outlying rows, weak columns and ragged ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.reliability import Reliability

Mask = NDArray[np.bool_]
Values = NDArray[np.float64]

OUTLIER_RELIABILITY = 0.3
"""An outlier's reliability is under this times the square of the median row's: a remote family has weak true rows."""

LONE_RESIDUES = 20
"""Up to so many residues that a row has alone count against it, so that a short chance overlap cannot vouch for it."""

SURE = 0.8
"""`choose_columns` keeps every column that is at least this reliable."""

MOST_LOSS = 0.085
"""It gives up at most this share of the residue pairs that are expected to be right."""

FIRM = 0.5
"""The least reliability of a column at which a ragged end stops."""

FIRM_DEPTH = 1 / 3
"""Such a column also has at least this share of the residues that a typical residue's column has."""

FIRM_RUN = 3
"""So many such columns must follow each other, apart from columns that few rows have."""


class Rows(NamedTuple):
    """For each row: the expected share of its residue pairs that are right (NaN if empty), and if it is an outlier."""

    reliability: Values
    outlier: Mask


def judge_rows(has_residue: Mask, reliability: Reliability) -> Rows:
    """The reliability of each row, and the outliers. Fewer than three rows with residues have no outlier."""
    partners = np.maximum(has_residue.sum(axis=0) - 1, 0).astype(np.float32)
    is_judged = ~np.isnan(reliability.residues)
    right_pairs = np.where(is_judged, reliability.residues, 0) @ partners
    pairs = np.einsum("rc,c->r", is_judged, partners).astype(np.float64)
    is_filled = has_residue.any(axis=1)
    by_row = np.where(is_filled, np.minimum(right_pairs / np.maximum(pairs, 1), 1), np.nan)
    if is_filled.sum() == 1:
        by_row[is_filled] = 1
    if is_filled.sum() < 3:
        return Rows(by_row, np.zeros(len(by_row), bool))
    lone = has_residue[:, partners == 0].sum(axis=1)
    matched = has_residue.sum(axis=1) - lone
    standing = by_row * matched / np.maximum(matched + np.minimum(lone, LONE_RESIDUES), 1)
    return Rows(by_row, standing < OUTLIER_RELIABILITY * _median(standing[is_filled]) ** 2)


def _median(values: Values) -> float:
    """As `np.median`, whose import of masked arrays would take as long as judging a small family."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def without_outliers(has_residue: Mask, columns: Values, outlier: Mask) -> Values:
    """The columns' reliabilities among the other rows, if the outliers' pairs are all wrong. NaN where none is left."""
    depths = has_residue.sum(axis=0)
    inner_depths = depths - has_residue[outlier].sum(axis=0)
    dilution = np.where(inner_depths > 1, _pairs_among(depths) / np.maximum(_pairs_among(inner_depths), 1), 1)
    return np.where(inner_depths > 0, np.minimum(columns * dilution, 1), np.nan)


def _pairs_among(depths: NDArray[np.int64]) -> NDArray[np.int64]:
    return depths * (depths - 1) // 2


def choose_columns(has_residue: Mask, columns: Values) -> Mask:
    """The columns to keep before building a tree.

    The weakest go first, until the next is SURE or more than MOST_LOSS of the right pairs would be lost. Columns of
    equal reliability go or stay together, and those without one go.
    """
    is_judged = ~np.isnan(columns)
    order = np.argsort(columns)[: is_judged.sum()]
    right_pairs = (columns * _pairs_among(has_residue.sum(axis=0)))[order]
    too_dear = np.cumsum(right_pairs) > MOST_LOSS * right_pairs.sum()
    least = columns[order][too_dear].min(initial=SURE)
    return is_judged & (np.nan_to_num(columns) >= least)


def inside_ends(has_residue: Mask, columns: Values) -> Mask:
    """The one stretch of columns that is left when the ragged ends are cut.

    It runs from the first run of firm columns to the last. It also takes in the reliable columns of a row that has
    most of them outside it, such as a fragment of a part that few rows have.
    """
    depths = has_residue.sum(axis=0)
    is_reliable = (np.nan_to_num(columns) >= FIRM) & (depths >= min(2, depths.max(initial=1)))
    typical_depth = (depths**2).sum() / max(depths.sum(), 1)
    deep = np.flatnonzero(depths >= FIRM_DEPTH * typical_depth)
    inside = _between_runs(deep, is_reliable)
    reliable_residues = has_residue & is_reliable
    is_left_out = reliable_residues[:, ~inside].sum(axis=1) > reliable_residues[:, inside].sum(axis=1)
    inside |= _between_runs(np.flatnonzero(has_residue[is_left_out].any(axis=0)), is_reliable)
    return np.logical_or.accumulate(inside) & np.logical_or.accumulate(inside[::-1])[::-1]


def _between_runs(candidates: NDArray[np.intp], is_reliable: Mask) -> Mask:
    """The columns from the first FIRM_RUN reliable candidates in a row to the last such."""
    inside = np.zeros(len(is_reliable), bool)
    run = min(FIRM_RUN, len(candidates))
    if run:
        starts = np.flatnonzero(np.convolve(is_reliable[candidates], np.ones(run), mode="valid") == run)
        if len(starts):
            inside[candidates[starts[0]] : candidates[starts[-1] + run - 1] + 1] = True
    return inside
