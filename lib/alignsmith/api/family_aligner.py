"""The worker of msa-blocks, which turns checked records into an aligned family."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

from alignsmith.api import defaults
from alignsmith.api.aligned_family import Family
from alignsmith.api.checks import OptionError
from alignsmith.api.family_options import FamilyOptions
from alignsmith.api.inputs import (
    AlignmentLike,
    as_alignments,
    blaming,
    label_of,
)
from alignsmith.api.progress import Meter, ProgressCallback
from alignsmith.api.streams import warn_if_dna
from alignsmith.errors import InputError
from alignsmith.formats.source import Source
from alignsmith.multiple import consistency
from alignsmith.multiple.guide import GuideTree
from alignsmith.multiple.result import Layout
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import Alignment, Record
from alignsmith.scoring.catalogue import load_cover, load_scheme
from alignsmith.scoring.scheme import Scheme

if TYPE_CHECKING:
    from alignsmith.api.extensions import Adder
    from alignsmith.multiple.blockmethod import Settings
    from alignsmith.multiple.coding import Coding

_BLOCKS_OPTIONS = ("cover", "depth", "compact", "max_nodes", "bound", "max_blocks")
_BYTES_TO_JUDGE_A_CELL = 12


class FamilyAligner:
    """Options with their scheme, cover and other files loaded, so that it can align families on any worker.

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
        self._coding = _coding_of(options, self.scheme)
        self._adder = None if options.add is None else self._adder_of(options.add)

    def _adder_of(self, given: AlignmentLike) -> Adder:
        from alignsmith.api.extensions import Adder

        label = label_of(given, "add")
        alignment, *others = islice(as_alignments(given, "add"), 2)
        if others:
            raise InputError(f"{label}: more than one alignment; sequences are added to one")
        return Adder(self.checked(alignment, label), self.scheme, self._coding)

    def check(self, records: Sequence[Record], labels: Sequence[Source], origin: str = "the input") -> None:
        """Warn of odd records from `origin`. Raise InputError, with the inputs' labels, for unusable ones."""
        if self._coding is None:
            warn_if_dna(records, self.scheme, origin)
        else:
            with blaming(labels):
                self._coding.check(records)

    def checked(self, alignment: Alignment, label: str) -> Alignment:
        """An alignment that has passed the same checks."""
        if self._coding is None:
            warn_if_dna(alignment.rows, self.scheme, label)
        else:
            with blaming([label]):
                self._coding.check_alignment(alignment)
        return alignment

    def warn_of_loss(self, family: Family, origin: str = "") -> None:
        """Warn if letters were left out of a family, with its file's name if that is given."""
        if family.left_out:
            letter = "base" if self._coding else "residue"
            amount = f"{family.left_out} inserted {letter}{' was' if family.left_out == 1 else 's were'}"
            place = f"{origin}: " if origin else ""
            warnings.warn(f"{place}{amount} left out to keep the alignment's length", stacklevel=2)

    def align(
        self, records: Sequence[Record], executor: Executor = SERIAL, progress: ProgressCallback | None = None
    ) -> Family:
        """The family of one or more checked records without gaps."""
        if self._blocks_plan is not None:
            return self._finished(self._by_blocks(records, executor, progress), None, executor, progress)
        meter = Meter(progress, "aligning", total=1)
        if self._adder is not None:
            layout, left_out = self._adder.add(records, executor, meter.advance, keep_length=self.options.keep_length)
            return self._finished(Family(layout, left_out=left_out), None, executor, progress)
        tree = _read_tree(self.options.guide_tree, records)
        laid_out = consistency.lay_out(
            self._proteins(records), self.scheme, self.options.seed, executor, meter.advance, tree
        )
        if tree is None and self.options.needs_tree:
            tree = laid_out.tree()
        layout = self._coding.layout(laid_out.layout, records) if self._coding else laid_out.layout
        return self._finished(Family(layout), tree, executor, progress)

    def merge(self, alignments: Sequence[Alignment], executor: Executor, progress: ProgressCallback | None) -> Family:
        """The family of one or more checked alignments."""
        from alignsmith.api.extensions import merge

        meter = Meter(progress, "merging", total=1)
        layout = merge(alignments, self.scheme, self._coding, self.options.seed, executor, meter.advance)
        return self._finished(Family(layout), None, executor, progress)

    def _proteins(self, records: Sequence[Record]) -> Sequence[Record]:
        return self._coding.proteins(records, with_final_stops=False) if self._coding else records

    def _by_blocks(self, records: Sequence[Record], executor: Executor, progress: ProgressCallback | None) -> Family:
        from alignsmith.multiple.blockmethod import align_blocks

        assert self._blocks_plan is not None
        meter = Meter(progress, "pairs", total=math.comb(len(records), 2))
        alignment, blocks = align_blocks(self._proteins(records), *self._blocks_plan, executor, meter.advance)
        if self._coding is None:
            return Family(Layout.of(alignment), blocks=blocks)
        return Family(self._coding.layout(Layout.of(alignment), records), blocks=self._coding.blocks(blocks))

    def _finished(
        self, family: Family, tree: GuideTree | None, executor: Executor, progress: ProgressCallback | None
    ) -> Family:
        """The family in the order and with the extras that were asked for. `tree` is its guide tree, if it had one."""
        options = self.options
        if options.needs_tree:
            from alignsmith.api.trees import newick_of, tree_of

            records = family.layout.records
            tree = tree or tree_of(self._proteins(records), self.scheme, options.seed, executor)
            layout = family.layout.take(tree.leaves().tolist()) if options.order == "tree" else family.layout
            family = family._replace(layout=layout, tree=newick_of(tree, records))
        if self._judge is not None:
            family = self._rated(family, self._judge, executor, progress)
        return family if self._with_blocks else family._replace(blocks=None)

    def _rated(self, family: Family, scheme: Scheme, executor: Executor, progress: ProgressCallback | None) -> Family:
        """The family with its reliabilities, and with the reliable blocks if it needs some."""
        from alignsmith.api.assessment import judge

        coding = self._coding
        alignment = family.layout.alignment(_BYTES_TO_JUDGE_A_CELL)
        proteins = coding.protein_alignment(alignment) if coding else alignment
        reliability = judge(proteins, scheme, self.options.seed, executor, Meter(progress, "judging", total=1).advance)
        blocks = family.blocks
        if blocks is None and self._with_blocks:
            blocks = consistency.reliable_blocks(proteins, reliability.columns)
            blocks = coding.blocks(blocks) if coding else blocks
        return family._replace(reliability=coding.reliability(reliability) if coding else reliability, blocks=blocks)


def _coding_of(options: FamilyOptions, scheme: Scheme) -> Coding | None:
    if not options.codons:
        return None
    from alignsmith.multiple.coding import Coding

    if not scheme.is_protein:
        raise OptionError("{codons} aligns the proteins, and so needs a scheme for proteins")
    return Coding(options.genetic_code)


def _read_tree(source: Source | None, records: Sequence[Record]) -> GuideTree | None:
    if source is None:
        return None
    from alignsmith.api.trees import read_guide_tree

    return read_guide_tree(source, records)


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
