"""Pairs of queries and targets, and the way from a pair's ln K to its chance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from alignsmith.pairwise import posterior
from alignsmith.pairwise.batch import Indices, Pairs
from alignsmith.pairwise.field import Field, beta_of
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching import calibration, peptides
from alignsmith.searching.gumbel import Values
from alignsmith.searching.hits import Hits
from alignsmith.searching.laid import Laid, paired_field
from alignsmith.searching.null import NullModel, describe
from alignsmith.searching.reversal import REVERSED_CHANCE, reversed_scores


@dataclass(frozen=True, eq=False)
class Comparison:
    """Pairs of `queries` and `targets`. Make one with `of`.

    `field` holds the queries and then the targets, with masked residues neutral, and `pairs` are numbered in it.
    A pair's standard score under the `null` model is (ln K − origin) / unit. `placements` are those of peptides.
    """

    scheme: Scheme
    null: NullModel
    queries: Laid
    targets: Laid
    field: Field
    pairs: Pairs
    origins: Values
    units: Values
    placements: peptides.Placements

    @classmethod
    def of(cls, scheme: Scheme, null: NullModel, queries: Laid, targets: Laid, pairs: Pairs) -> Comparison:
        """The comparison of query pairs.queries[k] with target pairs.targets[k], for each k."""
        field = paired_field(queries, targets, scheme)
        numbered = Pairs(pairs.queries, pairs.targets + len(queries.sequences))
        if queries.calibrations is None:
            described = describe(queries.informative(), targets.informative(), beta_of(scheme) * scheme.table, pairs)
            origins, units = null.line(described)
        else:
            origins, units = calibration.line(
                queries.calibrations[pairs.queries], calibration.covariates(field, numbered)
            )
        letters = queries.sequences.join(targets.sequences)
        placements = peptides.placements(letters, np.append(queries.masked, targets.masked), numbered, scheme)
        return cls(scheme, null, queries, targets, field, numbered, origins, units, placements)

    def hits(self, wanted: float) -> Hits:
        """The pairs whose chance is at most `wanted`, numbered among the queries and among the targets."""
        scores = posterior.log_totals(self.field, self.pairs)
        # The correction for low complexity only lowers scores, so pairs that fail without it need not be reversed.
        promising = (scores - self.origins) / self.units >= self.null.standard_at(wanted)
        candidates = np.flatnonzero(promising | (self.placements.log_p <= math.log(wanted)))
        log_p = self.log_p(candidates, scores[candidates], self.penalties(candidates))
        log_p = np.minimum(log_p, self.placements.log_p[candidates])
        kept = candidates[log_p <= math.log(wanted)]
        pairs = self.pairs.take(kept)
        pairs = pairs._replace(targets=pairs.targets - len(self.queries.sequences))
        return Hits(*pairs, self._unmasked(pairs, scores[kept]), log_p[log_p <= math.log(wanted)])

    def penalties(self, which: Indices) -> Values:
        """What the correction for low complexity takes off the standard scores of some pairs: see `reversal`."""
        standard = (reversed_scores(self.field, self.pairs.take(which)) - self.origins[which]) / self.units[which]
        return np.maximum(standard - self.null.standard_at(REVERSED_CHANCE), 0)

    def log_p(self, which: Indices, scores: Values, penalties: Values) -> Values:
        """Ln of the chance that unrelated pairs like these reach these ln K."""
        standard = (scores - self.origins[which]) / self.units[which] - penalties
        return np.where(scores > 0, self.null.log_p(standard), 0)

    def _unmasked(self, pairs: Pairs, scores: Values) -> Values:
        """The pairs' ln K with nothing masked, given that with masks. A profile keeps its masks."""
        if self.queries.letter_scores is not None:
            return scores
        differs = _has_mask(self.queries)[pairs.queries] | _has_mask(self.targets)[pairs.targets]
        if differs.any():
            query_ids, rows = np.unique(pairs.queries[differs], return_inverse=True)
            target_ids, columns = np.unique(pairs.targets[differs], return_inverse=True)
            field = self.queries.field.take(query_ids).join(self.targets.field.take(target_ids))
            scores[differs] = posterior.log_totals(field, Pairs(rows, columns + len(query_ids)))
        return scores


def _has_mask(laid: Laid) -> np.ndarray:
    """For each sequence, whether any of its residues is masked."""
    return laid.informative().lengths < laid.sequences.lengths
