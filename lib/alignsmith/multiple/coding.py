"""Between coding DNA and the proteins that are aligned in its place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from alignsmith.codons import CODON, genetic_code, translate, translate_alignment, translate_all
from alignsmith.multiple.result import BlockColumns, Layout
from alignsmith.pairwise.reliability import Reliability
from alignsmith.records import Alignment, Record


class Coding:
    """Stands between coding DNA and its proteins, under the genetic code with NCBI's number."""

    def __init__(self, number: int) -> None:
        self._code = genetic_code(number)

    def check(self, records: Sequence[Record]) -> None:
        """Warn of inner stops and partial codons, and raise InputError for a letter that is no base."""
        translate_all(records, self._code)

    def check_alignment(self, alignment: Alignment) -> None:
        """As `check`, and raise InputError if the alignment is not one of codons."""
        translate_alignment(alignment, self._code)

    def proteins(self, records: Sequence[Record], *, with_final_stops: bool) -> list[Record]:
        """The translation of each sequence or aligned row. A final stop is X, or is left out."""
        proteins = []
        for record in records:
            translation = translate(record, self._code)
            is_cut = translation.has_final_stop and not with_final_stops
            proteins.append(Record(record.header, translation.protein[:-1] if is_cut else translation.protein))
        return proteins

    def protein_alignment(self, alignment: Alignment) -> Alignment:
        """The alignment with a column for each codon column."""
        return Alignment(tuple(self.proteins(alignment.rows, with_final_stops=True)))

    @staticmethod
    def layout(proteins: Layout, records: Sequence[Record]) -> Layout:
        """The layout of the records whose proteins are laid out. Final stops that those lack share a last column."""
        stop_column = np.array([proteins.width], np.int32)
        columns = []
        has_stops = False
        for record, protein_columns in zip(records, proteins.columns, strict=True):
            has_stops |= len(record.letters) > CODON * len(protein_columns)
            columns.append(base_places(np.append(protein_columns, stop_column))[: len(record.letters)])
        return Layout(records, columns, CODON * (proteins.width + 1 if has_stops else proteins.width))

    @staticmethod
    def blocks(blocks: Sequence[BlockColumns]) -> list[BlockColumns]:
        """The proteins' blocks in the columns of the bases."""
        return [BlockColumns(CODON * start, CODON * stop, score) for start, stop, score in blocks]

    @staticmethod
    def reliability(proteins: Reliability) -> Reliability:
        """The proteins' reliabilities, with each base given its codon's."""
        return Reliability(proteins.columns.repeat(CODON), proteins.residues.repeat(CODON, axis=1))


def base_places(codon_places: NDArray[np.int32]) -> NDArray[np.int32]:
    """The places of the three bases of each codon. A negative place, which stands for none, stays negative."""
    return np.add.outer(CODON * codon_places, np.arange(CODON, dtype=np.int32)).ravel()
