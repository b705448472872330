"""A scheme in the form that another aligner wants, with the options that give that aligner its gap costs."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError, require_choice
from alignsmith.scoring.compare import scores_of
from alignsmith.scoring.scheme import AMINO_ACIDS, Scheme

# The background of BLOSUM62 (Henikoff and Henikoff, 1992), to three decimals, in the order of AMINO_ACIDS.
_BACKGROUND = np.array([74, 52, 45, 54, 25, 34, 54, 74, 26, 68, 99, 58, 25, 47, 39, 57, 51, 13, 32, 73]) / 1000
# Half a bit in nats, the unit of MMseqs2's scores.
_HALF_BIT = math.log(2) / 2
# The background that MMseqs2 is given for X.
_MMSEQS_X_BACKGROUND = 1e-5

# The greatest gap costs that EMBOSS accepts.
_EMBOSS_MAX_OPEN = 100
_EMBOSS_MAX_EXTEND = 10
# phmmer's gap probabilities must stay below 0.5 (open) and 1 (extend).
_PHMMER_MAX_OPEN = 0.49
_PHMMER_MAX_EXTEND = 0.99


class Export(NamedTuple):
    """A matrix for another tool, how to call the tool with it, and comment lines that the tool reads.

    `factor` is the tool's score over ours. In `usage`, FILE stands for the exported file.
    """

    alphabet: str
    matrix: NDArray[np.float64]
    factor: float
    usage: str
    comments: tuple[str, ...] = ()


def export_scheme(scheme: Scheme, tool: str) -> Export:
    """The scheme as `tool`, one of TOOLS, wants it. A warning says what is lost, such as decimals."""
    require_choice("tool", tool, TOOLS)
    if not scheme.is_plain:
        warnings.warn(f"{tool} takes only the matrix and one gap cost; align-plain-1 is made for that", stacklevel=2)
    return TOOLS[tool](scheme)


def _whole_scores(scheme: Scheme, letters: str, factor: float) -> NDArray[np.float64]:
    return np.rint(scores_of(scheme, letters) * factor)


def _every_letter(scheme: Scheme) -> str:
    """The alphabet, then the letters that other tools would refuse or score otherwise, with "*" last."""
    if scheme.is_protein:
        extra = "BZXJUO"
    elif "T" in scheme.alphabet:
        extra = "NXU"
    else:
        extra = "X"
    return "".join(dict.fromkeys(scheme.alphabet.replace("*", "") + extra + "*"))


def _whole_factor(scheme: Scheme, largest: float) -> float:
    """The least factor of 1, 2, 5, 10, … that makes all scores whole and keeps them within ±`largest`.

    If there is none, it is the greatest factor that keeps them within that range.
    """
    values = np.append(scheme.table, [scheme.gap_open, scheme.gap_extend])
    max_factor = largest / (np.abs(values).max() or 1)
    for factor in (digit * 10**power for power in range(10) for digit in (1, 2, 5)):
        if factor <= max_factor and np.allclose(values * factor, np.rint(values * factor), rtol=0, atol=1e-6):
            return factor
    factor = math.floor(max_factor) or _power_of_ten_below(max_factor)
    warnings.warn(f"scores are rounded to whole numbers after scaling by {factor:g}", stacklevel=4)
    return factor


def _power_of_ten_below(value: float) -> float:
    return 10.0 ** math.floor(math.log10(value))


def _require_protein(scheme: Scheme, tool: str) -> None:
    if not scheme.is_protein:
        raise InputError(f"{tool} needs a matrix of the 20 amino acids")


def _lambda(scheme: Scheme, tool: str) -> float:
    """The λ > 0 with Σ p_a p_b exp(λ s_ab) = 1, which turns the scores into natural log odds."""
    from scipy.optimize import brentq

    _require_protein(scheme, tool)
    scores = scores_of(scheme, AMINO_ACIDS)
    chance = np.outer(_BACKGROUND, _BACKGROUND)
    expected = float((chance * scores).sum())
    best = scores.max()
    if expected >= 0 or best <= 0:
        raise InputError(
            f"{tool} needs some positive scores and a negative expected score, and this matrix expects "
            f"{expected:.3g}; change it with --shift"
        )
    # Dividing by λ removes the root at 0.
    return brentq(lambda x: (chance * np.expm1(x * scores)).sum() / x, 1e-12 / best, 20 / best)


def _emboss(scheme: Scheme) -> Export:
    """Scores are scaled down by a power of ten if a gap cost is past what EMBOSS accepts."""
    excess = max(scheme.gap_open / _EMBOSS_MAX_OPEN, scheme.gap_extend / _EMBOSS_MAX_EXTEND)
    factor = _power_of_ten_below(1 / excess) if excess > 1 else 1
    gap_open = scheme.gap_open * factor
    gap_extend = scheme.gap_extend * factor
    program = "water" if scheme.mode == "local" else "needle"
    usage = f"{program} -datafile FILE -gapopen {gap_open:g} -gapextend {gap_extend:g}"
    if scheme.mode == "global":
        usage += f" -endweight -endopen {gap_open:g} -endextend {gap_extend:g}"
    letters = _every_letter(scheme)
    return Export(letters, scores_of(scheme, letters) * factor, factor, usage)


def _biopython(scheme: Scheme) -> Export:
    settings = [
        'substitution_matrix=substitution_matrices.read("FILE")',
        f"open_gap_score={-scheme.gap_open:g}",
        f"extend_gap_score={-scheme.gap_extend:g}",
    ]
    if scheme.mode == "local":
        settings.append('mode="local"')
    elif scheme.mode != "global":
        settings.append("end_gap_score=0")
    letters = _every_letter(scheme)
    return Export(letters, scores_of(scheme, letters), factor=1, usage=f"PairwiseAligner({', '.join(settings)})")


def _parasail(scheme: Scheme) -> Export:
    factor = _whole_factor(scheme, largest=30_000)
    letters = _every_letter(scheme)
    function = {"global": "nw", "local": "sw"}.get(scheme.mode or "", "sg")
    costs = f"{round(scheme.gap_open * factor)}, {round(scheme.gap_extend * factor)}"
    usage = f'parasail.{function}_scan_32(a, b, {costs}, parasail.Matrix("FILE"))'
    return Export(letters, _whole_scores(scheme, letters, factor), factor, usage)


def _ssearch(scheme: Scheme) -> Export:
    """In ssearch36 a gap of length k scores f + k·g, so g is −extend and f is extend − open."""
    _require_protein(scheme, "ssearch36")
    if scheme.gap_open < scheme.gap_extend:
        raise InputError("ssearch36 cannot open a gap for less than it costs to extend one")
    factor = _whole_factor(scheme, largest=127)
    letters = _every_letter(scheme)
    gap_open = round(scheme.gap_open * factor)
    gap_extend = round(scheme.gap_extend * factor)
    usage = f"ssearch36 -s FILE -f {gap_extend - gap_open} -g {-gap_extend}"
    return Export(letters, _whole_scores(scheme, letters, factor), factor, usage)


def _phmmer(scheme: Scheme) -> Export:
    """A gap cost c becomes the probability exp(−λc), within phmmer's bounds."""
    scale = _lambda(scheme, "phmmer")
    factor = _whole_factor(scheme, largest=1000)
    open_probability = min(math.exp(-scale * scheme.gap_open), _PHMMER_MAX_OPEN)
    extend_probability = min(math.exp(-scale * scheme.gap_extend), _PHMMER_MAX_EXTEND)
    usage = f"phmmer --mxfile FILE --popen {open_probability:.3g} --pextend {extend_probability:.3g}"
    return Export(AMINO_ACIDS, _whole_scores(scheme, AMINO_ACIDS, factor), factor, usage)


