"""Sequences and alignments as plain values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError

if TYPE_CHECKING:
    from Bio import Align
    from Bio.SeqRecord import SeqRecord

GAP = "-"

_SHOWN_ROWS = 20
_SHOWN_COLUMNS = 80
_SHOWN_NAME_WIDTH = 24


class Record(NamedTuple):
    """A header (without ">") and ASCII letters in the case that they came in. Only alignment rows hold gaps."""

    header: str
    letters: str

    @property
    def name(self) -> str:
        """The first word of the header."""
        words = self.header.split(maxsplit=1)
        return words[0] if words else ""

    def ungapped(self) -> Record:
        """The record without its gaps."""
        return Record(self.header, self.letters.replace(GAP, ""))

    @classmethod
    def from_biopython(cls, record: SeqRecord) -> Record:
        """The record of a SeqRecord, whose id and description make the header as in Biopython's FASTA."""
        if record.seq is None or not record.seq.defined:
            raise InputError(f"the SeqRecord {record.id!r} has no letters")
        return cls(_header_of(record), str(record.seq))

    def to_biopython(self) -> SeqRecord:
        """The SeqRecord that Biopython would read from the record's FASTA."""
        from Bio.Seq import Seq
        from Bio.SeqRecord import SeqRecord

        return SeqRecord(Seq(self.letters), id=self.name, name=self.name, description=self.header)


def _header_of(record: SeqRecord) -> str:
    name = "unnamed" if record.id in (None, "<unknown id>") else str(record.id)
    description = "" if record.description == "<unknown description>" else " ".join(record.description.splitlines())
    return description if description.split()[:1] == [name] else f"{name} {description}".strip()


@dataclass(frozen=True)
class Alignment:
    """Rows of equal length, over which it iterates. In a reference, upper case marks the core."""

    rows: tuple[Record, ...]
    name: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Record]:
        return iter(self.rows)

    def __str__(self) -> str:
        """The size and the top left corner, for a reader."""
        shown = self.rows[:_SHOWN_ROWS]
        margin = min(max((len(row.name) for row in shown), default=0), _SHOWN_NAME_WIDTH)
        cut_mark = "…" if self.width > _SHOWN_COLUMNS else ""
        lines = [f"Alignment of {len(self.rows)} rows and {self.width} columns"]
        lines += [f"{row.name[:margin]:{margin}} {row.letters[:_SHOWN_COLUMNS]}{cut_mark}" for row in shown]
        if len(self.rows) > len(shown):
            lines.append("…")
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Have IPython and Jupyter show what `print` shows."""
        printer.text(str(self))

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0].letters) if self.rows else 0

    def characters(self) -> NDArray[np.uint8]:
        """The ASCII codes, rows by columns."""
        codes = "".join(row.letters for row in self.rows).encode("ascii")
        return np.frombuffer(codes, np.uint8).reshape(len(self.rows), self.width)

    def positions(self) -> NDArray[np.int32]:
        """For each row and column, the residue's 0-based position in its sequence, or -1 at a gap."""
        is_residue = self.characters() != ord(GAP)
        return np.where(is_residue, is_residue.cumsum(axis=1, dtype=np.int32) - 1, -1).astype(np.int32)

    def take_columns(self, columns: NDArray[np.intp] | NDArray[np.bool_]) -> Alignment:
        """The alignment of these columns, given by their 0-based numbers or by a mask."""
        kept = zip(self.rows, self.characters()[:, columns], strict=True)
        return Alignment(tuple(Record(row.header, codes.tobytes().decode("ascii")) for row, codes in kept), self.name)

    def take_rows(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> Alignment:
        """The alignment of these rows, given by their 0-based numbers or by a mask, with all its columns."""
        numbers = np.arange(len(self.rows))[rows]
        return Alignment(tuple(self.rows[number] for number in numbers.tolist()), self.name)

    def core(self) -> NDArray[np.bool_]:
        """Which cells hold a core residue. A reference all in one case is all core."""
        characters = self.characters()
        upper = (characters >= ord("A")) & (characters <= ord("Z"))
        lower = (characters >= ord("a")) & (characters <= ord("z"))
        return upper if upper.any() and lower.any() else characters != ord(GAP)

    @classmethod
    def from_biopython(cls, alignment: Align.MultipleSeqAlignment | Align.Alignment) -> Alignment:
        """The alignment of either of Biopython's kinds. Rows without a name are called seq1, seq2 and so on."""
        from Bio import Align
        from Bio.SeqRecord import SeqRecord

        if isinstance(alignment, Align.MultipleSeqAlignment):
            return cls(tuple(map(Record.from_biopython, alignment)))
        if not isinstance(alignment, Align.Alignment):
            raise TypeError(f"alignment must be one of Biopython's alignments, not {type(alignment).__name__}")
        rows = []
        for index, sequence in enumerate(alignment.sequences):
            header = _header_of(sequence) if isinstance(sequence, SeqRecord) else f"seq{index + 1}"
            rows.append(Record(header, str(alignment[index])))
        return cls(tuple(rows))

    def to_biopython(self) -> Align.MultipleSeqAlignment:
        """Biopython's MultipleSeqAlignment, whose own `alignment` is a Bio.Align.Alignment."""
        from Bio.Align import MultipleSeqAlignment

        return MultipleSeqAlignment([row.to_biopython() for row in self.rows])
