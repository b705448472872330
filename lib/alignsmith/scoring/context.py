"""The sequence-context model: a small convolutional network that reads each residue's neighbourhood.

For each residue it gives TRACKS adjustments to the scores of pairing it and of gaps beside it, and a vector of
features whose dot product with another residue's is added to their substitution score.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError

Floats = NDArray[np.float32]
Weights = Mapping[str, Floats]

TRACKS = 7
"""The number of outputs for each residue that adjust its scores. `pairwise.field` names them."""

PREFIX = "context."
"""How the names of the network's arrays start in a scheme."""

_LAYER_WIDTH = 3  # The number of residues that a convolution after the first one reads.
_MAX_LAYERS = 10
_MAX_OUTPUTS = 1024


def new_weights(
    letters: int,
    gain: float,
    rng: np.random.Generator,
    embedding: int = 16,
    window: int = 9,
    channels: int = 48,
    layers: int = 4,
    features: int = 16,
) -> dict[str, Floats]:
    """The arrays of an untrained network for an alphabet of so many `letters`. Its outputs are close to 0.

    `gain` is the score that an output of 1 is worth. Each letter is embedded in `embedding` numbers, and the first
    convolution reads `window` residues. It is followed by `layers` more. Each residue has `channels` numbers of state,
    and TRACKS + `features` outputs.
    """

    def normal(spread: float, shape: tuple[int, ...]) -> Floats:
        return (spread * rng.standard_normal(shape)).astype(np.float32)

    weights = {
        "embedding": normal(spread=1, shape=(letters, embedding)),
        "gain": np.array([gain], np.float32),
        "input": normal(spread=(window * embedding) ** -0.5, shape=(window, embedding, channels)),
    }
    layer_spread = 0.5 * (_LAYER_WIDTH * channels) ** -0.5
    for layer in range(layers):
        weights[f"layer{layer}"] = normal(layer_spread, shape=(_LAYER_WIDTH, channels, channels))
    weights["biases"] = np.zeros((layers + 1, channels), np.float32)
    to_tracks = normal(spread=0, shape=(channels, TRACKS))
    to_features = normal(spread=0.1 * channels**-0.5, shape=(channels, features))
    weights["output"] = np.hstack([to_tracks, to_features])
    weights["direct"] = np.zeros((letters, TRACKS + features), np.float32)
    return {PREFIX + name: array for name, array in weights.items()}


@dataclass
class Tape:
    """What a forward pass records for the backward one.

    `rng` chooses the share `dropout` of activations that are dropped. The pass fills in the rest: the `inputs` of each
    convolution and of the output layer, the `gates` that multiplied each state, and each residue's row, `places`.
    """

    rng: np.random.Generator
    dropout: float = 0.0
    inputs: list[Floats] = field(default_factory=list)
    gates: list[Floats] = field(default_factory=list)
    places: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))


