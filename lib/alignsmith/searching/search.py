"""Searching targets with a set of queries, one piece of work at a time."""

from __future__ import annotations

import numpy as np

from alignsmith.pairwise.batch import Indices, Packed, Pairs
from alignsmith.pairwise.field import Field
from alignsmith.parallel import SERIAL, Executor
from alignsmith.searching.hits import Cutoffs, Hits
from alignsmith.searching.scorer import Scorer

_QUERIES_AT_ONCE = 512


class Search:
    """Queries whose field is laid once, so that they can be compared with any number of targets.

    Each method takes its arguments as one tuple, which lets an executor map it over pieces of work.
    """

    def __init__(self, queries: Packed, scorer: Scorer, executor: Executor = SERIAL) -> None:
        self.scorer = scorer
        self.field = Field.of(queries, scorer.scheme, "local", executor)

    def against(self, task: tuple[Indices, Packed, Cutoffs]) -> Hits:
        """The hits of all queries among some targets.

        `task` holds the numbers by which the hits are to name the targets, the targets, and the cutoffs.
        """
        target_numbers, targets, cutoffs = task
        all_queries = np.arange(len(self.field.sequences))
        candidates = self._candidates(all_queries, targets, cutoffs.scan)
        query_ids, rows = np.unique(candidates.queries, return_inverse=True)
        target_ids, columns = np.unique(candidates.targets, return_inverse=True)
        target_field = Field.of(targets.take(target_ids), self.scorer.scheme, "local")
        field = self.field.take(query_ids).join(target_field)
        first_target = len(query_ids)
        hits = self.scorer.judge(field, Pairs(rows, columns + first_target), cutoffs.hit)
        hit_targets = target_ids[hits.targets - first_target]
        return hits._replace(queries=query_ids[hits.queries], targets=target_numbers[hit_targets])

    def among(self, task: tuple[Indices, Indices, Cutoffs]) -> Hits:
        """One piece of a search of the queries against each other. Each hit is given in both directions.

        `task` holds two sets of query numbers, as `like_lengths` yields them, and the cutoffs. The second set is
        compared with the first and with itself.
        """
        earlier, piece, cutoffs = task
        queries = np.append(earlier, piece)
        rows, columns = self._candidates(queries, self.field.sequences.take(piece), cutoffs.scan)
        above_diagonal = rows - len(earlier) < columns
        candidates = Pairs(queries[rows], piece[columns]).take(above_diagonal)
        used, renumbered = candidates.compacted()
        hits = self.scorer.judge(self.field.take(used), renumbered, cutoffs.hit)
        forwards = hits._replace(queries=used[hits.queries], targets=used[hits.targets])
        backwards = hits._replace(queries=forwards.targets, targets=forwards.queries)
        return Hits.join([forwards, backwards])

    def _candidates(self, queries: Indices, targets: Packed, passing: float) -> Pairs:
        """The pairs that pass the scan, as positions in `queries` and in `targets`."""
        blocks = np.array_split(queries, len(queries) // _QUERIES_AT_ONCE + 1)
        passed = [self.scorer.promising(self.field.sequences.take(block), targets, passing) for block in blocks]
        return Pairs(*np.nonzero(np.vstack(passed)))
