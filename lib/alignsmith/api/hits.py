"""The results of a search: in batches of arrays, as a command writes them, and as named tuples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import render
from alignsmith.pairwise import kernel, posterior
from alignsmith.pairwise.batch import PAIR, Packed, Pairs
from alignsmith.pairwise.field import Field
from alignsmith.records import Record
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching import gumbel
from alignsmith.searching.hits import Hits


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


class HitBatch(NamedTuple):
    """Some hits: the pairs number the records, and `numbers` has a row for each pair."""

    records: list[Record]
    pairs: Pairs
    numbers: NDArray[np.float64]


class HitReport(NamedTuple):
    """What is said of each hit. `database_size` is the number of targets behind an E-value."""

    scheme: Scheme
    format: str
    gradient: bool
    database_size: int = 1

    @property
    def needs_field(self) -> bool:
        """Whether each hit takes a further pass over its pair of sequences."""
        return self.gradient or self.format == "blast6"

    def columns(self) -> tuple[str, ...]:
        """The names of the columns."""
        if self.format == "blast6":
            return BlastHit._fields
        return (*Hit._fields, *kernel.parameter_names(self.scheme)) if self.gradient else Hit._fields

    def batch(self, records: list[Record], hits: Hits, field: Field | None = None) -> HitBatch:
        """The numbers of hits that index `records`, and also `field` if one has been laid."""
        pairs = Pairs(hits.queries, hits.targets)
        evalues = self.database_size * np.exp(hits.log_p)
        numbers = [hits.scores, gumbel.gumbel_z(hits.log_p), evalues, gumbel.confidence(evalues)]
        if self.needs_field:
            letters = [record.letters for record in records]
            field = field or Field.of(Packed.of(letters, self.scheme), self.scheme, "local")
            if self.gradient:
                numbers.append(kernel.gradients(field, pairs, self.scheme))
            else:
                numbers = [_blast_columns(letters, field, pairs), evalues, hits.scores / math.log(2)]
        return HitBatch(records, pairs, np.ascontiguousarray(np.column_stack(numbers)))

    def named(self, batch: HitBatch) -> list[Hit | GradientHit | BlastHit]:
        """The batch's hits as named tuples."""
        names = [record.name for record in batch.records]
        rows = zip(batch.pairs.queries.tolist(), batch.pairs.targets.tolist(), batch.numbers.tolist(), strict=True)
        parameters = kernel.parameter_names(self.scheme) if self.gradient else []
        return [self._named(names[query], names[target], numbers, parameters) for query, target, numbers in rows]

    def _named(
        self, query: str, target: str, numbers: list[float], parameters: list[str]
    ) -> Hit | GradientHit | BlastHit:
        if self.format == "blast6":
            identity, *counts, evalue, bits = numbers
            return BlastHit._make([query, target, identity, *map(int, counts), evalue, bits])
        score, zscore, evalue, confidence, *derivatives = numbers
        hit = Hit(query, target, score, zscore, evalue, confidence)
        return GradientHit(*hit, dict(zip(parameters, derivatives, strict=True))) if self.gradient else hit


def _blast_columns(letters: list[str], field: Field, pairs: Pairs) -> NDArray[np.float64]:
    """Identity, length, mismatches, gap openings and ranges of the local alignment of most expected accuracy."""
    _, paths = posterior.align(field, pairs)
    identities = np.nan_to_num(render.identities(render.Texts(letters), pairs.queries, pairs.targets, *paths))
    columns = np.zeros((len(identities), 8))
    for index, identity in enumerate(identities):
        path = paths.path(index)
        paired = np.sum(path == PAIR)
        identical = round(identity * paired)
        openings = np.sum((path[1:] != PAIR) & (path[1:] != path[:-1]))
        columns[index, :4] = 100 * identical / max(len(path), 1), len(path), paired - identical, openings
    columns[:, 4:] = paths.ranges
    aligned = columns[:, 1] > 0
    columns[aligned, 4::2] += 1  # The starts count from 1.
    return columns
