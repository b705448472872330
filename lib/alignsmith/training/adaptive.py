"""Training a ladder for accuracy: each reference pair trains a rung of its own level, and all share one network.

The objective is that of `training.accuracy`. The network may also learn to predict a known state of each residue,
such as its letter in a structural alphabet. That task has outputs of its own, which the finished scheme lacks.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise import posterior
from alignsmith.pairwise.adaptive import context_scales, rung_field
from alignsmith.pairwise.batch import Indices, Packed, Pairs, spans
from alignsmith.pairwise.field import BIAS, Counts, scheme_gradient
from alignsmith.parallel import Executor
from alignsmith.scoring.context import Floats, Network, Tape
from alignsmith.scoring.ladder import CALIBRATION, GAPS, SCALES, TABLES, Ladder
from alignsmith.scoring.scheme import LADDER, Scheme
from alignsmith.training import accuracy, rungs
from alignsmith.training.ascent import Epoch, summed
from alignsmith.training.climber import Arrays, Climber, Gradient, log_costs
from alignsmith.training.references import References, family_weights
from alignsmith.training.rungs import NETWORK
from alignsmith.training.variation import mutated

PLAIN_BONUS = 4.0
"""In nats: `accuracy.BONUS` for the plain rungs. So large a bonus is close to maximum likelihood."""

STATE_WEIGHT = 0.015
"""What the log-likelihood of one residue's state counts for, where a pair's objective counts as 1 / √(core pairs)."""

STATELESS_ODDS = 0.12
"""If some sequences have states, the network is shown other pairs this much as often. It has most to learn from real
structures, and too many simulated pairs, whose context means nothing, would teach the rungs to ignore it."""

DECAY = 0.16
"""The pull on the network's weights and the rungs' matrices in each step, as a share of the learning rate."""

DROPOUT = 0.06
MUTATED = 0.15
"""The share of the letters that is changed before the network reads them."""

CONTEXT_PAIRS = 12
PLAIN_PAIRS = 5
TASKS_IN_STEP = 2
STEPS_IN_EPOCH = (8, 500)
"""An epoch is one pass over the pairs, but has at least and at most so many steps."""

_STATES = 26  # The letters A to Z. X stands for an unknown state.
_CENTRING = 0.005  # The pull of each residue on the mean of the output BIAS, towards 0.
_MEASURED_TRAINING_PAIRS = 300
_OUTPUT_ARRAYS = (NETWORK + "output", NETWORK + "direct")


class _Task(NamedTuple):
    """Reference pairs for the rungs with context and for the plain ones, and the arrays at which to train them."""

    arrays: Arrays
    context_pairs: Indices
    plain_pairs: Indices
    seed: int


class LadderAccuracy:
    """The objective on training pairs, for a start that has a ladder. `states` maps sequences to a letter a residue."""

    def __init__(self, train: References, validation: References, start: Scheme, states: Mapping[str, str]) -> None:
        self.train = train
        self.validation = validation
        self.start = start
        self.mode = start.mode or "semiglobal"
        self.states = states
        self.ladder = Ladder(start.arrays, start.letters)
        self.levels = rungs.levels_of(train, self.ladder, start)
        pairs_in_step = CONTEXT_PAIRS * TASKS_IN_STEP
        self.steps_in_epoch = int(np.clip(len(train.pairs) // pairs_in_step, *STEPS_IN_EPOCH))
        weights = family_weights(train.families)
        self._context_odds = weights * (self.levels < len(self.ladder.scales))
        if states:
            self._context_odds *= [1 if pair.query in states else STATELESS_ODDS for pair in train.pairs]
        self._plain_odds = weights / np.sqrt(np.bincount(self.levels, weights))[self.levels]

    def climb(
        self, epochs: int, rate: float, rng: np.random.Generator, executor: Executor, *, anchored: bool
    ) -> Iterator[Epoch]:
        """The start, and the running average after each epoch. If `anchored`, the network decays towards its start."""
        yield self.measure(self.start, executor)
        climber = self._new_climber(rate, epochs * self.steps_in_epoch, anchored=anchored)
        for _ in range(epochs):
            shape = (self.steps_in_epoch, TASKS_IN_STEP)
            context_draws = _draw(self._context_odds, (*shape, CONTEXT_PAIRS), rng)
            plain_draws = _draw(self._plain_odds, (*shape, PLAIN_PAIRS), rng)
            for draws in zip(context_draws, plain_draws, strict=True):
                arrays = self._arrays(climber.values)
                tasks = [_Task(arrays, *pairs, int(rng.integers(2**31))) for pairs in zip(*draws, strict=True)]
                climber.step(summed(executor.map(LadderAccuracy.gradient, self, tasks)))
            arrays = self._without_states(self._arrays(climber.averages))
            yield self.measure(rungs.finished(self.start, arrays), executor)

    def measure(self, scheme: Scheme, executor: Executor) -> Epoch:
        """The scheme's SP on a sample of the training pairs and on the validation pairs."""
        count = len(self.train.pairs)
        sample = self.train.take(np.arange(0, count, -(-count // _MEASURED_TRAINING_PAIRS)))
        on_sample = accuracy.weighted_sp(sample, scheme, executor)
        return Epoch(on_sample, accuracy.weighted_sp(self.validation, scheme, executor), scheme)

    def _new_climber(self, rate: float, steps: int, *, anchored: bool) -> Climber:
        trained = (TABLES, SCALES, NETWORK)
        values: Arrays = {name: array.copy() for name, array in self.start.arrays.items() if name.startswith(trained)}
        values[GAPS] = log_costs(self.ladder.gaps)
        if self.states and self.ladder.network:
            values |= {name: np.pad(values[name], [(0, 0), (0, _STATES)]) for name in _OUTPUT_ARRAYS}
        network = {name: array for name, array in values.items() if name.startswith(NETWORK)}
        anchors = {name: array.copy() if anchored else np.zeros_like(array) for name, array in network.items()}
        anchors[TABLES] = values[TABLES].copy()
        return Climber(values, rate, steps, costs=GAPS, anchors=anchors, decay=DECAY)

    def _arrays(self, values: Arrays) -> Arrays:
        """The ladder's arrays at a climber's values. The cost of extending an overhang stays, as in `Adam`."""
        arrays: Arrays = {name: array for name, array in self.start.arrays.items() if name != CALIBRATION}
        arrays |= {name: value.copy() for name, value in values.items()}
        arrays[GAPS] = np.exp(values[GAPS])
        arrays[GAPS][:, 2, 1] = self.ladder.gaps[:, 2, 1]
        rungs.neutralise_unknown(arrays, arrays[GAPS])
        return arrays

    def _without_states(self, arrays: Arrays) -> Arrays:
        outputs = self.ladder.scales.shape[1]
        return {name: array[:, :outputs] if name in _OUTPUT_ARRAYS else array for name, array in arrays.items()}

    def gradient(self, task: _Task) -> Gradient:
        """The gradient of one task's pairs by the ladder's arrays."""
        ladder = Ladder(self._without_states(task.arrays), self.start.letters)
        gradient: Arrays = {name: np.zeros_like(task.arrays[name]) for name in (TABLES, GAPS)}
        levels = self.levels[task.plain_pairs]
        for level in np.unique(levels):
            references = self.train.take(task.plain_pairs[levels == level])
            self._add_rung(gradient, references, ladder, level, context=None)
        if len(task.context_pairs):
            self._add_context(gradient, task, ladder)
        return gradient

    def _add_context(self, gradient: Arrays, task: _Task, ladder: Ladder) -> None:
        """Add the gradient of the task's pairs for the rungs with context."""
        rng = np.random.default_rng(task.seed)
        references = self.train.take(task.context_pairs)
        read = mutated(Packed.of(references.letters(), self.start), self.start, rng, share=MUTATED)
        weights = {name.removeprefix(LADDER): array for name, array in task.arrays.items()}
        network = Network(weights, len(ladder.letters))
        tape = Tape(rng, DROPOUT)
        outputs = network.forward(read.codes, read.starts, tape)
        is_unknown = read.codes == ladder.unknown
        outputs[is_unknown] = 0
        by_output = np.zeros_like(outputs)
        width = ladder.scales.shape[1]
        gradient[SCALES] = np.zeros_like(ladder.scales)
        levels = self.levels[task.context_pairs]
        pair_starts = read.starts[::2]
        for level in np.unique(levels):
            chosen = np.flatnonzero(levels == level)
            residues = spans(pair_starts[chosen], np.diff(pair_starts)[chosen])
            context = outputs[residues, :width]
            counts = self._add_rung(gradient, references.take(chosen), ladder, ladder.levels + level, context)
            by_term = np.hstack([counts.tracks.astype(np.float32), counts.features])
            by_output[residues, :width] = by_term * context_scales(ladder, ladder.levels + level, self.mode)
            gradient[SCALES][level] = (by_term * context).sum(axis=0)
        # A constant in BIAS would do what one in the matrices does, except beside an X, which must stay neutral.
        by_output[:, BIAS] -= _CENTRING * outputs[:, BIAS].mean()
        if self.states:
            by_output[:, width:] = STATE_WEIGHT * self._state_slopes(references, outputs[:, width:])
        by_output[is_unknown] = 0
        gradient |= {LADDER + name: slope for name, slope in network.backward(read.codes, tape, by_output).items()}

    def _add_rung(
        self, gradient: Arrays, references: References, ladder: Ladder, rung: int, context: Floats | None
    ) -> Counts:
        """Add the gradient by a rung's matrix and gap costs, and return the counts behind it."""
        sequences = Packed.of(references.letters(), self.start)
        field = rung_field(sequences, ladder, rung, self.mode, context)
        pairs = Pairs.consecutive(len(references.pairs))
        weights = 1 / np.sqrt([pair.core.sum() for pair in references.pairs])
        partners = np.concatenate([pair.partners for pair in references.pairs])
        bonus = np.float32(PLAIN_BONUS if context is None else accuracy.BONUS)
        bonuses = bonus * np.concatenate([pair.core for pair in references.pairs])
        counts = Counts.zeros(field)
        posterior.add_counts(counts, field, pairs, weights, partners, bonuses)
        posterior.add_counts(counts, field, pairs, -weights)
        slopes = scheme_gradient(counts, sequences, ladder.scheme_of(rung), self.mode)
        gradient[TABLES][rung] += slopes["table"]
        gradient[GAPS][rung] += slopes["gaps"]
        return counts

    def _state_slopes(self, references: References, logits: Floats) -> NDArray[np.floating]:
        """The derivative of the log-likelihood of the known states by their logits."""
        states = "".join(self.states.get(letters) or "X" * len(letters) for letters in references.letters())
        codes = np.frombuffer(states.encode("ascii"), np.uint8) - ord("A")
        slopes = np.exp(logits - logits.max(axis=1, keepdims=True))
        slopes /= -slopes.sum(axis=1, keepdims=True)
        slopes[np.arange(len(codes)), codes] += 1
        slopes[codes == ord("X") - ord("A")] = 0
        return slopes


def _draw(odds: NDArray[np.float64], shape: tuple[int, ...], rng: np.random.Generator) -> Indices:
    """Numbers drawn in proportion to their odds. If all odds are 0, the last axis is empty."""
    if not odds.any():
        return np.empty((*shape[:-1], 0), np.int64)
    return rng.choice(len(odds), shape, p=odds / odds.sum())
