"""Searches with profiles: the user's alignments, and those that the hits of one round make for the next."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alignsmith.api.inputs import AlignmentLike, as_alignments, is_path
from alignsmith.api.progress import Meter
from alignsmith.api.rounds import Found, Rounds
from alignsmith.api.streams import warn_if_dna
from alignsmith.api.targets import Targets
from alignsmith.formats.marks import strip_marks
from alignsmith.formats.source import stem_of
from alignsmith.pairwise.batch import Indices, Packed, Pairs
from alignsmith.profiles.profile import RESIDUES, Profiles
from alignsmith.profiles.rows import Rows
from alignsmith.records import GAP, Alignment, Record
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching import peptides
from alignsmith.searching.hits import Hits
from alignsmith.searching.laid import Laid
from alignsmith.searching.matches import best_matches
from alignsmith.searching.pieces import even_steps
from alignsmith.searching.profiling import Profiler, rows_of, stacked

MOST_INCLUDED = 300
"""The most hits that go into a profile. If more qualify, they are taken at even steps down the ranking."""

MOST_GIVEN_ROWS = 2000
"""The most rows of the user's alignment that go into a profile, taken at even steps."""


class Query(NamedTuple):
    """The `record` that names a query and has a letter for each of its columns, and `rows` that start with it."""

    record: Record
    rows: Rows

    @classmethod
    def of_sequence(cls, record: Record, scheme: Scheme) -> Query:
        """A sequence alone."""
        length = len(record.letters)
        return cls(record, Rows(Packed.of([record.letters], scheme), np.arange(length, dtype=np.int32), length))

    @classmethod
    def of_alignment(cls, alignment: Alignment, header: str, scheme: Scheme) -> Query:
        """An alignment, with the columns of its first row.

        If that row is a fragment, the columns past its ends that most rows fill are added, with their consensus.
        """
        chosen = alignment.rows if len(alignment) <= MOST_GIVEN_ROWS else _spread(alignment)
        rows = Rows.of(Alignment(tuple(chosen)), scheme)
        weights = rows.weights()
        profile = Profiles.of(rows, len(scheme.letters), weights=weights)
        first_row = np.frombuffer(chosen[0].letters.encode("ascii"), np.uint8)
        is_own = first_row != ord(GAP)
        past_ends = ~(np.logical_or.accumulate(is_own) & np.logical_or.accumulate(is_own[::-1])[::-1])
        kept = is_own | (past_ends & (profile.sums[:, RESIDUES] > weights.sum() / 2))
        commonest = np.frombuffer(scheme.letters.encode("ascii"), np.uint8)[profile.consensus().codes]
        record = Record(header, np.where(is_own, first_row, commonest)[kept].tobytes().decode("ascii"))
        return cls(record, stacked(cls.of_sequence(record, scheme).rows, rows.keeping(kept)))


def read_profiles(alignments: AlignmentLike, scheme: Scheme) -> list[Query]:
    """The queries of some alignments. Each is named as its first row, unless a file of several gives it an ID."""
    stem = stem_of(os.fspath(alignments)) if is_path(alignments) else ""
    queries: list[Query] = []
    for count, alignment in enumerate(as_alignments(alignments, "queries"), 1):
        if not queries:
            warn_if_dna(alignment.rows, scheme)
        has_id = alignment.name not in ("", stem, f"{stem}.{count}") and not alignment.name.isdigit()
        header = alignment.name if has_id else strip_marks(alignment.rows[0].header)
        queries.append(Query.of_alignment(alignment, header, scheme))
    return queries


class Outcome(NamedTuple):
    """Each query's hits in its last round, and for those that were a profile in that round, the profile by number."""

    found: Found
    profiles: dict[int, Laid]


