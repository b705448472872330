"""How many sequences are aligned in full, and release 1.0's way to place the others beside such representatives.

The commands align large families with `multiple.large`, which leaves no residue unaligned.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith import limits
from alignsmith.errors import LimitError
from alignsmith.multiple.library import TRUST, family_field
from alignsmith.multiple.merge import Group
from alignsmith.pairwise import optimal, posterior
from alignsmith.pairwise.batch import Grid, Indices, Packed, Pairs, offsets
from alignsmith.pairwise.field import Field
from alignsmith.pairwise.posterior import Posteriors
from alignsmith.parallel import Executor
from alignsmith.scoring.context import Floats
from alignsmith.scoring.scheme import Gap, Scheme

MOST_REPRESENTATIVES = 150
"""The most sequences that are aligned in full."""

LEAST_REPRESENTATIVES = 4
"""This many sequences may be aligned in full, however long they are."""

LIBRARY_SIZE = 8e6
"""The limit on n² · L for n representatives of mean length L. The library's memory is proportional to that."""

USUAL_REPRESENTATIVES = 80
"""The number of representatives of a family that is too large to align in full."""

SEQUENCES_TO_ONE = 50
"""A very large family gets more than the usual number: one representative for every so many sequences."""

NEIGHBOURS = 8
"""The number of closest representatives with which each other sequence is compared to place it."""

MAX_CELLS = 1_000_000_000
"""The limit on an alignment's rows times its columns."""

_BYTES_A_CELL = 12
_PLACED_AT_ONCE = 32
_COMPARED_AT_ONCE = 1024
_FARTHEST_BATCH_DIVISOR = 12  # Each round adds about 1/12 of the representatives.

# The scheme that measures closeness: the standard deviation and the mean of its scores, and its gap costs.
_CLOSENESS_SPREAD = 4
_CLOSENESS_MEAN = -1
_CLOSENESS_GAP = Gap(open=20, extend=2)


