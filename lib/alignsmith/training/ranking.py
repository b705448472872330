"""A confidence objective that heeds the tail: E comes from the best unrelated pairs of a batch, not from moments.

ln K is standardised within the batch, as the null model will later do: less what lengths and composition predict, and
over the scale of the unrelated pairs' tail. A homologous pair of standard score t then has E = D · mean(e^(t' − t))
over the unrelated pairs' t', and C = 1 / (1 + E). The objective is the mean of ln(C + GIVE_UP), for the whole scheme
and for its plain part, because a search uses both.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise import kernel, posterior
from alignsmith.pairwise.batch import Grid, Indices, Packed
from alignsmith.pairwise.field import Counts, Field, beta_of, scheme_gradient
from alignsmith.parallel import Executor
from alignsmith.scoring.context import Tape
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching.gumbel import Values, confidence
from alignsmith.searching.null import NullModel, covariates, describe
from alignsmith.training.adam import Adam, Gradient
from alignsmith.training.ascent import DROPOUT, Epoch, summed
from alignsmith.training.homology import Homology

DATABASE_SIZE = 1000
GIVE_UP = 0.05
"""Pairs whose C is far below this are out of reach, and pull on the scheme no more."""

LEVEL, RESTRAINT = 8.0, 0.2
"""The mean ln(K / mn) of unrelated pairs is pressed down past LEVEL. Cheap gaps let chance alignments run long,
which suits whole domains; too much of that would drown a domain within a long protein."""

FAMILIES, MEMBERS, LONGEST = 16, 4, 400
"""A batch takes so many members of so many superfamilies, each cut to a random stretch of at most this length."""

TAIL, RESCORED, SAMPLED = 0.02, 0.2, 160
BATCHES_IN_STEP, LEAST_STEPS, MEASURED_BATCHES = 2, 8, 12


class Batch(NamedTuple):
    """Scored pairs: related ones, a random sample of the unrelated, and the promising among the other unrelated.

    `design` holds each pair's covariates, the first of them ln(mn). `unrelated_count` includes pairs not scored.
    """

    related: NDArray[np.bool_]
    sampled: NDArray[np.bool_]
    design: Values
    unrelated_count: int

    def residuals(self, scores: Values) -> tuple[Values, Values]:
        """The scores less their regression in the sample, and the map from the sample's scores to the coefficients."""
        own = self.design[self.sampled]
        fit = np.linalg.solve(own.T @ own + 0.1 * np.eye(own.shape[1]), own.T).astype(np.float64)
        return scores - self.design @ (fit @ scores[self.sampled]), fit

    def objective(self, scores: Values) -> tuple[float, Values, Values]:
        """The objective, its derivative by each score, and the related pairs' C."""
        related, (residuals, fit) = self.related, self.residuals(scores)
        ranked = np.flatnonzero(~related)[np.argsort(-residuals[~related], kind="stable")]
        # In an exponential tail, the best pairs exceed as many next best by 2 ln 2 scales on average.
        count, by_scale = max(round(TAIL * self.unrelated_count), 1), np.zeros(len(scores))
        by_scale[ranked[:count]], by_scale[ranked[count : 2 * count]] = 1, -1
        by_scale /= 2 * np.log(2) * count
        scale = abs(by_scale @ residuals) + 1e-6
        standard = (residuals - residuals[ranked[0]]) / scale
        chances = np.exp(standard[~related])
        evalues = DATABASE_SIZE * chances.sum() / self.unrelated_count * np.exp(np.minimum(-standard[related], 200))
        values, slopes = confidence(evalues), np.empty(len(scores))
        slopes[related] = values * (1 - values) / (values + GIVE_UP) / len(values)
        slopes[~related] = -slopes[related].sum() * chances / chances.sum()
        slopes = (slopes - (slopes @ standard) * by_scale) / scale
        slopes[self.sampled] -= (slopes @ self.design) @ fit
        excess = max(np.mean((scores - self.design[:, 0])[self.sampled]) - LEVEL, 0)
        slopes[self.sampled] -= RESTRAINT * np.tanh(excess) / self.sampled.sum()
        return np.log(values + GIVE_UP).mean() - RESTRAINT * np.log(np.cosh(min(excess, 700))), slopes, values


