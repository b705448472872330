"""Stochastic gradient ascent on a scheme: Adam (Kingma and Ba), with a running average of the schemes visited."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.field import beta_of, gap_costs
from alignsmith.scoring.context import PREFIX
from alignsmith.scoring.scheme import Gap, Scheme

Gradient = Mapping[str, NDArray[np.floating]]
"""Derivatives by name, as `scheme_gradient` gives them: "table", "gaps" and the context model's arrays."""

MOMENTUM = 0.9
"""Adam's β₁: the share of the gradient's running mean that each step keeps."""

SMOOTHING = 0.99
"""Adam's β₂: the same for the running mean of its square."""

DECAY = 0.2
"""The pull on the context model's weights in each step, as a share of the learning rate."""

_EPSILON = 1e-8  # Adam's ε.
_LEAST_COST = 1e-4  # In nats. It gives a gap cost of 0 a logarithm.
_WARM_UP_STEPS = 20
_GAP_RATE_FACTOR = 3  # The logarithms of the gap costs move this many times as fast as the rest.
_AVERAGING_WINDOWS = 10  # The running average remembers about 1/10 of all steps.


class Adam:
    """Climbs from the scheme `start` for a set number of `steps`. The `rate` warms up, and then falls along a cosine.

    The matrix moves in nats, and the gap costs in logarithms, which keeps them positive. The cost of extending an end
    gap is held fixed, since the scheme has one redundant direction: adding a constant to the matrix, and half of it
    to the score of every unpaired residue, changes nothing. With `anchored`, the context model decays towards its
    start and not towards 0.
    """

    def __init__(self, start: Scheme, rate: float, steps: int, anchored: bool) -> None:
        self.start = start
        self.rate = rate
        self.steps = steps
        self.taken = 0
        self.beta = beta_of(start)
        costs = np.nan_to_num(self.beta * gap_costs(start), posinf=1)  # An absent piece gets a cost that is never used.
        network = {name: array for name, array in start.arrays.items() if name.startswith(PREFIX)}
        self.values: dict[str, NDArray[np.floating]] = {
            "table": self.beta * start.table,
            "gaps": np.log(np.maximum(costs, _LEAST_COST)),
            **{name: array.copy() for name, array in network.items()},
        }
        self.anchors = {name: array.copy() if anchored else np.zeros_like(array) for name, array in network.items()}
        self.averages = {name: value.copy() for name, value in self.values.items()}
        self.moments = {name: np.zeros((2, *value.shape), value.dtype) for name, value in self.values.items()}

    def step(self, gradient: Gradient) -> None:
        """Move the values one step up the gradient, and update their running averages."""
        self.taken += 1
        rate = self._current_rate()
        newest_share = self._share_in_average()
        for name, slope in gradient.items():
            value = self.values[name]
            if name == "gaps":
                by_logarithm = slope * np.exp(value)
                value += rate * self._direction(name, by_logarithm) * _GAP_RATE_FACTOR
            else:
                value += rate * self._direction(name, slope)
            self.averages[name] += newest_share * (value - self.averages[name])

    def scheme(self, averaged: bool = False) -> Scheme:
        """The scheme of the current values or, if `averaged`, of their running averages."""
        values = self.averages if averaged else self.values
        start = self.start
        costs = np.exp(values["gaps"]) / self.beta
        first_piece, second_piece, ends = map(Gap._make, costs.tolist())
        network = {name: values[name].astype(np.float32) for name in self.anchors}
        return replace(
            start,
            alphabet=start.letters,
            matrix=values["table"].astype(np.float64) / self.beta,
            gap_open=first_piece.open,
            gap_extend=first_piece.extend,
            beta=self.beta,
            long_gap=second_piece if start.long_gap else None,
            end_gap=Gap(ends.open, start.end_gap.extend) if start.end_gap else None,
            arrays={**start.arrays, **network},
        )

    def _current_rate(self) -> float:
        """The learning rate: it rises linearly at first, and falls to a tenth of `rate` by the last step."""
        warm_up = self.taken / _WARM_UP_STEPS
        cool_down = 0.55 + 0.45 * math.cos(math.pi * self.taken / self.steps)
        return self.rate * min(warm_up, cool_down)

    def _share_in_average(self) -> float:
        """The weight of the newest values in the running average. Early on, that is the plain mean of all steps."""
        if self.steps <= _AVERAGING_WINDOWS:
            return 1
        return max(_AVERAGING_WINDOWS / self.steps, 1 / self.taken)

    def _direction(self, name: str, slope: NDArray[np.floating]) -> NDArray[np.floating]:
        """Update an array's two moments with its new slope, and return its move for a learning rate of 1."""
        mean, mean_square = self.moments[name]
        mean += (1 - MOMENTUM) * (slope - mean)
        mean_square += (1 - SMOOTHING) * (slope * slope - mean_square)
        unbiased_mean = mean / (1 - MOMENTUM**self.taken)
        unbiased_size = np.sqrt(mean_square / (1 - SMOOTHING**self.taken))
        direction = unbiased_mean / (unbiased_size + _EPSILON)
        if name in self.anchors:
            direction -= DECAY * (self.values[name] - self.anchors[name])
        return direction
