"""Writes A3M, as HH-suite and structure predictors read it. `formats.alignments` reads it.

The first row's residues are the match columns. Every row has an upper-case letter or "-" for each of those, and
its other residues in lower case, without gaps.
"""

from __future__ import annotations

import string
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from alignsmith.records import GAP, Alignment, Record

# Any character but a letter, such as the "*" of a stop, has no lower case and so is written as X.
_UPPER_CASE = bytes(ord(chr(code).upper() if chr(code) in string.ascii_letters else "X") for code in range(256))
_LOWER_CASE_BIT = 0x20


def a3m_row(letters: str, matches: NDArray[np.integer], width: int) -> str:
    """One row, given its letters without gaps, the match column of each or -1, and the number of match columns."""
    codes = np.frombuffer(letters.encode("ascii").translate(_UPPER_CASE), np.uint8)
    is_inserted = matches < 0
    inserted_so_far = np.cumsum(is_inserted)
    # An insertion follows the match before it. Those that open the row stand just before its first match.
    first_match = matches[~is_inserted][:1].sum()
    latest_match = np.maximum.accumulate(np.maximum(matches, first_match - 1))
    row = np.full(width + int(is_inserted.sum()), ord(GAP), np.uint8)
    row[latest_match + inserted_so_far] = np.where(is_inserted, codes | _LOWER_CASE_BIT, codes)
    return row.tobytes().decode("ascii")


def a3m_rows(records: Sequence[Record], columns: Sequence[NDArray[np.integer]], width: int) -> Iterator[Record]:
    """Stream an alignment's rows as A3M, given its records without gaps, each one's columns, and its width."""
    match_columns = columns[0] if records else np.empty(0, np.int64)
    match_of_column = np.full(width, -1)
    match_of_column[match_columns] = np.arange(len(match_columns))
    for (header, letters), row_columns in zip(records, columns, strict=True):
        yield Record(header, a3m_row(letters, match_of_column[row_columns], len(match_columns)))


def a3m_records(alignment: Alignment) -> list[Record]:
    """The rows of an alignment as A3M, to be written as FASTA."""
    columns = [np.flatnonzero(row != ord(GAP)) for row in alignment.characters()]
    return list(a3m_rows([row.ungapped() for row in alignment], columns, alignment.width))