class Iteration:
    """The rounds of a search with profiles. `own` is 1 if the targets are the queries, which do not hit themselves."""

    def __init__(self, queries: list[Query], rounds: Rounds, targets: Targets, seed: int, *, own: int = 0) -> None:
        self._queries = queries
        self._rounds = rounds
        self._targets = targets
        self._own = own
        self._profiler = Profiler(rounds.scorer, targets.sample(), seed)
        self._profiles: dict[int, Laid] = {}
        self._included: list[set[int]] = [set() for _ in queries]

    def first_round(self) -> Found:
        """Search with the queries' own rows."""
        tasks = [_Task(query.rows, None, [], np.empty(0)) for query in self._queries]
        return self._search(np.arange(len(tasks)), tasks, round_number=1)

    def further_rounds(self, found: Found, iterations: int, include: float) -> Outcome:
        """Go on from the first round's hits, up to so many rounds in all, with the hits of E at most `include`.

        A query stops when a round includes no target that the round before did not.
        """
        for round_number in range(2, iterations + 1):
            tasks = dict(self._tasks(found.up_to(include).ranked()))
            if not tasks:
                break
            active = np.array(list(tasks))
            new = self._search(active, list(tasks.values()), round_number)
            hits = Hits.join([found.hits.take(~np.isin(found.hits.queries, active)), new.hits])
            records = found.targets | new.targets
            found = Found(hits, {number: records[number] for number in hits.targets.tolist()}, new.database_size)
        return Outcome(found, self._profiles)

    def _tasks(self, included: Found) -> Iterator[tuple[int, _Task]]:
        """The number of each query that has included something new, and what its next profile is made of."""
        bounds = np.searchsorted(included.hits.queries, np.arange(len(self._queries) + 1))
        for number, query in enumerate(self._queries):
            hits = included.hits.take(slice(bounds[number], bounds[number + 1]))
            own_letters = query.record.letters.upper()
            others = [included.targets[target].letters.upper() != own_letters for target in hits.targets.tolist()]
            hits = hits.take(np.flatnonzero(others))
            targets = set(hits.targets.tolist())
            if targets <= self._included[number] or query.rows.width <= peptides.LONGEST // 2:
                continue
            self._included[number] |= targets
            hits = hits.take(even_steps(len(hits.scores), MOST_INCLUDED))
            letters = [included.targets[target].letters for target in hits.targets.tolist()]
            yield number, _Task(query.rows, self._profiles.get(number), letters, hits.log_p)

    def _search(self, active: Indices, tasks: list[_Task], round_number: int) -> Found:
        """Make the profiles of the queries with these numbers, and search with them."""
        meter = Meter(self._rounds.progress, f"profiles for round {round_number}", total=len(tasks))
        profiles = self._rounds.executor.map(_next_profile, self._profiler, tasks)
        for number, profile in zip(active.tolist(), profiles, strict=True):
            self._profiles[number] = profile
            meter.advance()
        queries = Laid.joined([self._profiles[number] for number in active.tolist()])
        found = self._rounds.against(queries, self._targets, f"round {round_number}", own=self._own)
        hits = found.hits._replace(queries=active[found.hits.queries])
        return found._replace(hits=hits.take(hits.queries != hits.targets) if self._own else hits)


class _Task(NamedTuple):
    """A query's own rows, its profile so far, and the letters and the ln P of the hits that are to join it."""

    rows: Rows
    profile: Laid | None
    letters: list[str]
    log_p: np.ndarray


def _next_profile(profiler: Profiler, task: _Task) -> Laid:
    rows = task.rows
    if task.letters:
        scorer = profiler.scorer
        query = task.profile or scorer.lay(rows.sequences.take(np.zeros(1, np.int64)))
        targets = Packed.of(task.letters, scorer.scheme)
        pairs = Pairs(np.zeros(len(targets), np.int64), np.arange(len(targets)))
        matches = best_matches(scorer.compare(query, scorer.lay(targets), pairs), task.log_p)
        rows = stacked(rows, rows_of(matches, targets, rows.width))
    return profiler.profile(rows)


def _spread(alignment: Alignment) -> tuple[Record, ...]:
    return tuple(alignment.rows[index] for index in even_steps(len(alignment), MOST_GIVEN_ROWS))
