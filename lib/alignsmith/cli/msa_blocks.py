"""msa-blocks: multiple alignment."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial

from alignsmith.api import defaults
from alignsmith.api.aligned_family import BLOCK_COLUMNS, RATED_FORMATS, Family
from alignsmith.api.family import build_family
from alignsmith.api.family_options import BOUND_RANGE, MAX_BLOCKS_RANGE, METHODS, ORDERS, FamilyOptions
from alignsmith.cli import options
from alignsmith.cli.output import FailuresReported, open_output, say
from alignsmith.cli.pretty import format_pretty, use_colour
from alignsmith.cli.progress import job_progress
from alignsmith.cli.suffixsettree import add_tree_options
from alignsmith.formats.source import STDIN
from alignsmith.formats.tables import row
from alignsmith.formats.writers import FORMATS


def build_parser() -> argparse.ArgumentParser:
    """The command's options."""
    parser = options.new_parser("msa-blocks", "Align sequences. Rows keep their order, headers and letters.")
    parser.add_argument(
        "sequences",
        metavar="SEQS",
        nargs="*",
        default=[STDIN],
        help="the sequences; gaps are dropped, and without --output-dir all the files form one family",
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        default=FamilyOptions.method,
        help=f"consistency (the default), under {defaults.ALIGN_SCHEME}, "
        f"or blocks, Porto and Barbosa's heuristic, under {defaults.BLOCKS_SCHEME}",
    )
    parser.add_argument(
        "--format", choices=(*FORMATS, "pretty", "html"), default="fasta", help="output (default fasta)"
    )
    parser.add_argument("--output-dir", metavar="DIR", help="align each file as a family, and write it into DIR")
    parser.add_argument("--blocks", metavar="FILE", help="also write the alignment's blocks here, as a table")
    _add_job_options(parser)
    options.add_scheduler_option(parser)
    options.add_scheme_options(parser, default=None)
    add_tree_options(parser, depth=2)
    _add_blocks_options(parser)
    return parser


def _add_job_options(parser: argparse.ArgumentParser) -> None:
    existing = parser.add_argument_group("existing alignments")
    existing.add_argument("--add", metavar="ALN", help="place SEQS into this alignment, whose rows come first")
    existing.add_argument("--keep-length", action="store_true", help="keep its columns exactly: drop inserted residues")
    existing.add_argument("--merge", action="store_true", help="SEQS are alignments: join them, each intact")
    trees = parser.add_argument_group("guide trees")
    trees.add_argument("--tree", metavar="FILE", help="also write the guide tree here, as Newick")
    trees.add_argument("--guide-tree", metavar="FILE", help="follow this Newick tree")
    trees.add_argument("--order", choices=ORDERS, default=FamilyOptions.order, help="of the rows (default %(default)s)")
    codons = parser.add_argument_group("coding DNA")
    codons.add_argument("--codons", action="store_true", help="SEQS are coding DNA: align the proteins, write codons")
    codons.add_argument(
        "--genetic-code",
        type=options.positive_integer,
        default=FamilyOptions.genetic_code,
        metavar="N",
        help="NCBI's number of the code for --codons (default %(default)s)",
    )


def _add_blocks_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("blocks")
    group.add_argument(
        "--bound",
        type=options.number_in(*BOUND_RANGE),
        default=FamilyOptions.bound,
        metavar="L",
        help="the most that one pair of rows gains or loses in a column (default %(default)s)",
    )
    group.add_argument(
        "--max-blocks",
        type=options.integer_in(*MAX_BLOCKS_RANGE),
        default=FamilyOptions.max_blocks,
        metavar="N",
        help="blocks to keep from the tree (default %(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    """Align one family, or one for each file."""
    options.require_one_stdin(*args.sequences, args.scheme, args.cover, args.add, args.guide_tree)
    if args.output_dir is None:
        _run_one(args)
    else:
        _run_many(args)


def _run_one(args: argparse.Namespace) -> None:
    with_blocks = args.blocks is not None
    _require_separate({"--blocks": args.blocks, "--tree": args.tree, "the alignment": args.output or "-"})
    with ExitStack() as outputs:
        out = outputs.enter_context(open_output(args.output))
        table = outputs.enter_context(open_output(args.blocks)) if with_blocks else None
        newick = outputs.enter_context(open_output(args.tree)) if args.tree is not None else None
        with job_progress(args) as progress:
            family = build_family(
                args.sequences,
                FamilyOptions.among(vars(args)),
                rated=args.format in RATED_FORMATS,
                with_blocks=with_blocks,
                progress=progress,
            )
        out.writelines(_format(family, args.format, colour=use_colour(out)))
        if newick and family.tree:
            newick.write(family.tree)
        if table:
            table.write(row(*BLOCK_COLUMNS))
            table.writelines(row(*cells) for cells in family.block_rows())


def _require_separate(outputs: dict[str, str | None]) -> None:
    """Refuse to send two outputs, which are given by what messages call them, to one place."""
    writers: dict[str, str] = {}
    for name, path in outputs.items():
        earlier = name if path is None else writers.setdefault(os.path.realpath(path), name)
        if earlier != name:
            raise options.UsageError(f"{earlier} and {name} cannot both go to one place; name another file")


def _run_many(args: argparse.Namespace) -> None:
    from alignsmith.api.families import write_families

    if args.output is not None or args.blocks is not None:
        raise options.UsageError("--output-dir goes with neither -o nor --blocks, which name one file")
    if not args.output_dir:
        raise options.UsageError("--output-dir needs the name of a folder")
    family_options = FamilyOptions.among(vars(args))
    render = partial(_format, output_format=args.format, colour=False)
    any_failed = False
    with job_progress(args) as progress:
        for file in write_families(args.sequences, args.output_dir, family_options, args.format, render, progress):
            if file.error:
                say(f"msa-blocks: {file.error}")
                any_failed = True
    if any_failed:
        raise FailuresReported


def _format(family: Family, output_format: str, *, colour: bool) -> Iterable[str]:
    if output_format != "pretty":
        return family.text(output_format)
    assert family.reliability is not None
    return [format_pretty(family.alignment, colour, family.reliability.columns)]
