"""The results of a search: in batches of arrays, as a command writes them, and as named tuples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import render
from alignsmith.pairwise import kernel
from alignsmith.pairwise.batch import PAIR, Packed, Pairs, Paths
from alignsmith.records import Record
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching import gumbel
from alignsmith.searching.hits import Hits, chance_of
from alignsmith.searching.laid import Laid
from alignsmith.searching.scorer import Scorer


class Hit(NamedTuple):
    """A row of lakernel's table: two names, ln K, and how significant that is."""

    query: str
    target: str
    score: float
    zscore: float
    evalue: float
    confidence: float


class GradientHit(NamedTuple):
    """A Hit with the derivative of ln K by "gap_open", "gap_extend", and each matrix entry, such as "AR"."""

    query: str
    target: str
    score: float
    zscore: float
    evalue: float
    confidence: float
    gradient: dict[str, float]


class DomainHit(NamedTuple):
    """One separate match of a pair, with its own ln K and significance. Ranges are 1-based and inclusive."""

    query: str
    target: str
    score: float
    zscore: float
    evalue: float
    confidence: float
    query_start: int
    query_end: int
    target_start: int
    target_end: int


class BlastHit(NamedTuple):
    """A row of BLAST's tabular format, under BLAST's names. Ranges are 1-based and inclusive."""

    query: str
    target: str
    pident: float
    length: int
    mismatch: int
    gapopen: int
    qstart: int
    qend: int
    sstart: int
    send: int
    evalue: float
    bitscore: float


class QueryAlignment(NamedTuple):
    """The name of a query, and A3M `records`: the query, and then its aligned hits, the best first."""

    query: str
    records: list[Record]


class HitBatch(NamedTuple):
    """Some rows: the pairs number the records, and `numbers` has a row for each pair, as has `paths`."""

    records: list[Record]
    pairs: Pairs
    numbers: NDArray[np.float64]
    paths: Paths | None = None


class HitTask(NamedTuple):
    """Hits to report, which number the `records`. The queries come first, and may have `profiles`."""

    records: list[Record]
    hits: Hits
    profiles: Laid | None = None


