"""Writes reliabilities as a Jalview annotation file: tab-separated records, with a bar after each column's field."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from alignsmith.formats import tables

# The colours of the indices 0 to 9, as on the web page: from orange through white to blue, but dark enough for bars.
_BAR_COLOURS = ("b35806", "c96f0e", "e08214", "f0a043", "fdb863", "b8c7d9", "92b9dc", "6aa3d5", "4388c5", "2166ac")


def format_annotations(
    column_reliability: NDArray[np.float64], is_cut: NDArray[np.bool_] | None, is_outlier: NDArray[np.bool_]
) -> str:
    """A bar graph of the columns' reliabilities (NaN for none), a row that marks any cut, and a group of outliers.

    Rows are given by their numbers, so the file does not depend on their names.
    """
    bars = _fields(map(_bar, column_reliability.tolist()))
    lines = [
        "JALVIEW_ANNOTATION\n",
        tables.row("BAR_GRAPH", "Reliability", "How far each column can be trusted, from 0 to 1", bars),
    ]
    if is_cut is not None:
        marks = _fields("x" if cut else "" for cut in is_cut.tolist())
        lines.append(tables.row("NO_GRAPH", "Trim", "x marks the columns that reliability --trim cuts", marks))
        lines.append(tables.row("ROWPROPERTIES", "Trim", "showalllabs=true"))
    if is_outlier.any() and len(column_reliability):
        numbers = ",".join(map(str, np.flatnonzero(is_outlier) + 1))
        lines.append(tables.row("SEQUENCE_GROUP", "Outliers", 1, len(column_reliability), numbers))
        lines.append(tables.row("PROPERTIES", "Outliers", "outlineColour=red", "idColour=ffb3b3"))
    return "".join(lines)


def _fields(values: Iterable[str]) -> str:
    """Each value with a bar after it. Jalview would take a record without any bar for a description."""
    return "".join(f"{value}|" for value in values) or "|"


def _bar(reliability: float) -> str:
    """The height, the character under the bar, the tooltip and the colour."""
    if np.isnan(reliability):
        return ""
    index = min(int(10 * reliability), 9)
    return f"{tables.number(reliability)},{index},reliability {reliability:.3f},[{_BAR_COLOURS[index]}]"
