"""The pictures behind --plot. They need the `plot` extra, and are imported only when asked for."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from alignsmith.cli.output import open_output
from alignsmith.evaluation.search import Curve
from alignsmith.records import Alignment
from alignsmith.scoring.compare import scores_of
from alignsmith.scoring.scheme import AMINO_ACIDS, Scheme

# Names are never read as formulae, and one picture always has the same bytes.
_STYLE: dict[Any, Any] = {"text.parse_math": False, "svg.hashsalt": "alignsmith", "axes.formatter.use_mathtext": False}
# The metadata that leaves the date out of each kind of file.
_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
# The reliabilities of a wider alignment are drawn as a line.
_MOST_BARS = 2000


@contextmanager
def _figure(path: str, *, width: float, height: float) -> Iterator[Figure]:
    """A figure of so many inches, saved when the block ends, in the format that the path's extension names."""
    _, extension = os.path.splitext(path)
    kind = extension.removeprefix(".").lower()
    with matplotlib.rc_context(_STYLE):
        figure = Figure((width, height), dpi=120, layout="constrained")
        yield figure
        with open_output(path) as out:
            figure.savefig(out.buffer, format=kind, metadata=_UNDATED[kind])


def reliability(path: str, alignment: Alignment, columns: NDArray[np.float64], dots: NDArray[np.void] | None) -> None:
    """Draw each column's reliability and, given a pair's posteriors as `dots`, those beside the path that was taken."""
    if dots is None:
        with _figure(path, width=8, height=3) as figure:
            _draw_columns(figure.subplots(), alignment, columns)
        return
    with _figure(path, width=8, height=9) as figure:
        upper, lower = figure.subplots(nrows=2, height_ratios=[1, 3])
        _draw_columns(upper, alignment, columns)
        _draw_posteriors(figure, lower, alignment, dots)


def _draw_columns(axes: Axes, alignment: Alignment, reliabilities: NDArray[np.float64]) -> None:
    numbers = np.arange(len(reliabilities)) + 1
    if len(reliabilities) <= _MOST_BARS:
        colours = matplotlib.colormaps["viridis"](np.nan_to_num(reliabilities))
        axes.bar(numbers, reliabilities, width=1, color=colours)
    else:
        axes.plot(numbers, reliabilities, linewidth=0.5)
    axes.set(xlabel="column", ylabel="reliability", xlim=(0, len(reliabilities) + 1), ylim=(0, 1))
    axes.set_title(f"alignment {alignment.name}")


def _draw_posteriors(figure: Figure, axes: Axes, pair: Alignment, dots: NDArray[np.void]) -> None:
    """Draw a square for each pair of residues, with the first sequence downwards, and the alignment as a line."""
    positions = pair.positions() + 1
    first_length, second_length = np.maximum(positions.max(axis=1, initial=0), 1)
    # The panel is about 400 points across. A square takes its share of that, from 1 to 20 points.
    side = max(400 / max(first_length, second_length, 20), 1)
    weakest_first = np.sort(dots, order="posterior")
    squares = axes.scatter(
        weakest_first["j"] + 1,
        weakest_first["i"] + 1,
        s=side**2,
        c=weakest_first["posterior"],
        marker="s",
        cmap="Blues",
        vmin=-0.2,
        vmax=1,
        lw=0,
    )
    is_paired = (positions > 0).all(axis=0)
    in_first, in_second = np.where(is_paired, positions, np.nan)
    axes.plot(in_second, in_first, color="tab:orange", linewidth=0.8, label="this alignment")
    axes.set(xlabel=pair.rows[1].name, xlim=(0, second_length + 1))
    axes.set(ylabel=pair.rows[0].name, ylim=(first_length + 1, 0))
    axes.legend(loc="upper right")
    figure.colorbar(squares, label="posterior").ax.set_ylim(0, 1)


