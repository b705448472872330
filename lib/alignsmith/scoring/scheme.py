"""A scoring scheme: a substitution matrix with its gap costs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError, require_choice

Mode = Literal["global", "semiglobal", "local"]
Decode = Literal["optimal", "posterior"]
MODES: tuple[Mode, ...] = get_args(Mode)
DECODINGS: tuple[Decode, ...] = get_args(Decode)
AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"

MAX_DECIMALS = 9
"""Optimal alignment treats scores as exact to this many decimal places."""

MAX_SCORE = 1e6
"""The greatest size of a matrix entry or a gap cost."""

FITTED = ("null.", "calibration.")
"""How the names start of the arrays that are fitted to a scheme's scores. They are dropped when the scores change."""

LADDER = "ladder."
"""How the names start of the arrays that hold scores for each distance. They too are dropped when the scores change."""

_NUCLEOTIDE_CODES = "ACGTURYSWKMBDHVNX*"
_WILDCARD = "X"
_PROTEIN_STAND_INS = {"U": "C", "O": "K"}  # Selenocysteine and pyrrolysine.
_NUCLEOTIDE_STAND_INS = {"U": "T", "T": "U"}


class Gap(NamedTuple):
    """A gap of length k costs open + (k - 1) * extend."""

    open: float
    extend: float


class IntegerScheme(NamedTuple):
    """Scores as exact whole multiples of `unit`, so that ties are exact."""

    table: NDArray[np.int64]
    gap_open: int
    gap_extend: int
    unit: float


