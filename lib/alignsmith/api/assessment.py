"""Says how far each column of an alignment can be trusted, and trims it: the job of reliability."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith import codons as genes
from alignsmith.api import defaults
from alignsmith.api.checks import OptionError, require_flag, require_integer, require_number
from alignsmith.api.inputs import AlignmentLike, as_alignment, as_alignments
from alignsmith.api.options import Options, SchemeLike, open_executor
from alignsmith.api.progress import Meter, ProgressCallback
from alignsmith.api.streams import warn_if_dna
from alignsmith.errors import InputError, require_choice
from alignsmith.multiple import trimming
from alignsmith.pairwise.reliability import Method, Reliability, pair_posteriors
from alignsmith.pairwise.reliability import assess as assess_by_pairs
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import GAP, Alignment, Record
from alignsmith.scoring.scheme import Mode, Scheme

DEFAULT_SCHEMES = {"posterior": defaults.ALIGN_SCHEME, "anneal": defaults.ANNEAL_SCHEME}
"""The default scheme of each method."""

_NAMES_SHOWN = 50


@dataclass(frozen=True, kw_only=True, eq=False)
class AssessOptions(Options):
    """The checked options of `assess`, `assess_all` and `trim_alignment`."""

    method: Method = "posterior"
    min: float = 0
    trim: bool = False
    trim_ends: bool = False
    mask: float | None = None
    drop_outliers: bool = False
    codons: bool = False
    genetic_code: int = genes.STANDARD_CODE

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("method", self.method, DEFAULT_SCHEMES)
        require_number("min", self.min, 0, 1)
        require_number("mask", self.mask, 0, 1, optional=True)
        for name in ("trim", "trim_ends", "drop_outliers", "codons"):
            require_flag(name, getattr(self, name))
        require_integer("genetic_code", self.genetic_code, 1)
        if self.codons:
            try:
                genes.genetic_code(self.genetic_code)
            except InputError as error:
                raise OptionError(f"{{genetic_code}}: {error}") from None
        elif self.genetic_code != genes.STANDARD_CODE:
            raise OptionError("{genetic_code} needs {codons}")

    @property
    def cuts_columns(self) -> bool:
        """Whether an option chooses columns."""
        return self.trim or self.trim_ends or self.min > 0

    @property
    def alters(self) -> bool:
        """Whether an option may take columns, residues or rows away."""
        return self.cuts_columns or self.mask is not None or self.drop_outliers


class Assessment(NamedTuple):
    """An alignment with all its columns, how far to trust it, and what the options take from it.

    `kept` has the 0-based numbers of the columns that the options keep, and `advised` of those that `trim` would.
    `is_uncut` says that no option chose columns.
    `rows` has each row's `reliability`, and whether it is an `outlier`. `masked` marks the residues under `mask`, by
    row and column, which become `mask_letter`. `dropped` are the outliers that `drop_outliers` took from `alignment`.
    """

    alignment: Alignment
    reliability: Reliability
    kept: NDArray[np.intp]
    advised: NDArray[np.intp]
    rows: trimming.Rows
    masked: NDArray[np.bool_]
    is_uncut: bool
    mask_letter: str = "X"
    dropped: tuple[Record, ...] = ()

    def trimmed(self) -> Alignment:
        """The kept columns of the alignment, with the masked residues replaced."""
        cells = np.where(self.masked, np.uint8(ord(self.mask_letter)), self.alignment.characters())[:, self.kept]
        rows = zip(self.alignment.rows, cells, strict=True)
        return Alignment(
            tuple(Record(row.header, codes.tobytes().decode()) for row, codes in rows), self.alignment.name
        )

    def residue_counts(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """For each row, its residues, and those of them that are kept and not masked."""
        has_residue = self.alignment.characters() != ord(GAP)
        return has_residue.sum(axis=1), (has_residue & ~self.masked)[:, self.kept].sum(axis=1)


def assess(
    alignment: AlignmentLike,
    *,
    method: Method = AssessOptions.method,
    scheme: SchemeLike | None = None,
    gap_open: float | None = None,
    gap_extend: float | None = None,
    mode: Mode | None = None,
    codons: bool = AssessOptions.codons,
    genetic_code: int = AssessOptions.genetic_code,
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

    The keywords are those of `assess`, and `min`, `trim`, `trim_ends`, `mask` and `drop_outliers`. With any of these,
    a warning names the outliers and the rows that are left empty.
    """
    return Assessor(AssessOptions(**options)).assess_all(as_alignments(alignments, "alignments"), progress)


