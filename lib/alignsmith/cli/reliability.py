"""reliability: say how far each column of an alignment can be trusted."""

from __future__ import annotations

import argparse

from alignsmith.api import defaults
from alignsmith.api.assessment import DEFAULT_SCHEMES, Assessment, AssessOptions, Assessor, as_printed
from alignsmith.api.inputs import as_alignments
from alignsmith.cli import options
from alignsmith.cli.output import open_output
from alignsmith.cli.pretty import format_pretty, use_colour
from alignsmith.cli.progress import job_progress
from alignsmith.formats import tables
from alignsmith.formats.source import STDIN
from alignsmith.formats.writers import format_alignment
from alignsmith.pairwise.reliability import index_of

_COLUMNS = ("alignment", "column", "residues", "reliability", "index")


def build_parser() -> argparse.ArgumentParser:
    """The command's options."""
    parser = options.new_parser("reliability", "Say how far each column of an alignment can be trusted.")
    parser.add_argument("alignments", nargs="?", default=STDIN, metavar="ALN", help="pair stream or multiple alignment")
    parser.add_argument(
        "--method",
        choices=DEFAULT_SCHEMES,
        default=AssessOptions.method,
        help=f"probabilities, by default under {defaults.ALIGN_SCHEME}, "
        f"or the annealing index, by default under {defaults.ANNEAL_SCHEME}",
    )
    options.add_scheme_options(parser, default=None)
    parser.add_argument("--format", choices=("tsv", "pretty", "stockholm", "fasta"), default="tsv", help="default tsv")
    parser.add_argument(
        "--min", type=options.probability, default=AssessOptions.min, metavar="P", help="drop columns weaker than P"
    )
    options.add_plot_option(parser, "the first alignment's reliability and, for a pair, its posteriors")
    return parser


def run(args: argparse.Namespace) -> None:
    """Judge each alignment, and write it as soon as it is judged."""
    options.require_one_stdin(args.alignments, args.scheme)
    assessor = Assessor(AssessOptions.among(vars(args)))
    with open_output(args.output) as out, job_progress(args) as progress:
        assessments = assessor.assess_all(as_alignments(args.alignments, "alignments"), progress)
        for number, assessment in enumerate(assessments, 1):
            if number == 1 and args.plot:
                _plot(args.plot, assessment, assessor)
            if number == 1 and args.format == "tsv":
                out.write(tables.row(*_COLUMNS))
            out.write(_format(assessment, args.format, colour=use_colour(out)))


def _plot(path: str, assessment: Assessment, assessor: Assessor) -> None:
    from alignsmith.cli import plots

    alignment = assessment.alignment
    plots.reliability(path, alignment, assessment.reliability.columns, assessor.posteriors(alignment))


def _format(assessment: Assessment, output_format: str, *, colour: bool) -> str:
    kept = assessment.kept
    alignment = assessment.trimmed()
    columns = as_printed(assessment.reliability.columns[kept])
    if output_format == "pretty":
        return f"# alignment {tables.cell(alignment.name)}\n{format_pretty(alignment, colour, columns)}"
    if output_format != "tsv":
        return format_alignment(alignment, output_format, assessment.reliability.residues[:, kept], columns)
    residues = (column.tobytes().decode() for column in alignment.characters().T)
    rows = zip((kept + 1).tolist(), residues, columns.tolist(), index_of(columns).tolist(), strict=True)
    return "".join(tables.row(alignment.name, *cells) for cells in rows)
