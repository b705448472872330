"""msa-blocks: multiple alignment."""

from __future__ import annotations

import argparse
import os
from contextlib import ExitStack
from functools import partial

from alignsmith.api import defaults
from alignsmith.api.family import (
    BLOCK_COLUMNS,
    BOUND_RANGE,
    MAX_BLOCKS_RANGE,
    METHODS,
    RATED_FORMATS,
    Family,
    FamilyOptions,
    build_family,
)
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
    options.add_scheduler_option(parser)
    options.add_scheme_options(parser, default=None)
    add_tree_options(parser, depth=2)
    _add_blocks_options(parser)
    return parser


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
    options.require_one_stdin(*args.sequences, args.scheme, args.cover)
    if args.output_dir is None:
        _run_one(args)
    else:
        _run_many(args)


def _run_one(args: argparse.Namespace) -> None:
    with_blocks = args.blocks is not None
    if with_blocks and os.path.realpath(args.blocks) == os.path.realpath(args.output or "-"):
        raise options.UsageError("--blocks and the alignment cannot both go to one place; name another file")
    with ExitStack() as outputs:
        out = outputs.enter_context(open_output(args.output))
        table = outputs.enter_context(open_output(args.blocks)) if with_blocks else None
        with job_progress(args) as progress:
            family = build_family(
                args.sequences,
                FamilyOptions.among(vars(args)),
                rated=args.format in RATED_FORMATS,
                with_blocks=with_blocks,
                progress=progress,
            )
        out.write(_format(family, args.format, colour=use_colour(out)))
        if table:
            table.write(row(*BLOCK_COLUMNS))
            table.writelines(row(*cells) for cells in family.block_rows())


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


def _format(family: Family, output_format: str, *, colour: bool) -> str:
    if output_format != "pretty":
        return family.text(output_format)
    assert family.reliability is not None
    return format_pretty(family.alignment, colour, family.reliability.columns)
