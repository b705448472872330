"""What a family's posteriors say of each pair of residues in a given alignment: directly, and through third rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.progressive import align_sequences
from alignsmith.pairwise import posterior
from alignsmith.pairwise.adaptive import AdaptiveFields, fields_of, gathered
from alignsmith.pairwise.batch import Grid, Indices, Packed, Pairs, offsets
from alignsmith.pairwise.field import Field
from alignsmith.pairwise.posterior import Posteriors
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.context import Floats
from alignsmith.scoring.scheme import Scheme

FLOOR = 0.025
"""Smaller posteriors count as 0."""

SLOTS = 16
"""A residue's partners in another row are told apart by their position modulo this, which makes its vector dense."""

TRUST = 2
"""A third row counts with its expected accuracy towards each of the two rows, to this power."""

_PAIRS_AT_ONCE = 200
_COMPARING_SHARE = 0.5  # The share of the opinions' time that the posteriors take, for reporting progress.
_COLUMNS_AT_ONCE = 16  # Keeps the vectors of the columns' residues in the cache.


def all_pairs(sequences: Packed) -> Pairs:
    """Each sequence with each later one."""
    numbers = range(len(sequences))
    return Grid(numbers, numbers).pairs()


class Matches(NamedTuple):
    """The residues of an alignment, numbered through all its rows, and every two that share a column.

    `pairs` are all pairs of rows. `residues` is rows by columns, with -1 at a gap. `row_of` and `column_of` place each
    residue. A *match* is two residues in one column: match k belongs to the pair of rows `pair[k]`, and lies in
    `column[k]` between the residues `first[k]` and `second[k]`. Matches come by pair, and then from left to right.
    """

    sequences: Packed
    pairs: Pairs
    residues: Indices
    row_of: Indices
    column_of: Indices
    pair: Indices
    column: Indices
    first: Indices
    second: Indices

    @classmethod
    def of(cls, sequences: Packed, has_residue: NDArray[np.bool_]) -> Matches:
        """The matches of sequences whose residues stand in the marked cells, rows by columns."""
        pairs = all_pairs(sequences)
        row_of, column_of = np.nonzero(has_residue)
        residues = np.full(has_residue.shape, -1)
        residues[has_residue] = np.arange(len(row_of))
        is_match = has_residue[pairs.queries] & has_residue[pairs.targets]
        pair, column = np.nonzero(is_match)
        first = residues[pairs.queries][is_match]
        second = residues[pairs.targets][is_match]
        return cls(sequences, pairs, residues, row_of, column_of, pair, column, first, second)

    def spans(self) -> NDArray[np.bool_]:
        """For each row and column, whether the column lies between the row's first residue and its last."""
        has_residue = self.residues >= 0
        has_begun = np.logical_or.accumulate(has_residue, axis=1)
        return has_begun & np.logical_or.accumulate(has_residue[:, ::-1], axis=1)[:, ::-1]

    def square(self, by_pair: NDArray[np.float64], diagonal: float) -> NDArray[np.float64]:
        """A value for each pair of rows as a symmetric table."""
        table = np.full((len(self.sequences),) * 2, float(diagonal))
        table[self.pairs.queries, self.pairs.targets] = by_pair
        table[self.pairs.targets, self.pairs.queries] = by_pair
        return table


