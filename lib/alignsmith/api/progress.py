"""How a long job tells its caller how far it is."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from alignsmith.api.checks import wrong_type


class Progress(NamedTuple):
    """The state of a job: `done` of `total` units in its current stage. `total` is None while it is unknown."""

    stage: str
    done: float
    total: float | None
    note: str = ""


ProgressCallback = Callable[[Progress], object]


class Meter:
    """Counts the work of one stage, and reports it to a callback, if there is one, from 0 on."""

    def __init__(self, callback: ProgressCallback | None, stage: str, total: float | None) -> None:
        if callback is not None and not callable(callback):
            raise wrong_type("progress", "a function of one argument", callback)
        self._callback = callback
        self._state = Progress(stage, 0, total)
        self.advance(0)

    def advance(self, units: float = 1, note: str = "") -> None:
        """Count more units of work. A note stays until the next one."""
        if self._callback is not None:
            self._state = self._state._replace(done=self._state.done + units, note=note or self._state.note)
            self._callback(self._state)

    def finish(self) -> None:
        """Count all the work that is left of a known total."""
        self._state = self._state._replace(done=max(self._state.total or 0, self._state.done))
        self.advance(0)
