"""Adds sequences to an alignment, and merges alignments, of proteins or of codons: msa-blocks --add and --merge."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from alignsmith.codons import CODON
from alignsmith.multiple.coding import Coding, base_places
from alignsmith.multiple.extending import Host, merge_layouts
from alignsmith.multiple.result import Layout
from alignsmith.parallel import Executor
from alignsmith.records import Alignment, Record
from alignsmith.scoring.scheme import Scheme


class Adder:
    """An alignment made ready for new sequences. With a `coding`, both are coding DNA."""

    def __init__(self, alignment: Alignment, scheme: Scheme, coding: Coding | None) -> None:
        self._layout = Layout.of(alignment)
        self._coding = coding
        self._host = Host(Layout.of(coding.protein_alignment(alignment)) if coding else self._layout, scheme)

    def add(
        self, records: Sequence[Record], executor: Executor, advance: Callable[[float], None], *, keep_length: bool
    ) -> tuple[Layout, int]:
        """The alignment's rows and then the records, and the number of letters that `keep_length` left out."""
        coding = self._coding
        proteins = coding.proteins(records, with_final_stops=True) if coding else records
        places, new_columns, width = self._host.add(proteins, executor, advance, keep_length=keep_length)
        if coding:
            places = base_places(places)
            new_columns = list(map(base_places, new_columns))
            width *= CODON
        kept = [_placed_part(record, columns) for record, columns in zip(records, new_columns, strict=True)]
        left_out = sum(len(record.letters) for record in records) - sum(len(columns) for _, columns in kept)
        all_records = [*self._layout.records, *(record for record, _ in kept)]
        all_columns = [*(places[columns] for columns in self._layout.columns), *(columns for _, columns in kept)]
        return Layout(all_records, all_columns, width), left_out


def _placed_part(record: Record, columns: NDArray[np.int32]) -> tuple[Record, NDArray[np.int32]]:
    """The record and its columns without the letters whose column is negative. Surplus columns are ignored."""
    letters = np.frombuffer(record.letters.encode("ascii"), np.uint8)
    placed = np.flatnonzero(columns[: len(letters)] >= 0)
    return Record(record.header, letters[placed].tobytes().decode("ascii")), columns[placed]


def merge(
    alignments: Sequence[Alignment],
    scheme: Scheme,
    coding: Coding | None,
    seed: int,
    executor: Executor,
    advance: Callable[[float], None],
) -> Layout:
    """The rows of all the alignments in one. With a `coding`, they are alignments of codons."""
    layouts = list(map(Layout.of, alignments))
    proteins = [Layout.of(coding.protein_alignment(alignment)) for alignment in alignments] if coding else layouts
    places, width = merge_layouts(proteins, scheme, seed, executor, advance)
    if coding:
        places = list(map(base_places, places))
        width *= CODON
    records = [record for layout in layouts for record in layout.records]
    columns = [new[old] for layout, new in zip(layouts, places, strict=True) for old in layout.columns]
    return Layout(records, columns, width)
