"""A progress bar on standard error, shown only on a terminal."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from alignsmith.api.progress import Progress as JobState
from alignsmith.api.progress import ProgressCallback


class Progress:
    """A handle on a bar, which does nothing if no bar is shown."""

    def __init__(self, show: Callable[[float, str], None] | None = None) -> None:
        self._show = show

    def advance(self, units: float = 1, note: str = "") -> None:
        """Count more units of work. A note stays beside the bar until the next one."""
        if self._show:
            self._show(units, note)


@contextmanager
def progress(args: Namespace, description: str, total: float | None) -> Iterator[Progress]:
    """A bar that vanishes when the block ends. `total` is None when the amount of work is unknown."""
    if not _is_wanted(args):
        yield Progress()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn() if total is None else bars.TaskProgressColumn(),
        bars.TimeElapsedColumn() if total is None else bars.TimeRemainingColumn(),
        bars.TextColumn("{task.fields[note]}", markup=False),
    )
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    display = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = display.add_task(description, total=total, note="")
    # Data that goes to the same terminal would be torn by the bar, so the bar gives way at its first write.
    shares_terminal = args.output in (None, "-") and sys.stdout.isatty()

    def show(units: float, note: str) -> None:
        display.advance(task, units)
        if note:
            display.update(task, note=note)

    with display, _before_output(display.stop if shares_terminal else None):
        yield Progress(show)


@contextmanager
def job_progress(args: Namespace) -> Iterator[ProgressCallback | None]:
    """A callback for a job of `api` that shows a bar for each stage, or None if no bar is wanted."""
    if not _is_wanted(args):
        yield None
        return
    shown = JobState("", 0, None)
    bar = Progress()

    def show(state: JobState) -> None:
        nonlocal shown, bar
        if state.stage != shown.stage:
            open_bars.close()
            bar = open_bars.enter_context(progress(args, state.stage, state.total))
            shown = state._replace(done=0)
        bar.advance(state.done - shown.done, state.note)
        shown = state

    with ExitStack() as open_bars:
        yield show


def _is_wanted(args: Namespace) -> bool:
    return not args.quiet and sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def _before_output(action: Callable[[], None] | None) -> Iterator[None]:
    """Call `action` before anything is written to standard output, as text or as bytes."""
    if action is None:
        yield
        return
    write = sys.stdout.buffer.write

    def announced(data: bytes) -> int:
        action()
        return write(data)

    vars(sys.stdout.buffer)["write"] = announced
    try:
        yield
    finally:
        vars(sys.stdout.buffer).pop("write", None)
