"""Writes the learning curve of either optimiser."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from alignsmith.formats.source import Source
from alignsmith.formats.tables import row


@contextmanager
def open_log(path: Source | None, *further_columns: str) -> Iterator[Callable[..., object]]:
    """Give a function that takes a step, its training and validation values, and a value for each further column.

    Each row reaches the file at once, so that the run can be watched. With no path, nothing is written.
    """
    with open(path or os.devnull, "w", buffering=1, encoding="utf-8") as stream:
        stream.write(row("step", "train", "validation", *further_columns))
        yield lambda *cells: stream.write(row(*cells))
