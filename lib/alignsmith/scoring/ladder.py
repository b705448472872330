"""A ladder: scores for each distance between two sequences, kept among a scheme's arrays.

A pair's closeness runs from 0, where a quick comparison finds no likeness, to 1 for identical sequences. Bounds cut
that range into levels. Every level has a plain rung, and the most remote levels also have a rung that uses the
context model. All numbers are in nats.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.scoring.context import PREFIX as CONTEXT_PREFIX
from alignsmith.scoring.context import Floats, Network
from alignsmith.scoring.scheme import LADDER, MAX_SCORE, Gap, Scheme

PROBE = LADDER + "probe"
"""Letters by letters: the whole scores, in half-bits, with which closeness is measured."""

BOUNDS = LADDER + "bounds"
"""The rising values of closeness at which one level ends and the next begins."""

TABLES = LADDER + "tables"
"""Rungs by letters by letters: the matrices. The plain rungs come first, by level, and then those with context."""

GAPS = LADDER + "gaps"
"""Rungs by 3 by 2: the costs to open and to extend a short gap, a long gap and an overhang."""

SCALES = LADDER + "scales"
"""For each rung with context, a factor for each of the context model's outputs."""

CALIBRATION = LADDER + "calibration"
"""Levels by 2 by 4: the weights of `pairwise.calibration` for each level."""

_MOST_PROBE_SCORE = 30


class Ladder:
    """The ladder in a scheme's `arrays`, over its `letters`. Raises InputError if the arrays do not fit together."""

    def __init__(self, arrays: Mapping[str, Floats], letters: str) -> None:
        self.letters = letters
        self.network = _network_in(arrays, len(letters))
        _check_arrays(arrays, len(letters), self.network)
        self.probe = arrays[PROBE].astype(np.int64)
        self.bounds = arrays[BOUNDS]
        self.tables = arrays[TABLES]
        self.gaps = arrays[GAPS]
        self.scales = arrays.get(SCALES, np.empty((0, 0), np.float32))
        self.levels = len(self.bounds) + 1
        self.unknown = letters.index("X")

    def levels_at(self, closeness: NDArray[np.float64]) -> NDArray[np.int64]:
        """The level of each closeness."""
        return np.searchsorted(self.bounds, closeness, side="right")

    def best_rungs(self, levels: NDArray[np.int64]) -> NDArray[np.int64]:
        """For each level, its rung with context if it has one, and otherwise its plain rung."""
        return np.where(levels < len(self.scales), self.levels + levels, levels)

    def scheme_of(self, rung: int) -> Scheme:
        """A rung's matrix and gap costs, as a scheme with β = 1."""
        short, long, ends = (Gap(*costs) for costs in self.gaps[rung].tolist())
        matrix = self.tables[rung].astype(np.float64)
        return Scheme(self.letters, matrix, short.open, short.extend, beta=1, long_gap=long, end_gap=ends)


def ladder_of(scheme: Scheme) -> Ladder | None:
    """The scheme's ladder, or None if it has none."""
    return Ladder(scheme.arrays, scheme.letters) if scheme.has_ladder else None


def _network_in(arrays: Mapping[str, Floats], letters: int) -> Network | None:
    prefix = LADDER + CONTEXT_PREFIX
    weights = {name.removeprefix(LADDER): array for name, array in arrays.items() if name.startswith(prefix)}
    return Network(weights, letters) if weights else None


def _check_arrays(arrays: Mapping[str, Floats], letters: int, network: Network | None) -> None:
    missing = [name for name in (PROBE, BOUNDS, TABLES, GAPS) if name not in arrays]
    if missing or (SCALES in arrays) != (network is not None):
        raise InputError(f"the scheme's ladder lacks {missing[0] if missing else 'its scales or its context model'}")
    levels = arrays[BOUNDS].size + 1
    outputs = network.weights["direct"].shape[1] if network else 1
    context_levels = min(arrays[SCALES].size // outputs, levels) if network else 0
    shapes = {
        PROBE: (letters, letters),
        BOUNDS: (levels - 1,),
        TABLES: (levels + context_levels, letters, letters),
        GAPS: (levels + context_levels, 3, 2),
        SCALES: (context_levels, outputs),
        CALIBRATION: (levels, 2, 4),
    }
    for name, shape in shapes.items():
        if name in arrays and arrays[name].shape != shape:
            raise InputError(f"the scheme's array {name} must be {'x'.join(map(str, shape))}")
    rules = {
        f"{BOUNDS} must rise": np.all(np.diff(arrays[BOUNDS]) > 0),
        f"{PROBE} must hold scores within ±{_MOST_PROBE_SCORE}": np.abs(arrays[PROBE]).max() <= _MOST_PROBE_SCORE,
        f"{TABLES} must be symmetric": np.array_equal(arrays[TABLES], arrays[TABLES].swapaxes(1, 2)),
        f"{GAPS} must hold costs from 0 to {MAX_SCORE:g}": 0 <= arrays[GAPS].min() <= arrays[GAPS].max() <= MAX_SCORE,
    }
    for rule, holds in rules.items():
        if not holds:
            raise InputError(f"the scheme's array {rule}")
