"""An aligned family with its extras, and its text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from alignsmith.formats.a3m import a3m_rows
from alignsmith.formats.writers import format_alignment, format_fasta
from alignsmith.multiple.result import BlockColumns, Layout
from alignsmith.records import Alignment

if TYPE_CHECKING:
    from alignsmith.pairwise.reliability import Reliability

RATED_FORMATS = ("stockholm", "pretty", "html")
"""The formats that show reliabilities."""

BLOCK_COLUMNS = ("block", "first_column", "last_column", "score", "row", "name", "start", "end")

_COPIES_OF_TEXT = 4  # A format that is not streamed holds about so many bytes for each cell.


class Family(NamedTuple):
    """An aligned family. Its `reliability`, `blocks` and Newick `tree` are None unless they were asked for.

    `left_out` counts the inserted letters that were dropped to keep an alignment's length.
    """

    layout: Layout
    reliability: Reliability | None = None
    blocks: list[BlockColumns] | None = None
    tree: str | None = None
    left_out: int = 0

    @property
    def alignment(self) -> Alignment:
        """The rows with their gaps."""
        return self.layout.alignment()

    def text(self, format: str) -> Iterator[str]:
        """Stream the alignment in one of `formats.writers.FORMATS` or as "html", with any reliabilities that fit.

        FASTA and A3M come a row at a time, so that the whole is never held with its gaps.
        """
        if format in ("fasta", "a3m"):
            rows = self.layout.rows() if format == "fasta" else a3m_rows(*self.layout)
            return (format_fasta([row]) for row in rows)
        return iter([self._whole_text(format)])

    def _whole_text(self, format: str) -> str:
        alignment = self.layout.alignment(_COPIES_OF_TEXT)
        if self.reliability is None:
            return format_alignment(alignment, format)
        if format == "html":
            from alignsmith.api.reports import format_rated_page

            return format_rated_page(alignment, self.reliability)
        return format_alignment(alignment, format, self.reliability.residues, self.reliability.columns)

    def block_rows(self) -> Iterator[tuple[object, ...]]:
        """The cells of BLOCK_COLUMNS for each block and sequence. All ranges are 1-based and inclusive."""
        rows = list(zip(self.layout.records, self.layout.columns, strict=True))
        for block_number, block in enumerate(self.blocks or (), 1):
            for row_number, (record, columns) in enumerate(rows, 1):
                first, stop = columns.searchsorted([block.start, block.stop])
                span = (first + 1, stop) if stop > first else (None, None)
                yield block_number, block.start + 1, block.stop, block.score, row_number, record.name, *span
