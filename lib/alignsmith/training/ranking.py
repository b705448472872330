"""A confidence objective that heeds the tail: E comes from the best unrelated pairs of a batch, not from moments.

ln K is standardised within the batch, as the null model will later do: what lengths and composition predict is
subtracted, and the rest is divided by the scale of the unrelated pairs' tail. A homologous pair of standard score t
then has E = D · p · e^−t, and C = 1 / (1 + E). Here p is the geometric mean of two estimates from the unrelated pairs'
t': the mean of e^t', which heeds the worst few but is noisy, and what the mean of the best 2% implies for an
exponential tail. The objective is the mean of ln(C + GIVE_UP), for the whole scheme and at times for its plain part.

Unlabelled proteins may join a batch as decoys. Some are homologous to its domains, so one is left out against any fold
that it matches much better than it does when read backwards.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise import kernel, posterior
from alignsmith.pairwise.batch import Grid, Indices, Packed, Pairs
from alignsmith.pairwise.field import Counts, Field, beta_of, scheme_gradient
from alignsmith.parallel import Executor
from alignsmith.scoring.context import Tape
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching.gumbel import Values, confidence
from alignsmith.searching.null import NullModel, covariates, describe
from alignsmith.searching.reversal import backwards
from alignsmith.training.adam import Adam, Gradient
from alignsmith.training.ascent import DROPOUT, SEED_LIMIT, Epoch, summed
from alignsmith.training.homology import Homology

DATABASE_SIZE = 600
"""D: the number of unrelated sequences for which E is computed."""

GIVE_UP = 0.05
"""Pairs whose C is far below this are out of reach, and hardly affect the gradient."""

LEVEL = 8.0
"""The objective is penalised if the mean ln(K / mn) of unrelated pairs, of lengths m and n, exceeds this.

