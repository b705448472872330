"""Scheme text: NCBI matrix text under `# key: value` lines. See alignsmith-scheme(5)."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.formats.matrix import Matrix, format_matrix, format_score, parse_matrix, parse_number
from alignsmith.formats.source import Line, error_at, excerpt
from alignsmith.scoring.ladder import ladder_of
from alignsmith.scoring.scheme import AMINO_ACIDS, DECODINGS, MAX_SCORE, MODES, Gap, Scheme

FORMAT = 1
"""The version of the scheme format that is written for a scheme without a ladder."""

LADDER_FORMAT = 2
"""The version for a scheme with a ladder, which a reader of the first would ignore. It is the latest."""

_CHOICES = {"mode": MODES, "decode": DECODINGS}
_COSTS = ("gap-open", "gap-extend", "long-gap-open", "long-gap-extend", "end-gap-open", "end-gap-extend")
_KEYS = ("format", "beta", *_CHOICES, *_COSTS)
_KEY_LINE = re.compile(r"#\s*(?P<key>[A-Za-z][\w.-]*)\s*:\s*(?P<value>.*)")
_ARRAY_HEADING = re.compile(r"(?P<name>\S+)(?:\s+(?P<shape>\d{1,9}(?:x\d{1,9}){0,7}))?")
_DATA_PREFIX = "# data:"
_NUMBERS_A_LINE = 14  # Of at most 13 characters each, which keeps a line under 200.
_BLOSUM62_GAP = Gap(open=11, extend=1)
_BLOSUM62_SPREAD = 2.1  # The standard deviation of its scores.


@dataclass
class _ArrayText:
    """An array as it is written: the value of its `array` line, and the values of its `data` lines."""

    heading: Line
    data: list[Line] = field(default_factory=list)


@dataclass
class _Header:
    """What the `# key: value` lines say. Keys that the format does not define are notes."""

    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[tuple[str, str]] = field(default_factory=list)
    arrays: list[_ArrayText] = field(default_factory=list)


def parse_scheme(text: str, origin: str, gap_open: float | None = None, gap_extend: float | None = None) -> Scheme:
    """The scheme in this text, or in any other kind of matrix file. `origin` names it in messages.

    `gap_open` and `gap_extend` override the text's. A cost that neither gives is scaled to the matrix, with a warning.
    """
    header, matrix_lines = _split_header(text, origin)
    matrix = parse_matrix(matrix_lines, origin)
    settings = header.settings
    suggested = suggested_gaps(matrix)
    arrays = dict(_read_array(array, origin) for array in header.arrays)
    try:
        scheme = Scheme(
            matrix.alphabet,
            matrix.values,
            gap_open=settings.get("gap-open", suggested.open),
            gap_extend=settings.get("gap-extend", suggested.extend),
            mode=settings.get("mode"),
            decode=settings.get("decode"),
            beta=settings.get("beta"),
            long_gap=_gap_piece(settings, "long-gap"),
            end_gap=_gap_piece(settings, "end-gap"),
            arrays=arrays,
            notes=(*header.notes, *matrix.notes),
        )
        ladder_of(scheme)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    guessed = []
    if gap_open is None and "gap-open" not in settings:
        guessed.append(f"--gap-open {format_score(suggested.open)}")
    if gap_extend is None and "gap-extend" not in settings:
        guessed.append(f"--gap-extend {format_score(suggested.extend)}")
    if guessed:
        warnings.warn(f"{origin} lacks gap costs; using {' '.join(guessed)}, scaled to the matrix", stacklevel=2)
    return scheme.with_gaps(gap_open, gap_extend)


def suggested_gaps(matrix: Matrix) -> Gap:
    """Gap costs for a matrix: BLOSUM62's 11 and 1, in proportion to the scores' standard deviation, to two digits."""
    standard = [matrix.alphabet.index(letter) for letter in _standard_letters(matrix.alphabet)]
    scores = np.clip(matrix.values[np.ix_(standard, standard)], -MAX_SCORE, MAX_SCORE)
    spread = float(scores.std()) if standard else 0
    scale = spread / _BLOSUM62_SPREAD or 1
    return Gap(open=_rounded_cost(_BLOSUM62_GAP.open * scale), extend=_rounded_cost(_BLOSUM62_GAP.extend * scale))


def _standard_letters(alphabet: str) -> str:
    """The 20 amino acids or the 4 bases, if the alphabet holds them, and otherwise the whole alphabet."""
    for letters in (AMINO_ACIDS, "ACGT"):
        if set(letters) <= set(alphabet):
            return letters
    return alphabet


def _rounded_cost(cost: float) -> float:
    return min(float(f"{cost:.2g}"), MAX_SCORE)


def _split_header(text: str, origin: str) -> tuple[_Header, list[Line]]:
    """What the comment lines say, and the other lines with their numbers."""
    header = _Header()
    matrix_lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        if line.startswith(_DATA_PREFIX) and header.arrays:  # A short cut for nearly every line of a trained scheme.
            header.arrays[-1].data.append((number, line.removeprefix(_DATA_PREFIX)))
        elif line.lstrip(' \t"').startswith("#"):
            _read_comment(line, header, origin, number)
        else:
            matrix_lines.append((number, line))
    return header, matrix_lines


def _read_comment(line: str, header: _Header, origin: str, number: int) -> None:
    """Add a comment line to the header, if it has the form `# key: value`."""
    # A spreadsheet pads comment lines with separators, and may quote them.
    comment = line.strip().rstrip(",;\t")
    if comment.startswith('"'):
        comment = comment[1:].removesuffix('"')
    entry = _KEY_LINE.match(comment)
    if not entry:
        return
    key = entry["key"].lower().replace("_", "-")
    value = entry["value"].strip()
    if key == "array":
        header.arrays.append(_ArrayText(heading=(number, value)))
    elif key == "data" and header.arrays:
        header.arrays[-1].data.append((number, value))
    elif key not in _KEYS:
        header.notes.append((entry["key"], value))
    elif key in header.settings:
        raise error_at(origin, number, f"{key} is given twice")
    else:
        header.settings[key] = _read_setting(key, value.lstrip(",;\t "), origin, number)


def _read_setting(key: str, written: str, origin: str, number: int) -> str | float:
    """The checked value of a setting: a choice in lower case, or a number."""
    if key in _CHOICES:
        if written.lower() not in _CHOICES[key]:
            raise error_at(origin, number, f"{key} must be one of {', '.join(_CHOICES[key])}, not {excerpt(written)}")
        return written.lower()
    value = parse_number(written)
    if key == "format" and value not in (FORMAT, LADDER_FORMAT):
        advice = "; upgrade alignsmith" if value is not None and value > LADDER_FORMAT else ""
        known = f"this version reads scheme formats {FORMAT} and {LADDER_FORMAT}"
        raise error_at(origin, number, f"{known}, not {excerpt(written)}{advice}")
    if value is None or not 0 <= value <= MAX_SCORE:
        raise error_at(origin, number, f"{key} must be a number from 0 to {MAX_SCORE:,.0f}, not {excerpt(written)}")
    return value


def _gap_piece(settings: dict[str, Any], prefix: str) -> Gap | None:
    """The costs PREFIX-open and PREFIX-extend, or None if both are absent."""
    gap_open = settings.get(f"{prefix}-open")
    gap_extend = settings.get(f"{prefix}-extend")
    if gap_open is None and gap_extend is None:
        return None
    if gap_open is None or gap_extend is None:
        raise InputError(f"{prefix}-open and {prefix}-extend must be given together")
    return Gap(gap_open, gap_extend)


def _read_array(array: _ArrayText, origin: str) -> tuple[str, NDArray[np.float32]]:
    """The array's name and values."""
    number, heading = array.heading
    parts = _ARRAY_HEADING.fullmatch(heading)
    if not parts:
        raise error_at(origin, number, f"expected an array's name and shape, such as 'weights 3x4': {excerpt(heading)}")
    name = parts["name"]
    shape = [int(size) for size in parts["shape"].split("x")] if parts["shape"] else []
    values = _read_floats(" ".join(line for _, line in array.data))
    if values is None:
        bad_line = next(line_number for line_number, line in array.data if _read_floats(line) is None)
        raise error_at(origin, bad_line, f"the array {name} holds something that is not a finite number")
    if values.size != math.prod(shape):
        raise error_at(origin, number, f"the array {name} has {values.size} numbers, not {math.prod(shape)}")
    return name, values.reshape(shape)


