"""How far to trust the columns of a family's alignment, by all that the family shows.

A column's reliability is the expected share of its residue pairs that are right, and a residue's that of its own
pairs. Gaps do not count. A residue alone in its column has the expected share of rows in which it has no partner.

Rows are judged in panels, within which all pairs are compared. A small family is one panel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.evidence import Evidence, gather
from alignsmith.multiple.forecast import load_forecasters
from alignsmith.multiple.witnesses import Opinions
from alignsmith.pairwise import reliability as by_pairs
from alignsmith.pairwise.batch import Indices, Packed
from alignsmith.pairwise.reliability import Reliability
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import GAP, Alignment
from alignsmith.scoring.context import Floats
from alignsmith.scoring.scheme import Scheme

PANEL_ROWS = 40
"""The most rows in a panel."""

DEEP_ROWS = 200
"""An alignment of more rows than this has panels of DEEP_PANEL_ROWS, because their time grows with the square."""

DEEP_PANEL_ROWS = 20

LEAST_PANEL_ROWS = 6
"""Long sequences have smaller panels, down to this."""

PANEL_CELLS = 4_000_000
"""What bounds a panel's memory: the square of its rows, times the length of the longest sequence."""

_OPINIONS_SHARE = 0.6  # The share of a panel's time that its opinions take, for reporting progress.


class EncodedFamily(NamedTuple):
    """An alignment's encoded sequences, the cells in which their residues stand, and the scheme that judges them."""

    sequences: Packed
    has_residue: NDArray[np.bool_]
    scheme: Scheme

    @classmethod
    def of(cls, alignment: Alignment, scheme: Scheme) -> EncodedFamily:
        """The family of an alignment."""
        sequences = Packed.of([row.ungapped().letters for row in alignment.rows], scheme)
        return cls(sequences, alignment.characters() != ord(GAP), scheme)

    def evidence(self, panel: Indices, opinions: Opinions) -> Evidence:
        """The evidence on the rows of a panel, given the opinions on their sequences."""
        has_residue = self.has_residue[panel]
        return gather(opinions, has_residue[:, has_residue.any(axis=0)], family_rows=len(self.sequences))


class _Verdict(NamedTuple):
    """For each residue of a panel: its mean chance over its matches there (NaN for none), and its chance if alone."""

    matched: Floats
    alone: Floats


def assess_family(
    alignment: Alignment,
    scheme: Scheme,
    seed: int = 1,
    executor: Executor = SERIAL,
    advance: Callable[[float], None] = lambda _: None,
) -> Reliability:
    """The reliability of an alignment's columns and residues. The order of the rows makes no difference.

    One or two rows with residues are judged by `pairwise.reliability.assess`. `seed` decides the panels of a deep
    alignment, and `advance` is told of each share of the work that is done.
    """
    rows = sorted_rows(alignment)
    residues = np.full((len(alignment.rows), alignment.width), np.nan, np.float32)
    if not len(rows):
        return Reliability(np.full(alignment.width, np.nan), residues)
    if len(rows) <= 2:
        rows.sort()
        columns, residues[rows] = by_pairs.assess(alignment.take_rows(rows), scheme, "posterior", seed, executor)
        return Reliability(columns, residues)
    family = EncodedFamily.of(alignment.take_rows(rows), scheme)
    columns, residues[rows] = _judge_in_panels(family, np.random.default_rng(seed), executor, advance)
    return Reliability(columns, residues)


def sorted_rows(alignment: Alignment) -> Indices:
    """The numbers of the rows that have residues, in an order that depends only on their letters."""
    sequences = [row.ungapped().letters.upper() for row in alignment.rows]

    def key(number: int) -> tuple[int, str, str]:
        return len(sequences[number]), sequences[number], alignment.rows[number].letters.upper()

    return np.array(sorted((number for number, letters in enumerate(sequences) if letters), key=key), np.int64)


