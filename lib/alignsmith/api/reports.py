"""An assessment as something to look at: a web page, or annotations for Jalview."""

from __future__ import annotations

import os
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from alignsmith.api.assessment import Assessment, AssessOptions, as_printed, assessment_of
from alignsmith.api.checks import require_path, wrong_type
from alignsmith.api.files import open_atomic
from alignsmith.errors import require_choice
from alignsmith.formats import jalview, page
from alignsmith.pairwise.reliability import Reliability
from alignsmith.records import Alignment

REPORT_FORMATS = ("html", "jalview")


def format_page(assessments: Iterable[Assessment]) -> str:
    """One self-contained HTML page of the alignments, each with all its columns.

    It marks the columns that the options cut or, if they cut none, those that `trim` would.
    """
    return page.format_page(map(_view_of, assessments))


def format_rated_page(alignment: Alignment, reliability: Reliability) -> str:
    """The page of one alignment whose reliability is known."""
    return format_page([assessment_of(alignment, reliability, AssessOptions())])


def _marks(columns: NDArray[np.intp], width: int) -> NDArray[np.bool_]:
    is_marked = np.zeros(width, bool)
    is_marked[columns] = True
    return is_marked


def _view_of(assessment: Assessment) -> page.View:
    alignment = assessment.alignment
    shown_kept = assessment.advised if assessment.is_uncut else assessment.kept
    return page.View(
        alignment,
        residue_reliability=assessment.reliability.residues,
        column_reliability=as_printed(assessment.reliability.columns),
        row_reliability=assessment.rows.reliability,
        is_outlier=assessment.rows.outlier,
        is_kept=_marks(shown_kept, alignment.width),
        is_advice=assessment.is_uncut,
        is_masked=assessment.masked,
        dropped=assessment.dropped,
    )


def format_annotations(assessment: Assessment) -> str:
    """A Jalview annotation file for `assessment.trimmed()`. If no option cuts columns, it marks what `trim` would."""
    kept = assessment.kept
    is_cut = ~_marks(assessment.advised, assessment.alignment.width)[kept] if assessment.is_uncut else None
    return jalview.format_annotations(as_printed(assessment.reliability.columns[kept]), is_cut, assessment.rows.outlier)


def save_report(assessment: Assessment, path: str | os.PathLike[str], *, format: str = "html") -> None:
    """Write one result of `assess_all` atomically, as reliability's --format html or jalview does."""
    if not isinstance(assessment, Assessment):
        raise wrong_type("assessment", "one result of assess_all", assessment)
    require_path("path", path)
    require_choice("format", format, REPORT_FORMATS)
    text = format_page([assessment]) if format == "html" else format_annotations(assessment)
    with open_atomic(path) as stream:
        stream.write(text)
