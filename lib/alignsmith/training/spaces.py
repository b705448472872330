"""The sets of schemes that a search moves in. Each is a grid, and a point gives a position on each axis."""

from __future__ import annotations

import math
from dataclasses import astuple, replace
from typing import Any, Protocol

import numpy as np

from alignsmith.pairwise.batch import Indices
from alignsmith.scoring.covers import FORMS, Cover, CoverParameters, cover_scheme, default_parameters
from alignsmith.scoring.scheme import AMINO_ACIDS, MAX_SCORE, Scheme
from alignsmith.training.digest import digest

Point = tuple[int, ...]
"""A 0-based position on each axis of a space."""


class Space(Protocol):
    """A grid of schemes."""

    sizes: Indices
    """The number of positions on each axis."""
    start: Point
    """The point of the published or given scheme."""
    seeds: tuple[Point, ...]
    """Points that a first generation should hold."""
    digest: str
    """Identifies the space."""

    def scheme(self, point: Point) -> Scheme:
        """The scheme at a point, in numbers that scheme text keeps exactly."""


def _grid(first: float, last: float, *, step: float) -> tuple[float, ...]:
    count = round((last - first) / step) + 1
    return tuple(round(first + position * step, 3) for position in range(count))


TABLE_1: tuple[tuple[object, ...], ...] = (
    FORMS,  # b_w
    _grid(0.5, 1, step=0.05),  # w⁻
    _grid(1, 5, step=0.125),  # w⁺
    _grid(1, 5, step=0.125),  # λ
    FORMS,  # b_S
    _grid(0.5, 1, step=0.05),  # S⁻
    _grid(1, 25, step=0.25),  # S⁺
    _grid(1, 5, step=0.125),  # μ
    _grid(2, 30, step=0.5),  # h
    _grid(0.25, 5, step=0.125),  # g
)
"""The values that each field of CoverParameters may take."""


class CoverSpace:
    """The ten parameters of Porto and Barbosa's Table 1."""

    # Scores are rounded to this many decimals.
    # The scores of sequences of up to 8,000 residues then fit 32 bits, which halves the time.
    DECIMALS = 4

    def __init__(self, cover: Cover) -> None:
        self.cover = cover
        self.digest = digest([" ".join(cover.sets).encode()])
        self.sizes = np.array([len(axis) for axis in TABLE_1])
        published = astuple(default_parameters(cover))
        self.start: Point = tuple(axis.index(value) for axis, value in zip(TABLE_1, published, strict=True))
        self.seeds: tuple[Point, ...] = ()

    def scheme(self, point: Point) -> Scheme:
        """The cover's scheme for the parameters at a point."""
        values: list[Any] = [axis[position] for axis, position in zip(TABLE_1, point, strict=True)]
        scheme = cover_scheme(self.cover, CoverParameters(*values))
        return replace(scheme, matrix=scheme.matrix.round(self.DECIMALS))


class MatrixSpace:
    """Every entry of a matrix but one, then both gap costs: Qian and Goldstein's 211 parameters, for proteins.

    The fixed entry sets the scale. It is that of C with C, or else the first. With σ the standard deviation of the
    starting matrix, entries stay within 2σ of their start, and the costs between 0 and their start plus 8σ (open) or
    2σ (extend). The step is the largest power of ten up to σ/200. For a nearly constant matrix, σ is taken to be
    1/50 of the largest absolute entry.
    """

    def __init__(self, start: Scheme) -> None:
        self.alphabet = AMINO_ACIDS if start.is_protein else start.alphabet
        order = [start.alphabet.index(letter) for letter in self.alphabet]
        matrix = start.matrix[np.ix_(order, order)]
        sigma = max(float(matrix.std()), float(np.abs(matrix).max()) / 50, 1e-6)
        self._steps_per_unit = 10.0 ** -math.floor(math.log10(sigma / 200))

        # From here on, scores and costs are counted in steps.
        self._start_matrix = np.rint(matrix * self._steps_per_unit)
        start_costs = np.rint(np.array([start.gap_open, start.gap_extend]) * self._steps_per_unit).astype(np.int64)
        two_sigma = round(2 * sigma * self._steps_per_unit)
        fixed = max(self.alphabet.find("C"), 0)
        self._is_free = np.tri(len(order), dtype=bool)
        self._is_free[fixed, fixed] = False

        # The axis of an entry has its starting value in the middle. That of a cost begins at 0.
        middles = np.full(self._is_free.sum(), two_sigma)
        highest_costs = start_costs + np.array([4 * two_sigma, two_sigma])
        self._lowest = np.append(self._start_matrix[self._is_free] - two_sigma, [0, 0])
        self.sizes = np.append(2 * middles, highest_costs) + 1
        self.start: Point = (*middles.tolist(), *start_costs.tolist())
        self.seeds: tuple[Point, ...] = (self.start,)
        # Adding 0.0 turns -0.0 into 0.0, whose bytes differ.
        start_values = np.append(self._start_matrix, start_costs) / self._steps_per_unit + 0.0
        self.digest = digest([self.alphabet.encode(), start_values.astype("<f8").tobytes()])

    def scheme(self, point: Point) -> Scheme:
        """The matrix and the gap costs at a point."""
        steps = self._lowest + point
        entry_steps = steps[:-2]
        open_steps, extend_steps = steps[-2:]
        matrix_steps = self._start_matrix.copy()
        matrix_steps[self._is_free] = entry_steps
        matrix_steps.T[self._is_free] = entry_steps
        matrix = np.clip(matrix_steps / self._steps_per_unit, -MAX_SCORE, MAX_SCORE)
        return Scheme(self.alphabet, matrix, self._cost(open_steps), self._cost(extend_steps))

    def _cost(self, steps: float) -> float:
        """A gap cost, to the six digits that scheme text keeps."""
        cost = min(steps / self._steps_per_unit, MAX_SCORE)
        return float(f"{cost:.6g}")
