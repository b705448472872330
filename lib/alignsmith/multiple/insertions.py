"""Aligns with each other the residues that new sequences insert between an alignment's columns.

Slot k lies just before column k. An insertion follows the residue before it, or else leads to the one after it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.closeness import Probe, quick_tree
from alignsmith.multiple.consistency import distinct_sequences
from alignsmith.multiple.frame import width_of
from alignsmith.multiple.joining import join_profiles
from alignsmith.pairwise.batch import Packed, offsets
from alignsmith.parallel import Executor
from alignsmith.profiles.profile import Profiles
from alignsmith.profiles.rows import INSERTED
from alignsmith.profiles.scoring import Scorings
from alignsmith.scoring.scheme import Scheme

Columns = NDArray[np.int32]

WORD = 4
"""Insertions in nearby slots move into one if they share so many letters in a row. DNA needs twice as many."""

REACH = 6
"""An insertion moves by at most so many columns."""


class _Insertion(NamedTuple):
    """The residues from `first` up to `stop` of a new sequence."""

    sequence: int
    first: int
    stop: int


def with_insertions(
    sequences: Sequence[str], placements: Sequence[Columns], width: int, scheme: Scheme, executor: Executor
) -> tuple[Columns, list[Columns], int]:
    """Make room for what is INSERTED in the placements of some sequences in so many columns.

    Returns the new place of each old column, the columns of each sequence, and the new width.
    """
    word = WORD if scheme.is_protein else 2 * WORD
    placements = _gathered(sequences, placements, width, word)
    by_slot = _by_slot(placements, width)
    tasks = ([sequences[sequence][first:stop] for sequence, first, stop in group] for group in by_slot.values())
    shared = (scheme, Probe.of(scheme), Scorings(scheme))
    aligned = dict(zip(by_slot, executor.map(_align_stretches, shared, tasks), strict=True))
    slot_widths = np.zeros(width + 1, np.int64)
    slot_widths[list(aligned)] = list(map(width_of, aligned.values()))
    slot_starts = offsets(slot_widths + 1)
    # An INSERTED residue reads the last entry, and is overwritten below.
    places = (slot_starts[1:] - 1).astype(np.int32)
    columns = [places[placement] for placement in placements]
    for slot, group in by_slot.items():
        for (sequence, first, stop), places_in_slot in zip(group, aligned[slot], strict=True):
            columns[sequence][first:stop] = slot_starts[slot] + places_in_slot
    return places[:-1], columns, int(places[-1])


def _by_slot(placements: Sequence[Columns], width: int) -> dict[int, list[_Insertion]]:
    by_slot: dict[int, list[_Insertion]] = {}
    for sequence, placement in enumerate(placements):
        edges = np.flatnonzero(np.diff(placement == INSERTED, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            following = placement[stop] if stop < len(placement) else width
            slot = placement[first - 1] + 1 if first > 0 else following
            by_slot.setdefault(int(slot), []).append(_Insertion(sequence, first, stop))
    return by_slot


def _gathered(sequences: Sequence[str], placements: Sequence[Columns], width: int, word: int) -> list[Columns]:
    """The placements with each insertion moved to a fuller slot nearby, if one there shares a word with it."""
    by_slot = _by_slot(placements, width)
    sizes = {slot: sum(stop - first for _, first, stop in group) for slot, group in by_slot.items()}
    moved = [placement.copy() for placement in placements]
    words_in: dict[int, set[str]] = {}
    for slot in sorted(by_slot, key=lambda slot: -sizes[slot]):
        fuller = [other for other in words_in if abs(other - slot) <= REACH]
        words_in[slot] = set()
        for sequence, first, stop in by_slot[slot]:
            words = {sequences[sequence][start : start + word] for start in range(first, stop - word + 1)}
            home = next((other for other in fuller if not words.isdisjoint(words_in[other])), slot)
            words_in[home] |= words
            if home != slot:
                _slide(moved[sequence], first, stop, home)
    return moved


def _slide(placement: Columns, first: int, stop: int, slot: int) -> None:
    """Move the insertion from `first` to `stop` to a slot. The columns that it passes go to the residues beyond it."""
    placed = np.flatnonzero(placement != INSERTED)
    if np.any(placement[first:stop] != INSERTED):
        return  # Another insertion of the sequence has slid over this one.
    passed_rightward = placed[(placed >= stop) & (placement[placed] < slot)]
    passed_leftward = placed[(placed < first) & (placement[placed] >= slot)]
    if len(passed_rightward):
        stretch = placement[first : passed_rightward[-1] + 1]
        stretch[:] = np.roll(stretch, first - stop)
    elif len(passed_leftward):
        stretch = placement[passed_leftward[0] : stop]
        stretch[:] = np.roll(stretch, stop - first)


def _align_stretches(shared: tuple[Scheme, Probe, Scorings], stretches: list[str]) -> list[Columns]:
    """The columns of each stretch in an alignment of them all."""
    scheme, probe, scorings = shared
    distinct, numbers = distinct_sequences(stretches)
    sequences = Packed.of(distinct, scheme)
    tree = quick_tree(sequences, probe, seed=0)
    places = join_profiles(Profiles.of_sequences(sequences, scorings.letters).split(), tree, scorings)
    return [places[number] for number in numbers.tolist()]
