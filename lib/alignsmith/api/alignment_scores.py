"""Scores files of alignments against references: the first job of alnscore."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from alignsmith.api.checks import wrong_type
from alignsmith.api.inputs import is_path
from alignsmith.api.progress import Meter, ProgressCallback
from alignsmith.errors import InputError
from alignsmith.evaluation.accuracy import Comparison, match_alignments, score_comparison
from alignsmith.evaluation.rmsd import alignment_deviation
from alignsmith.formats.alignments import read_alignments
from alignsmith.formats.marks import range_of, start_of
from alignsmith.formats.source import Source, expand_sources, origin_of, stem_of
from alignsmith.formats.structures import StructureFolder
from alignsmith.records import Record

_FilesByStem = dict[str, list[str]]


class AlignmentScore(NamedTuple):
    """A row of alnscore's table. NaN stands for a value that is undefined, or that needs structures."""

    name: str
    sp: float
    tc: float
    rmsd: float = math.nan
    aligned: float = math.nan


class _Couple(NamedTuple):
    """A reference file, and the files that hold its test alignments."""

    reference: str
    tests: list[str]


def score_alignments(
    reference: Source, test: Source, *, structures: Source | None = None, progress: ProgressCallback | None = None
) -> list[AlignmentScore]:
    """The score of each test alignment against its reference, as alnscore gives it.

    `reference` and `test` are files or folders; files in folders are coupled by their stems. With `structures`, a
    folder of PDB or mmCIF files, the scores also have the RMSD and the share of residues aligned.
    """
    for name, path in (("reference", reference), ("test", test)):
        if not is_path(path):
            raise wrong_type(name, "the path of a file or folder", path)
    folder = StructureFolder(os.fspath(structures)) if structures else None
    couples = _couple_files(os.fspath(reference), os.fspath(test))
    meter = Meter(progress, "scoring", total=len(couples))
    scores = []
    for couple in couples:
        stem = stem_of(couple.reference)
        for score in _score_couple(couple, folder):
            # Pair numbers repeat from file to file, so they take their file's stem.
            needs_stem = len(couples) > 1 and not score.name.startswith(stem)
            scores.append(score._replace(name=f"{stem}:{score.name}") if needs_stem else score)
        meter.advance()
    return scores


def mean_score(scores: Sequence[AlignmentScore]) -> AlignmentScore:
    """The row named "mean", with each column's mean over the values that are not NaN."""
    means = []
    for column in AlignmentScore._fields[1:]:
        values = [getattr(score, column) for score in scores]
        known = [value for value in values if not math.isnan(value)]
        means.append(math.fsum(known) / len(known) if known else math.nan)
    return AlignmentScore("mean", *means)


def _score_couple(couple: _Couple, structures: StructureFolder | None) -> Iterator[AlignmentScore]:
    references = list(read_alignments(couple.reference))
    tests = [alignment for path in couple.tests for alignment in read_alignments(path)]
    try:
        for comparison in match_alignments(references, tests):
            yield _score(comparison, structures)
    except InputError as error:
        test_origin = origin_of(couple.tests[0]) if len(couple.tests) == 1 else os.path.commonpath(couple.tests)
        raise InputError(f"{test_origin} against {origin_of(couple.reference)}: {error}") from None


def _score(comparison: Comparison, structures: StructureFolder | None) -> AlignmentScore:
    rows = zip(comparison.reference.rows, comparison.test.rows, strict=True)
    starts = [(_marked_start(reference), _marked_start(test)) for reference, test in rows]
    accuracy = score_comparison(comparison, starts)
    if structures is None:
        return AlignmentScore(comparison.name, accuracy.sp, accuracy.tc)
    rmsd, aligned = _deviation(comparison, structures)
    return AlignmentScore(comparison.name, accuracy.sp, accuracy.tc, rmsd, aligned)


def _marked_start(row: Record) -> int:
    """The 1-based start of a row with a range mark, or 0 for a row that holds its whole sequence."""
    return start_of(row.header) if range_of(row.header) else 0


def _deviation(comparison: Comparison, structures: StructureFolder) -> tuple[float, float]:
    """The test's RMSD and share aligned. A local row is placed in its whole sequence where the reference has that."""
    traces = []
    skipped = []
    for reference, test in zip(comparison.reference.rows, comparison.test.rows, strict=True):
        if range_of(test.header) and not range_of(reference.header):
            traces.append(structures.trace(reference))
            skipped.append(start_of(test.header) - 1)
        else:
            traces.append(structures.trace(test))
            skipped.append(0)
    return alignment_deviation([test.letters for test in comparison.test.rows], traces, skipped)


def _couple_files(reference: str, test: str) -> list[_Couple]:
    """Couple the files that have one stem. If none do, a lone reference file goes with all the test files."""
    references = _files_by_stem(reference)
    tests = _files_by_stem(test)
    shared_stems = [stem for stem in references if stem in tests]
    if not shared_stems:
        if not os.path.isdir(reference):
            return [_Couple(reference, [_preferred_file(files) for files in tests.values()])]
        raise InputError(f"{origin_of(test)}: no file's name matches a reference in {reference}, but for the extension")
    couples = [_Couple(_preferred_file(references[stem]), [_preferred_file(tests[stem])]) for stem in shared_stems]
    if os.path.isdir(reference) and os.path.isdir(test):
        _warn_of_skipped(reference, references, partners=tests, partner_kind="test")
        _warn_of_skipped(test, tests, partners=references, partner_kind="reference")
    return couples


def _warn_of_skipped(folder: str, files: _FilesByStem, partners: _FilesByStem, partner_kind: str) -> None:
    skipped = [stem for stem in files if stem not in partners]
    if skipped:
        message = f"{folder}: {len(skipped)} skipped for want of a {partner_kind}, such as {skipped[0]}"
        warnings.warn(message, stacklevel=1)


def _files_by_stem(source: str) -> _FilesByStem:
    files: _FilesByStem = {}
    for path in expand_sources([source]):
        files.setdefault(stem_of(path), []).append(path)
    return files


def _preferred_file(files: list[str]) -> str:
    """The one to score of some files with one stem."""
    best_rank = min(map(_file_rank, files))
    best = [path for path in files if _file_rank(path) == best_rank]
    if len(best) > 1:
        raise InputError(f"{best[0]} and {best[1]} have the same stem, so it is not clear which to score")
    return best[0]


def _file_rank(path: str) -> int:
    """BAliBASE's XML comes first, as only it marks the core, and its unaligned TFA comes last."""
    _, extension = os.path.splitext(path.removesuffix(".gz"))
    return {".xml": 0, ".tfa": 2}.get(extension.lower(), 1)
