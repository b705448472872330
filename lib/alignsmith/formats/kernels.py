"""Writes kernel matrices, a line at a time."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from alignsmith.formats import tables
from alignsmith.records import Record

# A header whose second word is a whole number.
_CLASS = re.compile(r"\S+\s+([+-]?\d+)(?:\s|$)")


def format_square(rows: Sequence[Record], columns: Sequence[Record], matrix: NDArray[np.float64]) -> Iterator[str]:
    """TSV with the columns' names on top and each row's name first."""
    yield tables.row("query", *(record.name for record in columns))
    for record, values in zip(rows, matrix, strict=True):
        yield tables.row(record.name, *values.tolist())


def format_libsvm(rows: Sequence[Record], matrix: NDArray[np.float64]) -> Iterator[str]:
    """LIBSVM's precomputed kernel. A row's class is the second word of its header if that is a whole number, else 0."""
    for serial, (record, values) in enumerate(zip(rows, matrix, strict=True), 1):
        class_word = _CLASS.match(record.header)
        label = class_word[1] if class_word else "0"
        cells = (f"{column}:{tables.number(value)}" for column, value in enumerate(values.tolist(), 1))
        yield f"{label} 0:{serial} {' '.join(cells)}\n"
