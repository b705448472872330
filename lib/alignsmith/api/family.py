"""Aligns one family: the job of msa-blocks."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

from alignsmith.api import defaults
from alignsmith.api.checks import require_flag, require_integer, require_number, require_path
from alignsmith.api.inputs import Sequences, as_records, blaming, label_of
from alignsmith.api.options import Options, SchemeLike, open_executor
from alignsmith.api.progress import Meter, ProgressCallback
from alignsmith.api.streams import warn_if_dna
from alignsmith.errors import LimitError, require_choice
from alignsmith.formats.source import Source
from alignsmith.formats.writers import format_alignment
from alignsmith.multiple import consistency
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import Alignment, Record
from alignsmith.scoring.catalogue import load_cover, load_scheme
from alignsmith.scoring.scheme import Mode, Scheme

if TYPE_CHECKING:
    from alignsmith.multiple.blockmethod import Settings
    from alignsmith.multiple.result import BlockColumns
    from alignsmith.pairwise.reliability import Reliability

Method = Literal["consistency", "blocks"]
METHODS: tuple[Method, ...] = get_args(Method)

RATED_FORMATS = ("stockholm", "pretty", "html")
"""The formats that show reliabilities."""

BLOCK_COLUMNS = ("block", "first_column", "last_column", "score", "row", "name", "start", "end")

# The ranges of the blocks method's numbers. Its modules are loaded only when it is chosen.
MAX_NODES_RANGE = (1, 10**8)
BOUND_RANGE = (1, 10**6)
MAX_BLOCKS_RANGE = (1, 2000)

_BLOCKS_OPTIONS = ("cover", "depth", "compact", "max_nodes", "bound", "max_blocks")


@dataclass(frozen=True, kw_only=True, eq=False)
class FamilyOptions(Options):
    """The checked options of `align_family`."""

    method: Method = "consistency"
    cover: Source = "smith"
    depth: int | Literal["all"] | None = 2
    compact: bool = True
    max_nodes: int = 5_000_000
    bound: float = 20
    max_blocks: int = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("method", self.method, METHODS)
        require_path("cover", self.cover, "a name or a path")
        if not (isinstance(self.depth, str) and self.depth == "all"):
            require_integer("depth", self.depth, 1, optional=True)
        require_flag("compact", self.compact)
        require_integer("max_nodes", self.max_nodes, *MAX_NODES_RANGE)
        require_number("bound", self.bound, *BOUND_RANGE)
        require_integer("max_blocks", self.max_blocks, *MAX_BLOCKS_RANGE)


def align_family(
    sequences: Sequences,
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
    seed: int = defaults.SEED,
    threads: int = 1,
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
) -> Alignment:
    """Align sequences as msa-blocks does, and return the rows in input order with their headers and letters.

    `sequences` is a path, a mapping of names to letters, or an iterable of strings, Records or SeqRecords.
    `method` is "consistency", or "blocks" for Porto and Barbosa's heuristic, which alone uses `cover` to
    `max_blocks`. The keywords are the options in msa-blocks(1); `compact=False` is --no-compact.
    """
    options = FamilyOptions.among(locals())
    return build_family([sequences], options, progress=progress).alignment


class Family(NamedTuple):
    """An aligned family. Its `reliability` and `blocks` are None unless they were asked for."""

    alignment: Alignment
    reliability: Reliability | None = None
    blocks: list[BlockColumns] | None = None

    def text(self, format: str) -> str:
        """The alignment in one of `formats.writers.FORMATS` or as "html", with its reliabilities if there is room."""
        if self.reliability is None:
            return format_alignment(self.alignment, format)
        if format == "html":
            from alignsmith.api.reports import format_rated_page

            return format_rated_page(self.alignment, self.reliability)
        return format_alignment(self.alignment, format, self.reliability.residues, self.reliability.columns)

    def block_rows(self) -> Iterator[tuple[object, ...]]:
        """The cells of BLOCK_COLUMNS for each block and sequence. All ranges are 1-based and inclusive."""
        positions = self.alignment.positions()
        for block_number, block in enumerate(self.blocks or (), 1):
            for row_number, row in enumerate(self.alignment.rows, 1):
                inside = positions[row_number - 1, block.start : block.stop]
                residues = inside[inside >= 0] + 1
                span = residues[[0, -1]] if len(residues) else (None, None)
                yield block_number, block.start + 1, block.stop, block.score, row_number, row.name, *span


class FamilyAligner:
    """Options with their scheme and cover loaded, so that it can align families on any worker.

    With `rated` a family comes with its reliabilities, and with `with_blocks` with its blocks.
    """

    def __init__(self, options: FamilyOptions, *, rated: bool = False, with_blocks: bool = False) -> None:
        self.options = options
        self._with_blocks = with_blocks
        by_blocks = options.method == "blocks"
        if not by_blocks and any(getattr(options, name) != getattr(FamilyOptions, name) for name in _BLOCKS_OPTIONS):
            message = "the options of the tree and its blocks have no effect without --method blocks"
            warnings.warn(message, stacklevel=1)
        self.scheme = options.load_scheme(defaults.BLOCKS_SCHEME if by_blocks else defaults.ALIGN_SCHEME)
        self._blocks_plan = _plan_blocks(options, self.scheme) if by_blocks else None
        self._judge: Scheme | None = None
        if rated or (with_blocks and not by_blocks):
            self._judge = load_scheme(defaults.ALIGN_SCHEME) if by_blocks and options.scheme is None else self.scheme

    def align(
        self, records: Sequence[Record], executor: Executor = SERIAL, progress: ProgressCallback | None = None
    ) -> Family:
        """The family of one or more records without gaps."""
        blocks = None
        if self._blocks_plan is None:
            meter = Meter(progress, "aligning", total=1)
            alignment = consistency.align_family(records, self.scheme, self.options.seed, executor, meter.advance)
        else:
            from alignsmith.multiple.blockmethod import align_blocks

            meter = Meter(progress, "pairs", total=math.comb(len(records), 2))
            alignment, blocks = align_blocks(records, *self._blocks_plan, executor, meter.advance)
        reliability = None
        if self._judge is not None:
            from alignsmith.api.assessment import judge

            judging = Meter(progress, "judging", total=1)
            reliability = judge(alignment, self._judge, self.options.seed, executor, judging.advance)
            if blocks is None and self._with_blocks:
                blocks = consistency.reliable_blocks(alignment, reliability.columns)
        return Family(alignment, reliability, blocks if self._with_blocks else None)


def build_family(
    inputs: Sequence[Sequences],
    options: FamilyOptions,
    *,
    rated: bool = False,
    with_blocks: bool = False,
    progress: ProgressCallback | None = None,
) -> Family:
    """Align the sequences of all the inputs as one family, with the extras that `FamilyAligner` describes."""
    aligner = FamilyAligner(options, rated=rated, with_blocks=with_blocks)
    records = [record for sequences in inputs for record in as_records(sequences, "sequences")]
    warn_if_dna(records, aligner.scheme)
    labels = [label_of(sequences, "sequences") for sequences in inputs]
    with open_executor(options.threads, options.scheduler) as executor, blaming(labels, LimitError):
        return aligner.align(records, executor, progress)


def _plan_blocks(options: FamilyOptions, scheme: Scheme) -> tuple[list[Scheme], Settings]:
    """The pairwise schemes and the settings of the blocks method."""
    from alignsmith.multiple import blockmethod

    chosen = defaults.BLOCKS_SCHEME if options.scheme is None else options.scheme
    from_paper = blockmethod.pairwise_schemes(scheme, name=chosen if isinstance(chosen, str) else "")
    settings = blockmethod.Settings(
        sets=load_cover(options.cover).sets,
        depth=None if options.depth == "all" else options.depth,
        compact=options.compact,
        max_nodes=options.max_nodes,
        bound=options.bound,
        max_blocks=options.max_blocks,
    )
    return [pairwise.with_gaps(options.gap_open, options.gap_extend) for pairwise in from_paper], settings
