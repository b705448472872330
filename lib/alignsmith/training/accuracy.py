"""Training a scheme for the share of the reference's core pairs that its alignments reproduce."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import require_choice
from alignsmith.pairwise import posterior
from alignsmith.pairwise.aligner import Aligner
from alignsmith.pairwise.batch import Indices, Packed, Pairs
from alignsmith.pairwise.field import Counts, Field, beta_of, fold, gap_costs, network_of, scheme_gradient
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.context import Tape, new_weights
from alignsmith.scoring.scheme import DECODINGS, Decode, Gap, Scheme
from alignsmith.training.adam import Adam, Gradient
from alignsmith.training.ascent import DROPOUT, SEED_LIMIT, Epoch, summed, trainable
from alignsmith.training.references import References, family_weights
from alignsmith.training.variation import Crosser, mutated

BONUS = 2.5
"""The nats added to the score of each core pair.

The objective is ln K with this bonus, less ln K without it. That is a smooth count of the core pairs that the scheme
expects to align, and it also rewards moving towards right alignments that are still unlikely.
"""

COLD = 1.8
"""For optimal decoding, β is set to give the matrix this spread in nats, at which the best alignment dominates K."""

COLD_BONUS = 0.4
"""BONUS for optimal decoding. It is small, so that the count stays close to that of the best alignment."""

PAIRS_IN_TASK = 8
"""The number of reference pairs whose gradient one worker computes at a time."""

TASKS_IN_STEP = 4
"""The number of such tasks whose gradients are summed for one step."""

LEAST_STEPS = 8
"""The least number of steps in an epoch. A small training set is repeated to reach it."""

_MEASURED_TRAINING_PAIRS = 300
_ALIGNED_AT_ONCE = 64
_TEMPERING_FACTORS = (1, 0.94, 0.88, 0.82)

# Where training starts if the scheme lacks a second gap piece or end costs.
_LONG_GAP_EXTRA_OPEN = 2  # In nats, beyond the first piece's opening cost.
_LONG_GAP_EXTEND_DIVISOR = 4  # Of the first piece's extension cost.
_END_GAP_OPEN = 0.5  # In nats.


def starting_scheme(scheme: Scheme, decode: Decode, context: bool, rng: np.random.Generator) -> Scheme:
    """The scheme with the parts that training for this decoding needs.

    Optimal decoding needs the plain part alone. Posterior decoding also gets a second gap piece, end costs in
    semiglobal mode and, with `context`, a context model drawn from `rng`. Such parts are kept if the scheme has them.
    """
    require_choice("decode", decode, DECODINGS)
    mode = scheme.mode or "semiglobal"
    if decode == "optimal":
        return trainable(replace(scheme.plain(), mode=mode, decode=decode))
    beta = beta_of(scheme)
    long_gap = scheme.long_gap or Gap(
        open=scheme.gap_open + _LONG_GAP_EXTRA_OPEN / beta, extend=scheme.gap_extend / _LONG_GAP_EXTEND_DIVISOR
    )
    end_gap = None
    if mode == "semiglobal":
        end_gap = scheme.end_gap or Gap(open=_END_GAP_OPEN / beta, extend=0)
    start = replace(trainable(scheme.without("null.")), mode=mode, decode=decode, long_gap=long_gap, end_gap=end_gap)
    if context and not network_of(start) and not start.has_ladder:
        return replace(start, arrays=new_weights(len(start.letters), gain=1 / beta, rng=rng))
    return start


def partners_of(references: References, scheme: Scheme, decode: Decode | None = None) -> list[NDArray[np.int32]]:
    """For each reference pair, the partner of each query residue in the scheme's own alignment, or -1."""
    aligner = Aligner(references.letters(), scheme, decode=decode)
    paths = aligner.align(Pairs.consecutive(len(references.pairs))).paths
    assert paths is not None
    return [paths.partners(index, len(pair.query)) for index, pair in enumerate(references.pairs)]


def shares_correct(references: References, scheme: Scheme, executor: Executor = SERIAL) -> NDArray[np.float64]:
    """Each reference pair's SP: the share of its core pairs that the scheme's alignment reproduces."""
    pieces = executor.map(_shares_correct, scheme, references.split(_ALIGNED_AT_ONCE))
    return np.concatenate(list(pieces))


def _shares_correct(scheme: Scheme, references: References) -> list[float]:
    shares = []
    for reference, partners in zip(references.pairs, partners_of(references, scheme), strict=True):
        is_right = partners == reference.partners
        shares.append(float(is_right[reference.core].mean()))
    return shares


def tempered(scheme: Scheme, validation: References, executor: Executor) -> Scheme:
    """The scheme at its own β or a slightly lower one, whichever aligns the validation pairs best.

    A lower β often wins, since training leaves a scheme too sure of itself on new families.
    """
    betas = [float(f"{beta_of(scheme) * factor:.3g}") for factor in _TEMPERING_FACTORS]
    trials = [replace(scheme, beta=beta) for beta in betas]
    return max(trials, key=lambda trial: weighted_sp(validation, trial, executor))


def weighted_sp(references: References, scheme: Scheme, executor: Executor) -> float:
    """The mean SP of the pairs, in which a family counts as the square root of its size."""
    return float(np.mean(shares_correct(references, scheme, executor) * family_weights(references.families)))


