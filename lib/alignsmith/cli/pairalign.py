"""pairalign: align sequences two at a time."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial

from alignsmith.api import defaults
from alignsmith.api.pair_results import PATH_COLUMNS, PairBatch
from alignsmith.api.pairs import PairAligner, PairOptions
from alignsmith.cli import options
from alignsmith.cli.output import open_output, write_batches
from alignsmith.cli.pretty import format_pretty, use_colour
from alignsmith.cli.progress import job_progress
from alignsmith.formats import tables
from alignsmith.scoring.scheme import DECODINGS


def build_parser() -> argparse.ArgumentParser:
    """The command's options."""
    parser = options.new_parser("pairalign", "Align each pair of A once, or each of A with each of B.")
    options.add_sequence_arguments(parser)
    options.add_scheduler_option(parser)
    options.add_scheme_options(parser, default=defaults.ALIGN_SCHEME)
    parser.add_argument(
        "--decode", choices=DECODINGS, help="highest score, or most pairs expected right (default: the scheme's)"
    )
    parser.add_argument("--format", choices=("fasta", "tsv", "pretty"), help="output (default fasta)")
    parser.add_argument("--score-only", action="store_true", help="a table of optimal scores, without alignments")
    parser.add_argument("--count", action="store_true", help="add the number of co-optimal alignments to the table")
    return parser


def run(args: argparse.Namespace) -> None:
    """Align the pairs, and write them as they come."""
    options.require_one_stdin(args.queries, args.targets, args.scheme)
    output_format = _choose_format(args)
    aligner = PairAligner(PairOptions.among(vars(args)))
    header = tables.row(*aligner.settings.columns()).encode() if output_format == "tsv" else b""
    with open_output(args.output) as out, job_progress(args) as progress:
        writers: dict[str, Callable[[PairBatch], bytes]] = {
            "fasta": PairBatch.fasta,
            "tsv": PairBatch.table,
            "pretty": partial(_pretty, colour=use_colour(out)),
        }
        write_batches(out, header, aligner.run(args.queries, args.targets, writers[output_format], progress))


def _choose_format(args: argparse.Namespace) -> str:
    tabular = args.score_only or args.count
    if (tabular and args.format == "fasta") or (args.score_only and args.format == "pretty"):
        raise options.UsageError(f"--format {args.format} has no place for --score-only or --count")
    return args.format or ("tsv" if tabular else "fasta")


def _pretty(batch: PairBatch, *, colour: bool) -> bytes:
    """Each pair for reading, under a line with the numbers of its row in the table."""
    assert batch.paths is not None
    columns = batch.source.settings.columns()
    hidden_columns = ("query", "target", *PATH_COLUMNS)
    views = []
    for index, row in enumerate(batch.table().splitlines()):
        cells = zip(columns, row.split(b"\t"), strict=True)
        summary = ", ".join(f"{name} {cell.decode()}" for name, cell in cells if name not in hidden_columns)
        starts = list(batch.paths.ranges[index, ::2] + 1)
        view = format_pretty(batch.alignment(index), colour, starts=starts)
        views.append(f"# pair {batch.first_number + index}: {summary}\n{view}")
    return "".join(views).encode("utf-8", "surrogateescape")
