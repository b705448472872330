"""Stochastic gradient ascent on a scheme's matrix, gap costs and context model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from alignsmith.pairwise.field import beta_of, gap_costs
from alignsmith.scoring.context import PREFIX
from alignsmith.scoring.scheme import Gap, Scheme
from alignsmith.training.climber import MOMENTUM, SMOOTHING, Arrays, Climber, Gradient, log_costs

__all__ = ["DECAY", "MOMENTUM", "SMOOTHING", "Adam", "Gradient"]

DECAY = 0.2
"""The pull on the context model's weights in each step, as a share of the learning rate."""


class Adam(Climber):
    """Climbs from the scheme `start` for a set number of `steps`. The `rate` warms up, and then falls along a cosine.

    The matrix moves in nats, and the gap costs in logarithms, which keeps them positive. The cost of extending an end
    gap is held fixed, since the scheme has one redundant direction: adding a constant to the matrix, and half of it
    to the score of every unpaired residue, changes nothing. With `anchored`, the context model decays towards its
    start and not towards 0.
    """

    def __init__(self, start: Scheme, rate: float, steps: int, anchored: bool) -> None:
        self.start = start
        self.beta = beta_of(start)
        costs = np.nan_to_num(self.beta * gap_costs(start), posinf=1)  # An absent piece gets a cost that is never used.
        network = {name: array for name, array in start.arrays.items() if name.startswith(PREFIX)}
        values: Arrays = {
            "table": self.beta * start.table,
            "gaps": log_costs(costs),
            **{name: array.copy() for name, array in network.items()},
        }
        anchors: Arrays = {name: array.copy() if anchored else np.zeros_like(array) for name, array in network.items()}
        super().__init__(values, rate, steps, costs="gaps", anchors=anchors, decay=DECAY)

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
