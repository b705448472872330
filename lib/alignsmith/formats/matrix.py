"""Reads a substitution matrix: NCBI text, a triangle, an AAindex entry, or a spreadsheet's CSV or TSV."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.formats.fasta import LETTERS
from alignsmith.formats.source import Line, error_at, excerpt

# What may label a row or a column.
_SYMBOLS = frozenset(LETTERS + "-")
# The start of the line that gives the letters of an AAindex entry.
_AAINDEX_HEADING = r"M\s+rows\s*="


class _Row(NamedTuple):
    """A line of the file, split into cells."""

    line: int
    cells: list[str]


class _Scores(NamedTuple):
    """The numbers on one line of the file."""

    line: int
    values: list[float]


class Matrix(NamedTuple):
    """Symmetric scores in the order of `alphabet`, and (key, value) notes on where they came from."""

    alphabet: str
    values: NDArray[np.float64]
    notes: tuple[tuple[str, str], ...] = ()


def parse_number(text: str) -> float | None:
    """A finite number, with a decimal point or comma; None for anything else."""
    if "_" in text:  # Python would read 1_0 as 10.
        return None
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def parse_matrix(lines: Sequence[Line], origin: str) -> Matrix:
    """The symmetric matrix in these lines, which hold no comments. `origin` names the source in messages."""
    lines = [(number, line) for number, line in lines if line.strip(' \t\xa0,;"')]
    if not lines:
        raise InputError(f"{origin}: no matrix")
    if any(re.match(_AAINDEX_HEADING, line) for _, line in lines):
        return _parse_aaindex(lines, origin)
    table = _split_cells(lines, origin)
    heading_index = next((index for index, row in enumerate(table) if _letters_of(row.cells)), None)
    if heading_index is None and all(row.cells[0] in _SYMBOLS for row in table):
        # A triangle or square that is labelled down its side alone.
        return _build_matrix([row.cells[0].upper() for row in table], table, table[0].line, origin)
    if len(table) > 1 and heading_index == len(table) - 1:
        # The letters stand under the scores.
        return _build_matrix(_letters_of(table[-1].cells), table[:-1], table[-1].line, origin)
    if heading_index is None or any(_has_scores(row.cells) for row in table[:heading_index]):
        number, line = lines[0]
        raise error_at(origin, number, f"expected a matrix's row of letters, found {excerpt(line.strip())}")
    heading = table[heading_index]
    return _build_matrix(_letters_of(heading.cells), table[heading_index + 1 :], heading.line, origin)


def _split_cells(lines: list[Line], origin: str) -> list[_Row]:
    separator = _find_separator(lines)
    if separator is None:
        return [_Row(number, line.split()) for number, line in lines]
    return [_Row(number, _split_record(line, separator, origin, number)) for number, line in lines]


def _find_separator(lines: list[Line]) -> str | None:
    """The separator that the first row of letters uses, or None for white space."""
    for _, line in lines:
        if _letters_of(line.split()):
            return None
        for separator in ";,\t|":
            cells = [cell.strip(' "') for cell in line.split(separator)]
            if _letters_of([cell for cell in cells if cell]):
                return separator
    return None


def _split_record(line: str, separator: str, origin: str, number: int) -> list[str]:
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise error_at(origin, number, str(error)) from None
    # A triangle has blank cells. A missing score shows later, as a short row.
    return [cell for cell in cells if cell] or [""]


def _letters_of(cells: list[str]) -> list[str]:
    """The letters of a heading row, which may start with a corner label; none if it is another kind of row."""
    cells = [cell.strip('"') for cell in cells]
    if len(cells) > 2 and cells[0] not in _SYMBOLS:
        cells = cells[1:]
    return [cell.upper() for cell in cells] if all(cell in _SYMBOLS for cell in cells) else []


def _has_scores(cells: list[str]) -> bool:
    return len(cells) > 1 and all(parse_number(cell) is not None for cell in cells[1:]) and len(cells[0]) == 1


def _parse_aaindex(lines: list[Line], origin: str) -> Matrix:
    headings = [index for index, (_, line) in enumerate(lines) if re.match(_AAINDEX_HEADING, line)]
    heading_index = headings[-1]
    heading_line, heading = lines[heading_index]
    if len(headings) > 1:
        raise error_at(origin, heading_line, "a second AAindex entry; give one at a time")
    letters = re.match(_AAINDEX_HEADING + r"\s*(?P<rows>[A-Z-]+),\s*cols\s*=\s*(?P<columns>[A-Z-]+)", heading)
    if not letters or letters["rows"] != letters["columns"]:
        raise error_at(origin, heading_line, "the AAindex entry must have the same letters for its rows and columns")
    rows = [_Row(number, line.split()) for number, line in lines[heading_index + 1 :] if line.strip() != "//"]
    matrix = _build_matrix(list(letters["rows"]), rows, heading_line, origin)
    # The H line holds the accession, and the D line the description.
    title = " ".join(line[2:].strip() for _, line in lines[:heading_index] if line.startswith(("H ", "D ")))
    return matrix._replace(notes=(("source", f"AAindex {title}".strip()),))


def _build_matrix(letters: list[str], rows: list[_Row], heading_line: int, origin: str) -> Matrix:
    """The matrix of a square or a triangle of scores, whose columns are `letters`."""
    if repeated := [letter for letter in letters if letters.count(letter) > 1]:
        raise error_at(origin, heading_line, f"the letter {repeated[0]} stands twice")
    scores = _scores_by_letter(letters, rows, origin)
    if missing := [letter for letter in letters if letter not in scores]:
        last_line = rows[-1].line if rows else heading_line
        raise error_at(origin, last_line, f"the matrix ends without a row for {missing[0]}")
    values = _symmetric_values(letters, [scores[letter] for letter in letters], origin)
    # Some matrices score the gap as a letter. Gap costs take its place.
    kept = [index for index, letter in enumerate(letters) if letter != "-"]
    return Matrix("".join(letters).replace("-", ""), values[np.ix_(kept, kept)])


def _scores_by_letter(letters: list[str], rows: list[_Row], origin: str) -> dict[str, _Scores]:
    """Rows may lack their letters; if they have them, those of a square may come in any order."""
    scores: dict[str, _Scores] = {}
    for index, (number, cells) in enumerate(rows):
        if index == len(letters):
            raise error_at(origin, number, f"more rows than the {len(letters)} letters")
        label = cells[0].strip('"') if cells else ""
        is_labelled = label in _SYMBOLS
        letter = label.upper() if is_labelled else letters[index]
        if letter in scores:
            raise error_at(origin, number, f"row {letter} stands twice")
        if letter not in letters:
            raise error_at(origin, number, f"row {letter} has no column")
        score_cells = cells[1:] if is_labelled else cells
        scores[letter] = _Scores(number, [_score(cell, letter, origin, number) for cell in score_cells])
    return scores


def _symmetric_values(letters: list[str], rows: list[_Scores], origin: str) -> NDArray[np.float64]:
    """Mirror a triangle, or check that a square is symmetric. There is a row for each letter, in order."""
    values = np.full((len(letters), len(letters)), np.nan)
    for index, (row, columns) in enumerate(zip(rows, _likeliest_shape(rows), strict=True)):
        if len(row.values) != len(columns):
            raise error_at(origin, row.line, f"row {letters[index]} has {len(row.values)} scores, not {len(columns)}")
        values[index, columns.start : columns.stop] = row.values
    values = np.where(np.isnan(values), values.T, values)
    for i, j in np.argwhere(np.tril(values != values.T)):
        lower = f"{letters[i]}/{letters[j]} is {values[i, j]:g}"
        upper = f"{letters[j]}/{letters[i]} is {values[j, i]:g}"
        raise error_at(origin, rows[i].line, f"the matrix is not symmetric: {lower} but {upper}")
    return values


def _likeliest_shape(rows: list[_Scores]) -> list[range]:
    """The columns of each row in the shape that most rows fit: a square, a lower triangle or an upper triangle."""
    size = len(rows)
    square = [range(size)] * size
    lower_triangle = [range(index + 1) for index in range(size)]
    upper_triangle = [range(index, size) for index in range(size)]

    def fitting_rows(shape: list[range]) -> int:
        return sum(1 for row, columns in zip(rows, shape, strict=True) if len(row.values) == len(columns))

    return max(square, lower_triangle, upper_triangle, key=fitting_rows)


def _score(cell: str, letter: str, origin: str, number: int) -> float:
    value = parse_number(cell.strip('"'))
    if value is None:
        raise error_at(origin, number, f"{excerpt(cell)} in row {letter} is not a number")
    return value


def format_score(value: float) -> str:
    """Six significant digits and at most nine decimals, never with an exponent, which other tools misread."""
    text = f"{round(float(value), 9) + 0.0:.6g}"
    return f"{float(text):.9f}".rstrip("0").rstrip(".") if "e" in text else text


def format_matrix(alphabet: str, values: NDArray[np.float64]) -> str:
    """NCBI matrix text for a square of scores in the order of `alphabet`."""
    rows = [list(alphabet)]
    rows += [[format_score(value) for value in row] for row in values.tolist()]
    width = max(2, *(len(cell) for row in rows for cell in row)) + 1
    lines = []
    for label, row in zip(" " + alphabet, rows, strict=True):
        lines.append(label + "".join(cell.rjust(width) for cell in row) + "\n")
    return "".join(lines)
