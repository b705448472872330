"""The local alignment kernel of Saigo, Vert and Akutsu: ln K (equation 2), its gradient, and kernel matrices."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import sumproduct
from alignsmith.errors import InputError, require_choice
from alignsmith.pairwise import posterior
from alignsmith.pairwise.batch import Grid, Packed, Pairs
from alignsmith.pairwise.field import OPEN_SHORT, Counts, Field, beta_of, fold
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.context import PREFIX, TRACKS, Floats, Network
from alignsmith.scoring.scheme import Scheme

Form = Literal["log", "raw", "normalised"]
FORMS: tuple[Form, ...] = get_args(Form)

PAPER_BETA = 0.5
"""The β that the paper uses."""

_PLAIN_RANGE = 40  # In nats: weights within it are safe in unscaled floats.
_MAX_RAW_LOG = np.log(np.finfo(float).max) - 10  # The greatest ln K for the raw form; it leaves room to sum a row.
_PAIRS_AT_ONCE = 256
_RUNG_FEATURES = 10  # Each feature costs the kernel time, and the rest hardly add to a score.
_SAMPLE_RESIDUES = 2000  # Random ones, on which the features are compared.


def for_kernel(scheme: Scheme, beta: float | None = None) -> Scheme:
    """The scheme in local mode, at the given β, or else its own, or else the paper's.

    If β changes, the scheme's null models are dropped, since they hold at one β only. Of a ladder, the rung for the
    most remote pairs is taken.
    """
    scheme = _remote_rung(scheme)
    beta = beta or scheme.beta or PAPER_BETA
    if beta != scheme.beta:
        scheme = scheme.without("null.")
    return replace(scheme, beta=beta, mode="local", end_gap=None)


def _remote_rung(scheme: Scheme) -> Scheme:
    """A ladder's rung for the most remote pairs, as a scheme of its own. Any other scheme is returned as it is.

    The second gap piece is left out: it would let a local alignment leap from one chance match to the next.
    """
    if not scheme.has_ladder:
        return scheme
    from alignsmith.scoring.ladder import Ladder

    ladder = Ladder(scheme.arrays, scheme.letters)
    rung = ladder.scheme_of(ladder.levels if ladder.network else 0)
    arrays = {}
    if ladder.network:
        weights = dict(ladder.network.weights)
        mixing = _leading_outputs(ladder.network, ladder.scales[0])
        weights["output"] = weights["output"] @ mixing
        weights["direct"] = weights["direct"] @ mixing
        weights["gain"] = np.ones(1, np.float32)
        arrays = {PREFIX + name: array for name, array in weights.items()}
    return replace(rung, long_gap=None, arrays=arrays).scaled(1 / beta_of(scheme))


def _leading_outputs(network: Network, scales: Floats) -> Floats:
    """The matrix that scales a network's outputs, and keeps only the leading principal components of its features."""
    standard_letters = len(network.weights["direct"]) - 1
    codes = np.random.default_rng(0).integers(standard_letters, size=_SAMPLE_RESIDUES, dtype=np.uint8)
    features = (network.forward(codes, np.array([0, len(codes)])) * scales)[:, TRACKS:]
    _, _, components = np.linalg.svd(features, full_matrices=False)
    leading = components[:_RUNG_FEATURES].T
    mixing = np.eye(len(scales), TRACKS + leading.shape[1], dtype=np.float32)
    mixing[TRACKS:, TRACKS:] = leading
    return scales[:, None] * mixing


def scan(queries: Packed, targets: Packed, scheme: Scheme) -> NDArray[np.float64]:
    """A matrix of ln K for each query and target, under the plain part of the scheme.

    It is some ten times as fast as going pair by pair. Only pairs whose K overflows a float take the slower way.
    """
    beta = beta_of(scheme)
    gap_open = beta * scheme.gap_open
    gap_extend = beta * scheme.gap_extend
    totals = np.full((len(queries), len(targets)), np.inf)
    fits_floats = beta * scheme.table.max() < _PLAIN_RANGE and 0 <= gap_extend <= min(gap_open, _PLAIN_RANGE)
    if fits_floats:
        by_length = np.argsort(targets.lengths, kind="stable")
        pair_weights = np.exp(beta * scheme.table).astype(np.float32)
        open_weight, extend_weight = np.exp([-gap_open, -gap_extend])
        k_less_one = sumproduct.kernel_sums(queries, targets.take(by_length), pair_weights, open_weight, extend_weight)
        totals[:, by_length] = np.log1p(k_less_one, dtype=np.float64)
    rows, columns = np.nonzero(~np.isfinite(totals))
    if len(rows) > 0:
        used, overflowed = Pairs(rows, columns + len(queries)).compacted()
        field = Field.of(queries.join(targets).take(used), scheme.plain(), "local")
        totals[rows, columns] = posterior.log_totals(field, overflowed)
    return totals


