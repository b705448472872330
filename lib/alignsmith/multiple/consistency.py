"""A family's records as an alignment by the consistency method, and the reliable blocks in one."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple import placement
from alignsmith.multiple.library import family_field
from alignsmith.multiple.merge import Group
from alignsmith.multiple.progressive import LEAST_OWN_SHARE as LEAST_OWN_SHARE
from alignsmith.multiple.progressive import NEAR_THIRDS as NEAR_THIRDS
from alignsmith.multiple.progressive import SHARPNESS as SHARPNESS
from alignsmith.multiple.progressive import SPREAD_THIRDS as SPREAD_THIRDS
from alignsmith.multiple.progressive import UNRELATED_IDENTITY as UNRELATED_IDENTITY
from alignsmith.multiple.progressive import align_sequences
from alignsmith.multiple.result import BlockColumns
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

    `seed` decides the representatives of a large family. `advance` is told of each share of the work that is done.
    """
    distinct, sequence_of_record = _distinct_sequences(records)
    sequences = Packed.of(distinct, scheme)
    chosen, closeness = placement.representatives(sequences, scheme, np.random.default_rng(seed), executor)
    aligned_share = len(chosen) / len(sequences)
    group, _ = align_sequences(sequences.take(chosen), scheme, executor, lambda share: advance(share * aligned_share))
    if len(chosen) < len(sequences):
        field = family_field(sequences.take(chosen), scheme, executor)
        group = placement.add_the_rest(group, field, chosen, closeness, sequences, scheme, executor, advance)
    row_of_sequence = np.argsort(group.members)
    positions = group.positions[row_of_sequence[sequence_of_record]]
    return Group(np.arange(len(records)), positions).to_alignment(records)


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


def _distinct_sequences(records: Sequence[Record]) -> tuple[list[str], Indices]:
    """The different sequences, in upper case, and each record's position among them."""
    numbers: dict[str, int] = {}
    sequence_of_record = [numbers.setdefault(record.letters.upper(), len(numbers)) for record in records]
    return list(numbers), np.array(sequence_of_record)
