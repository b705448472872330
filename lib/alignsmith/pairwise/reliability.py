"""How far to trust each column of a given alignment, judged through the pairs of its rows.

A column says of two rows either that their residues pair, or that one's residue has no partner in the other.
A column's reliability is the mean over these statements, and a residue's the mean over those about it.
"""

from __future__ import annotations

from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import require_choice
from alignsmith.pairwise import anneal, posterior
from alignsmith.pairwise.adaptive import AdaptiveFields, fields_of
from alignsmith.pairwise.batch import Packed, Pairs, steps_of
from alignsmith.pairwise.calibration import calibrate, for_depth
from alignsmith.pairwise.field import Field
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import Alignment
from alignsmith.scoring.scheme import Scheme

Method = Literal["posterior", "anneal"]
METHODS: tuple[Method, ...] = get_args(Method)
Positions = NDArray[np.int32]

LEAST_PAIRS = 1000
"""An alignment with no more pairs of rows than this is judged through all of them."""

PAIRS_PER_ROW = 8
"""A deeper alignment is judged through a sample of this many pairs for each row, and at least LEAST_PAIRS."""

_PAIRS_AT_ONCE = 64


class Reliability(NamedTuple):
    """The reliability of each column, and of each residue by row and column; NaN where there is nothing to judge."""

    columns: NDArray[np.float64]
    residues: NDArray[np.float32]


class _Judged(NamedTuple):
    """What judging any pair of rows needs. `positions` is that of `Alignment.positions`."""

    field: Field | AdaptiveFields
    scheme: Scheme
    positions: Positions


class _Tally:
    """The sums and the numbers of the statements' reliabilities, by column and by residue."""

    def __init__(self, positions: Positions) -> None:
        self.has_residue = positions >= 0
        self.by_column = np.zeros((2, positions.shape[1]))
        self.by_residue = np.zeros((2, *positions.shape), np.float32)

    def add(self, pairs: Pairs, reliabilities: NDArray[np.float64]) -> None:
        """Add the statements of some pairs of rows, given as pairs × columns with NaN where there is none."""
        sums_and_counts = np.stack([np.nan_to_num(reliabilities), ~np.isnan(reliabilities)])
        self.by_column += sums_and_counts.sum(axis=1)
        for rows in (pairs.queries, pairs.targets):
            for pair, row in enumerate(rows):
                self.by_residue[:, row] += sums_and_counts[:, pair] * self.has_residue[row]

    def means(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The mean of each column and of each residue, or NaN where nothing was added."""
        column_sums, column_counts = self.by_column
        residue_sums, residue_counts = self.by_residue
        with np.errstate(invalid="ignore"):
            return column_sums / column_counts, residue_sums / residue_counts


def assess(
    alignment: Alignment, scheme: Scheme, method: Method = "posterior", seed: int = 1, executor: Executor = SERIAL
) -> Reliability:
    """The reliability of an alignment's columns and residues under a scheme.

    The `method` is "posterior", for calibrated posteriors, or "anneal", for mean-field annealing. All pairs of rows
    take part or, in a deep alignment, a sample drawn with `seed` in which each row has 16 partners or more.
    """
    require_choice("method", method, METHODS)
    positions = alignment.positions()
    depth = len(alignment.rows)
    if depth == 1:
        certain = np.where(positions >= 0, 1, np.nan)
        return Reliability(certain[0], certain.astype(np.float32))
    most_pairs = max(LEAST_PAIRS, PAIRS_PER_ROW * depth)
    pieces = Pairs.sampled(depth, most_pairs, np.random.default_rng(seed)).split(_PAIRS_AT_ONCE)
    judging_scheme = scheme if method == "posterior" else scheme.plain()
    field = fields_of(_sequences_of(alignment, scheme), judging_scheme, scheme.mode or "semiglobal", executor)
    judge = _judge_by_posterior if method == "posterior" else _judge_by_annealing
    judgements = executor.map(judge, _Judged(field, scheme, positions), pieces)
    tally = _Tally(positions)
    for pairs, reliabilities in zip(pieces, judgements, strict=True):
        tally.add(pairs, reliabilities)
    columns, residues = tally.means()
    if method == "posterior":
        columns = for_depth(columns, depth, scheme)
        residues = for_depth(residues, depth, scheme)
    return Reliability(columns, residues.astype(np.float32))


def field_of(alignment: Alignment, scheme: Scheme, executor: Executor = SERIAL) -> Field:
    """The field of the alignment's rows without their gaps, in the scheme's mode or else semiglobal."""
    return Field.of(_sequences_of(alignment, scheme), scheme, scheme.mode or "semiglobal", executor)


def pair_posteriors(alignment: Alignment, scheme: Scheme) -> NDArray[np.void]:
    """The entries of `posterior.Posteriors` for an alignment's first two rows, wherever they lie."""
    pair = Pairs.consecutive(1)
    field = fields_of(_sequences_of(alignment, scheme), scheme, scheme.mode or "semiglobal")
    if isinstance(field, AdaptiveFields):
        field = field.field(np.arange(2), rung=int(field.best_rungs(field.survey(pair))[0]))
    return posterior.posteriors(field, pair).entries


def _sequences_of(alignment: Alignment, scheme: Scheme) -> Packed:
    return Packed.of([row.ungapped().letters for row in alignment.rows], scheme)


def index_of(reliability: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each reliability as an index from 0 to 9: its first decimal, or 9 for a reliability of 1."""
    return np.minimum(np.floor(10 * reliability), 9)


def statement_posteriors(
    field: Field | AdaptiveFields, pairs: Pairs, queries: Positions, targets: Positions
) -> NDArray[np.float64]:
    """For each pair of rows and each column, the posterior of what the column says; NaN for two gaps.

    `queries` and `targets` are pairs × columns, and hold the position of each row's residue, or -1 at a gap.
    """
    in_query = queries >= 0
    partners = targets[in_query]
    support = (
        field.support(pairs, partners)
        if isinstance(field, AdaptiveFields)
        else posterior.support(field, pairs, partners)
    )
    posteriors = np.full(queries.shape, np.nan)
    # Every target residue is first taken to be alone. The next line overwrites those that have a partner.
    posteriors[targets >= 0] = 1 - support.target_paired
    posteriors[in_query] = np.where(partners >= 0, support.at_partner, 1 - support.query_paired)
    return np.clip(posteriors, 0, 1)


def _judge_by_posterior(judged: _Judged, pairs: Pairs) -> NDArray[np.float64]:
    queries = judged.positions[pairs.queries]
    targets = judged.positions[pairs.targets]
    posteriors = statement_posteriors(judged.field, pairs, queries, targets)
    levels = judged.field.levels(pairs) if isinstance(judged.field, AdaptiveFields) else None
    return calibrate(posteriors, paired=(queries >= 0) & (targets >= 0), scheme=judged.scheme, levels=levels)


def _judge_by_annealing(judged: _Judged, pairs: Pairs) -> NDArray[np.float64]:
    sequences = judged.field.sequences
    in_query = judged.positions[pairs.queries] >= 0
    in_target = judged.positions[pairs.targets] >= 0
    steps = steps_of(in_query, in_target)
    reliabilities = np.full(steps.shape, np.nan)
    for pair, (query, target) in enumerate(zip(pairs.queries, pairs.targets, strict=True)):
        occupied = in_query[pair] | in_target[pair]
        path = steps[pair, occupied]
        reliabilities[pair, occupied] = anneal.reliabilities(sequences[query], sequences[target], path, judged.scheme)
    return reliabilities
