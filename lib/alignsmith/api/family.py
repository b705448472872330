"""Aligns one family: the job of msa-blocks."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

from alignsmith.api import defaults
from alignsmith.api.aligned_family import Family
from alignsmith.api.checks import OptionError, wrong_type
from alignsmith.api.family_aligner import FamilyAligner
from alignsmith.api.family_options import FamilyOptions as FamilyOptions
from alignsmith.api.family_options import Method, Order
from alignsmith.api.files import describe_os_error, open_atomic
from alignsmith.api.inputs import (
    AlignmentLike,
    Sequences,
    as_alignments,
    as_records,
    blaming,
    is_iterable,
    is_path,
    label_of,
)
from alignsmith.api.options import SchemeLike, open_executor
from alignsmith.api.progress import ProgressCallback
from alignsmith.errors import InputError, LimitError
from alignsmith.formats.source import Source
from alignsmith.records import Alignment, Record
from alignsmith.scoring.scheme import Mode

if TYPE_CHECKING:
    pass


def align_family(
    sequences: Sequences | Iterable[AlignmentLike],
    *,
    method: Method = FamilyOptions.method,
    scheme: SchemeLike | None = None,
    gap_open: float | None = None,
    gap_extend: float | None = None,
    mode: Mode | None = None,
    cover: Source = FamilyOptions.cover,
    depth: int | Literal["all"] | None = FamilyOptions.depth,
    compact: bool = FamilyOptions.compact,
    max_nodes: int = FamilyOptions.max_nodes,
    bound: float = FamilyOptions.bound,
    max_blocks: int = FamilyOptions.max_blocks,
    add: AlignmentLike | None = None,
    keep_length: bool = False,
    merge: bool = False,
    tree: Source | None = None,
    guide_tree: Source | None = None,
    order: Order = FamilyOptions.order,
    codons: bool = False,
    genetic_code: int = FamilyOptions.genetic_code,
    seed: int = defaults.SEED,
    threads: int = 1,
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
) -> Alignment:
    """Align sequences as msa-blocks does, and return the rows in input order with their headers and letters.

    `sequences` is a path, a mapping of names to letters, or an iterable of strings, Records or SeqRecords.
    `method` is "consistency", or "blocks" for Porto and Barbosa's heuristic, which alone uses `cover` to
    `max_blocks`. The keywords are the options in msa-blocks(1); `compact=False` is --no-compact.

    `add` is an alignment or its path, to which the sequences are added. With `merge`, `sequences` is a list of
    alignments or paths. `guide_tree` is a Newick file to read, and `tree` one to write.
    """
    options = FamilyOptions.among(locals())
    family = build_family(_several(sequences) if merge else [sequences], options, progress=progress)
    if tree is not None and family.tree is not None:
        try:
            with open_atomic(tree) as stream:
                stream.write(family.tree)
        except OSError as error:
            raise InputError(describe_os_error(error)) from None
    return family.alignment


def _several(alignments: Any) -> list[Any]:
    """The inputs of a merge. One path may hold several alignments."""
    if is_path(alignments) or isinstance(alignments, Alignment):
        return [alignments]
    if not is_iterable(alignments):
        raise wrong_type("sequences", "a list of alignments or paths, with merge", alignments)
    inputs = list(alignments)
    if not inputs:
        raise InputError("sequences: no alignments")
    return inputs


def build_family(
    inputs: Sequence[Any],
    options: FamilyOptions,
    *,
    rated: bool = False,
    with_blocks: bool = False,
    progress: ProgressCallback | None = None,
) -> Family:
    """Align the sequences or alignments of all the inputs as one family, with the extras of `FamilyAligner`."""
    _protect_inputs(options.tree, [*inputs, options.add, options.scheme])
    aligner = FamilyAligner(options, rated=rated, with_blocks=with_blocks)
    labels = [label_of(given, "sequences") for given in inputs]
    records: list[Record] = []
    alignments: list[Alignment] = []
    for given, label in zip(inputs, labels, strict=True):
        if options.merge:
            alignments += [aligner.checked(alignment, label) for alignment in as_alignments(given, "sequences")]
        else:
            records += as_records(given, "sequences")
    aligner.check(records, labels)
    with open_executor(options.threads, options.scheduler) as executor, blaming(labels, LimitError):
        family = (
            aligner.merge(alignments, executor, progress)
            if options.merge
            else aligner.align(records, executor, progress)
        )
    aligner.warn_of_loss(family)
    return family


def _protect_inputs(tree: Source | None, inputs: Sequence[object]) -> None:
    if tree is None:
        return
    files = (given for given in inputs if is_path(given) and os.path.isfile(given))
    if os.path.realpath(tree) in map(os.path.realpath, files):
        raise OptionError("{tree} names a file to write, and would replace an input")