def _read_floats(line: str) -> NDArray[np.float32] | None:
    """The numbers in a line, or None if it holds anything but finite numbers."""
    if not line.strip():
        return np.empty(0, np.float32)
    try:
        values = np.loadtxt([line], np.float32, comments=None, ndmin=1)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def format_scheme(scheme: Scheme) -> str:
    """The scheme as text for `parse_scheme`: its settings, notes and arrays as comments, and then its matrix."""
    entries = list(_setting_entries(scheme))
    entries += [(key, " ".join(note.splitlines())) for key, note in scheme.notes]
    for name, array in scheme.arrays.items():
        entries += _array_entries(name, array)
    comments = "".join(f"# {key}: {value}".rstrip() + "\n" for key, value in entries)
    return comments + format_matrix(scheme.alphabet, scheme.matrix)


def _setting_entries(scheme: Scheme) -> Iterator[tuple[str, str]]:
    """The key and the written value of each setting that the scheme has."""
    yield "format", format_score(LADDER_FORMAT if scheme.has_ladder else FORMAT)
    pieces = {"gap": Gap(scheme.gap_open, scheme.gap_extend), "long-gap": scheme.long_gap, "end-gap": scheme.end_gap}
    for prefix, piece in pieces.items():
        if piece:
            yield f"{prefix}-open", format_score(piece.open)
            yield f"{prefix}-extend", format_score(piece.extend)
    if scheme.mode is not None:
        yield "mode", scheme.mode
    if scheme.decode is not None:
        yield "decode", scheme.decode
    if scheme.beta is not None:
        yield "beta", format_score(scheme.beta)


def _array_entries(name: str, array: NDArray[np.float32]) -> Iterator[tuple[str, str]]:
    """The key and the written value of an array's heading, and of each of its data lines."""
    shape = "x".join(map(str, array.shape))
    yield "array", f"{name} {shape}"
    numbers = [f"{value:.6g}" for value in array.ravel().tolist()]
    for start in range(0, len(numbers), _NUMBERS_A_LINE):
        yield "data", " ".join(numbers[start : start + _NUMBERS_A_LINE])