def learning_curve(path: str, measure: str, rows: Sequence[Sequence[float | None]]) -> None:
    """Draw the `measure` from rows that each start with a step, a training value and a validation value."""
    steps, training, validation = np.array([row[:3] for row in rows], float).T
    with _figure(path, width=6, height=4) as figure:
        axes = figure.subplots()
        for label, values in (("training", training), ("validation", validation)):
            if not np.isnan(values).all():
                axes.plot(steps, values, marker=".", label=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="step", ylabel=measure)
        axes.legend()


def matrix(path: str, scheme: Scheme) -> None:
    """Draw the scores, and the letters on the first two principal components of their rows."""
    letters = AMINO_ACIDS if scheme.is_protein else scheme.alphabet
    scores = scores_of(scheme, letters)
    with _figure(path, width=11, height=5) as figure:
        left, right = figure.subplots(ncols=2)
        _draw_scores(figure, left, letters, scores)
        _draw_components(right, letters, scores)


def _draw_scores(figure: Figure, axes: Axes, letters: str, scores: NDArray[np.float64]) -> None:
    """Draw a heat map that is white at 0, or at the mean if the scores do not change sign."""
    middle = 0 if scores.min() < 0 < scores.max() else scores.mean()
    reach = np.abs(scores - middle).max() or 1
    image = axes.imshow(scores, cmap="RdBu_r", vmin=middle - reach, vmax=middle + reach)
    figure.colorbar(image, label="score")
    axes.set_xticks(range(len(letters)), letters)
    axes.set_yticks(range(len(letters)), letters)


def _draw_components(axes: Axes, letters: str, scores: NDArray[np.float64]) -> None:
    directions, singular_values, _ = np.linalg.svd(scores - scores.mean(axis=0))
    # A component of zeros is added, so that a matrix of one letter has two as well.
    places = np.pad(directions * singular_values, [(0, 0), (0, 1)])[:, :2]
    variances = np.append(singular_values**2, 0)
    shares = variances / (variances.sum() or 1)
    axes.scatter(places[:, 0], places[:, 1], s=200, c="lightsteelblue", alpha=0.6)
    for letter, (x, y) in zip(letters, places, strict=True):
        axes.text(x, y, letter, ha="center", va="center_baseline")
    axes.set_xlabel(f"component 1 ({shares[0]:.0%} of the variance)")
    axes.set_ylabel(f"component 2 ({shares[1]:.0%} of the variance)")


def coverage(path: str, curve: Curve, queries: int) -> None:
    """Draw coverage against errors per query. Thresholds with no error stand at the left edge, at half an error."""
    least = 0.5 / max(queries, 1)
    with _figure(path, width=6, height=4) as figure:
        axes = figure.subplots()
        axes.step(np.maximum(curve.errors_per_query, least), curve.coverage, where="post")
        axes.set(xscale="log", xlabel="errors per query", ylabel="coverage", xlim=(least, None), ylim=(0, None))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.grid(alpha=0.3)


def cover_graph(path: str, graph: Any, seed: int) -> None:
    """Draw each connected part in a panel of its own. Light edges, which join close residues, are short and bold."""
    import networkx

    parts = sorted(map(sorted, networkx.connected_components(graph)), key=len, reverse=True)
    lightest = min((weight for _, _, weight in graph.edges(data="weight")), default=0)
    panel_widths = np.sqrt([len(part) for part in parts])
    with _figure(path, width=min(1.7 * panel_widths.sum(), 14), height=5.5) as figure:
        (panels,) = figure.subplots(ncols=len(parts), squeeze=False, width_ratios=panel_widths.tolist())
        for axes, letters in zip(panels, parts, strict=True):
            part = graph.subgraph(letters).copy()
            for _, _, edge in part.edges(data=True):
                # The lightest edge pulls with 1. Adding 0.1 allows for weights of 0.
                edge["pull"] = ((lightest + 0.1) / (edge["weight"] + 0.1)) ** 2
            places = networkx.spring_layout(part, k=1.2, weight="pull", seed=seed, iterations=300)
            line_widths = [0.3 + 3 * pull for _, _, pull in part.edges(data="pull")]
            networkx.draw(
                part, places, axes, with_labels=True, width=line_widths, node_color="lightsteelblue", edge_color="grey"
            )
            axes.margins(0.15)
