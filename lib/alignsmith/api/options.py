"""The options that every job takes: the scheme, the seed, and where the work runs.

Each job extends `Options`. An option has one name: as a field, as a keyword of the job's call, and as the `dest`
of the command's flag. So `among` can pick the options from either the call's or the command's arguments.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from alignsmith import limits
from alignsmith.api import defaults
from alignsmith.api.checks import OptionError, require_integer, require_number, require_path, wrong_type
from alignsmith.errors import require_choice
from alignsmith.parallel import Executor, Threads
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.scheme import MAX_SCORE, MODES, Mode, Scheme

SchemeLike = str | os.PathLike[str] | Scheme

BETA_RANGE = (1e-6, 1e6)
"""The least and the greatest inverse temperature."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """Checked options. None stands for the job's default scheme, or for the scheme's own gap costs and mode."""

    scheme: SchemeLike | None = None
    gap_open: float | None = None
    gap_extend: float | None = None
    mode: Mode | None = None
    seed: int = defaults.SEED
    threads: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, Scheme | None):
            require_path("scheme", self.scheme, "a name, a path or a Scheme")
        require_number("gap_open", self.gap_open, 0, MAX_SCORE, optional=True)
        require_number("gap_extend", self.gap_extend, 0, MAX_SCORE, optional=True)
        require_choice("mode", self.mode, (*MODES, None))
        require_integer("seed", self.seed, 0)
        require_integer("threads", self.threads, 1, limits.MAX_THREADS)
        if not isinstance(self.scheduler, str | None):
            raise wrong_type("scheduler", "the address of a Dask scheduler", self.scheduler)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The options that stand among some named arguments. The rest keep their defaults."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})

    def load_scheme(self, default: str) -> Scheme:
        """The chosen scheme, or else the one named `default`, with the chosen gap costs and mode."""
        chosen = default if self.scheme is None else self.scheme
        return resolve_scheme(chosen, self.gap_open, self.gap_extend, self.mode)


def resolve_scheme(scheme: SchemeLike, gap_open: float | None, gap_extend: float | None, mode: Mode | None) -> Scheme:
    """The scheme of a name, a path or a `Scheme`, with each override that is not None."""
    if isinstance(scheme, Scheme):
        loaded = scheme.with_gaps(gap_open, gap_extend)
    else:
        loaded = load_scheme(scheme, gap_open, gap_extend)
    return replace(loaded, mode=mode) if mode else loaded


@contextmanager
def open_executor(threads: int, scheduler: str | None) -> Iterator[Executor]:
    """The Dask cluster at the address `scheduler`, or else so many local threads."""
    if not scheduler:
        yield Threads(threads)
        return
    from distributed import Client
    from distributed.comm.addressing import resolve_address

    from alignsmith.cluster import Cluster

    try:
        resolve_address(scheduler)  # A client that meets a malformed address takes a minute to close.
    except ValueError as error:
        raise OptionError(f"{{scheduler}} {scheduler}: {error}") from None
    with Client(scheduler, set_as_default=False) as client:
        yield Cluster(client)
