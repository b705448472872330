"""Every pair of rows in some reference alignments, and their division into tasks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError, LimitError
from alignsmith.limits import describe_bytes
from alignsmith.pairwise.batch import Packed
from alignsmith.records import GAP, Alignment, Record
from alignsmith.scoring.scheme import Scheme

MAX_PAIR_BYTES = 4 << 30
"""The memory that the pairs of rows may take."""

# The memory that a pair takes is estimated as a fixed part, and a part for each column of its family.
_BYTES_PER_PAIR = 1000
_BYTES_PER_COLUMN = 12
# How many pairs one task aligns.
_PAIRS_PER_TASK = 64
# Setting this bit turns an ASCII letter into lower case, and leaves the gap as it is.
_LOWER_CASE_BIT = 0x20


class RowPair(NamedTuple):
    """Two rows of the family with the number `family`, the shorter sequence first.

    The arrays have an entry for each column in which either row has a residue. They say whether both have one
    (`paired`), whether those are one letter (`identical`), and whether no residue there is outside the `core`.
    """

    family: int
    rows: tuple[Record, Record]
    paired: NDArray[np.bool_]
    identical: NDArray[np.bool_]
    core: NDArray[np.bool_]

    @property
    def identity(self) -> float:
        """The share of the columns without a gap that hold one letter twice."""
        return int(self.identical.sum()) / max(int(self.paired.sum()), 1)

    @property
    def sequences(self) -> list[str]:
        """The two rows' letters without gaps."""
        return [row.letters.replace(GAP, "") for row in self.rows]


def row_pairs(families: Sequence[Alignment], max_identity: float | None = None) -> list[RowPair]:
    """The pairs within each alignment, or those with an identity below a bound. Empty rows make no pairs."""
    _check_memory(families)
    pairs = (pair for number, family in enumerate(families) for pair in _pairs_within(number, family))
    kept = [pair for pair in pairs if max_identity is None or pair.identity < max_identity]
    if not kept:
        bound = "" if max_identity is None else f" with an identity below {max_identity:g}"
        raise InputError(f"no alignment has two sequences{bound}")
    return kept


def _check_memory(families: Sequence[Alignment]) -> None:
    pair_count = 0
    size = 0
    for family in families:
        family_pairs = len(family.rows) * (len(family.rows) - 1) // 2
        pair_count += family_pairs
        size += family_pairs * (_BYTES_PER_PAIR + _BYTES_PER_COLUMN * family.width)
    if size > MAX_PAIR_BYTES:
        limit = describe_bytes(MAX_PAIR_BYTES)
        raise LimitError(f"{pair_count:,} pairs of rows would need {describe_bytes(size)}, over the limit of {limit}")


def _pairs_within(number: int, family: Alignment) -> Iterator[RowPair]:
    letters = family.characters() | _LOWER_CASE_BIT
    is_residue = letters != ord(GAP)
    outside_core = is_residue & ~family.core()
    lengths = is_residue.sum(axis=1)
    shortest_first = [row for row in np.argsort(lengths, kind="stable") if lengths[row] > 0]
    for a, b in combinations(shortest_first, 2):
        used = is_residue[a] | is_residue[b]
        paired = is_residue[a] & is_residue[b]
        identical = letters[a] == letters[b]
        core = ~(outside_core[a] | outside_core[b])
        yield RowPair(number, (family.rows[a], family.rows[b]), paired[used], identical[used], core[used])


def tasks_of(pairs: Sequence[RowPair]) -> list[list[int]]:
    """The pairs' numbers in groups of like length, the longest first."""

    def lengths_of(number: int) -> tuple[int, int]:
        shorter, longer = pairs[number].sequences
        return len(longer), len(shorter)

    order = sorted(range(len(pairs)), key=lengths_of, reverse=True)
    return [order[first : first + _PAIRS_PER_TASK] for first in range(0, len(order), _PAIRS_PER_TASK)]


def packed(pairs: Iterable[RowPair], scheme: Scheme) -> Packed:
    """The sequences encoded for a scheme, with pair k as sequences 2k and 2k + 1."""
    return Packed.of([sequence for pair in pairs for sequence in pair.sequences], scheme)


def identifying_bytes(pairs: Iterable[RowPair]) -> Iterator[bytes]:
    """The rows of each pair as bytes for a digest, which is then the same whatever files they came from."""
    return (f"{pair.family} {pair.rows[0].letters} {pair.rows[1].letters}\n".encode() for pair in pairs)
