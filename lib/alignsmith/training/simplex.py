"""Qian and Goldstein's search: Nelder and Mead's downhill simplex, restarted from the best point so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.batch import Indices
from alignsmith.training.search import Individual, Problem
from alignsmith.training.spaces import Point

REACH = (1 / 64, 1 / 6)
"""How far the edges of a new simplex go along an axis, as a share of it: the least and the greatest."""

# A simplex has shrunk to a point when its corners lie within this many grid steps of the best one.
_POINT_SIZE = 0.5


@dataclass(frozen=True)
class Simplex:
    """One generation is one restart, which ends when the simplex has shrunk to a point or spent its evaluations."""

    evaluations: int = 5
    """The evaluations that a restart may spend, for each corner of the simplex."""
    population: ClassVar[int] = 1

    def __call__(self, problem: Problem, parents: Sequence[Individual], rng: np.random.Generator) -> list[Individual]:
        """The best individual of a restart from the one parent, or the space's start if there is no parent."""
        from scipy.optimize import minimize

        if not parents:
            return problem.evaluate([problem.space.start])
        sizes = problem.space.sizes
        corners = new_simplex(parents[0].point, sizes, rng)
        # The corners are measured in one batch here, and remembered when scipy asks for them one by one.
        corner_points = [_nearest(corner, sizes) for corner in corners]
        best = min(problem.evaluate(corner_points), key=problem.loss)

        def loss_at(place: NDArray[np.float64]) -> float:
            nonlocal best
            (tried,) = problem.evaluate([_nearest(place, sizes)])
            best = min(best, tried, key=problem.loss)
            return problem.loss(tried)

        options = {
            "initial_simplex": corners,
            "maxfev": self.evaluations * len(corners),
            "xatol": _POINT_SIZE,
            "fatol": np.inf,
        }
        minimize(loss_at, corners[0], method="Nelder-Mead", options=options)
        return [best]


def new_simplex(point: Point, sizes: Indices, rng: np.random.Generator) -> NDArray[np.float64]:
    """The point, and the ends of edges of random lengths that each move along all the axes.

    With edges along single axes, a restart in 211 dimensions changes hardly more than one entry. These edges are
    the cosine basis, with shuffled axes and random signs; the first and longest raises or lowers everything at once.
    """
    from scipy.fft import dct

    count = len(sizes)
    cosines = dct(np.eye(count), norm="ortho", axis=0)
    shuffled = rng.permutation(cosines, axis=1)
    signs = rng.choice([-1, 1], size=(count, 1))
    basis = shuffled * signs
    least, greatest = REACH
    log_shares = rng.uniform(np.log(least), np.log(greatest), size=count - 1)
    shares = np.append(greatest, np.exp(log_shares))
    reach = np.ceil(np.outer(shares, sizes - 1))
    return np.vstack([point, point + np.sqrt(count) * basis * reach])


def _nearest(place: NDArray[np.float64], sizes: Indices) -> Point:
    """The grid point at which a place is measured. The simplex moves freely, lest it flatten against a bound."""
    return tuple(np.rint(place.clip(0, sizes - 1)).astype(np.int64).tolist())
