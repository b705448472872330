"""Reference alignments as pairs to train on, grouped in families."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.pairwise.batch import Indices, Pairs
from alignsmith.records import Alignment

PAIRS_PER_ALIGNMENT = 60
"""The most pairs of rows that are taken from one reference alignment."""

# A header such as "d1dlwa_ a.1.1.1", in which the superfamily is a.1.1.
_SUPERFAMILY = re.compile(r"\S+\s+([a-z]\.\d+\.\d+)\.\d+(?:\s|$)")


class Reference(NamedTuple):
    """Two sequences. For each query residue: its partner in the target or -1, and whether that pair is core."""

    query: str
    target: str
    partners: NDArray[np.int32]
    core: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class References:
    """Reference `pairs`, and in `families` the number of each one's family."""

    pairs: list[Reference]
    families: Indices

    @classmethod
    def of(cls, alignments: Iterable[Alignment], rng: np.random.Generator) -> References:
        """Up to PAIRS_PER_ALIGNMENT pairs of each alignment, leaving out those with no core pair.

        Alignments are of one family if they share a sequence, or a SCOP superfamily in their headers.
        """
        from networkx.utils import UnionFind

        pairs = []
        alignment_of_pair = []
        relatives = UnionFind()  # Of alignments by number, sequences and superfamilies.
        for number, alignment in enumerate(alignments):
            sequences = [row.ungapped().letters.upper() for row in alignment.rows]
            relatives.union(number, *filter(None, sequences), *_superfamilies(alignment))
            for reference in _sampled_pairs(alignment, sequences, rng):
                pairs.append(reference)
                alignment_of_pair.append(number)
        if not pairs:
            raise InputError("the reference alignments hold no pair of core residues")
        family_numbers: dict[object, int] = {}
        families = [family_numbers.setdefault(relatives[number], len(family_numbers)) for number in alignment_of_pair]
        return cls(pairs, np.array(families))

    def take(self, indices: Indices) -> References:
        """The pairs with these indices, in this order."""
        return References([self.pairs[index] for index in indices], self.families[indices])

    def split(self, size: int) -> list[References]:
        """The pairs in order, in pieces of at most `size`."""
        indices = np.arange(len(self.pairs))
        return [self.take(indices[first : first + size]) for first in range(0, len(indices), size)]

    def letters(self) -> list[str]:
        """Each pair's query and target in turn."""
        return [letters for pair in self.pairs for letters in (pair.query, pair.target)]


def _superfamilies(alignment: Alignment) -> list[str]:
    """The SCOP superfamilies that the rows' headers name."""
    labels = (_SUPERFAMILY.match(row.header) for row in alignment.rows)
    return [label[1] for label in labels if label]


def _sampled_pairs(alignment: Alignment, sequences: list[str], rng: np.random.Generator) -> Iterator[Reference]:
    """A sample of the alignment's pairs of rows, without those that have no core pair."""
    positions = alignment.positions()
    core = alignment.core()
    rows = Pairs.sampled(len(sequences), PAIRS_PER_ALIGNMENT, rng)
    for query, target in zip(rows.queries, rows.targets, strict=True):
        core_in_both = core[query] & core[target]
        if core_in_both.any():
            in_query = positions[query] >= 0
            partners = positions[target, in_query]
            yield Reference(sequences[query], sequences[target], partners, core=core_in_both[in_query])


def family_weights(families: Indices) -> NDArray[np.float64]:
    """Weights with mean 1, given each member's family, by which a family counts as the square root of its size."""
    family_sizes = np.bincount(families)[families]
    weights = family_sizes**-0.5
    return weights / weights.mean()


def split_by_family(families: Indices, share: float, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """The indices of the members to train on, and of those to validate on, given each member's family.

    A random `share` of the families, and at least one, is held out whole. If there is only one, it serves as both.
    """
    distinct = np.unique(families)
    if len(distinct) == 1:
        return np.arange(len(families)), np.arange(len(families))
    held_out = rng.permutation(distinct)[: max(1, round(share * len(distinct)))]
    is_held_out = np.isin(families, held_out)
    return np.flatnonzero(~is_held_out), np.flatnonzero(is_held_out)
