"""Pairwise alignments that the makers of training data build and write."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.records import GAP

Positions = NDArray[np.int64]


class Descendant(NamedTuple):
    """A sequence as ASCII codes and, for each residue, the ancestor's position that it descends from, or -1."""

    letters: NDArray[np.uint8]
    origins: Positions

    @classmethod
    def of(cls, letters: str) -> Descendant:
        """An ancestor, as its own descendant."""
        return cls(np.frombuffer(letters.encode(), np.uint8), np.arange(len(letters)))

    def text(self) -> str:
        """The letters as a string."""
        return self.letters.tobytes().decode()

    def cut(self, start: int, stop: int) -> Descendant:
        """The residues from `start` up to `stop`."""
        return Descendant(self.letters[start:stop], self.origins[start:stop])

    def spliced(self, start: int, stop: int, letters: NDArray[np.uint8]) -> Descendant:
        """The sequence with new letters, which descend from nothing, in place of those from `start` up to `stop`."""
        origins = np.concatenate([self.origins[:start], np.full(len(letters), -1), self.origins[stop:]])
        return Descendant(np.concatenate([self.letters[:start], letters, self.letters[stop:]]), origins)


def aligned_rows(first: Descendant, second: Descendant, is_core: NDArray[np.bool_] | None = None) -> list[str]:
    """Two rows that pair the residues of one origin. Pairs are in upper case where `is_core` marks their origin."""
    origins, in_first, in_second = np.intersect1d(first.origins, second.origins, return_indices=True)
    is_pair = origins >= 0
    core_pairs = is_pair if is_core is None else is_pair & is_core[origins]
    # A pair stands after all earlier residues of both sequences, and earlier pairs hold two residues in one column.
    pair_columns = in_first[is_pair] + in_second[is_pair] - np.arange(is_pair.sum())
    width = len(first.letters) + len(second.letters) - is_pair.sum()
    in_first_row = np.zeros(width, bool)
    lone = np.setdiff1d(np.arange(len(first.letters)), in_first[is_pair])
    pairs_before = np.searchsorted(in_first[is_pair], lone)
    second_before = np.append(0, in_second[is_pair] + 1)[pairs_before]
    in_first_row[lone + second_before - pairs_before] = True
    in_second_row = ~in_first_row
    in_first_row[pair_columns] = True
    rows = []
    for sequence, occupied, paired in ((first, in_first_row, in_first), (second, in_second_row, in_second)):
        letters = sequence.letters | 0x20
        letters[paired[core_pairs]] &= 0xDF
        row = np.full(width, ord(GAP), np.uint8)
        row[occupied] = letters
        rows.append(row.tobytes().decode())
    return rows


def pair_text(headers: list[str], rows: list[str], number: int) -> str:
    """Two records of a pair stream."""
    return "".join(f">{header} [pair={number}]\n{row}\n" for header, row in zip(headers, rows, strict=True))
