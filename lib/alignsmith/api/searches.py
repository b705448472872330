"""Searches for homologues with the local alignment kernel: the job of lakernel."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from alignsmith import limits
from alignsmith.api import defaults
from alignsmith.api.checks import OptionError, require_flag, require_integer, require_number, require_positive
from alignsmith.api.hits import Hit, HitBatch, HitReport
from alignsmith.api.inputs import Sequences
from alignsmith.api.options import BETA_RANGE, Options, SchemeLike, open_executor
from alignsmith.api.progress import Meter, ProgressCallback
from alignsmith.api.streams import PAIR_BATCH_RESIDUES, batches, stream_pairs, stream_records
from alignsmith.errors import LimitError, require_choice
from alignsmith.pairwise import kernel
from alignsmith.pairwise.batch import Packed, Pairs
from alignsmith.pairwise.field import Field
from alignsmith.parallel import Executor
from alignsmith.records import Record
from alignsmith.scoring.scheme import Mode, Scheme
from alignsmith.searching.hits import Hits
from alignsmith.searching.pieces import like_lengths
from alignsmith.searching.scorer import Scorer
from alignsmith.searching.search import Search

Finished = TypeVar("Finished")
HIT_FORMATS = ("tsv", "blast6")

MAX_HELD_PAIRS = 200_000_000
"""The most hits, or entries of a kernel matrix, that are held in memory."""

_BYTES_PER_HIT = 100

_WINDOW_RESIDUES = 1_000_000
"""How much of a database is in memory at once."""

_HITS_PER_BATCH = 65536
_REALIGNED_HITS_PER_BATCH = 1024


@dataclass(frozen=True, kw_only=True, eq=False)
class KernelOptions(Options):
    """The checked options of any use of the kernel."""

    beta: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("beta", self.beta, *BETA_RANGE, optional=True)
        if self.mode not in (None, "local"):
            raise OptionError("the kernel sums over local alignments, so {mode} can only be local")

    def kernel_scheme(self) -> Scheme:
        """The chosen scheme in local mode, at the chosen β."""
        return kernel.for_kernel(self.load_scheme(defaults.SEARCH_SCHEME), self.beta)


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchOptions(KernelOptions):
    """The checked options of `search`."""

    evalue: float = 10
    all: bool = False
    database_size: int | None = None
    pairs: bool = False
    gradient: bool = False
    format: Literal["tsv", "blast6"] = "tsv"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("evalue", self.evalue)
        require_integer("database_size", self.database_size, 1, optional=True)
        for name in ("all", "pairs", "gradient"):
            require_flag(name, getattr(self, name))
        require_choice("format", self.format, HIT_FORMATS)
        if self.gradient and self.format != "tsv":
            raise OptionError("{gradient} needs {format=tsv}")

    def highest_chance(self, target_count: int) -> float:
        """The highest chance for one pair at which it is a hit, among so many targets."""
        return 1 if self.all else min(self.evalue / (self.database_size or target_count), 1)


def search(
    queries: Sequences,
    targets: Sequences | None = None,
    *,
    evalue: float = SearchOptions.evalue,
    all: bool = False,
    database_size: int | None = None,
    pairs: bool = False,
    gradient: bool = False,
    format: Literal["tsv", "blast6"] = SearchOptions.format,
    scheme: SchemeLike | None = None,
    gap_open: float | None = None,
    gap_extend: float | None = None,
    mode: Mode | None = None,
    beta: float | None = None,
    seed: int = defaults.SEED,
    threads: int = 1,
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
) -> list[Hit | Any]:
    """Search as lakernel does, and return the hits: queries in input order, and the best first for each.

    `queries` and `targets` are each a path, a mapping of names to letters, or an iterable of strings, Records or
    SeqRecords. The targets are streamed; without them each query meets every other. The keywords are the options
    in lakernel(1). A hit is a Hit, a GradientHit with `gradient`, or a BlastHit with `format="blast6"`.
    """
    searcher = Searcher(SearchOptions.among(locals()))
    return [hit for hits in searcher.run(queries, targets, searcher.report.named, progress) for hit in hits]


def check_held_pairs(pairs: int, bytes_each: int) -> None:
    """Refuse to hold more than MAX_HELD_PAIRS pairs."""
    if pairs > MAX_HELD_PAIRS:
        needed = limits.describe_bytes(pairs * bytes_each)
        raise LimitError(f"holding {pairs:,} pairs would need {needed}; the limit is {MAX_HELD_PAIRS:,} pairs")


def pack(records: list[Record], scheme: Scheme) -> Packed:
    """The records' letters, encoded for the kernels."""
    return Packed.of([record.letters for record in records], scheme)


class _Found(NamedTuple):
    """Hits, the records of the targets that they number, and how many targets a query met."""

    hits: Hits
    targets: Mapping[int, Record]
    target_count: int


