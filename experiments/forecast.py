"""Fit the networks of family reliability, and write them as JSON.

They learn from simulated families, the training half of HOMSTRAD and SCOP40's training superfamilies, as aligned by
MAFFT, by msa-blocks and by Kalign.
"""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from alignsmith.api import defaults
from alignsmith.core.simd import keep_freed_memory
from alignsmith.multiple.evidence import Evidence, Features
from alignsmith.multiple.reliability import EncodedFamily, random_panels, sorted_rows
from alignsmith.multiple.witnesses import Opinions
from alignsmith.records import Alignment
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.context import Floats
from alignsmith.scoring.scheme import Scheme
from common import new_parser
from judged_families import OURS, UNKNOWN, Case, homstrad, simulated, superfamilies

SIMULATED_FAMILIES = 170
MATCHES_EACH = 2500
"""The matches that are drawn from each alignment."""

LONE_RESIDUES_EACH = 150
OTHER_SCHEMES = ("align-1", "BLOSUM62", "align-plain-1", "PFASUM43")
OTHER_SCHEME_EVERY = 5
"""One family in so many is also judged under one of OTHER_SCHEMES."""


class Examples(NamedTuple):
    """The names of some features, a row of their values for each example, and whether each example is right."""

    names: list[str]
    values: Floats
    is_right: NDArray[np.bool_]

    @classmethod
    def of(cls, features: Features, chosen: NDArray[np.intp], is_right: NDArray[np.bool_]) -> Examples:
        """The chosen items of the features, of which `is_right` has one label each."""
        return cls(list(features), np.column_stack([values[chosen] for values in features.values()]), is_right)

    @classmethod
    def join(cls, parts: Sequence[Examples]) -> Examples:
        """Several sets of examples as one."""
        values = np.concatenate([part.values for part in parts])
        return cls(parts[0].names, values, np.concatenate([part.is_right for part in parts]))


def draw_examples(
    case: Case, panel: Alignment, evidence: Evidence, rng: np.random.Generator
) -> tuple[Examples, Examples]:
    """Matches and lone residues of a panel. Half of the matches' chance of being drawn is spread evenly by column."""
    matches = evidence.matches
    partners = case.partners(panel)
    second_rows = matches.row_of[matches.second]
    true_partners = partners[matches.column, matches.row_of[matches.first], second_rows]
    known = np.flatnonzero(true_partners != UNKNOWN)
    column_sizes = np.bincount(matches.column[known])
    odds = 1 / max(len(known), 1) + 1 / (column_sizes[matches.column[known]] * np.count_nonzero(column_sizes))
    drawn = known[np.argsort(rng.exponential(1 / odds))[:MATCHES_EACH]]
    is_right = true_partners[drawn] == (matches.second - matches.sequences.starts[second_rows])[drawn]

    # A lone residue is tried against one other row, at random.
    lone = rng.permutation(np.flatnonzero(np.bincount(matches.column_of)[matches.column_of] == 1))
    others = (matches.row_of[lone] + rng.integers(1, len(panel), len(lone))) % len(panel)
    lone_partners = partners[matches.column_of[lone], matches.row_of[lone], others]
    tried = np.flatnonzero(lone_partners != UNKNOWN)[:LONE_RESIDUES_EACH]
    return (
        Examples.of(evidence.of_matches, drawn, is_right),
        Examples.of(evidence.of_residues, lone[tried], lone_partners[tried] < 0),
    )


def examples_of(
    case: Case, alignments: Sequence[Alignment], scheme: Scheme, rng: np.random.Generator
) -> Iterator[tuple[Examples, Examples]]:
    """Examples from the same panel of each alignment of a case. The alignments have their rows in one order."""
    rows = sorted_rows(alignments[0])
    families = [EncodedFamily.of(alignment.take_rows(rows), scheme) for alignment in alignments]
    panel = random_panels(families[0], rng)[0]
    opinions = Opinions.of(families[0].sequences.take(panel), scheme)
    for alignment, family in zip(alignments, families, strict=True):
        shown = alignment.take_rows(rows[panel]).take_columns(np.flatnonzero(family.has_residue[panel].any(axis=0)))
        yield draw_examples(case, shown, family.evidence(panel, opinions), rng)


def training_examples(cases: Sequence[Case], scheme: Scheme, cache: Path) -> list[tuple[Examples, Examples]]:
    """The examples of matches and of lone residues from each alignment of the cases."""
    other_schemes = [load_scheme(name) for name in OTHER_SCHEMES]
    examples: list[tuple[Examples, Examples]] = []
    for number, case in enumerate(cases):
        rng = np.random.default_rng([2, number])
        aligners = ["MAFFT", OURS, "Kalign"] if number % 3 == 0 else ["MAFFT", OURS]
        alignments = [case.aligned(aligner, cache) for aligner in aligners]
        examples += examples_of(case, alignments, scheme, rng)
        if number % OTHER_SCHEME_EVERY == 0:
            other = other_schemes[number // OTHER_SCHEME_EVERY % len(other_schemes)]
            examples += examples_of(case, alignments[:2], other, rng)
    return examples


def training_cases(data: Path, cache: Path) -> list[Case]:
    """The simulated families, and then the structural ones."""
    remote = superfamilies(data, "train", most_rows=24)[::2]
    return [*simulated(data, SIMULATED_FAMILIES, cache), *homstrad(data, for_training=True), *remote]


def fit(examples: Examples, layers: tuple[int, ...], epochs: int, decay: float) -> dict[str, object]:
    """The fields of a Forecaster with hidden layers of these sizes, by Adam with a step that falls towards 0."""
    means = examples.values.mean(axis=0)
    spreads = examples.values.std(axis=0) + np.float32(1e-3)
    standardised = (examples.values - means) / spreads
    network = MLPClassifier(layers, alpha=decay, batch_size=512, random_state=np.random.RandomState(1))
    warnings.simplefilter("ignore", ConvergenceWarning)
    for epoch in range(epochs):
        network.partial_fit(standardised, examples.is_right, classes=[False, True])
        network._optimizer.learning_rate_init = 0.003 * (1 - (epoch + 1) / epochs) ** 2
    weights = [matrix.T for matrix in network.coefs_]
    biases = list(network.intercepts_)
    weights[0] = weights[0] / spreads
    biases[0] = biases[0] - weights[0] @ means
    return {"features": examples.names, "weights": list(map(_rounded, weights)), "biases": list(map(_rounded, biases))}


def _rounded(values: Floats) -> object:
    return values.astype(float).round(4).tolist()


def fit_both(examples: Sequence[tuple[Examples, Examples]]) -> str:
    """The JSON of the two networks."""
    of_matches, of_lone_residues = zip(*examples, strict=True)
    networks = {
        "matches": fit(Examples.join(of_matches), layers=(48, 16), epochs=6, decay=0.05),
        "lone_residues": fit(Examples.join(of_lone_residues), layers=(12,), epochs=40, decay=0.1),
    }
    return json.dumps(networks, separators=(",", ":")).replace("],", "],\n") + "\n"


def main() -> None:
    """Write the networks to standard output."""
    parser = new_parser(__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="a folder for simulated families and alignments")
    args = parser.parse_args()
    keep_freed_memory()
    cases = training_cases(args.data, args.cache)
    sys.stdout.write(fit_both(training_examples(cases, load_scheme(defaults.ALIGN_SCHEME), args.cache)))


if __name__ == "__main__":
    main()
