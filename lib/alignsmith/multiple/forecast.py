"""The small networks that turn the features of `evidence` into chances of being right."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from alignsmith.scoring.context import Floats

SHIPPED = os.path.join(os.path.dirname(__file__), "forecast.json")
"""The networks that experiments/forecast.py fits."""

_ITEMS_AT_ONCE = 4096  # Keeps the inputs and the activations in the cache.


class Forecaster(NamedTuple):
    """A network of rectified linear layers with one logistic output.

    Layer k has the matrix `weights[k]`, outputs by inputs, and `biases[k]`. The first reads the named `features`.
    """

    features: list[str]
    weights: list[Floats]
    biases: list[Floats]

    def chances(self, features: Mapping[str, Floats]) -> Floats:
        """The probability for each item, given each feature's values."""
        columns = [features[name] for name in self.features]
        logits = np.empty(len(columns[0]), np.float32)
        for start in range(0, len(logits), _ITEMS_AT_ONCE):
            window = slice(start, start + _ITEMS_AT_ONCE)
            values = np.array([column[window] for column in columns])
            for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
                values = np.maximum(weights @ values + biases[:, None], 0)
            logits[window] = self.weights[-1] @ values + self.biases[-1]
        return (1 + np.tanh(logits / np.float32(2))) / np.float32(2)


class Forecasters(NamedTuple):
    """One network for the chance that a match is right, and one for a residue that stands alone in its column."""

    matches: Forecaster
    lone_residues: Forecaster


@cache
def load_forecasters(path: str = SHIPPED) -> Forecasters:
    """The networks in a JSON file, which has the fields of Forecasters and of each Forecaster by name."""
    with open(path, encoding="utf-8") as stream:
        networks = json.load(stream)
    return Forecasters(*(_forecaster(**networks[name]) for name in Forecasters._fields))


def _forecaster(features: list[str], weights: list[object], biases: list[object]) -> Forecaster:
    return Forecaster(
        features,
        weights=[np.array(matrix, np.float32) for matrix in weights],
        biases=[np.array(vector, np.float32) for vector in biases],
    )
