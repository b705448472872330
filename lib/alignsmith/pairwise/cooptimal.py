"""How many alignments of two sequences are optimal, and how many of them hold each column.

A gap in one row may directly follow a gap in the other. As in Biopython, a local alignment starts and ends with a
pair and has no prefix or suffix of score 0, so there is none when no pair scores above 0.
"""

from __future__ import annotations

import decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import cooptimal
from alignsmith.errors import LimitError, require_choice
from alignsmith.scoring.scheme import MODES, Mode, Scheme

MAX_EXACT = 2**53
"""Counts up to this are exact."""

MAX_COLUMNS = 10_000_000
"""The most columns that `count_columns` returns by default."""

_FLOATING = decimal.Context(prec=15, Emax=decimal.MAX_EMAX)


class ColumnCounts(NamedTuple):
    """The columns of all optimal alignments, with the natural logarithm of the number that hold each.

    A column ends after `i` residues of the first sequence and `j` of the second. Its `kind` is 0 for a pair,
    1 for a residue of the first against a gap, and 2 for a residue of the second against a gap.
    """

    i: NDArray[np.int32]
    j: NDArray[np.int32]
    kind: NDArray[np.int32]
    log_count: NDArray[np.float64]


def count_optimal(a: str, b: str, scheme: Scheme, mode: Mode) -> decimal.Decimal:
    """The number of optimal alignments of `a` and `b`: exact up to 2**53, and a sum of 15 digits beyond."""
    require_choice("mode", mode, MODES)
    mantissa, exponent = cooptimal.total(*_kernel_arguments(a, b, scheme), mode)
    if exponent == 0 and mantissa <= MAX_EXACT:
        return decimal.Decimal(int(mantissa))
    return _FLOATING.multiply(decimal.Decimal(mantissa), _FLOATING.power(2, exponent))


def count_columns(a: str, b: str, scheme: Scheme, mode: Mode, limit: int = MAX_COLUMNS) -> ColumnCounts:
    """Every column of any optimal alignment of `a` and `b`, with the number of optimal alignments that hold it.

    It takes two bytes for each pair of residues, and raises LimitError if there are more than `limit` columns.
    """
    require_choice("mode", mode, MODES)
    columns = cooptimal.columns(*_kernel_arguments(a, b, scheme), mode, limit)
    if columns is None:
        raise LimitError(f"the optimal alignments of one pair hold more than {limit:,} different columns")
    return ColumnCounts(*columns)


def _kernel_arguments(
    a: str, b: str, scheme: Scheme
) -> tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.int64], int, int]:
    """The two encoded sequences, and the scheme's table and gap costs in whole numbers."""
    integers = scheme.integers
    return scheme.encode(a), scheme.encode(b), integers.table, integers.gap_open, integers.gap_extend
