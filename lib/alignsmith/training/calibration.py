"""Fitting a scheme's calibration to reference alignments that it was not trained on."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise.adaptive import AdaptiveFields, fields_of
from alignsmith.pairwise.aligner import Aligner
from alignsmith.pairwise.batch import Packed, Pairs
from alignsmith.pairwise.calibration import ARRAY, Values, covariates, logistic, weights_by_level
from alignsmith.pairwise.field import Field
from alignsmith.pairwise.reliability import statement_posteriors
from alignsmith.parallel import Executor
from alignsmith.scoring import ladder
from alignsmith.scoring.scheme import DECODINGS, Mode, Scheme
from alignsmith.training.references import Reference, References, family_weights
from alignsmith.training.rungs import levels_of

PRIOR = 20.0
"""The strength of the Gaussian prior around the start's calibration. With few families it decides the result."""

_COLUMNS_A_SAMPLE = 10  # Neighbouring columns are right or wrong together, so this many count as one observation.
_REFERENCES_AT_ONCE = 64
_WEIGHT_DECIMALS = 4


class _Statements(NamedTuple):
    """For some columns of pairwise alignments: their covariates, which are pairs, and which are right."""

    design: Values
    paired: NDArray[np.bool_]
    right: NDArray[np.bool_]

    @classmethod
    def join(cls, parts: list[_Statements]) -> _Statements:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def calibrated(scheme: Scheme, start: Scheme, references: References, executor: Executor) -> Scheme:
    """The scheme with a calibration fitted to the references, beginning from that of `start`.

    The fit is a logistic regression on the columns of the scheme's own posterior and optimal alignments. Each
    level of a ladder has its own.
    """
    pieces = executor.map(_statements, scheme, references.split(_REFERENCES_AT_ONCE))
    by_reference = [statements for piece in pieces for statements in piece]
    design, paired, right = _Statements.join(by_reference)
    column_counts = [len(statements.right) for statements in by_reference]
    sample_weights = np.repeat(family_weights(references.families), column_counts) / _COLUMNS_A_SAMPLE
    rungs = ladder.ladder_of(scheme)
    levels = np.repeat(levels_of(references, rungs, scheme), column_counts) if rungs else 0
    weights = weights_by_level(start).astype(np.float64)
    for level, kind in np.ndindex(weights.shape[:2]):
        chosen = (levels == level) & (paired == bool(kind))
        weights[level, kind] = _regress(design[chosen], right[chosen], sample_weights[chosen], weights[level, kind])
    kept = np.round(weights, _WEIGHT_DECIMALS).astype(np.float32)
    return replace(scheme, arrays={**scheme.arrays, **({ladder.CALIBRATION: kept} if rungs else {ARRAY: kept[0]})})


def _statements(scheme: Scheme, references: References) -> list[_Statements]:
    """For each reference, the columns of the scheme's alignments of its sequences under both decodings."""
    letters = references.letters()
    pairs = Pairs.consecutive(len(references.pairs))
    field = fields_of(Packed.of(letters, scheme), scheme, scheme.mode or "semiglobal")
    mode: Mode = "global" if scheme.mode == "global" else "semiglobal"  # The alignments must hold every residue.
    parts_by_reference: list[list[_Statements]] = [[] for _ in references.pairs]
    for decode in DECODINGS:
        paths = Aligner(letters, scheme, mode, decode).align(pairs).paths
        assert paths is not None
        for index, reference in enumerate(references.pairs):
            pair = pairs.take(slice(index, index + 1))
            parts_by_reference[index].append(_judged(field, pair, paths.positions(index), reference))
    return [_Statements.join(parts) for parts in parts_by_reference]


def _judged(
    field: Field | AdaptiveFields, pair: Pairs, positions: NDArray[np.int64], reference: Reference
) -> _Statements:
    """The columns of one alignment of one pair, given as `Paths.positions`, compared with its reference."""
    query, target = positions.astype(np.int32)
    posteriors = statement_posteriors(field, pair, query[None], target[None])
    query_residue_right = reference.partners[query] == target
    target_residue_alone = ~np.isin(target, reference.partners)
    return _Statements(
        design=covariates(posteriors),
        paired=(query >= 0) & (target >= 0),
        right=np.where(query >= 0, query_residue_right, target_residue_alone),
    )


def _regress(design: Values, right: NDArray[np.bool_], sample_weights: Values, prior: Values) -> Values:
    """The weights of a logistic regression of `right` on `design`, pulled towards `prior` with strength PRIOR."""
    from scipy.optimize import minimize

    def loss_and_gradient(weights: Values) -> tuple[float, Values]:
        logits = design @ weights
        drift = weights - prior
        cross_entropies = np.logaddexp(0, logits) - right * logits
        loss = sample_weights @ cross_entropies + PRIOR / 2 * drift @ drift
        errors = logistic(logits) - right
        return float(loss), (sample_weights * errors) @ design + PRIOR * drift

    return minimize(loss_and_gradient, prior, jac=True, method="L-BFGS-B").x
