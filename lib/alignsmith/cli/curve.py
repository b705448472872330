"""The learning curve of either optimiser, as --log and --plot ask for it."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from alignsmith.api.curve import open_log


@contextmanager
def learning_curve(args: Namespace, measure: str, *further: str) -> Iterator[Callable[..., None]]:
    """Give a function that takes a step, its training and validation values, and a value for each further column.

    Rows reach `args.log` as they come, so that it can be watched. `args.plot` is drawn at the end.
    """
    rows = []
    with open_log(args.log, *further) as log:

        def add(*cells: float | None) -> None:
            rows.append(cells)
            log(*cells)

        yield add
    plot_curve(args.plot, measure, rows)


def plot_curve(path: str | None, measure: str, rows: list[tuple[float | None, ...]]) -> None:
    """Draw the rows of a learning curve, if there is a path."""
    if path:
        from alignsmith.cli import plots

        plots.learning_curve(path, measure, rows)