class Links(NamedTuple):
    """Posteriors between residues, by their numbers in `Matches`, with the pair of rows of each."""

    pair: Indices
    first: Indices
    second: Indices
    posterior: Floats

    @classmethod
    def of(cls, posteriors: Posteriors, pairs: Pairs, sequences: Packed) -> Links:
        """The links of the posteriors of some of `all_pairs` of the sequences."""
        entries, starts = posteriors
        sizes = np.diff(starts)
        # Query q has a pair with each later sequence, after the pairs of all earlier queries.
        pairs_before = offsets(np.arange(len(sequences))[::-1])
        pair = np.repeat(pairs_before[pairs.queries] + pairs.targets - pairs.queries - 1, sizes)
        first = np.repeat(sequences.starts[pairs.queries], sizes) + entries["i"]
        second = np.repeat(sequences.starts[pairs.targets], sizes) + entries["j"]
        return cls(pair, first, second, entries["posterior"].copy())

    @classmethod
    def join(cls, parts: Sequence[Links]) -> Links:
        """Several sets of links as one."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at_matches(self, matches: Matches) -> Floats:
        """The posterior of each match."""
        columns = matches.column_of[self.first]
        chosen = np.flatnonzero(columns == matches.column_of[self.second])
        table = np.zeros((len(matches.pairs.queries), matches.residues.shape[1]), np.float32)
        table[self.pair[chosen], columns[chosen]] = self.posterior[chosen]
        return table[matches.pair, matches.column]


class Opinions(NamedTuple):
    """All that a `scheme` says of some `sequences`, whichever alignment of them is judged.

    `whole` has the posteriors of all their pairs, and `plain` those without the scheme's context model.
    `own_columns` has the column of each residue when the sequences are aligned afresh.
    """

    sequences: Packed
    scheme: Scheme
    whole: Links
    plain: Links
    own_columns: Indices

    @classmethod
    def of(
        cls,
        sequences: Packed,
        scheme: Scheme,
        executor: Executor = SERIAL,
        advance: Callable[[float], None] = lambda _: None,
    ) -> Opinions:
        """The opinions on two or more sequences. `advance` is told of each share of the work that is done.

        Time and memory grow with the square of the number of sequences.
        """
        mode = scheme.mode or "semiglobal"
        field = fields_of(sequences, scheme, mode, executor)
        plain_field = None if scheme.is_plain or scheme.has_ladder else Field.of(sequences, scheme.plain(), mode)
        pieces = all_pairs(sequences).split(_PAIRS_AT_ONCE)
        parts = []
        for piece, (whole, plain) in zip(pieces, executor.map(_compare, (field, plain_field), pieces), strict=True):
            parts.append((Links.of(whole, piece, sequences), Links.of(plain, piece, sequences)))
            advance(_COMPARING_SHARE / len(pieces))
        whole_links, plain_links = map(Links.join, zip(*parts, strict=True))
        group, _ = align_sequences(sequences, scheme, executor, lambda share: advance((1 - _COMPARING_SHARE) * share))
        _, own_columns = np.nonzero(group.positions[np.argsort(group.members)] >= 0)
        return cls(sequences, scheme, whole_links, plain_links, own_columns)


def _compare(fields: tuple[Field | AdaptiveFields, Field | None], pairs: Pairs) -> tuple[Posteriors, Posteriors]:
    """The posteriors of the pairs under the whole scheme, and under the scheme without its context model."""
    field, plain_field = fields
    if not isinstance(field, AdaptiveFields):
        whole = posterior.posteriors(field, pairs, FLOOR)
        return whole, posterior.posteriors(plain_field, pairs, FLOOR) if plain_field else whole
    surveyed = field.survey(pairs)
    levels = field.ladder.levels_at(surveyed.closeness)
    rungs = field.ladder.best_rungs(levels)
    whole = field.posteriors(pairs, surveyed, rungs, FLOOR)
    remote = np.flatnonzero(rungs != levels)
    if not len(remote):
        return whole, whole
    plain = field.posteriors(pairs.take(remote), surveyed.take(remote), levels[remote], FLOOR)
    return whole, gathered([(np.arange(len(rungs)), whole), (remote, plain)], len(rungs))


class Testimony(NamedTuple):
    """What third rows say of each match, and how each residue pairs with each row.

    `consistent`: the weighted mean, over the rows z that span the column, of Σk P(x, z_k) · P(y, z_k).
    `alike`: the cosine between the two residues' vectors of posteriors, which is high even if both are vague.
    `paired`: for each residue and row, the chance that the residue has a partner there.
    `accuracy`: for each pair of rows, Σ P² over Σ P: the mean posterior of a pair drawn from their alignments.
    """

    consistent: Floats
    alike: Floats
    paired: Floats
    accuracy: NDArray[np.float64]


def hear_thirds(matches: Matches, opinions: Opinions, row_weights: NDArray[np.float64]) -> Testimony:
    """The testimony from the mean of the whole and the plain posteriors, with a weight for each row as a third."""
    both = (opinions.whole, opinions.plain)
    pair_count = len(matches.pairs.queries)
    masses = np.sum([np.bincount(links.pair, links.posterior, pair_count) for links in both], axis=0)
    squares = np.sum([np.bincount(links.pair, links.posterior**2, pair_count) for links in both], axis=0)
    accuracy = squares / (masses + 1)
    vectors = _vectors(matches, both)
    paired = np.minimum(vectors[:-1].reshape(-1, SLOTS) @ np.ones(SLOTS, np.float32), 1).reshape(len(vectors) - 1, -1)

    trust = (matches.square(accuracy, diagonal=1) ** TRUST * np.sqrt(row_weights)).astype(np.float32)
    vectors[:-1] *= trust[matches.row_of][:, :, None]
    products = _products_by_column(vectors.reshape(len(vectors), -1), matches.residues)
    norms = np.sqrt(products.diagonal(axis1=1, axis2=2))[matches.column_of, matches.row_of]
    at_matches = products[matches.column, matches.row_of[matches.first], matches.row_of[matches.second]]
    attainable = (trust[matches.pairs.queries] * trust[matches.pairs.targets]) @ matches.spans().astype(np.float32)
    consistent = at_matches / (attainable[matches.pair, matches.column] + np.float32(1e-9))
    alike = at_matches / (norms[matches.first] * norms[matches.second])
    return Testimony(np.minimum(consistent, 1), np.minimum(alike, 1), paired, accuracy)


def _vectors(matches: Matches, link_sets: Sequence[Links]) -> Floats:
    """Residues by rows by SLOTS: each residue's mean posteriors, with 1 for itself. Last come zeros, for gaps."""
    numbers = np.arange(len(matches.row_of))
    depth = len(matches.sequences)
    slots = matches.row_of * SLOTS + numbers % SLOTS
    stride = depth * SLOTS
    vectors = np.zeros((len(numbers) + 1) * stride, np.float32)
    for links in link_sets:
        shares = links.posterior / len(link_sets)
        np.add.at(vectors, links.first * stride + slots[links.second], shares)
        np.add.at(vectors, links.second * stride + slots[links.first], shares)
    vectors[numbers * stride + slots] = 1
    return vectors.reshape(-1, depth, SLOTS)


def _products_by_column(vectors: Floats, residues: Indices) -> Floats:
    """Columns by rows by rows: the dot products between the vectors of each column's residues."""
    depth, width = residues.shape
    products = np.empty((width, depth, depth), np.float32)
    for start in range(0, width, _COLUMNS_AT_ONCE):
        window = slice(start, start + _COLUMNS_AT_ONCE)
        members = vectors[residues[:, window].T]
        np.matmul(members, members.swapaxes(1, 2), out=products[window])
    return products