class Network:
    """The context model in a scheme's `arrays`, for an alphabet of so many `letters`.

    Letters are embedded and convolved into a state. Layer k adds to the state a convolution of the rectified state,
    with three taps 2^k residues apart. The outputs are linear in the last rectified state and in the letter itself.
    Raises InputError if the arrays are incomplete or have the wrong shapes.
    """

    def __init__(self, arrays: Weights, letters: int) -> None:
        self.weights = {name.removeprefix(PREFIX): array for name, array in arrays.items() if name.startswith(PREFIX)}
        _check_weights(self.weights, letters)
        self.depth = len(self.weights["biases"]) - 1
        self.gain = float(self.weights["gain"][0])
        window = len(self.weights["input"])
        self.margin = max(window // 2, 2**self.depth // 2)  # The farthest that one convolution reaches.

    def forward(self, codes: NDArray[np.uint8], starts: NDArray[np.int64], tape: Tape | None = None) -> Floats:
        """A row of outputs for each residue of the sequences codes[starts[k]:starts[k + 1]].

        With a `tape`, dropout is applied and the pass is recorded for `backward`.
        """
        weights = self.weights
        # All sequences go through at once, with `margin` rows of zeros around each so that none sees another.
        margins_before = np.repeat(np.arange(1, len(starts)), np.diff(starts))
        places = np.arange(len(codes)) + self.margin * margins_before
        rows = len(codes) + self.margin * len(starts)
        padding = np.delete(np.arange(rows), places)
        active = np.zeros((rows, weights["embedding"].shape[1]), np.float32)
        active[places] = weights["embedding"][codes]
        state = np.zeros((rows, weights["input"].shape[2]), np.float32)
        for (name, spacing), bias in zip(self._convolutions(), weights["biases"], strict=True):
            taps = _taps(active, len(weights[name]), spacing)
            state += taps @ weights[name].reshape(-1, len(bias))
            state += bias
            if tape is None:
                active = np.maximum(state, 0)
                active[padding] = 0
            else:
                gate = _dropout_gate(state, padding, tape)
                active = state * gate
                tape.inputs.append(taps)
                tape.gates.append(gate)
        active = active[places]
        if tape is not None:
            tape.inputs.append(active)
            tape.places = places
        return active @ weights["output"] + weights["direct"][codes]

    def backward(self, codes: NDArray[np.uint8], tape: Tape, by_output: Floats) -> dict[str, Floats]:
        """The gradient by each of the scheme's arrays, given a recorded pass and the gradient by its outputs."""
        weights = self.weights
        one_hot = np.eye(len(weights["direct"]), dtype=np.float32)[codes].T
        gradient = {
            "output": tape.inputs[-1].T @ by_output,
            "direct": one_hot @ by_output,
            "biases": np.empty_like(weights["biases"]),
        }
        by_state = np.zeros_like(tape.gates[0])
        by_active = np.zeros_like(tape.gates[0])
        by_active[tape.places] = by_output @ weights["output"].T
        for index, (name, spacing) in reversed(list(enumerate(self._convolutions()))):
            filters = weights[name]
            by_state += by_active * tape.gates[index]
            gradient["biases"][index] = np.ones(len(by_state), np.float32) @ by_state  # Faster than `sum`.
            gradient[name] = (tape.inputs[index].T @ by_state).reshape(filters.shape)
            # The gradient of a convolution is a convolution with its taps reversed and its matrices transposed.
            mirrored = filters[::-1].transpose(0, 2, 1).reshape(-1, filters.shape[1])
            by_active = _taps(by_state, len(filters), spacing) @ mirrored
        gradient["embedding"] = one_hot @ by_active[tape.places]
        return {PREFIX + name: array for name, array in gradient.items()}

    def _convolutions(self) -> list[tuple[str, int]]:
        """The name of each convolution's array, and the spacing of its taps."""
        layers = [(f"layer{layer}", 2**layer) for layer in range(self.depth)]
        return [("input", 1), *layers]


def _check_weights(weights: Weights, letters: int) -> None:
    """Raise InputError unless the arrays, named without PREFIX, make a network for so many letters."""
    try:
        window, embedding, channels = weights["input"].shape
        depth = len(weights["biases"]) - 1
        outputs = weights["direct"].shape[1]
    except (KeyError, ValueError, IndexError, TypeError):
        raise InputError("the scheme's context model is incomplete") from None
    expected_shapes = {
        "embedding": (letters, embedding),
        "gain": (1,),
        "input": (window, embedding, channels),
        **{f"layer{layer}": (_LAYER_WIDTH, channels, channels) for layer in range(depth)},
        "biases": (depth + 1, channels),
        "output": (channels, outputs),
        "direct": (letters, outputs),
    }
    shapes = {name: array.shape for name, array in weights.items()}
    sizes_allowed = window % 2 == 1 and 0 <= depth <= _MAX_LAYERS and TRACKS <= outputs <= _MAX_OUTPUTS
    if not sizes_allowed or shapes != expected_shapes or weights["gain"][0] < 0:
        raise InputError("the arrays of the scheme's context model do not fit each other or its alphabet")


def _dropout_gate(state: Floats, padding: NDArray[np.int64], tape: Tape) -> Floats:
    """The factors that rectify the state and apply dropout: 1 / (1 − dropout) for an activation that stays, else 0."""
    random_bytes = tape.rng.integers(0, 256, state.shape, np.uint8)
    kept = random_bytes >= round(256 * tape.dropout)
    gate = ((state > 0) & kept).astype(np.float32)
    gate[padding] = 0
    gate /= np.float32(1 - tape.dropout)
    return gate


def _taps(rows: Floats, count: int, spacing: int) -> Floats:
    """For each row, the `count` rows centred on it and `spacing` apart, side by side.

    A tap past either end reads the first or the last row, which is padding.
    """
    shifts = (np.arange(count) - count // 2) * spacing
    neighbours = np.arange(len(rows))[:, None] + shifts
    return rows.take(neighbours, axis=0, mode="clip").reshape(len(rows), -1)
