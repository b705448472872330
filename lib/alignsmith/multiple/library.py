"""The posteriors between all residues of a family, made consistent through third sequences."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import links
from alignsmith.multiple.merge import Group
from alignsmith.pairwise import posterior
from alignsmith.pairwise.batch import Grid, Indices, Packed, Pairs
from alignsmith.pairwise.field import BIAS, Field, beta_of
from alignsmith.pairwise.posterior import FLOOR, Posteriors
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.context import Floats
from alignsmith.scoring.scheme import Scheme

SOFTENING = 0.9
"""β is multiplied by this, so that more alternatives survive for the third sequences to choose among."""

RELUCTANCE = 0.08
"""Each paired residue costs so many nats, so that unrelated extensions are less often aligned."""

MOST_END_COST = 0.35
"""The most, in nats, that opening an end gap may cost.

Schemes are trained on trimmed domains, and whole proteins overhang far more often than those.
"""

PLAIN_SHARE = 0.35
"""The weight of the scheme's plain part in the posteriors.

A context model makes the same errors for all relatives, so third sequences alone could not outvote it.
"""

FLATTENING = 0.8
"""Posteriors are raised to this power, so that many weak votes count for more."""

TRUST = 2.5
"""The posteriors of two sequences are weighted by the expected accuracy of their alignment, to this power."""

LEAST_FOLLOWED = 0.06
"""Smaller posteriors are not followed through a third sequence. They are most of the work and little of the sum."""

_PAIRS_AT_ONCE = 32


def family_field(sequences: Packed, scheme: Scheme, executor: Executor = SERIAL) -> Field:
    """The field from which a multiple alignment takes its posteriors.

    It is the scheme's, adjusted by SOFTENING, MOST_END_COST and RELUCTANCE.
    """
    beta = SOFTENING * beta_of(scheme)
    end_gap = scheme.end_gap
    if end_gap:
        end_gap = end_gap._replace(open=min(end_gap.open, MOST_END_COST / beta))
    softened = replace(scheme, beta=beta, end_gap=end_gap)
    field = Field.of(sequences, softened, scheme.mode or "semiglobal", executor)
    field.tracks[:, BIAS] -= RELUCTANCE
    return field


@dataclass(frozen=True, eq=False)
class Library:
    """A symmetric sparse matrix of posteriors between residues, which are numbered through all sequences.

    `sequence_starts`: the number of each sequence's first residue, and then the number of residues.
    `starts`, `links`: residue r has links[starts[r]:starts[r + 1]], each with the fields `other` and `posterior`.
    `accuracy`: for each two sequences, the share of the shorter that is expected to be aligned rightly.
    `identity`: for each two sequences, the share of the shorter that is expected to be paired with the same letter.
    """

    sequence_starts: Indices
    starts: Indices
    links: NDArray[np.void]
    accuracy: NDArray[np.float64]
    identity: NDArray[np.float64]

    @classmethod
    def of(
        cls, field: Field, plain: Field | None, executor: Executor, advance: Callable[[float], None] = lambda _: None
    ) -> Library:
        """The library of a field's sequences, blended with the posteriors of the field `plain` if that is given.

        `advance` is told of each share of the pairs that has been compared.
        """
        count = len(field.sequences)
        pairs = Grid(range(count), range(count)).pairs()
        pieces = []
        for piece in executor.map(_compare, (field, plain), pairs.split(_PAIRS_AT_ONCE)):
            pieces.append(piece)
            advance(len(piece.accuracy) / len(pairs.queries))
        return cls.from_pieces(field.sequences, pairs, pieces)

    @classmethod
    def from_pieces(cls, sequences: Packed, pairs: Pairs, pieces: list[Compared]) -> Library:
        """The library of some pairs, which come in the order of their earlier and then of their later sequence."""
        count = len(sequences)
        starts, residue_links = links.symmetric([piece.entries for piece in pieces], len(sequences.codes))
        accuracy = pairs.table(count, np.concatenate([piece.accuracy for piece in pieces]), diagonal=1)
        identity = pairs.table(count, np.concatenate([piece.identity for piece in pieces]), diagonal=1)
        return cls(sequences.starts, starts, residue_links, accuracy, identity)

    def relaxed(
        self,
        thirds: NDArray[np.float64],
        own_share: float,
        executor: Executor,
        own_bonus: NDArray[np.float64] | None = None,
    ) -> Library:
        """The library with each posterior mixed with its support through third sequences.

        P(x, y) becomes own_share · P(x, y) + (1 − own_share) · Σ w(z) · P(x, z) · P(z, y). For a sequence x and any
        later y, the weights w are row x of `thirds`, scaled to a sum of 1. With `own_bonus`, P(x, y) also gains
        own_bonus[x, y] times its old value.
        """
        third_weights = (1 - own_share) * thirds / thirds.sum(axis=1, keepdims=True)
        all_but_last = range(len(thirds) - 1)
        own_weights = np.full(thirds.shape, own_share) if own_bonus is None else own_share + own_bonus
        pieces = list(executor.map(_relax, (self, third_weights, own_weights), all_but_last))
        starts, residue_links = links.symmetric(pieces, self.sequence_starts[-1])
        return replace(self, starts=starts, links=residue_links)

    def weighted(self, by_pair: NDArray[np.float64]) -> Library:
        """The library with each posterior between sequences x and y multiplied by by_pair[x, y]."""
        # Copied as bytes, because numpy copies records field by field, which is slow.
        weighted_links = self.links.view(np.uint8).copy().view(self.links.dtype)
        links_by_sequence = pairwise(self.starts[self.sequence_starts])
        for weights, (first, stop) in zip(by_pair, links_by_sequence, strict=True):
            sequence_links = weighted_links[first:stop]
            sequence_links["posterior"] *= self.by_residue(weights)[sequence_links["other"]]
        return replace(self, links=weighted_links)

    def by_residue(self, values: NDArray[np.float64]) -> Floats:
        """A value for each sequence, repeated for each of its residues."""
        return np.repeat(values.astype(np.float32), np.diff(self.sequence_starts))

    def between(self, first: Group, second: Group, weights: Floats) -> NDArray[np.void]:
        """Entries that sum the posteriors between column i of the first group and column j of the second.

        `weights` has a weight for each residue. It is quickest if the first group has fewer rows.
        """
        first_residues = first.residues(self.sequence_starts)
        second_residues = second.residues(self.sequence_starts)
        return links.by_column(self.starts, self.links, weights, first_residues, second_residues)


class Compared(NamedTuple):
    """Some pairs' flattened posteriors, with i and j as the library's residue numbers, and two values for each pair."""

    entries: NDArray[np.void]
    accuracy: NDArray[np.float64]
    identity: NDArray[np.float64]


def _compare(fields: tuple[Field, Field | None], pairs: Pairs) -> Compared:
    field, plain = fields
    posteriors = posterior.posteriors(field, pairs)
    if plain:
        longest = field.sequences.lengths.max()
        posteriors = Posteriors(
            *links.blend(posteriors, posterior.posteriors(plain, pairs), PLAIN_SHARE, FLOOR, longest)
        )
    return summarised(posteriors, field.sequences, pairs)


def summarised(posteriors: Posteriors, sequences: Packed, pairs: Pairs, unknown: int = -1) -> Compared:
    """Some pairs' posteriors as a piece of a library. Their entries are changed in place.

    The code `unknown` is never the same letter as itself.
    """
    lengths = sequences.lengths[np.column_stack(pairs)]
    expected_right, _ = posterior.decode(posteriors, lengths)

    entries = posteriors.entries
    pair_of_entry = np.repeat(np.arange(len(lengths)), np.diff(posteriors.starts))
    entries["i"] += sequences.starts[pairs.queries].astype(np.int32)[pair_of_entry]
    entries["j"] += sequences.starts[pairs.targets].astype(np.int32)[pair_of_entry]
    query_letters = sequences.codes[entries["i"]]
    same_letter = (query_letters == sequences.codes[entries["j"]]) & (query_letters != unknown)
    expected_identical = np.bincount(pair_of_entry, weights=entries["posterior"] * same_letter, minlength=len(lengths))
    entries["posterior"] **= FLATTENING
    shorter = np.maximum(lengths.min(axis=1), 1)
    return Compared(entries, accuracy=expected_right / shorter, identity=expected_identical / shorter)


def _relax(shared: tuple[Library, NDArray[np.float64], NDArray[np.float64]], sequence: int) -> NDArray[np.void]:
    """The relaxed entries between one sequence and all later ones."""
    library, third_weights, own_weights = shared
    residue_weights = library.by_residue(third_weights[sequence])
    first, stop = library.sequence_starts[sequence : sequence + 2]
    direct_weights = library.by_residue(own_weights[sequence])
    return links.relax(
        library.starts, library.links, residue_weights, direct_weights, first, stop, LEAST_FOLLOWED, FLOOR
    )