def representatives(
    sequences: Packed, scheme: Scheme, rng: np.random.Generator, executor: Executor
) -> tuple[Indices, Floats]:
    """Choose the sequences to align in full. Returns their numbers, and the closeness of each to every sequence.

    A small family is chosen whole, and its closeness has no rows. In a large one, half of the representatives are
    drawn at random. The others are added a few at a time: those sequences that are farthest from all chosen so far.
    Closeness is a pair's local alignment score, divided by the second sequence's score with itself.
    """
    count = len(sequences)
    _check_size(count * int(sequences.lengths.max()))
    wanted = _number_of_representatives(sequences)
    chosen = np.empty(0, np.int64)
    closeness = np.empty((0, count), np.float32)
    if wanted == count:
        return np.arange(count), closeness
    closeness_scheme = _for_closeness(scheme, sequences)
    self_scores = _self_scores(sequences, closeness_scheme)
    batch_size = wanted // _FARTHEST_BATCH_DIVISOR + 1
    batch = rng.permutation(count)[: wanted // 2]
    while len(batch) > 0:
        scores = _scores_with_all(batch, sequences, closeness_scheme, executor)
        chosen = np.append(chosen, batch)
        closeness = np.vstack([closeness, scores / self_scores])
        closeness_to_nearest = closeness.max(axis=0)
        closeness_to_nearest[chosen] = np.inf
        farthest_first = np.argsort(closeness_to_nearest, kind="stable")
        batch = farthest_first[: min(batch_size, wanted - len(chosen))]
    return chosen, closeness


def most_in_full(sequences: Packed) -> int:
    """How many sequences like these may be aligned through all their pairs."""
    affordable = math.sqrt(LIBRARY_SIZE / (sequences.lengths.mean() + 1))
    return int(np.clip(affordable, LEAST_REPRESENTATIVES, MOST_REPRESENTATIVES))


def _number_of_representatives(sequences: Packed) -> int:
    most = most_in_full(sequences)
    if len(sequences) <= most:
        return len(sequences)
    return min(most, max(USUAL_REPRESENTATIVES, len(sequences) // SEQUENCES_TO_ONE))


def _for_closeness(scheme: Scheme, sequences: Packed) -> Scheme:
    """A plain scheme in small whole numbers, for fast local alignment of these sequences.

    Every letter gets the same negative mean score against the family's composition, so that neither a biased
    composition nor length alone gives a high score.
    """
    frequencies = np.bincount(sequences.codes, minlength=len(scheme.table)) / max(len(sequences.codes), 1)
    letter_means = scheme.table @ frequencies
    overall_mean = frequencies @ letter_means
    centred = scheme.table - (letter_means[:, None] + letter_means) + overall_mean
    spread = math.sqrt(frequencies @ centred**2 @ frequencies) or 1
    matrix = np.round(centred * _CLOSENESS_SPREAD / spread + _CLOSENESS_MEAN)
    return Scheme(scheme.letters, matrix, _CLOSENESS_GAP.open, _CLOSENESS_GAP.extend)


def _self_scores(sequences: Packed, scheme: Scheme) -> Floats:
    """Each sequence's score with itself, without gaps. It is at least the scheme's spread, so that it can divide."""
    running_sums = np.append(0, np.cumsum(scheme.table.diagonal()[sequences.codes]))
    scores = np.diff(running_sums[sequences.starts])
    return np.maximum(scores, scheme.spread).astype(np.float32)


def _scores_with_all(queries: Indices, sequences: Packed, scheme: Scheme, executor: Executor) -> Floats:
    """The local alignment score of each of the sequences numbered `queries` with every sequence."""
    by_length = np.argsort(sequences.lengths, kind="stable")
    pieces = np.array_split(by_length, math.ceil(len(sequences) / _COMPARED_AT_ONCE))
    blocks = executor.map(_score_block, (sequences, scheme), ((queries, targets) for targets in pieces))
    scores = np.empty((len(queries), len(sequences)), np.float32)
    scores[:, by_length] = np.hstack(list(blocks))
    return scores


def _score_block(shared: tuple[Packed, Scheme], task: tuple[Indices, Indices]) -> NDArray[np.float64]:
    sequences, scheme = shared
    queries, targets = task
    both = sequences.take(np.append(queries, targets))
    grid = Grid(range(len(queries)), range(len(queries), len(both)))
    return optimal.scores(both, grid, scheme, "local").reshape(len(queries), len(targets))


class _Frame(NamedTuple):
    """The aligned representatives: their field, the column of each of their residues, and the number of columns."""

    field: Field
    columns: Indices
    width: int
    scheme: Scheme


def add_the_rest(
    group: Group,
    field: Field,
    chosen: Indices,
    closeness: Floats,
    sequences: Packed,
    scheme: Scheme,
    executor: Executor,
    advance: Callable[[float], None],
) -> Group:
    """Extend the alignment of the representatives to all `sequences`.

    `chosen` and `closeness` come from `representatives`. `group` and `field` hold the representatives, numbered by
    their positions in `chosen`. `advance` is told of each share of the sequences that has been placed.

    Residues that find no column are insertions. Those at one place share new columns, without being aligned.
    """
    positions = group.positions[np.argsort(group.members)]
    _, columns = np.nonzero(positions >= 0)
    frame = _Frame(field, columns, group.width, scheme)
    rest = np.setdiff1d(np.arange(len(sequences)), chosen)
    pieces = np.array_split(rest, math.ceil(len(rest) / _PLACED_AT_ONCE))
    tasks = ((sequences.take(piece), _nearest_representatives(closeness[:, piece])) for piece in pieces)
    placements = np.split(columns, field.sequences.starts[1:-1])
    for piece_placements in executor.map(_place, frame, tasks):
        placements += piece_placements
        advance(len(piece_placements) / len(sequences))
    return Group(np.append(chosen, rest), _with_insertions(placements, group.width))


def _nearest_representatives(closeness: Floats) -> Indices:
    """For each sequence, a row of its NEIGHBOURS closest representatives."""
    return np.argsort(-closeness.T, kind="stable")[:, :NEIGHBOURS]


def _place(frame: _Frame, task: tuple[Packed, Indices]) -> list[Indices]:
    """The placement of each of some sequences: for each residue, the column that its neighbours vote for, or -1."""
    sequences, neighbours = task
    used, places_in_used = np.unique(neighbours, return_inverse=True)
    field = family_field(sequences, frame.scheme).join(frame.field.take(used))
    neighbours_in_field = len(sequences) + places_in_used.reshape(neighbours.shape)
    placements = []
    for sequence, length in enumerate(sequences.lengths):
        targets = neighbours_in_field[sequence]
        votes, vote_starts = _weighted_posteriors(field, Pairs(np.full(len(targets), sequence), targets))
        first_residues = frame.field.sequences.starts[neighbours[sequence]]
        columns = frame.columns[votes["j"] + np.repeat(first_residues, np.diff(vote_starts))]
        totals = _summed_by_column(votes, columns, frame.width)
        _, paths = posterior.decode(totals, lengths=np.array([[length, frame.width]]))
        placements.append(paths.partners(0, length).astype(np.int64))
    return placements


def _weighted_posteriors(field: Field, pairs: Pairs) -> Posteriors:
    """Each pair's posteriors times n^TRUST, where n counts the residue pairs that it is expected to get right."""
    posteriors = posterior.posteriors(field, pairs)
    expected, _ = posterior.decode(posteriors, field.sequences.lengths[np.column_stack(pairs)])
    posteriors.entries["posterior"] *= np.repeat(expected**TRUST, np.diff(posteriors.starts))
    return posteriors


def _summed_by_column(votes: NDArray[np.void], columns: Indices, width: int) -> Posteriors:
    """The votes added up for each residue i and column j, given the column that each vote is for."""
    cells = votes["i"].astype(np.int64) * width + columns
    # Sorting the negated cells puts them in order of falling i, as decoding needs.
    negated_cells, total_of_vote = np.unique(-cells, return_inverse=True)
    totals = np.empty(len(negated_cells), votes.dtype)
    totals["i"], totals["j"] = np.divmod(-negated_cells, max(width, 1))
    totals["posterior"] = np.bincount(total_of_vote, weights=votes["posterior"])
    return Posteriors(totals, offsets([len(totals)]))


def _with_insertions(placements: list[Indices], width: int) -> NDArray[np.int32]:
    """`Group.positions` for placements in so many columns, with new columns for the residues that have none.

    Slot k is the place just before old column k, and slot `width` the place after the last. Each slot gets as many
    new columns as its longest insertion needs.
    """
    slot_widths = np.zeros(width + 1, np.int64)
    for placement in placements:
        slots, distances = _slots_and_distances(placement)
        np.maximum.at(slot_widths, slots, np.abs(distances))
    new_width = width + int(slot_widths.sum())
    _check_size(len(placements) * new_width)
    slot_starts = offsets(slot_widths)[:-1] + np.arange(width + 1)
    positions = np.full((len(placements), new_width), -1, np.int32)
    for row, placement in zip(positions, placements, strict=True):
        slots, distances = _slots_and_distances(placement)  # Found again, to save keeping them for every row.
        places_in_slot = np.where(distances < 0, slot_widths[slots] + distances, distances - 1)
        row[slot_starts[slots] + places_in_slot] = np.arange(len(placement))
    return positions


def _slots_and_distances(placement: Indices) -> tuple[Indices, Indices]:
    """Where each residue of a sequence goes: a slot, and its distance from the placed residue that it sticks to.

    A residue in column c has slot c + 1 and distance 0. Those inserted after it have that slot and distances 1, 2, ….
    Those before the sequence's first placed residue have the slot before its column, and distances …, −2, −1.
    """
    residues = np.arange(len(placement))
    is_placed = placement >= 0
    if not is_placed.any():
        return np.zeros(len(placement), np.int64), residues - len(placement)
    first_placed = int(np.argmax(is_placed))
    latest_placed = np.maximum.accumulate(np.where(is_placed, residues, -1))
    is_leading = residues < first_placed
    slots = np.where(is_leading, placement[first_placed], placement[latest_placed] + 1)
    distances = residues - np.where(is_leading, first_placed, latest_placed)
    return slots, distances


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        needed = limits.describe_bytes(cells * _BYTES_A_CELL)
        raise LimitError(
            f"an alignment of {cells:,} cells or more would need {needed}; the limit is {MAX_CELLS:,} cells"
        )