class Searcher:
    """Options with their scheme loaded. `report` says which columns a hit has."""

    def __init__(self, options: SearchOptions) -> None:
        self.options = options
        self.scheme = options.kernel_scheme()
        self.report = HitReport(self.scheme, options.format, options.gradient)

    def run(
        self,
        queries: Sequences,
        targets: Sequences | None,
        finish: Callable[[HitBatch], Finished],
        progress: ProgressCallback | None = None,
    ) -> Iterator[Finished]:
        """Yield `finish` of each batch of hits, in order. It runs on the workers, so it must pickle."""
        with open_executor(self.options.threads, self.options.scheduler) as executor:
            if self.options.pairs:
                yield from self._run_pairs(stream_pairs(queries, targets, self.scheme), finish, executor, progress)
                return
            query_records = list(stream_records(queries, "queries", self.scheme))
            found = self._find(query_records, targets, executor, progress)
            report = self.report._replace(database_size=self.options.database_size or found.target_count)
            batch_size = _REALIGNED_HITS_PER_BATCH if report.needs_field else _HITS_PER_BATCH
            yield from executor.map(_finish_hits, (report, finish), _ranked_batches(query_records, found, batch_size))

    def _run_pairs(
        self,
        pairs: Iterator[tuple[Record, Record]],
        finish: Callable[[HitBatch], Finished],
        executor: Executor,
        progress: ProgressCallback | None,
    ) -> Iterator[Finished]:
        meter = Meter(progress, "comparing", total=None)
        scorer = Scorer.of(self.scheme, self.options.seed, executor)
        report = self.report._replace(scheme=scorer.scheme, database_size=self.options.database_size or 1)
        shared = (scorer, self.options.highest_chance(target_count=1), report, finish)
        for pair_count, finished in executor.map(_judge_pairs, shared, batches(pairs, PAIR_BATCH_RESIDUES)):
            yield finished
            meter.advance(pair_count)

    def _find(
        self, queries: list[Record], targets: Sequences | None, executor: Executor, progress: ProgressCallback | None
    ) -> _Found:
        if targets is not None:
            return self._find_in_stream(queries, stream_records(targets, "targets", self.scheme), executor, progress)
        if len(queries) == 1:
            warnings.warn("there is only one record, so it is compared with itself", stacklevel=1)
            return self._find_in_stream(queries, iter(queries), executor, progress)
        return self._find_among(queries, executor, progress)

    def _prepare(self, queries: Packed, executor: Executor) -> Search:
        return Search(queries, Scorer.of(self.scheme, self.options.seed, executor), executor)

    def _find_among(self, records: list[Record], executor: Executor, progress: ProgressCallback | None) -> _Found:
        """Each record against every other. The kernel is symmetric, so each pair is scored once."""
        chance = self.options.highest_chance(len(records) - 1)
        check_held_pairs(int(chance * len(records) ** 2), _BYTES_PER_HIT)
        sequences = pack(records, self.scheme)
        prepared = self._prepare(sequences, executor)
        cutoffs = prepared.scorer.cutoffs(chance, math.comb(len(records), 2))
        tasks = [(earlier, piece, cutoffs) for earlier, piece in like_lengths(sequences)]
        meter = Meter(progress, "searching", total=len(tasks))
        parts = []
        for hits in executor.map(Search.among, prepared, tasks):
            parts.append(hits)
            meter.advance()
        return _Found(Hits.join(parts), dict(enumerate(records)), len(records) - 1)

    def _find_in_stream(
        self, queries: list[Record], targets: Iterator[Record], executor: Executor, progress: ProgressCallback | None
    ) -> _Found:
        """Each query against each target. Only the records of targets that are hit stay in memory."""
        prepared = self._prepare(pack(queries, self.scheme), executor)
        meter = Meter(progress, "searching", total=None)
        hits = Hits.join([])
        kept: dict[int, Record] = {}
        seen = 0
        for window in batches(((record,) for record in targets), _WINDOW_RESIDUES):
            first = seen
            seen += len(window)
            chance = self.options.highest_chance(seen)
            check_held_pairs(int(chance * seen * len(queries)), _BYTES_PER_HIT)
            cutoffs = prepared.scorer.cutoffs(chance, seen * len(queries))
            sequences = pack(window, self.scheme)
            tasks = ((first + piece, sequences.take(piece), cutoffs) for _, piece in like_lengths(sequences))
            still_hits = hits.take(hits.log_p <= math.log(chance))
            hits = Hits.join([still_hits, *executor.map(Search.against, prepared, tasks)])
            numbers = np.unique(hits.targets).tolist()
            kept = {number: window[number - first] if number >= first else kept[number] for number in numbers}
            meter.advance(len(window))
        return _Found(hits, kept, seen)


def _ranked_batches(queries: list[Record], found: _Found, size: int) -> Iterator[tuple[list[Record], Hits]]:
    """The hits in their final order, `size` at a time, each batch renumbered among the records that it needs."""
    hits = found.hits
    ranked = hits.take(np.lexsort((hits.targets, -hits.scores, hits.log_p, hits.queries)))
    for first in range(0, len(ranked.scores), size):
        batch = ranked.take(slice(first, first + size))
        query_numbers, query_places = np.unique(batch.queries, return_inverse=True)
        target_numbers, target_places = np.unique(batch.targets, return_inverse=True)
        records = [queries[number] for number in query_numbers] + [found.targets[number] for number in target_numbers]
        yield records, batch._replace(queries=query_places, targets=target_places + len(query_numbers))


def _finish_hits(shared: tuple[HitReport, Callable[[HitBatch], Finished]], task: tuple[list[Record], Hits]) -> Finished:
    report, finish = shared
    return finish(report.batch(*task))


def _judge_pairs(
    shared: tuple[Scorer, float, HitReport, Callable[[HitBatch], Finished]], records: list[Record]
) -> tuple[int, Finished]:
    scorer, chance, report, finish = shared
    pair_count = len(records) // 2
    field = Field.of(pack(records, scorer.scheme), scorer.scheme, "local")
    hits = scorer.judge(field, Pairs.consecutive(pair_count), chance)
    return pair_count, finish(report.batch(records, hits, field))
