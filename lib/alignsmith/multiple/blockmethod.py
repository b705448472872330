"""Multiple alignment from set covers: Porto and Barbosa, section 3, from start to end. See docs/methods/blocks.md."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from alignsmith.errors import LimitError
from alignsmith.limits import describe_bytes
from alignsmith.multiple import blocks, chain
from alignsmith.multiple.merge import Group
from alignsmith.multiple.result import BlockColumns, MultipleAlignment
from alignsmith.multiple.suffixset import MAX_NODES, SuffixSetTree
from alignsmith.multiple.support import BYTES_PER_CELL, MAX_BYTES, Scoring, build_support
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import Record
from alignsmith.scoring.scheme import Scheme

MAX_BLOCKS = 2000
"""The greatest N that msa-blocks accepts. The graph of blocks takes time and memory in proportion to N²."""

# Filling the space between two blocks takes this much memory for each pair of residues.
_FILL_BYTES_PER_CELL = 13

TABLE_2 = {
    "BLOSUM62": {"global": (7.5, 0.9), "local": (8.0, 0.5)},
    "PAM250": {"global": (11.0, 0.5), "local": (6.0, 1.3)},
    "VTML160": {"global": (14.0, 2.0), "local": (14.0, 2.0)},
}
"""The gap costs h and g. A gap of length k costs h + g·k."""

GLOBAL_SHIFTS = {"BLOSUM62": 4, "PAM250": 2}
"""What is added to these matrices for global alignment. docs/methods/blocks.md gives the reasons."""


class Settings(NamedTuple):
    """The parameters of the blocks method."""

    sets: Sequence[str]
    """The cover's sets."""
    depth: int | None = 2
    """M, the longest prefix in the suffix-set tree, or None for the full tree."""
    compact: bool = True
    """Whether the tree drops the branches whose suffixes all follow another branch too."""
    max_nodes: int = MAX_NODES
    """A tree with more nodes is refused."""
    bound: float = 20
    """L, the bound of |Q|."""
    max_blocks: int = 200
    """N, the number of blocks that are taken from the tree."""


def pairwise_schemes(scheme: Scheme, name: str = "") -> tuple[Scheme, ...]:
    """The schemes of the alignments behind Q: one in the scheme's own mode, global by default, and a local one.

    A `name` from Table 2 brings its gap costs, and in global mode its shift.
    """
    name = name.upper()
    schemes = []
    for mode in dict.fromkeys([scheme.mode or "global", "local"]):
        variant = replace(scheme, mode=mode)
        if name in TABLE_2:
            initial, extend = TABLE_2[name]["local" if mode == "local" else "global"]
            variant = variant.with_gaps(initial + extend, extend)
        if mode == "global":
            variant = variant.shifted(GLOBAL_SHIFTS.get(name, 0))
        schemes.append(variant)
    return tuple(schemes)


def align_blocks(
    records: Sequence[Record],
    schemes: Sequence[Scheme],
    settings: Settings,
    executor: Executor = SERIAL,
    pair_done: Callable[[], None] = lambda: None,
) -> MultipleAlignment:
    """Align one or more records that hold no gaps, and return the alignment with its blocks.

    Q counts the optimal alignments of each scheme, in its own mode. `pair_done` is called after each pair.
    """
    sequences = [record.letters for record in records]
    lengths = np.array([len(sequence) for sequence in sequences], np.int32)
    _check_memory(lengths.tolist())
    tree = SuffixSetTree(sequences, settings.sets, settings.depth, settings.compact, settings.max_nodes)
    support = build_support(sequences, Scoring(schemes, settings.bound), executor, pair_done)
    seeds = blocks.prune_seeds(blocks.find_seeds(tree, support, settings.max_blocks))
    candidates = blocks.prune_blocks([blocks.extend(seed, support, lengths) for seed in seeds])
    chosen = chain.best_chain(candidates, lengths)
    cells = chain.join(chosen, support, lengths)

    positions = np.where(np.diff(cells, axis=0), cells[:-1], -1).T
    alignment = Group(np.arange(len(records)), positions).to_alignment(records)
    block_columns = []
    for block in chosen:
        start = blocks.column_at(cells, block.cells[0])
        width = len(block.cells) - 1
        block_columns.append(BlockColumns(start, start + width, block.score))
    return MultipleAlignment(alignment, block_columns)


def _check_memory(lengths: list[int]) -> None:
    """Refuse sequences for which Q, and filling the space between blocks, would need more than MAX_BYTES."""
    longest, *shorter = sorted(lengths, reverse=True)
    # For each sequence and each other one, Q holds about one cell for each residue, and a few more.
    support_cells = (len(lengths) - 1) * (sum(lengths) + 4 * len(lengths))
    fill_cells = longest * max(shorter, default=0)
    needed = BYTES_PER_CELL * support_cells + _FILL_BYTES_PER_CELL * fill_cells
    if needed > MAX_BYTES:
        raise LimitError(
            f"{len(lengths):,} sequences of up to {longest:,} residues would need about {describe_bytes(needed)}; "
            f"the limit of the blocks method is {describe_bytes(MAX_BYTES)}"
        )