def trim_alignment(
    alignment: AlignmentLike, *, trim: bool = True, progress: ProgressCallback | None = None, **options: Any
) -> Alignment:
    """The alignment that `reliability --trim --format fasta` writes. The keywords are those of `assess_all`."""
    (assessment,) = assess_all(as_alignment(alignment, "alignment"), trim=trim, progress=progress, **options)
    return assessment.trimmed()


def as_printed(values: NDArray[np.floating]) -> NDArray[np.float64]:
    """The values to the six significant digits of a table, so that what is decided by them agrees with it."""
    return np.array([float(f"{value:.6g}") for value in values.tolist()])


def judge(
    alignment: Alignment,
    scheme: Scheme,
    seed: int,
    executor: Executor = SERIAL,
    advance: Callable[[float], None] = lambda _: None,
) -> Reliability:
    """The reliability by the method "posterior": that of a pair for up to two rows, and else that of a family."""
    if len(alignment.rows) <= 2:
        return assess_by_pairs(alignment, scheme, "posterior", seed, executor)
    from alignsmith.multiple.reliability import assess_family

    return assess_family(alignment, scheme, seed, executor, advance)


def assessment_of(alignment: Alignment, reliability: Reliability, options: AssessOptions) -> Assessment:
    """What the options `min`, `trim`, `trim_ends` and `mask` take from an alignment of this reliability."""
    has_residue = alignment.characters() != ord(GAP)
    columns = as_printed(reliability.columns)
    rows = trimming.judge_rows(has_residue, reliability)
    kin = has_residue[~rows.outlier]
    among_kin = trimming.without_outliers(has_residue, columns, rows.outlier)
    is_advised = trimming.choose_columns(kin, among_kin)
    is_kept = np.nan_to_num(columns) >= options.min
    if options.trim:
        is_kept &= is_advised
    if options.trim_ends:
        is_kept &= trimming.inside_ends(kin, among_kin)
    masked = reliability.residues < (options.mask or 0)
    kept = np.flatnonzero(is_kept)
    advised = np.flatnonzero(is_advised)
    return Assessment(alignment, reliability, kept, advised, rows, masked, is_uncut=not options.cuts_columns)


