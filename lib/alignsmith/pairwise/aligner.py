"""Aligning many pairs under one scheme, by either decoding, in pieces of bounded size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import require_choice
from alignsmith.pairwise import optimal, posterior
from alignsmith.pairwise.adaptive import AdaptiveFields, fields_of
from alignsmith.pairwise.batch import Grid, Packed, Pairs, Paths
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.scheme import DECODINGS, MODES, Decode, Mode, Scheme

_MAX_QUERIES = 32  # In one piece of work.
_PAIR_OVERHEAD = 32  # The fixed cost of a pair, counted in residues.
_MAX_FIELD_RESIDUES = 4_000_000  # Past this, each piece of work lays its own field, in bounded memory.


class _Budget(NamedTuple):
    """The most that a piece of work may hold, summed over its pairs: residues, and cells of the alignment matrix."""

    residues: float
    cells: float


_POSTERIOR_BUDGET = _Budget(residues=6e4, cells=1e8)
_PATH_BUDGET = _Budget(residues=8e6, cells=1e9)
_SCORE_BUDGET = _Budget(residues=4e7, cells=4e9)


class Aligned(NamedTuple):
    """The alignments of some pairs.

    `scores` are under the matrix and the affine gap cost. `paths` is None if only scores were computed. `expected`,
    which only posterior decoding gives, counts the residue pairs that are expected to be right.
    """

    scores: NDArray[np.float64]
    paths: Paths | None = None
    expected: NDArray[np.float64] | None = None


class Aligner:
    """Aligns pairs of some sequences, which are numbered from 0.

    `mode` and `decode` default to the scheme's, or else to semiglobal and optimal. With `trace` off, optimal decoding
    gives scores without paths, which is faster.
    """

    def __init__(
        self,
        sequences: Sequence[str],
        scheme: Scheme,
        mode: Mode | None = None,
        decode: Decode | None = None,
        trace: bool = True,
        executor: Executor = SERIAL,
    ) -> None:
        self.mode: Mode = mode or scheme.mode or "semiglobal"
        self.decode: Decode = decode or scheme.decode or "optimal"
        require_choice("mode", self.mode, MODES)
        require_choice("decode", self.decode, DECODINGS)
        self.sequences = Packed.of(sequences, scheme)
        self.scheme = scheme
        self.trace = trace
        self._fields = None
        if self.decode == "posterior" and len(self.sequences.codes) <= _MAX_FIELD_RESIDUES:
            self._fields = fields_of(self.sequences, scheme, self.mode, executor)

    def align(self, which: Pairs | Grid) -> Aligned:
        """The alignments of the given pairs, in their order."""
        if self.decode == "posterior":
            return self._align_by_posterior(which.pairs())
        if self.trace:
            scores, paths = optimal.align(self.sequences, which, self.scheme, self.mode)
            return Aligned(scores, paths)
        return Aligned(optimal.scores(self.sequences, which, self.scheme, self.mode))

    def pieces(self, whole: Grid) -> Iterator[Grid]:
        """Cut a grid into pieces that take a fraction of a second each, and keep the order of its pairs.

        A piece holds as many queries as fit, with all their targets. If not even one fits, its targets are cut up.
        """
        query = whole.queries.start
        while query < whole.queries.stop:
            targets = range(max(whole.targets.start, query + 1), whole.targets.stop)
            if not targets:
                return
            next_queries = range(query, min(query + _MAX_QUERIES, whole.queries.stop))
            fitting = self._queries_that_fit(next_queries, targets)
            if fitting > 0:
                yield Grid(next_queries[:fitting], targets)
            else:
                yield from self._pieces_of_query(query, targets)
            query += max(fitting, 1)

    def _align_by_posterior(self, pairs: Pairs) -> Aligned:
        fields = self._fields
        among_fields = pairs
        if fields is None:
            used, among_fields = pairs.compacted()
            fields = fields_of(self.sequences.take(used), self.scheme, self.mode)
        if isinstance(fields, AdaptiveFields):
            expected, paths = fields.align(among_fields)
        else:
            expected, paths = posterior.align(fields, among_fields)
        scores = optimal.score_paths(self.sequences, pairs, paths, self.scheme, self.mode)
        return Aligned(scores, paths, expected)

    @property
    def _budget(self) -> _Budget:
        if self.decode == "posterior":
            return _POSTERIOR_BUDGET
        return _PATH_BUDGET if self.trace else _SCORE_BUDGET

    def _queries_that_fit(self, queries: range, targets: range) -> int:
        """How many of the queries, from the first on, stay within the budget when each meets all the targets."""
        starts = self.sequences.starts
        query_lengths = np.diff(starts[queries.start : queries.stop + 1])
        target_residues = starts[targets.stop] - starts[targets.start]
        residues = np.cumsum(target_residues + (query_lengths + _PAIR_OVERHEAD) * len(targets))
        cells = np.cumsum(query_lengths) * target_residues
        return int(np.sum((residues <= self._budget.residues) & (cells <= self._budget.cells)))

    def _pieces_of_query(self, query: int, targets: range) -> Iterator[Grid]:
        """One query with its targets, which are cut wherever the budget of residues is used up."""
        target_lengths = np.diff(self.sequences.starts[targets.start : targets.stop + 1])
        residues = np.cumsum(target_lengths + len(self.sequences[query]) + _PAIR_OVERHEAD)
        piece_of_target = residues // self._budget.residues
        cuts = targets.start + 1 + np.flatnonzero(np.diff(piece_of_target))
        for first, stop in pairwise([targets.start, *cuts, targets.stop]):
            yield Grid(range(query, query + 1), range(first, stop))


def align_pair(
    query: str, target: str, scheme: Scheme, mode: Mode | None = None, decode: Decode | None = None
) -> tuple[float, str, str]:
    """Align two sequences. Returns the score, the query's row and the target's row.

    `mode` and `decode` are as for `Aligner`.
    """
    aligned = Aligner([query, target], scheme, mode, decode).align(Pairs.consecutive(1))
    assert aligned.paths is not None
    query_row, target_row = aligned.paths.rows(0, query, target)
    return float(aligned.scores[0]), query_row, target_row
