"""Says how far each column of an alignment can be trusted: the job of reliability."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.api import defaults
from alignsmith.api.checks import require_number
from alignsmith.api.inputs import AlignmentLike, as_alignment, as_alignments
from alignsmith.api.options import Options, SchemeLike, open_executor
from alignsmith.api.progress import Meter, ProgressCallback
from alignsmith.api.streams import warn_if_dna
from alignsmith.errors import require_choice
from alignsmith.pairwise.reliability import Method, Reliability, pair_posteriors
from alignsmith.pairwise.reliability import assess as assess_columns
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import Alignment
from alignsmith.scoring.scheme import Mode, Scheme

DEFAULT_SCHEMES = {"posterior": defaults.ALIGN_SCHEME, "anneal": defaults.ANNEAL_SCHEME}
"""The default scheme of each method."""


@dataclass(frozen=True, kw_only=True, eq=False)
class AssessOptions(Options):
    """The checked options of `assess` and `assess_all`."""

    method: Method = "posterior"
    min: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("method", self.method, DEFAULT_SCHEMES)
        require_number("min", self.min, 0, 1)


class Assessment(NamedTuple):
    """An alignment with its reliability, and the 0-based numbers of the columns that reach `min`."""

    alignment: Alignment
    reliability: Reliability
    kept: NDArray[np.intp]

    def trimmed(self) -> Alignment:
        """The kept columns of the alignment."""
        return self.alignment.take_columns(self.kept)


def assess(
    alignment: AlignmentLike,
    *,
    method: Method = AssessOptions.method,
    scheme: SchemeLike | None = None,
    gap_open: float | None = None,
    gap_extend: float | None = None,
    mode: Mode | None = None,
    seed: int = defaults.SEED,
    threads: int = 1,
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
) -> Reliability:
    """Judge an alignment from any aligner as the command reliability does, by column and by residue.

    `alignment` is a path, an Alignment, either of Biopython's alignments, a mapping of names to rows, or an iterable
    of rows. `method` is "posterior" for probabilities, or "anneal" for the annealing index. The keywords are the
    options in reliability(1). The result has `columns`, and `residues` by row and column, with NaN for no value.
    """
    options = AssessOptions.among(locals())
    (assessment,) = Assessor(options).assess_all(iter([as_alignment(alignment, "alignment")]), progress)
    return assessment.reliability


def assess_all(
    alignments: AlignmentLike, *, progress: ProgressCallback | None = None, **options: Any
) -> Iterator[Assessment]:
    """Stream an Assessment of each alignment in a file, such as a pair stream, or of one alignment in memory.

    The keywords are those of `assess`, and `min`: the least reliability of a column that is kept.
    """
    return Assessor(AssessOptions(**options)).assess_all(as_alignments(alignments, "alignments"), progress)


def as_printed(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The values to the six significant digits of a table, so that what is decided by them agrees with it."""
    return np.array([float(f"{value:.6g}") for value in values.tolist()])


class Assessor:
    """Options with their scheme loaded, so that it can judge alignments on any worker."""

    def __init__(self, options: AssessOptions) -> None:
        self.options = options
        self.scheme: Scheme = options.load_scheme(DEFAULT_SCHEMES[options.method])

    def assess(self, alignment: Alignment, executor: Executor = SERIAL) -> Assessment:
        """Judge one checked alignment."""
        reliability = assess_columns(alignment, self.scheme, self.options.method, self.options.seed, executor)
        kept = np.flatnonzero(np.nan_to_num(as_printed(reliability.columns)) >= self.options.min)
        return Assessment(alignment, reliability, kept)

    def assess_all(self, alignments: Iterator[Alignment], progress: ProgressCallback | None) -> Iterator[Assessment]:
        """Judge checked alignments. The workers share the rows of a lone one, and otherwise take one each."""
        meter = Meter(progress, "judging", total=None)
        head = list(islice(alignments, 2))
        warn_if_dna(head[0].rows, self.scheme)
        with open_executor(self.options.threads, self.options.scheduler) as executor:
            if len(head) == 1:
                assessments = iter([self.assess(head[0], executor)])
            else:
                assessments = executor.map(Assessor.assess, self, chain(head, alignments))
            for assessment in assessments:
                yield assessment
                meter.advance()

    def posteriors(self, alignment: Alignment) -> NDArray[np.void] | None:
        """The sparse match posteriors of a pair's two sequences, or None for any other number of rows."""
        if len(alignment.rows) != 2:
            return None
        return pair_posteriors(alignment, self.scheme)
