"""The rows that alignment parsers collect."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from alignsmith.formats.fasta import clean_letters
from alignsmith.formats.source import check_held
from alignsmith.records import Record


class Rows(NamedTuple):
    """The rows of one alignment, not yet checked for equal length, and its name if the file gives one."""

    records: list[Record]
    name: str = ""


class InterleavedRows:
    """Joins rows that come in blocks. The k-th use of a name in a block continues its k-th use in the first block."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.pieces: dict[tuple[str, int], list[str]] = {}
        self.uses_in_block: Counter[str] = Counter()
        self.size = 0

    def add(self, number: int, line: str) -> None:
        """Take a line that holds a name and then letters. `number` is its line number."""
        name, *rest = line.split(None, 1)
        letters = clean_letters("".join(rest), self.origin, number)
        self.uses_in_block[name] += 1
        self.pieces.setdefault((name, self.uses_in_block[name]), []).append(letters)
        self.size += len(line)
        check_held(self.size, self.origin)

    def end_block(self) -> None:
        """Make the lines that follow continue the rows so far."""
        self.uses_in_block.clear()

    def records(self) -> list[Record]:
        """The joined rows, in the order in which they first appeared."""
        return [Record(name, "".join(pieces)) for (name, _), pieces in self.pieces.items()]
