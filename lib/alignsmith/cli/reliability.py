"""reliability: say how far each column of an alignment can be trusted, and trim it."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TextIO

from alignsmith.api import defaults
from alignsmith.api.assessment import DEFAULT_SCHEMES, Assessment, AssessOptions, Assessor, as_printed
from alignsmith.api.inputs import as_alignments, label_of
from alignsmith.cli import options
from alignsmith.cli.output import open_output, say
from alignsmith.cli.pretty import format_pretty, use_colour
from alignsmith.cli.progress import job_progress
from alignsmith.errors import InputError
from alignsmith.formats import tables
from alignsmith.formats.source import STDIN
from alignsmith.formats.writers import FORMATS, format_alignment
from alignsmith.pairwise.reliability import index_of

_COLUMNS = ("alignment", "column", "residues", "reliability", "index", "output_column")
_ROW_COLUMNS = ("alignment", "name", "reliability", "outlier")


def build_parser() -> argparse.ArgumentParser:
    """The command's options."""
    parser = options.new_parser("reliability", "Say how far each column of an alignment can be trusted, and trim it.")
    parser.add_argument("alignments", nargs="?", default=STDIN, metavar="ALN", help="pair stream or multiple alignment")
    parser.add_argument(
        "--method",
        choices=DEFAULT_SCHEMES,
        default=AssessOptions.method,
        help=f"probabilities, by default under {defaults.ALIGN_SCHEME}, "
        f"or the annealing index, by default under {defaults.ANNEAL_SCHEME}",
    )
    parser.add_argument(
        "--format",
        choices=("tsv", "pretty", *FORMATS, "html", "jalview"),
        default="tsv",
        help="a table (the default), a view, an alignment, a web page, or annotations for Jalview",
    )
    parser.add_argument("--rows", action="store_true", help="a table of the rows' reliabilities, with the outliers")
    parser.add_argument("--codons", action="store_true", help="judge coding DNA by its proteins, in whole codons")
    parser.add_argument(
        "--genetic-code",
        type=options.positive_integer,
        default=AssessOptions.genetic_code,
        metavar="N",
        help="NCBI's number of the code for --codons (default %(default)s)",
    )
    options.add_plot_option(parser, "the first alignment's reliability and, for a pair, its posteriors")
    options.add_scheduler_option(parser)
    _add_trimming_options(parser)
    options.add_scheme_options(parser, default=None)
    return parser


def _add_trimming_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("trimming", "These combine. With --format fasta they give the trimmed rows.")
    group.add_argument("--trim", action="store_true", help="drop the weakest columns, as before building a tree")
    group.add_argument("--trim-ends", action="store_true", help="drop only the ragged ends")
    group.add_argument(
        "--min", type=options.probability, default=AssessOptions.min, metavar="P", help="drop columns weaker than P"
    )
    group.add_argument("--mask", type=options.probability, metavar="P", help="turn residues weaker than P into X")
    group.add_argument("--drop-outliers", action="store_true", help="first remove rows that do not belong")


@dataclass
class _Totals:
    """How much there was in all alignments so far, and how much of it is kept."""

    columns: int = 0
    kept_columns: int = 0
    residues: int = 0
    kept_residues: int = 0
    masked_residues: int = 0
    rows: int = 0
    kept_rows: int = 0

    def add(self, assessment: Assessment) -> None:
        residues, kept_residues = assessment.residue_counts()
        self.columns += assessment.alignment.width
        self.kept_columns += len(assessment.kept)
        self.residues += residues.sum() + sum(len(row.ungapped().letters) for row in assessment.dropped)
        self.kept_residues += kept_residues.sum()
        self.masked_residues += assessment.masked[:, assessment.kept].sum()
        self.rows += len(residues) + len(assessment.dropped)
        self.kept_rows += len(residues)

    def summary(self, chosen: AssessOptions) -> str:
        rows = f"{self.kept_rows} of {self.rows} rows, " if chosen.drop_outliers else ""
        columns = f"{self.kept_columns} of {self.columns} columns"
        residues = (
            f"{self.kept_residues} of {self.residues} residues ({self.kept_residues / max(self.residues, 1):.1%})"
        )
        masked = "" if chosen.mask is None else f"; masked {self.masked_residues}"
        return f"kept {rows}{columns} and {residues}{masked}"


def run(args: argparse.Namespace) -> None:
    """Judge each alignment, and write it as soon as it is judged."""
    options.require_one_stdin(args.alignments, args.scheme)
    if args.rows and args.format != "tsv":
        raise options.UsageError(f"--rows writes a table, so it does not go with --format {args.format}")
    assessor = Assessor(AssessOptions.among(vars(args)))
    totals = _Totals()

    def noted(assessments: Iterator[Assessment]) -> Iterator[Assessment]:
        for number, assessment in enumerate(assessments):
            if number == 0 and args.plot:
                _plot(args.plot, assessment, assessor)
            if assessor.options.alters:
                totals.add(assessment)
            yield assessment

    with open_output(args.output) as out, job_progress(args) as progress:
        assessments = noted(assessor.assess_all(as_alignments(args.alignments, "alignments"), progress))
        if args.format in ("html", "jalview"):
            out.write(_report(assessments, args))
        else:
            _write_each(out, assessments, args)
    if assessor.options.alters and not args.quiet:
        say(f"reliability: {totals.summary(assessor.options)}")


def _plot(path: str, assessment: Assessment, assessor: Assessor) -> None:
    from alignsmith.cli import plots

    alignment = assessment.alignment
    plots.reliability(path, alignment, assessment.reliability.columns, assessor.posteriors(alignment))


def _report(assessments: Iterator[Assessment], args: argparse.Namespace) -> str:
    from alignsmith.api import reports

    if args.format == "html":
        return reports.format_page(assessments)
    first = next(assessments)
    if next(assessments, None) is not None:
        origin = label_of(args.alignments, "alignments")
        raise InputError(f"{origin}: more than one alignment, and a Jalview annotation file describes only one")
    return reports.format_annotations(first)


def _write_each(out: TextIO, assessments: Iterator[Assessment], args: argparse.Namespace) -> None:
    for number, assessment in enumerate(assessments):
        if number == 0 and args.format == "tsv":
            out.write(tables.row(*(_ROW_COLUMNS if args.rows else _COLUMNS)))
        out.write(_row_table(assessment) if args.rows else _format(assessment, args.format, colour=use_colour(out)))


def _row_table(assessment: Assessment) -> str:
    alignment = assessment.alignment
    rows = zip(alignment.rows, assessment.rows.reliability.tolist(), assessment.rows.outlier.tolist(), strict=True)
    return "".join(tables.row(alignment.name, row.name, value, int(is_outlier)) for row, value, is_outlier in rows)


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
    return "".join(tables.row(alignment.name, *cells, place) for place, cells in enumerate(rows, 1))
