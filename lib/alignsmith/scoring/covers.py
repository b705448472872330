"""Substitution matrices from set covers: Porto and Barbosa, section 2. See docs/methods/covers.md."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from itertools import combinations
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError, require_choice
from alignsmith.scoring.scheme import AMINO_ACIDS, Scheme

if TYPE_CHECKING:
    import networkx as nx

Form = Literal["convex", "concave"]
FORMS: tuple[Form, ...] = get_args(Form)


class Cover(NamedTuple):
    """The sets C_1 … C_c, in order, each a string of distinct upper-case letters. Their union is the alphabet."""

    name: str
    sets: tuple[str, ...]

    @property
    def alphabet(self) -> str:
        """Amino acids in the usual order of a matrix, then any other letters."""
        letters = set("".join(self.sets))
        amino_acids = [letter for letter in AMINO_ACIDS if letter in letters]
        others = sorted(letters.difference(AMINO_ACIDS))
        return "".join(amino_acids + others)


@dataclass(frozen=True)
class CoverParameters:
    """The ten parameters of Table 1, in its order. A gap of length k costs h + g·k."""

    weight_form: Form  # b_w: equation 2 or 3
    weight_min: float  # w⁻
    weight_max: float  # w⁺
    weight_power: float  # λ
    score_form: Form  # b_S: equation 4 or 5
    score_min: float  # S⁻
    score_max: float  # S⁺
    score_power: float  # μ
    gap_initial: float  # h
    gap_extend: float  # g

    def __post_init__(self) -> None:
        require_choice("weight_form", self.weight_form, FORMS)
        require_choice("score_form", self.score_form, FORMS)
        if not 0 <= self.weight_min <= self.weight_max < math.inf:
            raise InputError(f"need 0 ≤ weight-min ≤ weight-max, not {self.weight_min:g} and {self.weight_max:g}")
        if not self.score_min <= self.score_max:
            raise InputError(f"need score-min ≤ score-max, not {self.score_min:g} and {self.score_max:g}")
        if not (self.weight_power >= 1 and self.score_power >= 1):
            raise InputError("weight-power and score-power must be at least 1")


TABLE_7 = CoverParameters(
    weight_form="convex",
    weight_min=0.95,
    weight_max=3.625,
    weight_power=1.875,
    score_form="convex",
    score_min=1,
    score_max=5.5,
    score_power=1.125,
    gap_initial=7.5,
    gap_extend=1.5,
)
"""The paper's best parameters for Smith's cover."""

TABLE_5A = CoverParameters(
    weight_form="convex",
    weight_min=0.95,
    weight_max=2.125,
    weight_power=2,
    score_form="convex",
    score_min=0.6,
    score_max=23,
    score_power=3.125,
    gap_initial=29,
    gap_extend=0.25,
)
"""The paper's best parameters for Ioerger's cover."""


def default_parameters(cover: Cover) -> CoverParameters:
    """The paper's best for global alignment: Table 5(a) for Ioerger's cover, and Table 7 for Smith's and any other."""
    return TABLE_5A if cover.name == "ioerger" else TABLE_7


def cover_graph(cover: Cover, parameters: CoverParameters) -> nx.Graph:
    """The graph G. An edge has the `size` c⁻(u, v) of the smallest set that holds both ends, and its `weight` w(u, v).

    Where all sets have one size, equations 2 and 3 divide by zero, and every edge weighs w⁻.
    """
    import networkx as nx

    smallest = min(map(len, cover.sets))
    largest = max(map(len, cover.sets))
    form = parameters.weight_form
    graph = nx.Graph()
    graph.add_nodes_from(cover.alphabet)
    # Smaller sets come later, and overwrite the edges of larger ones.
    for members in sorted(cover.sets, key=len, reverse=True):
        share = np.array((len(members) - smallest) / (largest - smallest or 1))
        weight = _curve(share, form, parameters.weight_min, parameters.weight_max, parameters.weight_power)
        graph.add_edges_from(combinations(members, 2), size=len(members), weight=float(weight))
    return graph


def cover_scheme(cover: Cover, parameters: CoverParameters) -> Scheme:
    """The matrix S, to the six digits that scheme text keeps, with its gap costs, for global alignment.

    Residues with no path between them score 0. Where the largest distance d⁺ is 0, equations 4 and 5 divide by zero,
    and every finite distance scores S⁺.
    """
    import networkx as nx

    distance = nx.floyd_warshall_numpy(cover_graph(cover, parameters))
    joined = np.isfinite(distance)
    nearness = 1 - distance[joined] / (distance[joined].max() or 1)
    scores = _curve(nearness, parameters.score_form, parameters.score_min, parameters.score_max, parameters.score_power)
    matrix = np.zeros_like(distance)
    matrix[joined] = [float(f"{score:.6g}") for score in scores.tolist()]
    gap_open = round(parameters.gap_initial + parameters.gap_extend, 9)
    return Scheme(cover.alphabet, matrix, gap_open, parameters.gap_extend, "global", notes=_notes(cover, parameters))


def _curve(share: NDArray[np.float64], form: Form, low: float, high: float, power: float) -> NDArray[np.float64]:
    """Rises from `low` at share 0 to `high` at share 1: equations 2 and 4 (convex), or 3 and 5 (concave)."""
    if form == "convex":
        return low + (high - low) * share**power
    return high - (high - low) * (1 - share) ** power


def _notes(cover: Cover, parameters: CoverParameters) -> tuple[tuple[str, str], ...]:
    """The cover, and the options of cover2matrix that make this matrix from it."""
    options = []
    for field in fields(parameters):
        if not field.name.startswith("gap"):
            value = getattr(parameters, field.name)
            argument = value if isinstance(value, str) else f"{value:g}"
            options.append(f"--{field.name.replace('_', '-')} {argument}")
    return ("cover", f"{cover.name} ({' '.join(cover.sets)})"), ("cover-parameters", " ".join(options))
