"""Writes judged alignments as one web page that needs no other file. Its markup, style and script are in viewer/."""

from __future__ import annotations

import base64
import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from string import Template
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.formats.marks import start_of
from alignsmith.records import GAP, Alignment, Record

_VIEWER = os.path.join(os.path.dirname(__file__), "viewer")
_NO_VALUE = 127  # In a residue's byte, in place of a percentage. viewer.js has the same two constants.
_MASKED = 128  # Added to a residue's byte.


class View(NamedTuple):
    """What the page shows of one alignment. Reliabilities are NaN where there is none.

    `is_kept` marks columns, and `is_advice` says that nobody asked for the others to be cut. `is_masked` is rows by
    columns. `dropped` are outliers that are no longer among the rows.
    """

    alignment: Alignment
    residue_reliability: NDArray[np.float32]
    column_reliability: NDArray[np.float64]
    row_reliability: NDArray[np.float64]
    is_outlier: NDArray[np.bool_]
    is_kept: NDArray[np.bool_]
    is_advice: bool
    is_masked: NDArray[np.bool_]
    dropped: Sequence[Record]


def format_page(views: Iterable[View]) -> str:
    """The page. All text from the input is JSON data in ASCII, and a policy lets only the page's own script run."""
    data = json.dumps([_fields_of(view) for view in views], separators=(",", ":"))
    for markup in "<>&":
        data = data.replace(markup, f"\\u{ord(markup):04x}")
    script = _read("viewer.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Template(_read("viewer.html")).substitute(style=_read("viewer.css"), script=script, digest=digest, data=data)


def _read(name: str) -> str:
    with open(os.path.join(_VIEWER, name), encoding="utf-8") as stream:
        return stream.read()


def _fields_of(view: View) -> dict[str, object]:
    """`residues` is a byte for each residue, row by row, in base 64: its whole percentage, plus _MASKED."""
    rows = view.alignment.rows
    has_residue = view.alignment.characters() != ord(GAP)
    percentages = np.nan_to_num(100 * view.residue_reliability[has_residue], nan=_NO_VALUE).astype(np.uint8)
    percentages[view.is_masked[has_residue]] += _MASKED
    return {
        "name": view.alignment.name,
        "headers": [row.header for row in rows],
        "starts": [start_of(row.header) for row in rows],
        "rows": [row.letters for row in rows],
        "residues": base64.b64encode(percentages.tobytes()).decode(),
        "columnReliability": _numbers(view.column_reliability),
        "rowReliability": _numbers(view.row_reliability),
        "outliers": np.flatnonzero(view.is_outlier).tolist(),
        "kept": np.flatnonzero(view.is_kept).tolist(),
        "isAdvice": view.is_advice,
        "dropped": [row.header for row in view.dropped],
    }


def _numbers(values: NDArray[np.float64]) -> list[float | None]:
    return [None if np.isnan(value) else round(value, 6) for value in values.tolist()]
