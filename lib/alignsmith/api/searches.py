"""Searches for homologues with the local alignment kernel: the job of lakernel."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from alignsmith.api import defaults
from alignsmith.api.checks import OptionError, require_flag, require_integer, require_number, require_positive
from alignsmith.api.hits import Hit, HitBatch, HitReport, HitTask
from alignsmith.api.inputs import AlignmentLike, Sequences
from alignsmith.api.options import BETA_RANGE, Options, SchemeLike, open_executor
from alignsmith.api.progress import Meter, ProgressCallback
from alignsmith.api.rounds import Found, Rounds
from alignsmith.api.streams import PAIR_BATCH_RESIDUES, batches, stream_pairs, stream_records
from alignsmith.api.targets import Targets
from alignsmith.errors import require_choice
from alignsmith.pairwise import kernel
from alignsmith.pairwise.batch import Indices, Packed, Pairs
from alignsmith.parallel import Executor
from alignsmith.records import Record
from alignsmith.scoring.scheme import Mode, Scheme
from alignsmith.searching.hits import chance_of
from alignsmith.searching.laid import Laid
from alignsmith.searching.pieces import runs
from alignsmith.searching.scorer import Scorer

Finished = TypeVar("Finished")
HitFormat = Literal["tsv", "blast6", "a3m"]
HIT_FORMATS: tuple[HitFormat, ...] = get_args(HitFormat)

_HITS_PER_BATCH = 65536
_REALIGNED_RESIDUES_PER_BATCH = 100_000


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
    format: HitFormat = "tsv"
    domains: bool = False
    exhaustive: bool = False
    iterations: int = 1
    include: float = 0.01
    profile: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("evalue", self.evalue)
        require_integer("database_size", self.database_size, 1, optional=True)
        for name in ("all", "pairs", "gradient", "domains", "exhaustive", "profile"):
            require_flag(name, getattr(self, name))
        require_choice("format", self.format, HIT_FORMATS)
        require_integer("iterations", self.iterations, 1)
        require_positive("include", self.include)
        if self.gradient and self.format != "tsv":
            raise OptionError("{gradient} needs {format=tsv}")
        if self.gradient and (self.domains or self.uses_profiles):
            raise OptionError("{gradient} goes with none of {domains}, {iterations} and {profile}")
        if self.pairs and (self.uses_profiles or self.format == "a3m"):
            raise OptionError("{pairs} goes with none of {iterations}, {profile} and {format=a3m}")

    @property
    def uses_profiles(self) -> bool:
        """Whether any round may search with a profile."""
        return self.profile or self.iterations > 1

    @property
    def reported_evalue(self) -> float:
        """The highest E-value that is reported. An alignment has only the hits that a profile would include."""
        if self.all:
            return math.inf
        return min(self.evalue, self.include) if self.format == "a3m" else self.evalue


def search(
    queries: Sequences | AlignmentLike,
    targets: Sequences | None = None,
    *,
    evalue: float = SearchOptions.evalue,
    all: bool = False,
    database_size: int | None = None,
    pairs: bool = False,
    gradient: bool = False,
    format: HitFormat = SearchOptions.format,
    domains: bool = False,
    exhaustive: bool = False,
    iterations: int = SearchOptions.iterations,
    include: float = SearchOptions.include,
    profile: bool = False,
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
    SeqRecords. The targets are streamed; without them each query meets every other. With `profile`, the queries
    are an alignment or a file of alignments. The keywords are the options in lakernel(1). A hit is a Hit, a GradientHit
    with `gradient`, a DomainHit with `domains`, or a BlastHit with `format="blast6"`. With `format="a3m"`, the list
    has a QueryAlignment for each query instead.
    """
    searcher = Searcher(SearchOptions.among(locals()))
    return [hit for hits in searcher.run(queries, targets, searcher.report.named, progress) for hit in hits]


