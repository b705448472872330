"""Aligned pairs: in batches of arrays that turn into text at the kernels' speed, and one by one with names."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import render
from alignsmith.formats import tables
from alignsmith.formats.marks import strip_marks
from alignsmith.pairwise.aligner import Aligner
from alignsmith.pairwise.batch import Grid, Pairs, Paths
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import Alignment, Record
from alignsmith.scoring.scheme import Decode, Scheme

if TYPE_CHECKING:
    from decimal import Decimal

RANGE_COLUMNS = ("query_start", "query_end", "target_start", "target_end")
PATH_COLUMNS = ("cigar", *RANGE_COLUMNS)


@dataclass(frozen=True)
class PairAlignment:
    """A row of pairalign's table, and the two aligned rows as `alignment`. Ranges are 1-based and inclusive.

    `identity` is the share of paired residues that are the same, and `accuracy` the share of the shorter sequence
    that is expected to be paired rightly. What the table would leave out is None: `accuracy` under optimal
    decoding, `count` unless it was asked for, and all about the path under `score_only`.
    """

    query: str
    target: str
    score: float
    identity: float | None = None
    accuracy: float | None = None
    cigar: str | None = None
    query_start: int | None = None
    query_end: int | None = None
    target_start: int | None = None
    target_end: int | None = None
    count: Decimal | None = None
    alignment: Alignment | None = field(default=None, repr=False)


class PairSettings(NamedTuple):
    """How pairs are aligned, and what is said of each."""

    scheme: Scheme
    decode: Decode
    score_only: bool
    counted: bool

    def number_columns(self) -> list[str]:
        """The names of the columns of `PairBatch.numbers`."""
        names = ["score"] if self.score_only else ["score", "identity"]
        return [*names, "accuracy"] if self.decode == "posterior" else names

    def columns(self) -> list[str]:
        """The names of the table's columns."""
        names = ["query", "target", *self.number_columns()]
        if not self.score_only:
            names += PATH_COLUMNS
        return [*names, "count"] if self.counted else names


class PreparedRecords:
    """Records made ready to be aligned and written, once for any number of pairs."""

    def __init__(self, records: list[Record], settings: PairSettings, executor: Executor = SERIAL) -> None:
        self.records = records
        self.settings = settings
        letters = [record.letters for record in records]
        self.letters = render.Texts(letters)
        self.aligner = Aligner(
            letters, settings.scheme, decode=settings.decode, trace=not settings.score_only, executor=executor
        )

    @cached_property
    def names(self) -> render.Texts:
        """The names, as cells of a table."""
        return render.Texts(tables.cell(record.name) for record in self.records)

    @cached_property
    def headers(self) -> render.Texts:
        """The headers, without the marks of an earlier alignment."""
        return render.Texts(strip_marks(record.header) for record in self.records)

    def align(self, which: Pairs | Grid, first_number: int) -> PairBatch:
        """Align some pairs of the records. The first is pair `first_number` of the whole job."""
        scores, paths, expected = self.aligner.align(which)
        shown_paths = None if self.settings.score_only else paths
        return PairBatch(self, which.pairs(), first_number, scores, shown_paths, expected)


class PairBatch(NamedTuple):
    """Some aligned pairs of prepared records. `expected` counts the residue pairs that are expected to be right."""

    source: PreparedRecords
    pairs: Pairs
    first_number: int
    scores: NDArray[np.float64]
    paths: Paths | None
    expected: NDArray[np.float64] | None

    def numbers(self) -> NDArray[np.float64]:
        """A row for each pair, with the columns that `PairSettings.number_columns` names."""
        columns = [self.scores]
        if self.paths:
            unknown = self.source.aligner.scheme.unknown_letters
            columns.append(
                render.identities(self.source.letters, self.pairs.queries, self.pairs.targets, *self.paths, unknown)
            )
        if self.expected is not None:
            shorter_lengths = self.source.aligner.sequences.lengths[np.array(self.pairs)].min(axis=0)
            columns.append(self.expected / np.maximum(shorter_lengths, 1))
        return np.column_stack(columns)

    def records(self, index: int) -> tuple[Record, Record]:
        """The query and the target of one pair."""
        return self.source.records[self.pairs.queries[index]], self.source.records[self.pairs.targets[index]]

    def alignment(self, index: int) -> Alignment:
        """The two rows of one pair, under the records' headers."""
        assert self.paths is not None
        query, target = self.records(index)
        query_row, target_row = self.paths.rows(index, query.letters, target.letters)
        rows = (Record(query.header, query_row), Record(target.header, target_row))
        return Alignment(rows, name=str(self.first_number + index))

    def optimal_count(self, index: int) -> Decimal:
        """The number of co-optimal alignments of one pair."""
        from alignsmith.pairwise.cooptimal import count_optimal

        query, target = self.records(index)
        return count_optimal(query.letters, target.letters, self.source.settings.scheme, self.source.aligner.mode)

    def fasta(self) -> bytes:
        """The pairs as a pair stream, in UTF-8."""
        assert self.paths is not None
        source = self.source
        queries, targets = self.pairs
        is_local = source.aligner.mode == "local"
        return render.fasta(
            source.headers, source.letters, queries, targets, *self.paths, self.first_number, is_local
        ).tobytes()

    def table(self) -> bytes:
        """The rows of the table, in UTF-8."""
        rows = self._table_without_counts()
        if not self.source.settings.counted:
            return rows
        numbered_rows = enumerate(rows.splitlines())
        return b"".join(row + f"\t{self.optimal_count(index):g}\n".encode() for index, row in numbered_rows)

    def _table_without_counts(self) -> bytes:
        return render.table(self.source.names, *self.pairs, self.numbers(), self.paths).tobytes()

    def named(self) -> list[PairAlignment]:
        """The pairs one by one."""
        settings = self.source.settings
        results = []
        rows = zip(self.numbers().tolist(), self._table_without_counts().splitlines(), strict=True)
        for index, (numbers, row) in enumerate(rows):
            values: dict[str, Any] = dict(zip(settings.number_columns(), numbers, strict=True))
            if self.paths:
                cigar, *ends = row.split(b"\t")[-len(PATH_COLUMNS) :]
                values["cigar"] = cigar.decode()
                values |= {name: int(end) for name, end in zip(RANGE_COLUMNS, ends, strict=True) if end.isdigit()}
                values["alignment"] = self.alignment(index)
            if settings.counted:
                values["count"] = self.optimal_count(index)
            query, target = self.records(index)
            results.append(PairAlignment(query.name, target.name, **values))
        return results