def _mafft(scheme: Scheme) -> Export:
    """MAFFT centres and scales the matrix to suit its own gap costs."""
    _require_protein(scheme, "MAFFT")
    return Export(AMINO_ACIDS, scores_of(scheme, AMINO_ACIDS), factor=1, usage="mafft --aamatrix FILE")


def _mmseqs(scheme: Scheme) -> Export:
    """Scores in half-bits. A matrix whose unit is within 10% of that is left as it is."""
    half_bits_per_unit = _lambda(scheme, "MMseqs2") / _HALF_BIT
    factor = 1 if abs(half_bits_per_unit - 1) < 0.1 else float(f"{half_bits_per_unit:.3g}")
    letters = "".join(sorted(AMINO_ACIDS)) + "X"
    background = [_BACKGROUND[AMINO_ACIDS.index(letter)] for letter in sorted(AMINO_ACIDS)]
    background.append(_MMSEQS_X_BACKGROUND)
    comments = (
        "Background (precomputed optional): " + " ".join(f"{share:.5f}" for share in background),
        f"Lambda     (precomputed optional): {_HALF_BIT:.5f}",
    )
    gap_open = max(round(scheme.gap_open * factor), 1)
    gap_extend = max(round(scheme.gap_extend * factor), 1)
    usage = f"mmseqs easy-search --sub-mat FILE --gap-open {gap_open} --gap-extend {gap_extend}"
    return Export(letters, _whole_scores(scheme, letters, factor), factor, usage, comments)


TOOLS: dict[str, Callable[[Scheme], Export]] = {
    "needle": _emboss,
    "biopython": _biopython,
    "parasail": _parasail,
    "ssearch36": _ssearch,
    "phmmer": _phmmer,
    "mafft": _mafft,
    "mmseqs2": _mmseqs,
}
"""The function that exports a scheme for each tool."""