def random_panels(family: EncodedFamily, rng: np.random.Generator) -> list[Indices]:
    """Panels of about equal size, drawn at random, of which each row is in one."""
    depth = len(family.sequences)
    affordable = max(math.isqrt(PANEL_CELLS // family.sequences.lengths.max()), LEAST_PANEL_ROWS)
    size = min(PANEL_ROWS if depth <= DEEP_ROWS else DEEP_PANEL_ROWS, affordable)
    return [np.sort(panel) for panel in np.array_split(rng.permutation(depth), math.ceil(depth / size))]


def _covering_panels(family: EncodedFamily, panels: list[Indices], rng: np.random.Generator) -> list[Indices]:
    """More panels, at most half as many, that bring together two rows of each column in which `panels` have no match.

    The deepest such columns come first.
    """
    has_residue = family.has_residue
    depths = has_residue.sum(axis=0)
    is_covered = depths < 2
    for panel in panels:
        is_covered |= has_residue[panel].sum(axis=0) >= 2
    size = len(panels[-1])
    covering: list[Indices] = []
    while not is_covered.all() and len(covering) < len(panels) / 2:
        members = np.empty(0, np.int64)
        while not is_covered.all() and len(members) + 2 <= size:
            column = np.argmax(np.where(is_covered, 0, depths))
            members = np.union1d(members, rng.choice(np.flatnonzero(has_residue[:, column]), 2, replace=False))
            is_covered |= has_residue[members].sum(axis=0) >= 2
        bystanders = rng.permutation(np.setdiff1d(np.arange(len(has_residue)), members))
        covering.append(np.union1d(members, bystanders[: size - len(members)]))
    return covering


def _judge(
    family: EncodedFamily,
    panel: Indices,
    executor: Executor = SERIAL,
    advance: Callable[[float], None] = lambda _: None,
) -> _Verdict:
    sequences = family.sequences.take(panel)
    opinions = Opinions.of(sequences, family.scheme, executor, lambda share: advance(_OPINIONS_SHARE * share))
    matches, of_matches, of_residues = family.evidence(panel, opinions)
    forecasters = load_forecasters()
    chances = forecasters.matches.chances(of_matches)
    count = len(matches.row_of)
    sums = np.bincount(matches.first, chances, count) + np.bincount(matches.second, chances, count)
    partners = np.bincount(matches.column_of)[matches.column_of] - 1
    matched = np.divide(sums, partners, out=np.full(count, np.nan), where=partners > 0)
    advance(1 - _OPINIONS_SHARE)
    return _Verdict(matched.astype(np.float32), forecasters.lone_residues.chances(of_residues))


def _verdicts(
    family: EncodedFamily, panels: list[Indices], executor: Executor, advance: Callable[[float], None]
) -> Iterator[_Verdict]:
    """The verdict of each panel. The workers share the pairs of a lone panel, and otherwise take a panel each."""
    if len(panels) == 1:
        yield _judge(family, panels[0], executor, advance)
        return
    for verdict in executor.map(_judge, family, panels):
        advance(1 / len(panels))
        yield verdict


class _Tally:
    """Sums of the chances of matches, and their numbers, by column."""

    def __init__(self, width: int) -> None:
        self.sums = np.zeros(width)
        self.counts = np.zeros(width)

    def add(self, columns: Indices, matched: Floats) -> None:
        """Add a panel's residues, given the column and the mean chance of each."""
        partners = np.bincount(columns)[columns] - 1
        self.sums += np.bincount(columns, np.nan_to_num(matched) * partners, len(self.sums))
        self.counts += np.bincount(columns, partners, len(self.sums))

    def means(self, otherwise: NDArray[np.float64]) -> NDArray[np.float64]:
        """The mean chance in each column, or the given value for a column without a match."""
        return np.divide(self.sums, self.counts, out=otherwise.copy(), where=self.counts > 0)


def _judge_in_panels(
    family: EncodedFamily, rng: np.random.Generator, executor: Executor, advance: Callable[[float], None]
) -> Reliability:
    has_residue = family.has_residue
    width = has_residue.shape[1]
    drawn = random_panels(family, rng)
    panels = drawn + _covering_panels(family, drawn, rng)
    verdicts = _verdicts(family, panels, executor, advance)
    depths = has_residue.sum(axis=0)
    residues = np.full(has_residue.shape, np.nan, np.float32)
    of_lone = np.full(width, np.nan)
    in_drawn = _Tally(width)
    in_covering = _Tally(width)
    for number, (panel, verdict) in enumerate(zip(panels, verdicts, strict=True)):
        members, columns = np.nonzero(has_residue[panel])
        if number < len(drawn):
            in_drawn.add(columns, verdict.matched)
            residues[panel[members], columns] = verdict.matched
            of_lone[columns] = verdict.alone
        else:
            in_covering.add(columns, verdict.matched)
    # A sparse column that no panel reached gets the mean of those that only a covering panel did.
    of_sparse = in_covering.means(np.zeros(width))[(in_drawn.counts == 0) & (in_covering.counts > 0)]
    unmatched = np.where(depths < 2, of_lone, of_sparse.sum() / max(len(of_sparse), 1))
    by_column = in_drawn.means(in_covering.means(unmatched))
    np.copyto(residues, by_column.astype(np.float32), where=has_residue & np.isnan(residues))
    return Reliability(by_column, residues)