class Assessor:
    """Options with their scheme loaded, so that it can judge alignments on any worker."""

    def __init__(self, options: AssessOptions) -> None:
        self.options = options
        self.scheme: Scheme = options.load_scheme(DEFAULT_SCHEMES[options.method])
        if options.codons and not self.scheme.is_protein:
            raise OptionError("{codons} judges proteins, so it needs a scheme for proteins")

    def assess_all(self, alignments: Iterator[Alignment], progress: ProgressCallback | None) -> Iterator[Assessment]:
        """Judge checked alignments. The workers share the rows of a lone one, and otherwise take one each."""
        tasks = map(self._task_of, alignments)
        head = list(islice(tasks, 2))
        is_lone = len(head) == 1
        if not self.options.codons:
            warn_if_dna(head[0].judged.rows, self.scheme, advice="try --codons or -m NUC.4.4")
        with open_executor(self.options.threads, self.options.scheduler) as executor:
            if is_lone:
                assessments = iter([self._assess(head[0], executor, progress)])
            else:
                assessments = executor.map(Assessor._assess, self, chain(head, tasks))
            meter = Meter(None if is_lone else progress, "judging", total=None)
            for assessment in assessments:
                if self.options.alters:
                    _warn_of_rows(assessment, place="" if is_lone else f"alignment {assessment.alignment.name}: ")
                yield assessment
                meter.advance()

    def posteriors(self, alignment: Alignment) -> NDArray[np.void] | None:
        """The sparse match posteriors of a pair's two sequences, or None for any other number of rows, or codons."""
        if len(alignment.rows) != 2 or self.options.codons:
            return None
        return pair_posteriors(alignment, self.scheme)

    def _task_of(self, alignment: Alignment) -> _Task:
        """Translation warns, so it is done here and not on a worker."""
        if not self.options.codons:
            return _Task(alignment, alignment)
        return _Task(alignment, genes.translate_alignment(alignment, genes.genetic_code(self.options.genetic_code)))

    def _assess(self, task: _Task, executor: Executor = SERIAL, progress: ProgressCallback | None = None) -> Assessment:
        assessment = self._assess_rows(task.judged, executor, Meter(progress, "judging", total=1))
        is_dropped = assessment.rows.outlier & self.options.drop_outliers
        if is_dropped.any():
            rest = task.judged.take_rows(~is_dropped)
            assessment = self._assess_rows(rest, executor, Meter(progress, "judging the rest", total=1))
            # The columns that only the outliers had go with them.
            was_theirs = _is_occupied(task.judged) & ~_is_occupied(rest)
            assessment = assessment._replace(kept=assessment.kept[~was_theirs[assessment.kept]])
        if self.options.codons:
            assessment = spread_over_codons(assessment, task.given.take_rows(~is_dropped))
        elif not self.scheme.is_protein and "N" in self.scheme.letters:
            assessment = assessment._replace(mask_letter="N")
        return assessment._replace(dropped=tuple(compress(task.given.rows, is_dropped)))

    def _assess_rows(self, alignment: Alignment, executor: Executor, meter: Meter) -> Assessment:
        options = self.options
        if options.method == "anneal":
            reliability = assess_by_pairs(alignment, self.scheme, "anneal", options.seed, executor)
        else:
            reliability = judge(alignment, self.scheme, options.seed, executor, meter.advance)
        meter.finish()
        return assessment_of(alignment, reliability, options)


class _Task(NamedTuple):
    """An alignment as it was `given`, and as it is `judged`: the same, or its proteins."""

    given: Alignment
    judged: Alignment


def _is_occupied(alignment: Alignment) -> NDArray[np.bool_]:
    return np.any(alignment.characters() != ord(GAP), axis=0)


def spread_over_codons(of_proteins: Assessment, bases: Alignment) -> Assessment:
    """The assessment of a codon alignment, in which each base has what its amino acid has."""
    is_base = bases.characters() != ord(GAP)
    columns, residues = of_proteins.reliability
    by_base = np.where(is_base, residues.repeat(genes.CODON, axis=1), np.float32(np.nan))
    return of_proteins._replace(
        alignment=bases,
        reliability=Reliability(columns.repeat(genes.CODON), by_base),
        kept=_bases_of(of_proteins.kept),
        advised=_bases_of(of_proteins.advised),
        masked=of_proteins.masked.repeat(genes.CODON, axis=1) & is_base,
        mask_letter="N",
    )


def _bases_of(codons: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.add.outer(genes.CODON * codons, np.arange(genes.CODON)).ravel()


def _warn_of_rows(assessment: Assessment, place: str) -> None:
    """Name the rows that were dropped, the outliers that stay, and the rows that keep no residue."""
    rows = assessment.alignment.rows
    _, kept_residues = assessment.residue_counts()
    advice = "" if assessment.dropped else "; --drop-outliers removes such rows"
    notes = {
        "dropped as outliers: {}": assessment.dropped,
        "outliers, unrelated or misaligned: {}" + advice: list(compress(rows, assessment.rows.outlier)),
        "rows left empty: {}": list(compress(rows, kept_residues == 0)),
    }
    for template, named in notes.items():
        if named:
            warnings.warn(place + template.format(_listed(named)), stacklevel=2)


def _listed(rows: Sequence[Record]) -> str:
    shown = ", ".join(row.name or "(no name)" for row in rows[:_NAMES_SHOWN])
    return shown if len(rows) <= _NAMES_SHOWN else f"{shown} and {len(rows) - _NAMES_SHOWN:,} more"
