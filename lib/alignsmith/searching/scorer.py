"""Scoring pairs and judging their significance: a fast scan, then the whole scheme on the promising pairs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from alignsmith.pairwise import kernel, posterior
from alignsmith.pairwise.batch import Packed, Pairs
from alignsmith.pairwise.field import Field, beta_of
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching.decoys import random_sequences
from alignsmith.searching.fitting import fit_null
from alignsmith.searching.hits import Cutoffs, Hits
from alignsmith.searching.null import NULL_PREFIX, SCAN_PREFIX, WHOLE_PREFIX, NullModel, describe
from alignsmith.searching.reversal import reversal_penalties

RESCORED = 0.03
"""The least share of unrelated pairs that pass the scan, if the scheme has more than its plain part."""

LEAST_RESCORED = 2000
"""The least number of unrelated pairs that pass the scan, for such a scheme."""

SLACK = 8
"""The scan passes pairs whose chance is up to this many times the chance that a hit may have."""


@dataclass(frozen=True, eq=False)
class Scorer:
    """A scheme with two null models: `scan_null` for its plain part, and `null` for the whole."""

    scheme: Scheme
    scan_null: NullModel
    null: NullModel

    @classmethod
    def of(cls, scheme: Scheme, seed: int = 1, executor: Executor = SERIAL) -> Scorer:
        """A scorer with the scheme's own null models or, if it has none, ones fitted to random sequences."""
        simulated = not any(name.startswith(NULL_PREFIX) for name in scheme.arrays)
        if simulated:
            rng = np.random.default_rng(seed)
            decoys = random_sequences(scheme, rng)
            scheme = fit_null(scheme, decoys, folds=np.arange(len(decoys)), rng=rng, executor=executor)
        scan_null = NullModel.from_arrays(scheme.arrays, SCAN_PREFIX)
        whole_null = NullModel.from_arrays(scheme.arrays, WHOLE_PREFIX)
        if simulated and scheme.is_protein:
            scan_null = scan_null.for_real_proteins()
            whole_null = whole_null.for_real_proteins()
        return cls(scheme.without(NULL_PREFIX), scan_null, whole_null)

    def judge(self, field: Field, pairs: Pairs, wanted: float = 1) -> Hits:
        """Score pairs of the field's sequences with the whole scheme, and return those of chance at most `wanted`."""
        scores = posterior.log_totals(field, pairs)
        described = describe(field.sequences, field.sequences, field.table, pairs)
        standard = self.null.standard(scores, described)
        # The correction only lowers scores, so pairs that fail without it need not be reversed.
        kept = standard >= self.null.standard_at(wanted)
        candidates = pairs.take(kept)
        corrected = standard[kept] - reversal_penalties(self.null, field, candidates, described[:, kept])
        log_p = np.where(scores[kept] > 0, self.null.log_p(corrected), 0)
        hits = Hits(candidates.queries, candidates.targets, scores[kept], log_p)
        return hits.take(log_p <= math.log(wanted))

    def cutoffs(self, wanted: float, pairs: int) -> Cutoffs:
        """The cutoffs for a search of so many `pairs` in all, in which a hit's chance is at most `wanted`."""
        rescored_share = 0 if self.scheme.is_plain else max(RESCORED, LEAST_RESCORED / max(pairs, 1))
        return Cutoffs(scan=max(SLACK * wanted, rescored_share), hit=wanted)

    def promising(self, queries: Packed, targets: Packed, passing: float) -> NDArray[np.bool_]:
        """For each query and target, whether the pair's chance under the plain part is at most `passing`."""
        if passing >= 1:
            return np.ones((len(queries), len(targets)), bool)
        described = describe(queries, targets, beta_of(self.scheme) * self.scheme.table)
        scores = kernel.scan(queries, targets, self.scheme)
        return self.scan_null.standard(scores, described) >= self.scan_null.standard_at(passing)
