"""Coding DNA as proteins, under NCBI's genetic codes.

The reading frame starts at a sequence's first base. Case is ignored, and U reads as T.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

from alignsmith.errors import InputError
from alignsmith.records import GAP, Alignment, Record

CODON = 3
"""The number of bases in a codon."""

STANDARD_CODE = 1
"""NCBI's number for the standard genetic code."""

STOP = "*"
UNKNOWN = "X"

# The bases that each of IUPAC's letters stands for.
_BASES_OF = {base: base for base in "ACGT"}
_BASES_OF |= {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
_BASES_OF |= {"B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT", "X": "ACGT"}
_NOT_A_BASE = re.compile(f"[^{''.join(_BASES_OF)}{GAP}]")
_NAMES_SHOWN = 5


class GeneticCode(dict[str, str]):
    """Maps an upper-case DNA codon to its amino acid, or to STOP. Get one from `genetic_code`.

    An ambiguous codon has the meaning that all its readings share, and otherwise UNKNOWN, as has a partial codon.
    Three gaps give one gap.
    """

    def __init__(self, number: int, amino_acids: dict[str, str], stops: Sequence[str]) -> None:
        # In codes 27, 28 and 31 some codons are both: they stop only at the end of a gene.
        super().__init__(dict.fromkeys(stops, STOP) | amino_acids | {GAP * CODON: GAP})
        self.number = number
        self._stops = frozenset(stops)

    def __missing__(self, codon: str) -> str:
        if len(codon) < CODON or GAP in codon:
            return UNKNOWN
        meanings = {self[reading] for reading in _readings(codon)}
        return meanings.pop() if len(meanings) == 1 else UNKNOWN

    def can_stop(self, codon: str) -> bool:
        """Whether every reading of an upper-case codon ends a gene when it comes last."""
        return len(codon) == CODON and GAP not in codon and self._stops.issuperset(_readings(codon))


def _readings(codon: str) -> list[str]:
    return ["".join(bases) for bases in product(*(_BASES_OF[letter] for letter in codon))]


@cache
def genetic_code(number: int = STANDARD_CODE) -> GeneticCode:
    """The genetic code with NCBI's number. Raises InputError, with the numbers that exist, for any other."""
    from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

    if number not in tables:
        raise InputError(f"there is no genetic code {number}; NCBI's numbers are {', '.join(map(str, sorted(tables)))}")
    return GeneticCode(number, tables[number].forward_table, tables[number].stop_codons)


class Translation(NamedTuple):
    """A protein with one letter for each codon, in which every stop is UNKNOWN, and what was odd about the DNA.

    `inner_stops` counts the stops before the last codon. `is_partial` says that a codon has under three bases.
    """

    protein: str
    has_final_stop: bool
    inner_stops: int
    is_partial: bool


def translate(record: Record, code: GeneticCode) -> Translation:
    """Translate a sequence, or a row of a codon alignment. Raises InputError if a letter is no base."""
    bases = record.letters.upper().replace("U", "T")
    stray = _NOT_A_BASE.search(bases)
    if stray:
        raise InputError(f"{record.name!r} is not coding DNA: it has {stray.group()!r} at position {stray.end()}")
    codons = [bases[start : start + CODON] for start in range(0, len(bases), CODON)]
    letters = "".join([code[codon] for codon in codons])
    last = len(letters.rstrip(GAP)) - 1
    has_final_stop = last >= 0 and code.can_stop(codons[last])
    if has_final_stop:
        letters = letters[:last] + STOP + letters[last + 1 :]
    base_count = len(bases) - bases.count(GAP)
    return Translation(
        protein=letters.replace(STOP, UNKNOWN),
        has_final_stop=has_final_stop,
        inner_stops=letters.count(STOP, 0, max(last, 0)),
        is_partial=base_count != CODON * (len(letters) - letters.count(GAP)),
    )


def translate_all(records: Sequence[Record], code: GeneticCode) -> list[Translation]:
    """Translate each record, with one warning that names those with inner stops, and one for partial codons."""
    translations = [translate(record, code) for record in records]
    names = [record.name for record in records]
    stopped = [name for name, translation in zip(names, translations, strict=True) if translation.inner_stops]
    partial = [name for name, translation in zip(names, translations, strict=True) if translation.is_partial]
    if stopped:
        advice = f"check the reading frame, and that genetic code {code.number} is right"
        warnings.warn(f"stop codons inside {_listed(stopped)} are read as X; {advice}", stacklevel=2)
    if partial:
        warnings.warn(f"a codon of under three bases in {_listed(partial)} is read as X", stacklevel=2)
    return translations


def translate_alignment(alignment: Alignment, code: GeneticCode) -> Alignment:
    """The proteins of a codon alignment: column k stands for its columns 3k to 3k + 2.

    Stops and partial codons are X. Raises InputError if the width is no multiple of three, or a letter is no base.
    """
    if alignment.width % CODON:
        raise InputError(f"a codon alignment has a multiple of three columns, and this one has {alignment.width}")
    translated = zip(alignment.rows, translate_all(alignment.rows, code), strict=True)
    return Alignment(tuple(Record(row.header, translation.protein) for row, translation in translated), alignment.name)


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(repr, names[:_NAMES_SHOWN]))
    return shown if len(names) <= _NAMES_SHOWN else f"{shown} and {len(names) - _NAMES_SHOWN:,} more"
