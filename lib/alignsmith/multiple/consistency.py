"""A family's records as an alignment by the consistency method, and the reliable blocks in one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple import placement
from alignsmith.multiple.guide import GuideTree
from alignsmith.multiple.progressive import LEAST_OWN_SHARE as LEAST_OWN_SHARE
from alignsmith.multiple.progressive import NEAR_THIRDS as NEAR_THIRDS
from alignsmith.multiple.progressive import SHARPNESS as SHARPNESS
from alignsmith.multiple.progressive import SPREAD_THIRDS as SPREAD_THIRDS
from alignsmith.multiple.progressive import UNRELATED_IDENTITY as UNRELATED_IDENTITY
from alignsmith.multiple.progressive import align_sequences
from alignsmith.multiple.result import BlockColumns, Layout
from alignsmith.pairwise.batch import Indices, Packed
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import Alignment, Record
from alignsmith.scoring.scheme import Scheme

BLOCK_RELIABILITY = 0.8
"""The least reliability of each column of a block."""

BLOCK_WIDTH = 3
"""The least number of columns in a block."""


def align_family(
    records: Sequence[Record],
    scheme: Scheme,
    seed: int = 1,
    executor: Executor = SERIAL,
    advance: Callable[[float], None] = lambda _: None,
) -> Alignment:
    """Align unaligned records under a scheme. The rows keep the records' order, and equal sequences align alike.

    `seed` decides the guide tree of a large family. `advance` is told of each share of the work that is done.
    """
    return lay_out(records, scheme, seed, executor, advance).layout.alignment()


class LaidOut(NamedTuple):
    """A family's alignment, and the guide tree of its distinct sequences with each record's number among those."""

    layout: Layout
    distinct_tree: GuideTree
    sequence_of_record: Indices

    def tree(self) -> GuideTree:
        """The guide tree of the records."""
        from alignsmith.multiple.trees import with_copies

        headers = [record.header for record in self.layout.records]
        return with_copies(self.distinct_tree, self.sequence_of_record, headers)


def lay_out(
    records: Sequence[Record],
    scheme: Scheme,
    seed: int = 1,
    executor: Executor = SERIAL,
    advance: Callable[[float], None] = lambda _: None,
    tree: GuideTree | None = None,
) -> LaidOut:
    """Do the work of `align_family`, along a guide tree over the records if one is given. Its heights are not used."""
    distinct, sequence_of_record = distinct_sequences([record.letters for record in records])
    sequences = Packed.of(distinct, scheme)
    if tree is not None:
        from alignsmith.multiple.closeness import Probe
        from alignsmith.multiple.trees import pruned

        leaves = tree.leaves()
        _, first_copies = np.unique(sequence_of_record[leaves], return_index=True)
        joins = pruned(tree, leaves[first_copies]).joins
        tree = GuideTree(joins, Probe.of(scheme).heights(sequences, joins))
    if len(sequences) <= placement.most_in_full(sequences):
        group, tree = align_sequences(sequences, scheme, executor, advance, tree)
        flat_columns = np.nonzero(group.positions[np.argsort(group.members)] >= 0)[1].astype(np.int32)
        columns = [flat_columns[first:stop] for first, stop in pairwise(sequences.starts.tolist())]
        width = group.width
    else:
        from alignsmith.multiple.large import align_large

        columns, width, tree = align_large(sequences, scheme, seed, executor, advance, tree)
    layout = Layout(records, [columns[sequence] for sequence in sequence_of_record.tolist()], width)
    return LaidOut(layout, tree, sequence_of_record)


def reliable_blocks(alignment: Alignment, reliability: NDArray[np.float64]) -> list[BlockColumns]:
    """The runs of reliable columns in which most rows have a residue, given each column's reliability.

    A block's score is its mean reliability.
    """
    occupancy = (alignment.positions() >= 0).mean(axis=0)
    qualifies = (reliability >= BLOCK_RELIABILITY) & (occupancy > 0.5)
    edges = np.flatnonzero(np.diff(qualifies, prepend=False, append=False))
    return [
        BlockColumns(start, stop, score=float(reliability[start:stop].mean()))
        for start, stop in edges.reshape(-1, 2).tolist()
        if stop - start >= BLOCK_WIDTH
    ]


def distinct_sequences(sequences: Sequence[str]) -> tuple[list[str], Indices]:
    """The different sequences in upper case, by length and then by letters, and each given one's number among them.

    Whatever is computed from them does not depend on the order of the input.
    """
    upper_case = [letters.upper() for letters in sequences]
    distinct = sorted(set(upper_case), key=lambda letters: (len(letters), letters))
    numbers = {letters: number for number, letters in enumerate(distinct)}
    return distinct, np.array([numbers[letters] for letters in upper_case], np.int64)
