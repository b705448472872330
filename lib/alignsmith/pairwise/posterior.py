"""Sums over alignments: ln K, match posteriors, expected counts, and the alignment of maximum expected accuracy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import paths
from alignsmith.core.sumproduct import Passes
from alignsmith.pairwise.batch import Indices, Pairs, Paths
from alignsmith.pairwise.field import Counts, Field
from alignsmith.scoring.context import Floats

FLOOR = 0.02
"""Posteriors below this are not kept."""

DECODING_FLOOR = 0.05
"""When one pair is aligned, posteriors below this count as 0. They cost time, and gain no measured accuracy."""

LOCAL_EDGE = 0.25
"""A local alignment starts and ends with a pair that is at least this likely."""


_LOG_K = 0  # The row of `Passes.outcome` that holds ln K.


class Posteriors(NamedTuple):
    """The sparse posteriors of some pairs. Those of pair k are entries[starts[k]:starts[k + 1]].

    An entry has the fields `i` (a position in the query), `j` (one in the target) and `posterior`. A pair's entries
    come in order of falling i.
    """

    entries: NDArray[np.void]
    starts: Indices


class Support(NamedTuple):
    """Posteriors by residue, for the residues of each pair in turn.

    `at_partner`: for each query residue, the posterior of the partner that it was given.
    `query_paired`: for each query residue, its chance of having any partner.
    `target_paired`: the same for each target residue.
    """

    at_partner: Floats
    query_paired: Floats
    target_paired: Floats


def log_totals(field: Field, pairs: Pairs) -> NDArray[np.float64]:
    """Each pair's ln K: the logarithm of the summed weights of all its alignments."""
    passes = Passes(field, *pairs)
    passes.totals()
    return passes.outcome[_LOG_K]


def posteriors(field: Field, pairs: Pairs, floor: float = FLOOR) -> Posteriors:
    """The probability, where it is above `floor`, that residue i of the query pairs with residue j of the target."""
    entries, starts = Passes(field, *pairs).sparse(floor)
    return Posteriors(entries, starts)


def support(field: Field, pairs: Pairs, partners: NDArray[np.int32]) -> Support:
    """Exact posteriors for given alignments.

    `partners` holds a position in the target, or -1, for each residue of each pair's query in turn.
    """
    return Support(*Passes(field, *pairs, partners).given())


def add_counts(
    counts: Counts,
    field: Field,
    pairs: Pairs,
    weights: NDArray[np.float64],
    partners: NDArray[np.int32] | None = None,
    bonuses: Floats | None = None,
) -> NDArray[np.float64]:
    """Add each pair's expected counts, times its weight, to `counts`. Returns each pair's ln K.

    `partners` is as for `support`. `bonuses` are nats added to the score of each query residue with its partner.
    """
    passes = Passes(field, *pairs, partners, bonuses)
    passes.count(weights, counts)
    return passes.outcome[_LOG_K]


def align(field: Field, pairs: Pairs) -> tuple[NDArray[np.float64], Paths]:
    """Align each pair for the most residue pairs expected to be right. Returns that expected number, and the paths."""
    lengths = field.sequences.lengths[np.column_stack(pairs)]
    return decode(posteriors(field, pairs, DECODING_FLOOR), lengths, field.local)


def decode(
    found: Posteriors, lengths: Indices, local: bool = False, gap_costs: Floats | None = None
) -> tuple[NDArray[np.float64], Paths]:
    """For each pair, the greatest sum of the posteriors `found` along a path, and that path.

    `lengths` has a row for each pair: the length of its query and of its target. With `gap_costs`, a pair's path
    must gain that much by each of its gaps, so that it does not take half of each of two placements that tie.
    """
    expected, ranges, steps, bounds = paths.chains(*found, lengths, local, LOCAL_EDGE, gap_costs)
    return expected, Paths(ranges, steps, bounds)
