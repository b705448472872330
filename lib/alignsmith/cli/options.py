"""The options that commands share, declared once."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Callable
from typing import NoReturn

from alignsmith import __version__, limits
from alignsmith.api import defaults
from alignsmith.api.checks import describe_range
from alignsmith.api.options import BETA_RANGE, resolve_scheme
from alignsmith.formats.source import STDIN
from alignsmith.scoring.scheme import MAX_SCORE, MODES, Scheme

_BAD_USAGE = 2
_USUAL_COLUMNS = 80
_HELP_MARGIN = 2


class UsageError(Exception):
    """Options that do not go together. The command exits with status 2."""


class _HelpFormatter(argparse.HelpFormatter):
    """argparse makes a formatter for each option, and its own imports shutil and three compressors for the width."""

    def __init__(self, prog: str) -> None:
        super().__init__(prog, width=_terminal_columns() - _HELP_MARGIN)


def _terminal_columns() -> int:
    stated = os.environ.get("COLUMNS", "")
    try:
        return (int(stated) if stated.isdecimal() else os.get_terminal_size().columns) or _USUAL_COLUMNS
    except OSError:
        return _USUAL_COLUMNS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_USAGE, f"{self.prog}: {message} (see {self.prog} --help)\n")


def integer_in(low: int, high: float = math.inf) -> Callable[[str], int]:
    """An option type: a whole number from `low` to `high`."""

    def integer(text: str) -> int:
        value = int(text)
        _check_range(value, low, high, text)
        return value

    return integer


def number_in(low: float = -math.inf, high: float = math.inf) -> Callable[[str], float]:
    """An option type: a finite number from `low` to `high`."""

    def number(text: str) -> float:
        value = float(text)
        if not math.isfinite(value):
            raise ValueError
        _check_range(value, low, high, text)
        return value

    return number


def _check_range(value: float, low: float, high: float, text: str) -> None:
    if not low <= value <= high:
        raise argparse.ArgumentTypeError(f"must be {describe_range(low, high)}, not {text}")


def positive_number(text: str) -> float:
    """An option type: a finite number above 0."""
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number above 0, not {text}")


positive_integer = integer_in(1)
non_negative_integer = integer_in(0)
non_negative_number = number_in(0)
probability = number_in(0, 1)
score = number_in(-MAX_SCORE, MAX_SCORE)
inverse_temperature = number_in(*BETA_RANGE)


def new_parser(prog: str, description: str) -> argparse.ArgumentParser:
    """A parser with the options that every command takes: `output`, `threads`, `seed` and `quiet`."""
    epilog = f"A file named - is standard input. The manual: man {prog}, man alignsmith."
    parser = _Parser(
        prog=prog, description=description, epilog=epilog, allow_abbrev=False, formatter_class=_HelpFormatter
    )
    group = parser.add_argument_group("common options")
    group.add_argument("-o", "--output", metavar="FILE", help="write here, atomically, not to standard output")
    group.add_argument(
        "--threads", type=integer_in(1, limits.MAX_THREADS), default=1, metavar="N", help="threads to use (default 1)"
    )
    group.add_argument(
        "--seed",
        type=non_negative_integer,
        default=defaults.SEED,
        metavar="N",
        help="random seed (default %(default)s)",
    )
    group.add_argument("-q", "--quiet", action="store_true", help="no warnings or progress")
    group.add_argument("--version", action="version", version=f"{prog} (alignsmith) {__version__}")
    return parser


def add_sequence_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `queries`, `targets` and `pairs`, for a command that compares one file, two files, or pairs."""
    parser.add_argument("queries", nargs="?", default=STDIN, metavar="A", help="sequences (default: standard input)")
    parser.add_argument("targets", nargs="?", metavar="B", help="targets, to compare each of A with each of B")
    parser.add_argument("--pairs", action="store_true", help="compare records 1-2, 3-4, ... of A, or A and B in step")


def add_scheme_options(parser: argparse.ArgumentParser, default: str | None) -> None:
    """Add -m (stored as `scheme`) and the options that override it."""
    default_note = f" (default {default})" if default else ""
    group = parser.add_argument_group("scoring", "A gap of length k costs open + (k-1)*extend.")
    group.add_argument(
        "-m",
        "--matrix",
        dest="scheme",
        default=default,
        metavar="SCHEME",
        help=f"a name from submat --list, a matrix file, or -{default_note}",
    )
    add_override_options(group)


def add_override_options(group: argparse._ActionsContainer) -> None:
    """Add `gap_open`, `gap_extend` and `mode`, which are None unless given."""
    cost = number_in(0, MAX_SCORE)
    group.add_argument("--gap-open", type=cost, metavar="COST", help="cost of a gap's first position")
    group.add_argument("--gap-extend", type=cost, metavar="COST", help="cost of each further position")
    group.add_argument("--mode", choices=MODES, help="end gaps cost, end gaps are free, or the best part")


def scheme_from(args: argparse.Namespace) -> Scheme:
    """The scheme `args.scheme`, with the overrides applied."""
    return resolve_scheme(args.scheme, args.gap_open, args.gap_extend, args.mode)


def add_scheduler_option(parser: argparse.ArgumentParser) -> None:
    """Add `scheduler`, which needs the cluster extra."""

    def address(text: str) -> str:
        _require_extra("cluster", "distributed")
        return text

    parser.add_argument("--scheduler", type=address, metavar="ADDRESS", help="run the work on this Dask cluster")


def add_plot_option(parser: argparse.ArgumentParser, subject: str) -> None:
    """Add `plot`. What would keep the picture from being written is found now, and not after a long run."""

    def picture(path: str) -> str:
        if not path.lower().endswith((".png", ".svg", ".pdf")):
            raise argparse.ArgumentTypeError(f"the name must end in .png, .svg or .pdf, not {path}")
        if not os.path.isdir(os.path.dirname(path) or os.curdir):
            raise argparse.ArgumentTypeError(f"there is no folder for {path}")
        _require_extra("plot", "matplotlib")
        return path

    parser.add_argument("--plot", type=picture, metavar="FILE", help=f"draw {subject}, as PNG, SVG or PDF")


def _require_extra(extra: str, module: str) -> None:
    from importlib.util import find_spec

    if not find_spec(module):
        raise argparse.ArgumentTypeError(f"needs {module}: install alignsmith with its [{extra}] extra")


def require_one_stdin(*sources: str | None) -> None:
    """Refuse to read two inputs from standard input. Pass every input, the scheme included."""
    if sources.count(STDIN) > 1:
        raise UsageError("only one input can be standard input; name a file for the others")
