"""Computes a kernel matrix: the job of lakernel --gram."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from alignsmith.api.checks import OptionError, require_flag
from alignsmith.api.inputs import Sequences
from alignsmith.api.options import open_executor
from alignsmith.api.rounds import check_held_pairs
from alignsmith.api.searches import KernelOptions, pack
from alignsmith.api.streams import stream_records
from alignsmith.errors import require_choice
from alignsmith.pairwise import kernel
from alignsmith.records import Record

FORMS: tuple[kernel.Form, ...] = get_args(kernel.Form)
_BYTES_PER_ENTRY = 40


@dataclass(frozen=True, kw_only=True, eq=False)
class GramOptions(KernelOptions):
    """The checked options of `gram_matrix`. A `form` of None is "log"."""

    form: kernel.Form | None = None
    psd: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("form", self.form, (*FORMS, None))
        require_flag("psd", self.psd)


class GramMatrix(NamedTuple):
    """Kernel values, with a row for each of `queries` and a column for each of `targets`."""

    queries: list[Record]
    targets: list[Record]
    values: NDArray[np.float64]


def gram_matrix(queries: Sequences, targets: Sequences | None = None, **options: Any) -> GramMatrix:
    """The kernel matrix of the queries with themselves, or with the targets.

    `form` is "log" for ln K (the default), "raw" for K, or "normalised" for ln K scaled to a diagonal of 1.
    `psd=True` raises the diagonal until the matrix is positive semi-definite. The scheme, `beta`, `threads` and
    `scheduler` are chosen as in `search`.
    """
    return build_gram(queries, targets, GramOptions(**options))


def build_gram(queries: Sequences, targets: Sequences | None, options: GramOptions) -> GramMatrix:
    """Do the work of `gram_matrix`."""
    if options.psd and targets is not None:
        raise OptionError("{psd} needs a square matrix, from one file")
    scheme = options.kernel_scheme()
    rows = list(stream_records(queries, "queries", scheme))
    columns = rows if targets is None else list(stream_records(targets, "targets", scheme))
    check_held_pairs(len(rows) * len(columns), _BYTES_PER_ENTRY)
    packed_targets = None if targets is None else pack(columns, scheme)
    with open_executor(options.threads, options.scheduler) as executor:
        values = kernel.gram(pack(rows, scheme), packed_targets, scheme, options.form or "log", executor)
    if options.psd:
        values = kernel.positive_semidefinite(values, normalised=options.form == "normalised")
    return GramMatrix(rows, columns, values)