def parameter_names(scheme: Scheme) -> list[str]:
    """The names of the columns of `gradients`: the two gap costs, and each matrix entry as its two letters."""
    entries = ["".join(letters) for letters in combinations_with_replacement(scheme.alphabet, 2)]
    return ["gap_open", "gap_extend", *entries]


def gradients(field: Field, pairs: Pairs, scheme: Scheme) -> NDArray[np.float64]:
    """A row for each pair: the derivative of its ln K by each of `parameter_names` (equation 6)."""
    pair_count = len(pairs.queries)
    letters = len(field.table)
    # Each pair gets copies of its two sequences and a table of its own, so that its counts stay apart.
    copies = field.take(np.column_stack(pairs).ravel())
    counts = Counts(
        table=np.zeros((pair_count, letters, letters)),
        extends=np.zeros((pair_count, 2)),
        tracks=np.zeros_like(copies.tracks),
        features=np.empty((len(copies.features), 0), np.float32),
        skips=np.zeros(2 * pair_count),
    )
    posterior.add_counts(counts, copies, Pairs.consecutive(pair_count), weights=np.ones(pair_count))
    pair_of_residue = np.repeat(np.arange(2 * pair_count) // 2, copies.sequences.lengths)
    openings = np.bincount(pair_of_residue, weights=counts.tracks[:, OPEN_SHORT], minlength=pair_count)
    extensions = counts.extends[:, 0]
    rows, columns = np.triu_indices(len(scheme.alphabet))
    substitutions = fold(counts.table)[:, rows, columns]
    return beta_of(scheme) * np.column_stack([-openings, -extensions, substitutions])


def gram(
    queries: Packed, targets: Packed | None, scheme: Scheme, form: Form = "log", executor: Executor = SERIAL
) -> NDArray[np.float64]:
    """The kernel matrix of the queries with the targets or, if `targets` is None, with each other.

    The `form` "log" gives ln K, "raw" gives K, and "normalised" gives ln K(x, y) / √(ln K(x, x) · ln K(y, y)).
    """
    require_choice("form", form, FORMS)
    sequences = queries if targets is None else queries.join(targets)
    first_target = 0 if targets is None else len(queries)
    pairs = Grid(range(len(queries)), range(first_target, len(sequences))).pairs()
    field = Field.of(sequences, scheme, "local", executor)
    everyone = np.arange(len(sequences))
    scores = _log_totals(field, pairs, executor)
    self_scores = _log_totals(field, Pairs(everyone, everyone), executor)
    if form == "normalised":
        self_scores = np.maximum(self_scores, np.finfo(np.float32).tiny)
        scores = scores / np.sqrt(self_scores[pairs.queries] * self_scores[pairs.targets])
        self_scores = np.ones(len(sequences))
    if targets is None:
        matrix = np.diag(self_scores)
        matrix[pairs.queries, pairs.targets] = scores
        matrix[pairs.targets, pairs.queries] = scores
    else:
        matrix = scores.reshape(len(queries), len(targets))
    if form != "raw":
        return matrix
    if matrix.max() > _MAX_RAW_LOG:
        raise InputError(f"K reaches e^{matrix.max():.0f}, which no floating-point number holds; use its logarithm")
    return np.exp(matrix)


def _log_totals(field: Field, pairs: Pairs, executor: Executor) -> NDArray[np.float64]:
    pieces = executor.map(posterior.log_totals, field, pairs.split(_PAIRS_AT_ONCE))
    return np.concatenate([np.empty(0), *pieces])


def positive_semidefinite(matrix: NDArray[np.float64], normalised: bool = False) -> NDArray[np.float64]:
    """A symmetric matrix with its diagonal raised until no eigenvalue is negative, even after rounding to six digits.

    A `normalised` matrix is then scaled back to a diagonal of 1.
    """
    lowest_eigenvalue = np.linalg.eigvalsh(matrix)[0]
    rounding_margin = 1e-5 * np.abs(matrix).sum(axis=1).max()
    shift = max(-lowest_eigenvalue, 0) + rounding_margin
    shifted = matrix + shift * np.eye(len(matrix))
    return shifted / (1 + shift) if normalised else shifted