def pack(records: list[Record], scheme: Scheme) -> Packed:
    """The records' letters, encoded for the kernels."""
    return Packed.of([record.letters for record in records], scheme)


class Searcher:
    """Options with their scheme loaded. `report` says which columns a hit has."""

    def __init__(self, options: SearchOptions) -> None:
        self.options = options
        self.scheme = options.kernel_scheme()
        self.report = HitReport(self.scheme, options.format, options.gradient, options.domains, options.reported_evalue)

    def run(
        self,
        queries: Any,
        targets: Sequences | None,
        finish: Callable[[HitBatch], Finished],
        progress: ProgressCallback | None = None,
    ) -> Iterator[Finished]:
        """Yield `finish` of each batch of hits, in order. It runs on the workers, so it must pickle.

        In A3M, each query has one batch.
        """
        options = self.options
        if options.profile and targets is None:
            raise OptionError("{profile} needs targets to search")
        with open_executor(options.threads, options.scheduler) as executor:
            if options.pairs:
                yield from self._run_pairs(stream_pairs(queries, targets, self.scheme), finish, executor, progress)
                return
            with ExitStack() as cleanup:
                finder = _Finder(options, self.scheme, cleanup, executor, progress)
                found = finder.find(queries, targets).up_to(options.reported_evalue).ranked()
            report = self.report._replace(database_size=found.database_size)
            tasks = (finder.task(found, chosen) for chosen in self._batches(finder, found))
            meter = Meter(progress if report.needs_alignments else None, "aligning", total=len(found.hits.scores))
            for hit_count, finished in executor.map(_finish_hits, (finder.scorer, report, finish), tasks):
                yield finished
                meter.advance(hit_count)

    def _batches(self, finder: _Finder, found: Found) -> Iterator[tuple[Indices, slice]]:
        """The ranked hits in batches: the numbers of a batch's queries, and its slice of the hits."""
        queries = found.hits.queries
        if self.options.format == "a3m":
            bounds = np.searchsorted(queries, np.arange(len(finder.queries) + 1))
            yield from ((np.array([k]), slice(bounds[k], bounds[k + 1])) for k in range(len(finder.queries)))
            return
        starts = np.arange(0, len(queries), _HITS_PER_BATCH)
        if len(queries) > 0 and (self.report.needs_alignments or self.report.gradient):
            query_lengths = np.array([len(query.letters) for query in finder.queries])
            target_lengths = [len(found.targets[number].letters) for number in found.hits.targets.tolist()]
            pieces = runs(query_lengths[queries] + target_lengths, _REALIGNED_RESIDUES_PER_BATCH)
            # A batch has only sequences or only profiles.
            changes = np.flatnonzero(np.diff(np.isin(queries, list(finder.profiles)))) + 1
            starts = np.union1d([piece[0] for piece in pieces], changes)
        for start, stop in zip(starts, [*starts[1:], len(queries)], strict=False):
            yield np.unique(queries[start:stop]), slice(start, stop)

    def _run_pairs(
        self,
        pairs: Iterator[tuple[Record, Record]],
        finish: Callable[[HitBatch], Finished],
        executor: Executor,
        progress: ProgressCallback | None,
    ) -> Iterator[Finished]:
        meter = Meter(progress, "comparing", total=None)
        scorer = Scorer.of(self.scheme, self.options.seed, executor)
        report = self.report._replace(database_size=self.options.database_size or 1)
        shared = (scorer, report, finish)
        for pair_count, finished in executor.map(_judge_pairs, shared, batches(pairs, PAIR_BATCH_RESIDUES)):
            yield finished
            meter.advance(pair_count)


