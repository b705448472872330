"""Aligns sequences two at a time: the job of pairalign."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from alignsmith.api import defaults
from alignsmith.api.checks import require_flag
from alignsmith.api.inputs import SequenceLike, Sequences, as_record
from alignsmith.api.options import Options, SchemeLike, open_executor
from alignsmith.api.pair_results import PairAlignment, PairBatch, PairSettings, PreparedRecords
from alignsmith.api.progress import Meter, ProgressCallback
from alignsmith.api.streams import PAIR_BATCH_RESIDUES, batches, stream_pairs, stream_records
from alignsmith.errors import require_choice
from alignsmith.formats.source import Source
from alignsmith.pairwise.batch import Grid, Pairs
from alignsmith.records import Record
from alignsmith.scoring.scheme import DECODINGS, Decode, Mode

Finished = TypeVar("Finished")


@dataclass(frozen=True, kw_only=True, eq=False)
class PairOptions(Options):
    """The checked options of `align_pair` and `align_pairs`."""

    decode: Decode | None = None
    score_only: bool = False
    count: bool = False
    pairs: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("decode", self.decode, (*DECODINGS, None))
        for name in ("score_only", "count", "pairs"):
            require_flag(name, getattr(self, name))


def align_pair(
    query: SequenceLike | Source,
    target: SequenceLike | Source,
    *,
    scheme: SchemeLike | None = None,
    gap_open: float | None = None,
    gap_extend: float | None = None,
    mode: Mode | None = None,
    decode: Decode | None = None,
    score_only: bool = False,
    count: bool = False,
    seed: int = defaults.SEED,
    threads: int = 1,
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
) -> PairAlignment:
    """Align two sequences as pairalign does, and return the columns of its table with the alignment itself.

    `query` and `target` are each a string of letters, a Record, a Seq or SeqRecord, or a file of one record.
    `mode` is "global", "semiglobal" or "local", and `decode` "optimal" or "posterior"; both default to the
    scheme's. A gap of length k costs gap_open + (k - 1) * gap_extend. The keywords are the options in pairalign(1).
    """
    aligner = PairAligner(PairOptions.among(locals()))
    records = [as_record(query, "query"), as_record(target, "target")]
    ((pair,),) = aligner.run(records, None, PairBatch.named, progress)
    return pair


def align_pairs(
    queries: Sequences, targets: Sequences | None = None, *, progress: ProgressCallback | None = None, **options: Any
) -> Iterator[PairAlignment]:
    """Stream the alignment of each pair of the queries once, or of each query with each target.

    With `pairs=True` it is records 1-2, 3-4, ... of the queries, or queries and targets in step. The other keywords
    are those of `align_pair`.
    """
    aligner = PairAligner(PairOptions(**options))
    return (pair for batch in aligner.run(queries, targets, PairBatch.named, progress) for pair in batch)


class PairAligner:
    """Options with their scheme loaded. `settings` says which columns a pair has."""

    def __init__(self, options: PairOptions) -> None:
        self.options = options
        scheme = options.load_scheme(defaults.ALIGN_SCHEME)
        # Scores alone, and counts, are those of optimal alignments.
        usual_decode = None if options.score_only or options.count else scheme.decode
        self.settings = PairSettings(
            scheme, options.decode or usual_decode or "optimal", options.score_only, options.count
        )

    def run(
        self,
        queries: Sequences,
        targets: Sequences | None,
        finish: Callable[[PairBatch], Finished],
        progress: ProgressCallback | None = None,
    ) -> Iterator[Finished]:
        """Yield `finish` of each batch of aligned pairs, in order. It runs on the workers, so it must pickle."""
        with open_executor(self.options.threads, self.options.scheduler) as executor:
            if self.options.pairs:
                meter = Meter(progress, "aligning", total=None)
                record_batches = batches(stream_pairs(queries, targets, self.settings.scheme), PAIR_BATCH_RESIDUES)
                results = executor.map(_align_batch, (self.settings, finish), _numbered_batches(record_batches))
            else:
                records, grid = self._read_grid(queries, targets)
                meter = Meter(progress, "aligning", total=grid.size)
                prepared = PreparedRecords(records, self.settings, executor)
                pieces = _numbered_pieces(prepared.aligner.pieces(grid))
                results = executor.map(_align_piece, (prepared, finish), pieces)
            for pair_count, finished in results:
                yield finished
                meter.advance(pair_count)

    def _read_grid(self, queries: Sequences, targets: Sequences | None) -> tuple[list[Record], Grid]:
        """All the records, queries first, and the pairs to align among them."""
        records = list(stream_records(queries, "queries", self.settings.scheme))
        query_count = len(records)
        first_target = 0
        if targets is not None:
            first_target = query_count
            records += stream_records(targets, "targets", self.settings.scheme)
        elif query_count == 1:
            warnings.warn("there is only one record, so it is aligned with itself", stacklevel=1)
            records.append(records[0])
        return records, Grid(range(query_count), range(first_target, len(records)))


def _numbered_pieces(pieces: Iterator[Grid]) -> Iterator[tuple[Grid, int]]:
    """Each piece with the number of its first pair, from 1."""
    number = 1
    for piece in pieces:
        yield piece, number
        number += piece.size


def _numbered_batches(record_batches: Iterator[list[Record]]) -> Iterator[tuple[list[Record], int]]:
    """Each batch of consecutive pairs with the number of its first pair, from 1."""
    number = 1
    for records in record_batches:
        yield records, number
        number += len(records) // 2


def _align_piece(
    shared: tuple[PreparedRecords, Callable[[PairBatch], Finished]], task: tuple[Grid, int]
) -> tuple[int, Finished]:
    prepared, finish = shared
    batch = prepared.align(*task)
    return len(batch.scores), finish(batch)


def _align_batch(
    shared: tuple[PairSettings, Callable[[PairBatch], Finished]], task: tuple[list[Record], int]
) -> tuple[int, Finished]:
    settings, finish = shared
    records, first_number = task
    batch = PreparedRecords(records, settings).align(Pairs.consecutive(len(records) // 2), first_number)
    return len(batch.scores), finish(batch)
