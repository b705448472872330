"""Posteriors of two wide profiles whose alignment is partly known, in time about linear in their widths."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from alignsmith.core.sumproduct import Passes
from alignsmith.pairwise.batch import Indices, Packed, Pairs, offsets, spans
from alignsmith.pairwise.field import FINISH, START
from alignsmith.pairwise.posterior import Posteriors
from alignsmith.profiles.scoring import ProfileField

PARTNER_BONUS = 4.0
"""The nats that a column gains by pairing with its expected partner."""

PIN_OCCUPANCY = 0.7
"""Expected partners may be pinned together if both have this occupancy."""

PIN_SPACING = 128
"""Pins lie about so many columns of both profiles apart."""

_NEVER = -1e4  # In nats. It stands for ln 0.


def pinned_entries(field: ProfileField, partners: NDArray[np.int32], floor: float) -> NDArray[np.void]:
    """The posteriors above `floor` of a field's two profiles, given each query column's expected partner or -1.

    A few expected pairs are pinned. The stretches between pins are summed over apart, each with its two pins.
    """
    query_width, target_width = field.sequences.lengths
    query_pins = _pins(field, partners)
    target_pins = partners[query_pins]
    firsts = np.array([np.append(0, query_pins), np.append(0, target_pins)])
    stops = np.array([np.append(query_pins + 1, query_width), np.append(target_pins + 1, target_width)])
    # The last stretch comes first, as entries must run from the last row to the first.
    firsts = firsts[:, ::-1]
    lengths = stops[:, ::-1] - firsts
    count = firsts.shape[1]
    columns = spans((firsts + np.array([[0], [query_width]])).ravel(), lengths.ravel())
    stretches = field if count == 1 else _stretches(field, columns, lengths)

    local_partners = partners[columns[: lengths[0].sum()]] - np.repeat(firsts[1], lengths[0])
    local_partners[(local_partners < 0) | (local_partners >= np.repeat(lengths[1], lengths[0]))] = -1
    bonuses = np.full(len(local_partners), PARTNER_BONUS, np.float32)
    pairs = Pairs(np.arange(count), count + np.arange(count))
    entries, starts = Posteriors(*Passes(stretches, *pairs, local_partners.astype(np.int32), bonuses).sparse(floor))
    entries["i"] += np.repeat(firsts[0], np.diff(starts))
    entries["j"] += np.repeat(firsts[1], np.diff(starts))
    return entries


def _pins(field: ProfileField, partners: NDArray[np.int32]) -> Indices:
    """The query's columns that are pinned to their partners. Both rise."""
    query_occupancy, target_occupancy = np.split(field.occupancy, [len(partners)])
    in_order = partners > np.maximum.accumulate(np.append(-1, partners))[:-1]
    candidates = np.flatnonzero(in_order & (query_occupancy >= PIN_OCCUPANCY))
    candidates = candidates[target_occupancy[partners[candidates]] >= PIN_OCCUPANCY]
    stages = (candidates + partners[candidates]) // PIN_SPACING
    return candidates[np.diff(stages, prepend=0) > 0]


def _stretches(field: ProfileField, columns: Indices, lengths: Indices) -> ProfileField:
    """The field of stretches of these columns, in which an alignment must start and finish at any pin.

    `lengths` has a row for the query's stretches and one for the target's, each with the last stretch first.
    """
    starts = offsets(lengths.ravel())
    tracks = field.tracks.take(columns, axis=0)
    numbers = np.tile(np.arange(lengths.shape[1]), 2)
    for track, is_pinned, pins in (
        (START, numbers < numbers.max(), starts[:-1]),
        (FINISH, numbers > 0, starts[1:] - 1),
    ):
        tracks[np.repeat(is_pinned, lengths.ravel()), track] = _NEVER
        tracks[pins[is_pinned], track] = 0
    return replace(
        field,
        sequences=Packed(field.sequences.codes[columns], starts),
        tracks=tracks,
        features=field.features.take(columns, axis=0),
        occupancy=field.occupancy[columns],
        skips=np.full(len(numbers), _NEVER),
        shorter_pays=False,
        local=False,
    )