class _Finder:
    """Runs all the rounds of a search. It then has the `queries`, and the last `profiles` of those that had any."""

    scorer: Scorer

    def __init__(
        self,
        options: SearchOptions,
        scheme: Scheme,
        cleanup: ExitStack,
        executor: Executor,
        progress: ProgressCallback | None,
    ) -> None:
        self.queries: list[Record] = []
        self.profiles: dict[int, Laid] = {}
        self._options = options
        self._scheme = scheme
        self._cleanup = cleanup
        self._executor = executor
        self._progress = progress

    def find(self, queries: Any, targets: Sequences | None) -> Found:
        """The hits of each query's last round."""
        options = self._options
        if options.profile:
            assert targets is not None
            return self._find_with_profiles(queries, self._targets(targets))
        self.queries = list(stream_records(queries, "queries", self._scheme))
        among = targets is None and len(self.queries) > 1
        if targets is None and not among:
            warnings.warn("there is only one record, so it is compared with itself", stacklevel=1)
        database = self._targets(self.queries if targets is None else targets)
        rounds = self._rounds()
        sequences = pack(self.queries, self._scheme)
        found = rounds.among(sequences, self.queries) if among else rounds.against(sequences, database, "searching")
        if options.iterations == 1:
            return found
        from alignsmith.api.iteration import Iteration, Query

        seeds = [Query.of_sequence(record, self._scheme) for record in self.queries]
        iteration = Iteration(seeds, rounds, database, options.seed, own=1 if among else 0)
        found, self.profiles = iteration.further_rounds(found, options.iterations, options.include)
        return found

    def task(self, found: Found, batch: tuple[Indices, slice]) -> HitTask:
        """One batch of hits, renumbered among the records that it needs."""
        query_numbers, chosen = batch
        hits = found.hits.take(chosen)
        target_numbers, target_places = np.unique(hits.targets, return_inverse=True)
        records = [self.queries[number] for number in query_numbers]
        records += [found.targets[number] for number in target_numbers.tolist()]
        query_places = np.searchsorted(query_numbers, hits.queries)
        hits = hits._replace(queries=query_places, targets=target_places + len(query_numbers))
        is_aligned = self._options.domains or self._options.format != "tsv"
        if is_aligned and query_numbers[0] in self.profiles:
            return HitTask(records, hits, Laid.joined([self.profiles[number] for number in query_numbers]))
        return HitTask(records, hits)

    def _find_with_profiles(self, alignments: AlignmentLike, database: Targets) -> Found:
        from alignsmith.api.iteration import Iteration, read_profiles

        options = self._options
        seeds = read_profiles(alignments, self._scheme)
        self.queries = [seed.record for seed in seeds]
        iteration = Iteration(seeds, self._rounds(), database, options.seed)
        found, self.profiles = iteration.further_rounds(iteration.first_round(), options.iterations, options.include)
        return found

    def _targets(self, sequences: Sequences) -> Targets:
        return Targets(sequences, self._scheme, self._cleanup, repeatedly=self._options.iterations > 1)

    def _rounds(self) -> Rounds:
        options = self._options
        self.scorer = Scorer.of(self._scheme, options.seed, self._executor)
        evalue = math.inf if options.all else options.evalue
        if options.iterations > 1:
            evalue = max(evalue, options.include)
        exhaustive = options.exhaustive or options.all
        return Rounds(self.scorer, evalue, options.database_size, exhaustive, self._executor, self._progress)


def _finish_hits(
    shared: tuple[Scorer, HitReport, Callable[[HitBatch], Finished]], task: HitTask
) -> tuple[int, Finished]:
    scorer, report, finish = shared
    return len(task.hits.scores), finish(report.batch(task, scorer))


def _judge_pairs(
    shared: tuple[Scorer, HitReport, Callable[[HitBatch], Finished]], records: list[Record]
) -> tuple[int, Finished]:
    scorer, report, finish = shared
    pair_count = len(records) // 2
    field = scorer.laying.field(pack(records, scorer.scheme))
    hits = scorer.judge(field, Pairs.consecutive(pair_count), chance_of(report.evalue, report.database_size))
    return pair_count, finish(report.batch(HitTask(records, hits), scorer))
