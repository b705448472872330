"""cover2matrix: a substitution matrix from a set cover."""

from __future__ import annotations

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import asdict, replace

from alignsmith.cli.options import UsageError, add_override_options, add_plot_option, new_parser, number_in, score
from alignsmith.cli.output import open_output
from alignsmith.errors import InputError
from alignsmith.formats.source import STDIN, origin_of
from alignsmith.formats.tables import number
from alignsmith.scoring.catalogue import load_cover
from alignsmith.scoring.covers import FORMS, Cover, CoverParameters, cover_graph, cover_scheme, default_parameters
from alignsmith.scoring.scheme import AMINO_ACIDS, MAX_SCORE
from alignsmith.scoring.text import format_scheme


def build_parser() -> ArgumentParser:
    """The command's options."""
    parser = new_parser("cover2matrix", "Make a scoring scheme from sets of exchangeable residues (Porto and Barbosa).")
    parser.add_argument(
        "cover", metavar="COVER", nargs="?", default=STDIN, help="smith, ioerger, or a file with one set a line"
    )
    parser.add_argument("--format", choices=("scheme", "dot"), default="scheme", help="dot writes the cover's graph")
    add_plot_option(parser, "the cover's graph")
    _add_curve_options(
        parser,
        "weight",
        "An edge weighs more the larger the smallest set that holds both its ends.",
        bound_type=number_in(0, MAX_SCORE),
    )
    _add_curve_options(
        parser,
        "score",
        "Two residues score less the farther apart they are, and 0 if no path joins them.",
        bound_type=score,
    )
    recorded = parser.add_argument_group(
        "recorded in the scheme",
        "All defaults are the paper's: Table 5(a) for ioerger, and Table 7 for any other cover.",
    )
    add_override_options(recorded)
    return parser


def _add_curve_options(
    parser: ArgumentParser, quantity: str, description: str, bound_type: Callable[[str], float]
) -> None:
    """Add the form, the bounds and the power of the curve that gives weights or scores."""
    group = parser.add_argument_group(f"{quantity}s", description)
    group.add_argument(f"--{quantity}-form", choices=FORMS, help="the shape of that curve")
    group.add_argument(f"--{quantity}-min", type=bound_type, metavar="X", help=f"the least {quantity}")
    group.add_argument(f"--{quantity}-max", type=bound_type, metavar="X", help=f"the greatest {quantity}")
    group.add_argument(f"--{quantity}-power", type=number_in(1), metavar="X", help="the curve's exponent, at least 1")


def run(args: Namespace) -> None:
    """Write the cover's scheme or its graph."""
    cover = load_cover(args.cover)
    parameters = _chosen_parameters(cover, args)
    _warn_of_missing_letters(cover, origin_of(args.cover))
    if args.plot:
        from alignsmith.cli import plots

        plots.cover_graph(args.plot, cover_graph(cover, parameters), args.seed)
    if args.format == "dot":
        output = _format_dot(cover, parameters)
    else:
        scheme = cover_scheme(cover, parameters).with_gaps(args.gap_open, args.gap_extend)
        output = format_scheme(replace(scheme, mode=args.mode or scheme.mode))
    with open_output(args.output) as out:
        out.write(output)


def _chosen_parameters(cover: Cover, args: Namespace) -> CoverParameters:
    """The cover's default parameters, with the options given for its two curves."""
    defaults = default_parameters(cover)
    curve_options = {name: getattr(args, name) for name in asdict(defaults) if not name.startswith("gap")}
    given = {name: value for name, value in curve_options.items() if value is not None}
    try:
        return replace(defaults, **given)
    except InputError as error:
        raise UsageError(error) from None


def _warn_of_missing_letters(cover: Cover, origin: str) -> None:
    """A cover that lacks more than half of the amino acids is taken to be of another alphabet, and gets no warning."""
    missing = [letter for letter in AMINO_ACIDS if letter not in cover.alphabet]
    if 0 < len(missing) <= len(AMINO_ACIDS) // 2:
        cause = f"no set holds {', '.join(missing)}; letters that the matrix lacks score as X"
        warnings.warn(f"{origin}: {cause}", stacklevel=1)


def _format_dot(cover: Cover, parameters: CoverParameters) -> str:
    """Graphviz's `weight` pulls nodes together, so the edge weights go in `len`, which holds them apart."""
    graph = cover_graph(cover, parameters)
    nodes = [f'  "{node}";\n' for node in graph]
    edges = [
        f'  "{first}" -- "{second}" [label="{number(weight)}", len="{number(weight)}"];\n'
        for first, second, weight in graph.edges(data="weight")
    ]
    return "".join(["graph cover {\n", *nodes, *edges, "}\n"])