class Ranking:
    def __init__(self, train: Homology, validation: Homology, start: Scheme) -> None:
        self.data, self.affinities = (train, validation), beta_of(start) * start.table
        self.steps_in_epoch = max(len(train.letters) // (FAMILIES * MEMBERS * BATCHES_IN_STEP), LEAST_STEPS)
        self._members = [each.members() for each in self.data]

    def gradients(self, optimiser: Adam, rng: np.random.Generator, executor: Executor) -> Iterator[Gradient]:
        for _ in range(self.steps_in_epoch):
            scheme = optimiser.scheme()
            tasks = [(scheme, 0, int(seed), True) for seed in rng.integers(2**31, size=BATCHES_IN_STEP)]
            yield summed(gradient for _, gradient in executor.map(Ranking.batch, self, tasks))

    def measure(self, scheme: Scheme, executor: Executor) -> Epoch:
        """The mean C on batches that are the same each time."""
        tasks = [(scheme, part, seed, False) for part in (0, 1) for seed in range(MEASURED_BATCHES // (2 - part))]
        values = [value for value, _ in executor.map(Ranking.batch, self, tasks)]
        return Epoch(float(np.mean(values[:-MEASURED_BATCHES])), float(np.mean(values[-MEASURED_BATCHES:])), scheme)

    def batch(self, task: tuple[Scheme, int, int, bool]) -> tuple[float, Gradient]:
        """The mean C of one random batch of the training (0) or validation (1) data and, if asked, the gradient."""
        scheme, part, seed, learning = task
        rng = np.random.default_rng(seed)
        data = self.data[part].take(self._draw(part, rng))
        firsts = [int(rng.integers(max(len(letters) - LONGEST, 0) + 1)) for letters in data.letters]
        sequences = Packed.of([each[at : at + LONGEST] for each, at in zip(data.letters, firsts, strict=True)], scheme)
        pairs = Grid(range(len(sequences)), range(len(sequences))).pairs()
        related = data.superfamilies[pairs.queries] == data.superfamilies[pairs.targets]
        unrelated = data.folds[pairs.queries] != data.folds[pairs.targets]
        sampled = np.isin(np.arange(len(related)), rng.permutation(np.flatnonzero(unrelated))[:SAMPLED])
        described = describe(sequences, sequences, self.affinities, pairs)
        terms = covariates(described, NullModel.bounds_of(described))
        design = np.column_stack(np.broadcast_arrays(described[:2].sum(axis=0), *terms)).astype(np.float64)
        scores = kernel.scan(sequences, sequences, scheme)[pairs]
        residuals = Batch(related, sampled, design, 0).residuals(scores)[0]
        kept = related | sampled | unrelated & (residuals >= np.quantile(residuals[unrelated], 1 - RESCORED))
        batch = Batch(related[kept], sampled[kept], design[kept], int(unrelated.sum()))
        pairs, scores, gradients = pairs.take(kept), scores[kept], []
        for each in [scheme] if scheme.is_plain else [scheme.plain(), scheme]:
            field = Field.of(sequences, each, "local", tape=(tape := Tape(rng, DROPOUT) if learning else None))
            scores = scores if each.is_plain else posterior.log_totals(field, pairs)
            _, slopes, values = batch.objective(scores)
            if learning:
                felt = np.abs(slopes) > 1e-4 * np.abs(slopes).sum()
                posterior.add_counts(counts := Counts.zeros(field), field, pairs.take(felt), slopes[felt])
                gradients.append(scheme_gradient(counts, sequences, each, "local", tape))
        return float(values.mean()), summed(gradients)

    def _draw(self, part: int, rng: np.random.Generator) -> Indices:
        """Members of some superfamilies, larger ones more often, and enough others to have unrelated pairs."""
        members, folds = self._members[part], self.data[part].folds
        odds = np.array([len(group) for group in members]) ** 0.75
        families = rng.choice(len(members), min(FAMILIES, len(members)), replace=False, p=odds / odds.sum())
        chosen = np.concatenate([rng.permutation(members[family])[:MEMBERS] for family in families])
        others = rng.permutation(np.flatnonzero(~np.isin(folds, folds[chosen])))
        return np.append(chosen, others[: max(FAMILIES * MEMBERS - len(chosen), 1)])