Cheap gaps let chance alignments run long. That suits whole domains, but would drown a domain within a long protein.
"""

RESTRAINT = 0.2
"""The penalty is RESTRAINT · ln cosh(the excess over LEVEL)."""

FAMILIES = 16
"""The number of superfamilies in a batch."""

MEMBERS = 4
"""The most sequences that a batch takes from each of them."""

PROTEINS = 8
"""The number of unlabelled proteins in a training batch, if there are any."""

SUSPECT_MARGIN = 5.0
"""In nats: an unlabelled protein may be a homologue if its plain ln K falls by this much when it is reversed."""

LONGEST = 400
"""A longer sequence is cut to a random stretch of this length."""

TAIL = 0.02
"""The share of best unrelated pairs from which the scale of the tail is estimated."""

RESCORED = 0.2
"""The share of best unrelated pairs, by the scan, that are scored with the whole scheme."""

SAMPLED = 160
"""The number of random unrelated pairs in a batch on which ln K is regressed."""

BATCHES_IN_STEP = 2
"""The number of batches whose gradients are summed for one step."""

LEAST_STEPS = 8
"""The least number of steps in an epoch."""

MEASURED_BATCHES = 12
"""The number of validation batches on which a scheme is measured. Half as many measure it on the training data."""

_TRAINING = 0  # Indices into `Ranking.data`.
_VALIDATION = 1
_RIDGE = 0.1
_SIZE_EXPONENT = 0.75  # A superfamily is drawn with a chance in proportion to its size to this power.
_SURE_SLOPE = 3e-3  # A pair with a smaller share of the summed slopes joins the gradient only by chance.
_PLAIN_SHARE = 0.2  # The share of batches that also train the plain part of a scheme that has more.


class Batch(NamedTuple):
    """Scored pairs: the `related` ones, the randomly `sampled` unrelated ones, and the best of the other unrelated.

    `design` holds each pair's covariates, the first of them ln(mn). `unrelated_count` includes pairs not scored.
    """

    related: NDArray[np.bool_]
    sampled: NDArray[np.bool_]
    design: Values
    unrelated_count: int

    def residuals(self, scores: Values) -> tuple[Values, Values]:
        """The scores less their regression on `design`, and the matrix that maps sampled scores to its coefficients."""
        sample = self.design[self.sampled]
        ridge = _RIDGE * np.eye(sample.shape[1])
        to_coefficients = np.linalg.solve(sample.T @ sample + ridge, sample.T).astype(np.float64)
        coefficients = to_coefficients @ scores[self.sampled]
        return scores - self.design @ coefficients, to_coefficients

    def objective(self, scores: Values) -> tuple[float, Values, Values]:
        """Given each pair's ln K: the objective, its derivative by each ln K, and the related pairs' C."""
        residuals, to_coefficients = self.residuals(scores)
        unrelated = np.flatnonzero(~self.related)
        best_first = unrelated[np.argsort(-residuals[unrelated], kind="stable")]
        scale_by_residual = self._scale_estimator(best_first)
        scale = abs(scale_by_residual @ residuals) + 1e-6
        # Only differences of standard scores matter. Counting from the best unrelated pair avoids overflow.
        standard = (residuals - residuals[best_first[0]]) / scale
        confidences, by_standard = self._confidences(standard)

        # The chain rule: back through the division by the scale, and then through the regression.
        by_score = (by_standard - (by_standard @ standard) * scale_by_residual) / scale
        by_score[self.sampled] -= (by_score @ self.design) @ to_coefficients

        log_k_per_cell = scores - self.design[:, 0]
        excess = max(np.mean(log_k_per_cell[self.sampled]) - LEVEL, 0)
        penalty = RESTRAINT * np.log(np.cosh(min(excess, 700)))
        by_score[self.sampled] -= RESTRAINT * np.tanh(excess) / self.sampled.sum()
        return np.log(confidences + GIVE_UP).mean() - penalty, by_score, confidences

    def _scale_estimator(self, best_first: Indices) -> Values:
        """The weights whose dot product with the residuals estimates the scale of the unrelated pairs' tail.

        In an exponential tail, the mean of the best k values exceeds that of the next k by 2 ln 2 scales.
        """
        count = max(round(TAIL * self.unrelated_count), 1)
        signs = np.zeros(len(self.related))
        signs[best_first[:count]] = 1
        signs[best_first[count : 2 * count]] = -1
        return signs / (2 * np.log(2) * count)

    def _confidences(self, standard: Values) -> tuple[Values, Values]:
        """The related pairs' C, and the derivative of the mean ln(C + GIVE_UP) by every pair's standard score."""
        related = self.related
        unrelated = standard[~related]
        exponentials = np.exp(unrelated)
        best = np.argsort(-unrelated, kind="stable")[: max(round(TAIL * self.unrelated_count), 1)]
        # In an exponential tail, the mean of the best values lies one scale above the least of them.
        chance_by_best = TAIL * np.exp(unrelated[best].mean() - 1)
        evalue_at_zero = DATABASE_SIZE * np.sqrt(chance_by_best * exponentials.sum() / self.unrelated_count)
        tail_weights = exponentials / exponentials.sum()
        tail_weights[best] += 1 / len(best)
        confidences = confidence(evalue_at_zero * np.exp(np.minimum(-standard[related], 200)))
        slopes = np.empty(len(standard))
        slopes[related] = confidences * (1 - confidences) / (confidences + GIVE_UP) / len(confidences)
        slopes[~related] = -slopes[related].sum() * tail_weights / tail_weights.sum()
        return confidences, slopes


class _Task(NamedTuple):
    """One batch: its scheme, its data (_TRAINING or _VALIDATION), its seed, and whether its gradient is wanted."""

    scheme: Scheme
    part: int
    seed: int
    learning: bool


class Ranking:
    """The objective of ranking homologues above unrelated pairs, for `ascent.climb` from the scheme `start`.

    `proteins` are unlabelled sequences, which serve as further decoys in training.
    """

    def __init__(self, train: Homology, validation: Homology, start: Scheme, proteins: Sequence[str] = ()) -> None:
        self.proteins = proteins
        self.data = (train, validation)
        self.affinities = beta_of(start) * start.table
        self.steps_in_epoch = max(len(train.letters) // (FAMILIES * MEMBERS * BATCHES_IN_STEP), LEAST_STEPS)
        self._members = (train.members(), validation.members())

    def gradients(self, optimiser: Adam, rng: np.random.Generator, executor: Executor) -> Iterator[Gradient]:
        """One epoch of gradients on random training batches, each at the optimiser's scheme of the moment."""
        for _ in range(self.steps_in_epoch):
            scheme = optimiser.scheme()
            seeds = rng.integers(SEED_LIMIT, size=BATCHES_IN_STEP)
            tasks = [_Task(scheme, _TRAINING, int(seed), learning=True) for seed in seeds]
            yield summed(gradient for _, gradient in executor.map(Ranking.batch, self, tasks))

    def measure(self, scheme: Scheme, executor: Executor) -> Epoch:
        """The scheme's mean C on batches of the training and the validation data, which are the same each time."""
        training = [_Task(scheme, _TRAINING, seed, learning=False) for seed in range(MEASURED_BATCHES // 2)]
        validation = [_Task(scheme, _VALIDATION, seed, learning=False) for seed in range(MEASURED_BATCHES)]
        means = [mean for mean, _ in executor.map(Ranking.batch, self, training + validation)]
        return Epoch(
            train=float(np.mean(means[: len(training)])),
            validation=float(np.mean(means[len(training) :])),
            scheme=scheme,
        )

    def batch(self, task: tuple[Scheme, int, int, bool]) -> tuple[float, Gradient]:
        """The mean C of one random batch, and its gradient, which is empty unless it is wanted.

        `task` holds the scheme, 0 for training data or 1 for validation data, a seed, and whether it is wanted.
        """
        scheme, part, seed, learning = task
        rng = np.random.default_rng(seed)
        drawn = self.data[part].take(self._draw(part, rng))
        proteins = []
        if learning and self.proteins:
            proteins = [self.proteins[index] for index in rng.integers(len(self.proteins), size=PROTEINS)]
        sequences = Packed.of([_random_stretch(letters, rng) for letters in drawn.letters + proteins], scheme)
        batch, pairs, plain_scores = self._scan(drawn, sequences, scheme, rng)
        variants = [scheme]
        if not scheme.is_plain and rng.random() < _PLAIN_SHARE:
            variants = [scheme.plain(), scheme]
        gradients = []
        for variant in variants:
            tape = Tape(rng, DROPOUT) if learning else None
            field = Field.of(sequences, variant, "local", tape=tape)
            scores = plain_scores if variant.is_plain else posterior.log_totals(field, pairs)
            _, slopes, confidences = batch.objective(scores)
            if learning:
                chances = np.minimum(np.abs(slopes) / (_SURE_SLOPE * np.abs(slopes).sum() + 1e-300), 1)
                counted = rng.random(len(slopes)) < chances
                counts = Counts.zeros(field)
                posterior.add_counts(counts, field, pairs.take(counted), slopes[counted] / chances[counted])
                gradients.append(scheme_gradient(counts, sequences, variant, "local", tape))
        return float(confidences.mean()), summed(gradients)  # The last variant is the whole scheme.

    def _draw(self, part: int, rng: np.random.Generator) -> Indices:
        """The sequences of a batch: members of some superfamilies, filled up with at least one of another fold."""
        members = self._members[part]
        folds = self.data[part].folds
        odds = np.array([len(group) for group in members]) ** _SIZE_EXPONENT
        families = rng.choice(len(members), min(FAMILIES, len(members)), replace=False, p=odds / odds.sum())
        chosen = np.concatenate([rng.permutation(members[family])[:MEMBERS] for family in families])
        outsiders = rng.permutation(np.flatnonzero(~np.isin(folds, folds[chosen])))
        missing = max(FAMILIES * MEMBERS - len(chosen), 1)
        return np.append(chosen, outsiders[:missing])

    def _scan(
        self, drawn: Homology, sequences: Packed, scheme: Scheme, rng: np.random.Generator
    ) -> tuple[Batch, Pairs, Values]:
        """Scan all pairs with the scheme's plain part. Returns the batch of those kept, those pairs, and their ln K.

        The sequences are those `drawn`, and then the unlabelled proteins.
        """
        labelled_count = len(drawn.letters)
        labelled = sequences.take(np.arange(labelled_count))
        pairs = Grid(range(labelled_count), range(len(sequences))).pairs()
        scanned = kernel.scan(labelled, sequences, scheme)
        proteins = sequences.take(np.arange(labelled_count, len(sequences)))
        falls = scanned[:, labelled_count:] - kernel.scan(labelled, backwards(proteins), scheme)
        same_fold = np.equal.outer(drawn.folds, drawn.folds)
        suspect = same_fold @ (falls > SUSPECT_MARGIN)
        same_superfamily = np.equal.outer(drawn.superfamilies, drawn.superfamilies)
        related = np.hstack([same_superfamily, np.zeros_like(suspect)])[pairs]
        unrelated = ~np.hstack([same_fold, suspect])[pairs]
        sampled = np.zeros(len(related), bool)
        sampled[rng.permutation(np.flatnonzero(unrelated))[:SAMPLED]] = True
        described = describe(sequences, sequences, self.affinities, pairs)
        log_areas = described[:2].sum(axis=0)
        terms = covariates(described, NullModel.bounds_of(described))
        design = np.column_stack(np.broadcast_arrays(log_areas, *terms)).astype(np.float64)
        scores = scanned[pairs]
        unrelated_count = int(unrelated.sum())
        residuals, _ = Batch(related, sampled, design, unrelated_count).residuals(scores)
        promising = unrelated & (residuals >= np.quantile(residuals[unrelated], 1 - RESCORED))
        kept = related | sampled | promising
        return Batch(related[kept], sampled[kept], design[kept], unrelated_count), pairs.take(kept), scores[kept]


def _random_stretch(letters: str, rng: np.random.Generator) -> str:
    """A random stretch of LONGEST residues, or the whole of a shorter sequence."""
    last_start = max(len(letters) - LONGEST, 0)
    start = int(rng.integers(last_start + 1))
    return letters[start : start + LONGEST]
