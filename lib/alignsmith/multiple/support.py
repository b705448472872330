"""The function Q of Porto and Barbosa, section 3: how far optimal pairwise alignments support a column."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core.blocks import Support
from alignsmith.errors import LimitError
from alignsmith.limits import describe_bytes
from alignsmith.pairwise.cooptimal import count_columns
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.scheme import Scheme

MAX_BYTES = 4 << 30
"""The memory that the blocks method may use."""

BYTES_PER_CELL = 80
"""The memory that one cell of Q takes while Q is built."""

# A column holds a pair of residues, a residue of the first sequence alone, or one of the second alone.
_KINDS = 3
# The same kinds as the second sequence sees them.
_TRANSPOSED_KINDS = [0, 2, 1]
# Counts whose range is less than this share of the greatest are taken to be equal.
_LEAST_SPREAD = 1e-9
# Q is rounded to 1/1024, so that its sums are exact and ties are true ties.
_STEPS = 1024


class Scoring(NamedTuple):
    """The schemes whose optimal alignments count, each in its own mode, and the bound L of |Q|."""

    schemes: Sequence[Scheme]
    bound: float


class PairSupport(NamedTuple):
    """The cells (i, j) on optimal alignments of one pair, in order, with Q for the three kinds of column."""

    i: NDArray[np.int32]
    j: NDArray[np.int32]
    values: NDArray[np.float32]

    def transposed(self) -> PairSupport:
        """The same cells with the two sequences exchanged."""
        order = np.argsort(self.j, kind="stable")
        return PairSupport(self.j[order], self.i[order], self.values[order][:, _TRANSPOSED_KINDS])


def pair_support(a: str, b: str, scoring: Scoring) -> PairSupport:
    """Q from U_1, U_2 and U_3, the combined numbers of optimal global and local alignments, scaled into [1, L].

    A kind of column that no optimal alignment has at a cell scores minus the least Q of the other kinds there.
    """
    counts_by_scheme = [count_columns(a, b, scheme, scheme.mode or "global") for scheme in scoring.schemes]
    i, j, kind, log_count = map(np.concatenate, zip(*counts_by_scheme, strict=True))
    cell_keys = i.astype(np.int64) * (len(b) + 1) + j
    _, first_of_cell, cell = np.unique(cell_keys, return_index=True, return_inverse=True)
    log_totals = np.full((len(first_of_cell), _KINDS), -np.inf)
    np.logaddexp.at(log_totals, (cell, kind), log_count)
    occurs = log_totals > -np.inf
    scaled = 1 + (scoring.bound - 1) * _unit_scale(log_totals, occurs)
    rounded = np.rint(_STEPS * scaled) / _STEPS
    # Reducing a list of three columns is faster than min(axis=1) over rows of three.
    least = np.minimum.reduce(list(np.where(occurs, rounded, np.inf).T))
    values = np.where(occurs, rounded, -least[:, None])
    return PairSupport(i[first_of_cell], j[first_of_cell], values.astype(np.float32))


def _unit_scale(log_counts: NDArray[np.float64], occurs: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The counts mapped linearly from their range onto [0, 1]; to 1 if they are all equal."""
    shares = np.exp(log_counts - log_counts.max(initial=0))
    spread = 1 - shares.min(where=occurs, initial=1)
    return 1 - (1 - shares) / spread if spread > _LEAST_SPREAD else shares


def build_support(
    sequences: Sequence[str],
    scoring: Scoring,
    executor: Executor = SERIAL,
    pair_done: Callable[[], None] = lambda: None,
) -> Support:
    """Q for all pairs of sequences. `pair_done` is called after each pair."""
    cells_by_pair = _support_of_pairs(sequences, scoring, executor, pair_done)
    # Support takes compressed sparse rows: one for each sequence a, each sequence b and each i from 0 to len(a).
    row_sizes = [np.zeros(1, np.int64)]
    others = [np.empty(0, np.int32)]
    values = [np.empty((0, _KINDS), np.float32)]
    for a, sequence in enumerate(sequences):
        for b in range(len(sequences)):
            if a == b:
                row_sizes.append(np.zeros(len(sequence) + 1, np.int64))
                continue
            cells = cells_by_pair[a, b] if a < b else cells_by_pair.pop((b, a)).transposed()
            row_sizes.append(np.bincount(cells.i, minlength=len(sequence) + 1))
            others.append(cells.j)
            values.append(cells.values)
    joined = "".join(f"{sequence}\0" for sequence in sequences).upper()
    text = np.frombuffer(joined.encode("ascii"), np.uint8)
    offsets = np.cumsum([0, *(len(sequence) + 1 for sequence in sequences)])
    row_starts = np.concatenate(row_sizes).cumsum()
    return Support(text, offsets, row_starts, np.concatenate(others), np.concatenate(values), scoring.bound)


def _support_of_pairs(
    sequences: Sequence[str], scoring: Scoring, executor: Executor, pair_done: Callable[[], None]
) -> dict[tuple[int, int], PairSupport]:
    """The cells of each pair a < b, within MAX_BYTES."""
    pairs = list(combinations(range(len(sequences)), 2))
    cells_by_pair = {}
    size = 0
    for pair, cells in zip(pairs, executor.map(_support_of, (sequences, scoring), pairs), strict=True):
        cells_by_pair[pair] = cells
        size += 2 * len(cells.i) * BYTES_PER_CELL  # Each pair is stored both ways round.
        if size > MAX_BYTES:
            raise LimitError(f"so many pairwise alignments tie that they need more than {describe_bytes(MAX_BYTES)}")
        pair_done()
    return cells_by_pair


def _support_of(shared: tuple[Sequence[str], Scoring], pair: tuple[int, int]) -> PairSupport:
    sequences, scoring = shared
    a, b = pair
    return pair_support(sequences[a], sequences[b], scoring)
