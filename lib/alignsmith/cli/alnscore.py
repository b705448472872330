"""alnscore: score alignments against references, or a search against labels."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from alignsmith.api.alignment_scores import mean_score, score_alignments
from alignsmith.api.hit_scores import ERRORS_PER_QUERY, score_hits
from alignsmith.cli.options import UsageError, add_plot_option, new_parser, non_negative_number, require_one_stdin
from alignsmith.cli.output import open_output
from alignsmith.cli.progress import job_progress
from alignsmith.formats.source import STDIN, stem_of
from alignsmith.formats.tables import row


def build_parser() -> ArgumentParser:
    """The command's options."""
    parser = new_parser("alnscore", "Score alignments against references (SP and TC), or a search against labels.")
    parser.add_argument("reference", metavar="REF", help="reference alignments, a file or folder; with --hits, labels")
    parser.add_argument("test", metavar="TEST", nargs="?", default=STDIN, help="what to score: alignments, or hits")
    parser.add_argument("--mean", action="store_true", help="write only the mean over the alignments")
    parser.add_argument("--structures", metavar="DIR", help="PDB or mmCIF files, to add the columns rmsd and aligned")
    search = parser.add_argument_group("searches")
    search.add_argument("--hits", action="store_true", help="TEST is a table of hits, and REF holds labels")
    search.add_argument("--rank-by", metavar="COLUMN", help="default: evalue (lowest first), or else score")
    search.add_argument("--queries", metavar="SEQS", help="the queries, if not every labelled sequence was one")
    search.add_argument(
        "--errors",
        type=non_negative_number,
        metavar="RATE",
        help=f"false hits a query at which coverage is measured (default {ERRORS_PER_QUERY})",
    )
    search.add_argument("--curve", action="store_true", help="write the ROC and coverage curves, not the summary")
    add_plot_option(parser, "coverage against errors, with --hits")
    return parser


def run(args: Namespace) -> None:
    """Write the table for alignments or, with --hits, for a search."""
    require_one_stdin(args.reference, args.test, args.queries)
    if args.hits and (args.mean or args.structures):
        raise UsageError("--mean and --structures are for alignments, not --hits")
    if not args.hits and (args.rank_by or args.queries or args.curve or args.plot or args.errors is not None):
        raise UsageError("--rank-by, --queries, --errors, --curve and --plot need --hits")
    lines = _search_table(args) if args.hits else _alignment_table(args)
    with open_output(args.output) as out:
        out.writelines(lines)


def _alignment_table(args: Namespace) -> list[str]:
    with job_progress(args) as progress:
        scores = score_alignments(args.reference, args.test, structures=args.structures, progress=progress)
    if args.mean:
        scores = [mean_score(scores)]
    columns = ["name", "sp", "tc"]
    if args.structures:
        columns += ["rmsd", "aligned"]
    lines = [row(*columns)]
    for score in scores:
        lines.append(row(*(getattr(score, column) for column in columns)))
    return lines


def _search_table(args: Namespace) -> list[str]:
    quality = score_hits(args.reference, args.test, rank_by=args.rank_by, queries=args.queries or None)
    if args.plot:
        from alignsmith.cli import plots

        plots.coverage(args.plot, quality.curve.thinned(), quality.queries)
    if args.curve:
        curve = quality.curve.thinned()
        return [row(*curve._fields), *(row(*point) for point in zip(*curve, strict=True))]
    coverage = quality.curve.coverage_at(ERRORS_PER_QUERY if args.errors is None else args.errors)
    return [
        row("name", "queries", "sensitivity", "coverage", "roc"),
        row(stem_of(args.test), quality.queries, quality.sensitivity, coverage, quality.curve.roc),
    ]
