"""Stochastic gradient ascent on named arrays: Adam (Kingma and Ba), with a running average of the values visited."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[np.floating]]
Gradient = Mapping[str, NDArray[np.floating]]
"""Derivatives by the names of the arrays."""

MOMENTUM = 0.9
"""Adam's β₁: the share of the mean gradient that a step keeps."""

SMOOTHING = 0.99
"""Adam's β₂: the share of the mean squared gradient that a step keeps."""

_WARM_UP_STEPS = 20
_AVERAGED_PARTS = 10  # The running average covers about the last tenth of a run.
_COST_PACE = 3  # The logarithms of costs move this many times as fast as other values.
_LEAST_COST = 1e-4  # In nats. It gives a cost of 0 a logarithm.
_EPSILON = 1e-8  # Adam's ε.


def log_costs(costs: NDArray[np.floating]) -> NDArray[np.floating]:
    """Costs in the form in which a Climber moves them."""
    return np.log(np.maximum(costs, _LEAST_COST))


class Climber:
    """Climbs from `values` for a set number of `steps`, at a `rate` that warms up and then falls along a cosine.

    The array named `costs` holds the logarithms of costs, which keeps them positive; its gradient is by the costs.
    An array that has an entry in `anchors` is pulled towards that, by `decay` times the rate in each step.
    """

    def __init__(self, values: Arrays, rate: float, steps: int, *, costs: str, anchors: Arrays, decay: float) -> None:
        self.values = values
        self.rate = rate
        self.steps = steps
        self.anchors = anchors
        self.taken = 0
        self.averages = {name: value.copy() for name, value in values.items()}
        self.moments = {name: np.zeros((2, *value.shape), value.dtype) for name, value in values.items()}
        self._costs = costs
        self._decay = decay

    def step(self, gradient: Gradient) -> None:
        """Move each array that the gradient names."""
        self.taken += 1
        cooling = 0.55 + 0.45 * math.cos(math.pi * self.taken / self.steps)
        rate = self.rate * min(self.taken / _WARM_UP_STEPS, cooling)
        fading = max(_AVERAGED_PARTS / self.steps, 1 / self.taken) if self.steps > _AVERAGED_PARTS else 1
        for name, slope in gradient.items():
            value = self.values[name]
            is_cost = name == self._costs
            move = self._direction(name, slope * np.exp(value) if is_cost else slope)
            if name in self.anchors:
                move -= self._decay * (value - self.anchors[name])
            value += rate * move * (_COST_PACE if is_cost else 1)
            self.averages[name] += fading * (value - self.averages[name])

    def _direction(self, name: str, slope: NDArray[np.floating]) -> NDArray[np.floating]:
        """Add a slope to an array's moments, and return the mean slope over its root mean square."""
        mean, square = self.moments[name]
        mean += (1 - MOMENTUM) * (slope - mean)
        square += (1 - SMOOTHING) * (slope * slope - square)
        spread = np.sqrt(square / (1 - SMOOTHING**self.taken))
        return mean / (1 - MOMENTUM**self.taken) / (spread + _EPSILON)