def _at_fixed_spread(gradient: Gradient, scheme: Scheme) -> Gradient:
    """The gradient when β is COLD / spread, so that nothing is gained by scaling all scores alike.

    By the chain rule, each entry's derivative loses (the derivative by ln β) · (that of ln spread by the entry).
    """
    by_log_beta = np.sum(np.triu(gradient["table"] * scheme.table)) + gradient["gaps"][0] @ gap_costs(scheme)[0]
    standard = np.ix_(scheme.standard_codes, scheme.standard_codes)
    deviations = scheme.table[standard] - scheme.table[standard].mean()
    log_spread_by_entry = np.zeros_like(scheme.table)
    log_spread_by_entry[standard] = deviations / (deviations.size * scheme.spread**2)
    return {**gradient, "table": gradient["table"] - by_log_beta * fold(log_spread_by_entry)}


class _Task(NamedTuple):
    """The training pairs for one gradient. With `plain_too`, the gradient of the scheme's plain part is added."""

    scheme: Scheme
    pairs: Indices
    seed: int
    plain_too: bool


class Accuracy:
    """The objective of reproducing reference pairs, for `ascent.climb` from the scheme `start`.

    It is measured as SP, with each family weighted by the square root of its size. With a context model the sequences
    are varied, and one task of each step also trains the plain part alone, which optimal decoding and exports use.
    """

    def __init__(self, train: References, validation: References, start: Scheme) -> None:
        self._crosser = Crosser(train, start) if network_of(start) else None
        self.train = train
        self.validation = validation
        # A reference counts as the square root of its core's size: between counting references and counting residues.
        core_sizes = [pair.core.sum() for pair in train.pairs]
        self.weights = family_weights(train.families) / np.sqrt(core_sizes)
        self.steps_in_epoch = max(len(train.pairs) // (PAIRS_IN_TASK * TASKS_IN_STEP), LEAST_STEPS)

    def gradients(self, optimiser: Adam, rng: np.random.Generator, executor: Executor) -> Iterator[Gradient]:
        """One epoch of gradients on shuffled training pairs, each at the optimiser's scheme of the moment."""
        count = len(self.train.pairs)
        batch_size = min(PAIRS_IN_TASK * TASKS_IN_STEP, count)
        batches = np.resize(rng.permutation(count), (self.steps_in_epoch, batch_size))
        for batch in batches:
            scheme = optimiser.scheme()
            tasks = []
            for index, pairs in enumerate(np.array_split(batch, math.ceil(batch_size / PAIRS_IN_TASK))):
                plain_too = index == 0 and self._crosser is not None
                tasks.append(_Task(scheme, pairs, seed=int(rng.integers(SEED_LIMIT)), plain_too=plain_too))
            yield summed(executor.map(Accuracy.gradient, self, tasks))

    def gradient(self, task: _Task) -> Gradient:
        """The objective's gradient on the pairs of one task."""
        rng = np.random.default_rng(task.seed)
        references = self.train.take(task.pairs)
        scheme = task.scheme
        bonus = BONUS
        if scheme.decode == "optimal":
            scheme = replace(scheme, beta=COLD / scheme.spread)
            bonus = COLD_BONUS
        mode = scheme.mode or "semiglobal"
        sequences, network_input = self._varied(references, scheme, rng)
        pairs = Pairs.consecutive(len(task.pairs))
        weights = self.weights[task.pairs]
        partners = np.concatenate([pair.partners for pair in references.pairs])
        is_core = np.concatenate([pair.core for pair in references.pairs])
        bonuses = np.where(is_core, bonus, 0).astype(np.float32)

        def gradient_of(trained: Scheme) -> Gradient:
            tape = Tape(rng, DROPOUT)
            field = replace(Field.of(network_input, trained, mode, tape=tape), sequences=sequences)
            counts = Counts.zeros(field)
            posterior.add_counts(counts, field, pairs, weights, partners, bonuses)
            posterior.add_counts(counts, field, pairs, -weights)
            return scheme_gradient(counts, network_input, trained, mode, tape)

        gradient = gradient_of(scheme)
        if scheme.decode == "optimal":
            return _at_fixed_spread(gradient, scheme)
        if task.plain_too:
            return summed([gradient, gradient_of(scheme.plain())])
        return gradient

    def measure(self, scheme: Scheme, executor: Executor) -> Epoch:
        """The scheme's weighted SP on an even sample of the training pairs, and on all validation pairs."""
        count = len(self.train.pairs)
        stride = math.ceil(count / _MEASURED_TRAINING_PAIRS)
        sample = self.train.take(np.arange(0, count, stride))
        return Epoch(
            train=weighted_sp(sample, scheme, executor),
            validation=weighted_sp(self.validation, scheme, executor),
            scheme=scheme,
        )

    def _varied(self, references: References, scheme: Scheme, rng: np.random.Generator) -> tuple[Packed, Packed]:
        """The sequences that the matrix scores, and the further mutated ones that the context model reads."""
        if self._crosser is None:
            sequences = Packed.of(references.letters(), scheme)
            return sequences, sequences
        crossed = self._crosser.crossed(references, rng)
        return crossed, mutated(crossed, scheme, rng)