class HitReport(NamedTuple):
    """What is said of each hit. `database_size` is the number of targets behind an E-value.

    With `domains`, a match whose own E-value is over `evalue` is left out.
    """

    scheme: Scheme
    format: str
    gradient: bool
    domains: bool = False
    evalue: float = math.inf
    database_size: int = 1

    @property
    def needs_alignments(self) -> bool:
        """Whether each hit is aligned."""
        return self.domains or self.format != "tsv"

    def columns(self) -> tuple[str, ...]:
        """The names of the columns."""
        if self.format == "blast6":
            return BlastHit._fields
        if self.domains:
            return DomainHit._fields
        return (*Hit._fields, *kernel.parameter_names(self.scheme)) if self.gradient else Hit._fields

    def batch(self, task: HitTask, scorer: Scorer) -> HitBatch:
        """The rows of some hits. A hit that has no alignment has no row, if the rows describe alignments."""
        hits = task.hits
        paths = None
        if self.needs_alignments:
            hits, paths = self._aligned(task, scorer)
        pairs = Pairs(hits.queries, hits.targets)
        evalues = self.database_size * np.exp(hits.log_p)
        numbers = [hits.scores, gumbel.gumbel_z(hits.log_p), evalues, gumbel.confidence(evalues)]
        if self.gradient:
            field = scorer.laying.field(self._packed(task.records))
            numbers.append(kernel.gradients(field, pairs, self.scheme))
        elif paths is not None:
            ranges = paths.ranges + np.array([1, 0, 1, 0])
            if self.format == "blast6":
                numbers = [self._blast_counts(task.records, pairs, paths), ranges, evalues, hits.scores / math.log(2)]
            else:
                numbers.append(ranges)
        return HitBatch(task.records, pairs, np.ascontiguousarray(np.column_stack(numbers)), paths)

    def named(self, batch: HitBatch) -> list[Hit | GradientHit | DomainHit | BlastHit] | list[QueryAlignment]:
        """The batch's hits as named tuples or, in A3M, its query's alignment."""
        if self.format == "a3m":
            return [query_alignment(batch)]
        names = [record.name for record in batch.records]
        rows = zip(batch.pairs.queries.tolist(), batch.pairs.targets.tolist(), batch.numbers.tolist(), strict=True)
        parameters = kernel.parameter_names(self.scheme) if self.gradient else []
        return [self._named(names[query], names[target], numbers, parameters) for query, target, numbers in rows]

    def _named(
        self, query: str, target: str, numbers: list[float], parameters: list[str]
    ) -> Hit | GradientHit | DomainHit | BlastHit:
        if self.format == "blast6":
            identity, *counts, evalue, bits = numbers
            return BlastHit._make([query, target, identity, *map(int, counts), evalue, bits])
        score, zscore, evalue, confidence, *further = numbers
        hit = Hit(query, target, score, zscore, evalue, confidence)
        if self.domains:
            return DomainHit._make([*hit, *map(int, further)])
        return GradientHit(*hit, dict(zip(parameters, further, strict=True))) if self.gradient else hit

    def _packed(self, records: list[Record]) -> Packed:
        return Packed.of([record.letters for record in records], self.scheme)

    def _aligned(self, task: HitTask, scorer: Scorer) -> tuple[Hits, Paths]:
        """A hit for each match that is to be reported, and the matches' paths."""
        from alignsmith.searching.matches import all_matches, best_matches, paths_of

        hits = task.hits
        sequences = self._packed(task.records)
        query_ids, rows = np.unique(hits.queries, return_inverse=True)
        target_ids, columns = np.unique(hits.targets, return_inverse=True)
        queries = task.profiles.take(query_ids) if task.profiles else scorer.lay(sequences.take(query_ids))
        comparison = scorer.compare(queries, scorer.lay(sequences.take(target_ids)), Pairs(rows, columns))
        if self.domains:
            highest = math.log(chance_of(self.evalue, self.database_size))
            matches = [match for match in all_matches(comparison, hits.log_p) if match.log_p <= highest]
        else:
            matches = best_matches(comparison, hits.log_p)
        hits = hits.take(np.array([match.pair for match in matches], np.int64))
        if self.domains:
            hits = hits._replace(
                scores=np.array([match.score for match in matches]), log_p=np.array([match.log_p for match in matches])
            )
        return hits, paths_of(matches)

    def _blast_counts(self, records: list[Record], pairs: Pairs, paths: Paths) -> NDArray[np.float64]:
        """For each path: its percentage of identical columns, its length, its mismatches and its gap openings."""
        texts = render.Texts([record.letters for record in records])
        identities = render.identities(texts, pairs.queries, pairs.targets, *paths, self.scheme.unknown_letters)
        counts = np.zeros((len(identities), 4))
        for index, identity in enumerate(identities):
            path = paths.path(index)
            paired = np.sum(path == PAIR)
            identical = round(identity * paired)
            openings = np.sum((path[1:] != PAIR) & (path[1:] != path[:-1]))
            counts[index] = (100 * identical / len(path), len(path), paired - identical, openings)
        return counts


def query_alignment(batch: HitBatch) -> QueryAlignment:
    """The alignment of a batch that holds all the hits of one query, which is its first record."""
    from alignsmith.formats.a3m import a3m_row
    from alignsmith.formats.marks import strip_marks

    assert batch.paths is not None
    query = batch.records[0]
    width = len(query.letters)
    rows = [Record(strip_marks(query.header), a3m_row(query.letters, np.arange(width), width))]
    for index, number in enumerate(batch.pairs.targets.tolist()):
        target = batch.records[number]
        in_query, in_target = batch.paths.positions(index)
        start, stop = batch.paths.ranges[index, 2:]
        header = f"{strip_marks(target.header)} [range={start + 1}-{stop}]"
        rows.append(Record(header, a3m_row(target.letters[start:stop], in_query[in_target >= 0], width)))
    return QueryAlignment(query.name, rows)
