"""Saves the calls' results in the formats that the commands write."""

from __future__ import annotations

import os

from alignsmith.api.checks import require_path, wrong_type
from alignsmith.api.files import open_atomic
from alignsmith.api.inputs import AlignmentLike, as_alignment
from alignsmith.errors import InputError, require_choice
from alignsmith.formats.writers import FORMATS, format_alignment
from alignsmith.pairwise.reliability import Reliability
from alignsmith.scoring.scheme import Scheme
from alignsmith.scoring.text import format_scheme


def save_alignment(
    alignment: AlignmentLike,
    path: str | os.PathLike[str],
    *,
    format: str = "fasta",
    reliability: Reliability | None = None,
) -> None:
    """Write an alignment atomically. Stockholm also holds the `reliability` that `assess` gave for it."""
    require_path("path", path)
    require_choice("format", format, FORMATS)
    checked = as_alignment(alignment, "alignment")
    if reliability is None:
        text = format_alignment(checked, format)
    elif not isinstance(reliability, Reliability):
        raise wrong_type("reliability", "the result of assess", reliability)
    elif reliability.residues.shape != (len(checked.rows), checked.width):
        raise InputError("the reliability is that of another alignment: the rows or columns differ in number")
    else:
        text = format_alignment(checked, format, reliability.residues, reliability.columns)
    with open_atomic(path) as stream:
        stream.write(text)


def save_scheme(scheme: Scheme, path: str | os.PathLike[str]) -> None:
    """Write a scheme atomically, as the text that every command's -m reads."""
    require_path("path", path)
    if not isinstance(scheme, Scheme):
        raise wrong_type("scheme", "a Scheme", scheme)
    with open_atomic(path) as stream:
        stream.write(format_scheme(scheme))