@dataclass(frozen=True, eq=False)
class Scheme:
    """A symmetric matrix over upper-case letters, gap costs, and what the scheme was made for.

    Optimal alignment uses the matrix, `gap_open` and `gap_extend` alone. Sums over alignments also use the
    trained parts: a second gap piece `long_gap`, the cost `end_gap` of each overhang in semiglobal mode, and
    `arrays`, the named weights of a context model, a calibration or a null model. `notes` are free
    `key: value` lines, such as the source.
    """

    alphabet: str
    matrix: NDArray[np.float64]
    gap_open: float
    gap_extend: float
    mode: Mode | None = None
    decode: Decode | None = None
    beta: float | None = None
    long_gap: Gap | None = None
    end_gap: Gap | None = None
    arrays: Mapping[str, NDArray[np.float32]] = field(default_factory=dict)
    notes: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        self._check_matrix()
        self._check_settings()

    def _check_matrix(self) -> None:
        size = len(self.alphabet)
        if not size or len(set(self.alphabet)) != size or self.alphabet != self.alphabet.upper():
            raise InputError(f"the alphabet {self.alphabet!r} must be distinct upper-case letters")
        if not self.alphabet.isascii():
            raise InputError(f"the alphabet {self.alphabet!r} must be ASCII")
        if self.matrix.shape != (size, size) or not np.all(np.abs(self.matrix) <= MAX_SCORE):
            raise InputError(f"the matrix must hold {size} by {size} numbers within ±{MAX_SCORE:g}")
        if not np.array_equal(self.matrix, self.matrix.T):
            raise InputError("the matrix is not symmetric")

    def _check_settings(self) -> None:
        costs = [self.gap_open, self.gap_extend]
        for piece in (self.long_gap, self.end_gap):
            if piece:
                costs.extend(piece)
        if not all(0 <= cost <= MAX_SCORE for cost in costs):
            raise InputError(f"gap costs must lie between 0 and {MAX_SCORE:g}")
        if self.beta is not None and not 0 < self.beta < math.inf:
            raise InputError("beta must be a positive number")
        if self.mode is not None:
            require_choice("mode", self.mode, MODES)
        if self.decode is not None:
            require_choice("decode", self.decode, DECODINGS)

    @property
    def is_protein(self) -> bool:
        """Whether the alphabet holds all 20 amino acids."""
        return set(AMINO_ACIDS) <= set(self.alphabet)

    @property
    def is_plain(self) -> bool:
        """Whether the matrix and one affine gap cost are all there is."""
        return not (self.long_gap or self.end_gap or self.arrays)

    @property
    def has_ladder(self) -> bool:
        """Whether sums over alignments adapt to each pair's distance: see `scoring.ladder`."""
        return any(name.startswith(LADDER) for name in self.arrays)

    @property
    def unknown_letters(self) -> str:
        """The letters that name no one residue, and so never count as identity.

        They are all but the amino acids with U and O, or the bases with U, or else the alphabet without X.
        """
        if self.is_protein:
            known = AMINO_ACIDS + "UO"
        elif {"A", "C", "G"} <= set(self.alphabet) <= set(_NUCLEOTIDE_CODES):
            known = "ACGTU"
        else:
            known = self.alphabet.replace(_WILDCARD, "")
        return "".join(letter for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ*?" if letter not in known)

    @property
    def standard_codes(self) -> NDArray[np.uint8]:
        """The codes of the 20 amino acids, or of the whole of any other alphabet."""
        return self.encode(AMINO_ACIDS if self.is_protein else self.alphabet)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the standard letters' scores, or 1 if they are all alike."""
        standard_scores = self.table[np.ix_(self.standard_codes, self.standard_codes)]
        return float(standard_scores.std()) or 1.0

    @cached_property
    def letters(self) -> str:
        """The letters that codes stand for: the alphabet, and the wildcard X if it has none."""
        return self.alphabet if _WILDCARD in self.alphabet else self.alphabet + _WILDCARD

    @cached_property
    def table(self) -> NDArray[np.float64]:
        """The scores by code. An added X scores each row's mean, rounded to the matrix's own precision."""
        if _WILDCARD in self.alphabet:
            return np.ascontiguousarray(self.matrix, np.float64)
        standard = self.standard_codes
        row_means = self.matrix[:, standard].mean(axis=1)
        overall_mean = row_means[standard].mean()
        wildcard_row = np.round(np.append(row_means, overall_mean), _decimals(self.matrix))
        with_wildcard_column = np.column_stack([self.matrix, wildcard_row[:-1]])
        return np.vstack([with_wildcard_column, wildcard_row])

    @cached_property
    def _codes(self) -> bytes:
        """The code of each of the 256 bytes, as a table for `bytes.translate`."""
        codes = bytearray([self.letters.index(_WILDCARD)]) * 256
        stand_ins = _PROTEIN_STAND_INS if self.is_protein else _NUCLEOTIDE_STAND_INS
        scored_as = stand_ins | {letter: letter for letter in self.alphabet}
        for letter, stand_in in scored_as.items():
            if stand_in in self.alphabet:
                code = self.alphabet.index(stand_in)
                codes[ord(letter)] = code
                codes[ord(letter.lower())] = code
        return bytes(codes)

    def encode(self, letters: str) -> NDArray[np.uint8]:
        """The codes of a sequence's letters, which are indices into `table`.

        Case is ignored. Of the letters that the alphabet lacks, U and O score as C and K in a protein scheme,
        U and T as each other in any other, and the rest as X.
        """
        return np.frombuffer(letters.encode("ascii").translate(self._codes), np.uint8)

    @cached_property
    def integers(self) -> IntegerScheme:
        """The smallest whole numbers in the scores' proportions, exact to MAX_DECIMALS places."""
        values = np.append(self.table, [self.gap_open, self.gap_extend])
        scale = 10 ** _decimals(values)
        whole = np.rint(values * scale).astype(np.int64)
        divisor = int(np.gcd.reduce(whole)) or 1
        whole //= divisor
        table = whole[:-2].reshape(self.table.shape)
        return IntegerScheme(table, gap_open=int(whole[-2]), gap_extend=int(whole[-1]), unit=divisor / scale)

    def note(self, key: str) -> str | None:
        """The value of the first note with this key, or None."""
        return next((value for name, value in self.notes if name == key), None)

    def plain(self) -> Scheme:
        """The plain part: the matrix and the first gap piece."""
        return replace(self, long_gap=None, end_gap=None, arrays={})

    def without(self, *prefixes: str) -> Scheme:
        """The scheme without the arrays whose names start with any of the prefixes."""
        kept = {name: array for name, array in self.arrays.items() if not name.startswith(prefixes)}
        return replace(self, arrays=kept)

    def with_gaps(self, gap_open: float | None = None, gap_extend: float | None = None) -> Scheme:
        """The scheme with the gap costs that are given.

        If a cost changes, the second gap piece is dropped, since it could undercut the new costs.
        """
        if gap_open is None:
            gap_open = self.gap_open
        if gap_extend is None:
            gap_extend = self.gap_extend
        if gap_open == self.gap_open and gap_extend == self.gap_extend:
            return self
        return replace(self.without(*FITTED, LADDER), gap_open=gap_open, gap_extend=gap_extend, long_gap=None)

    def shifted(self, amount: float) -> Scheme:
        """The scheme with `amount` added to every matrix entry."""
        return replace(self.without(*FITTED, LADDER), matrix=self.matrix + amount)

    def scaled(self, factor: float) -> Scheme:
        """The scheme with scores and costs times `factor` and β over it. Alignments and probabilities stay the same."""
        if not factor > 0:
            raise InputError("a scheme can only be scaled by a positive number")
        arrays = {name: array * factor if name == "context.gain" else array for name, array in self.arrays.items()}
        return replace(
            self,
            matrix=self.matrix * factor,
            gap_open=self.gap_open * factor,
            gap_extend=self.gap_extend * factor,
            beta=None if self.beta is None else self.beta / factor,
            long_gap=_scaled_gap(self.long_gap, factor),
            end_gap=_scaled_gap(self.end_gap, factor),
            arrays=arrays,
        )


def _scaled_gap(gap: Gap | None, factor: float) -> Gap | None:
    return None if gap is None else Gap(gap.open * factor, gap.extend * factor)


def _decimals(values: NDArray[np.float64]) -> int:
    """The fewest decimal places that write all the values, at most MAX_DECIMALS."""
    tolerance = 0.1 ** (MAX_DECIMALS + 1)
    for places in range(MAX_DECIMALS):
        if np.all(np.abs(np.round(values, places) - values) < tolerance):
            return places
    return MAX_DECIMALS
