"""What the gradient searches share: their record of progress, stopping on validation, and the finished scheme."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from alignsmith.pairwise.field import beta_of
from alignsmith.parallel import Executor
from alignsmith.scoring.context import PREFIX
from alignsmith.scoring.scheme import AMINO_ACIDS, FITTED, Gap, Scheme
from alignsmith.training.adam import Adam, Gradient

DROPOUT = 0.05
"""The share of the context model's activations that are dropped in training."""

SEED_LIMIT = 2**31
"""Each task gets a random seed below this, so that results do not depend on the number of workers."""

RESOLUTION = 0.025
"""In nats: a trained score is rounded to a power of ten no coarser than this."""

_WEIGHT_DECIMALS = 4


class Epoch(NamedTuple):
    """A point of the learning curve: a scheme and its measure on both sets of data. Higher is better."""

    train: float
    validation: float
    scheme: Scheme


class Objective(Protocol):
    """Training data that can be sampled for gradients."""

    @property
    def steps_in_epoch(self) -> int:
        """The number of gradients that one epoch yields."""

    def gradients(self, optimiser: Adam, rng: np.random.Generator, executor: Executor) -> Iterator[Gradient]:
        """One epoch of gradients, each at the optimiser's scheme of the moment."""

    def measure(self, scheme: Scheme, executor: Executor) -> Epoch:
        """How well a scheme does on the training data and on the validation data."""


def climb(
    start: Scheme,
    objective: Objective,
    epochs: int,
    rate: float,
    anchored: bool,
    rng: np.random.Generator,
    executor: Executor,
) -> Iterator[Epoch]:
    """Train from `start`. Yields the start, and after each epoch the rounded running average of Adam's schemes.

    `rate` and `anchored` are as for `Adam`.
    """
    yield objective.measure(start, executor)
    optimiser = Adam(start.without(*FITTED), rate, epochs * objective.steps_in_epoch, anchored)
    for _ in range(epochs):
        for gradient in objective.gradients(optimiser, rng, executor):
            optimiser.step(gradient)
        yield objective.measure(rounded(optimiser.scheme(averaged=True)), executor)


def until_stale(epochs: Iterable[Epoch], patience: int) -> Iterator[Epoch]:
    """Pass the epochs on, until `patience` of them in a row have not beaten the best validation value."""
    best = -math.inf
    stale = 0
    for epoch in epochs:
        yield epoch
        if epoch.validation > best:
            best = epoch.validation
            stale = 0
        else:
            stale += 1
        if stale >= patience:
            return


def summed(gradients: Iterable[Gradient]) -> Gradient:
    """The sum of some gradients, name by name. Not every gradient need have every name."""
    total: dict[str, np.ndarray] = {}
    for gradient in gradients:
        for name, slope in gradient.items():
            total[name] = total[name] + slope if name in total else slope
    return total


def trainable(scheme: Scheme) -> Scheme:
    """The scheme with an explicit β and no notes, over the letters that training can inform.

    Of a protein alphabet those are the 20 amino acids and X. A scheme with arrays keeps all its letters.
    """
    letters = AMINO_ACIDS + "X" if scheme.is_protein and not scheme.arrays else scheme.letters
    codes = scheme.encode(letters)
    return replace(scheme, alphabet=letters, matrix=scheme.table[np.ix_(codes, codes)], beta=beta_of(scheme), notes=())


def rounded(scheme: Scheme) -> Scheme:
    """The scheme rounded to RESOLUTION, which keeps its file short and lets optimal alignment use narrow integers."""
    places = max(math.ceil(math.log10(beta_of(scheme) / RESOLUTION)), 0)
    network = {
        name: np.round(array, _WEIGHT_DECIMALS) for name, array in scheme.arrays.items() if name.startswith(PREFIX)
    }
    return replace(
        scheme,
        matrix=np.round(scheme.matrix, places) + 0.0,  # Adding 0.0 turns −0.0 into 0.0.
        gap_open=round(scheme.gap_open, places),
        gap_extend=round(scheme.gap_extend, places),
        long_gap=_rounded_piece(scheme.long_gap, places),
        end_gap=_rounded_piece(scheme.end_gap, places),
        arrays={**scheme.arrays, **network},
    )


def _rounded_piece(gap: Gap | None, places: int) -> Gap | None:
    """The extension cost keeps two more places, since it is small and is paid many times."""
    if gap is None:
        return None
    return Gap(round(gap.open, places), round(gap.extend, places + 2))
