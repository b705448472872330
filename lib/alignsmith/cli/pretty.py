"""Alignments for reading on a terminal."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import groupby
from typing import TextIO

import numpy as np

from alignsmith.formats.marks import start_of
from alignsmith.formats.writers import Reliability, conserved_columns
from alignsmith.records import GAP, Alignment

# Columns in a block.
_WIDTH = 60
# A longer name takes a line of its own.
_NAME_WIDTH = 30
# What stands before the line of reliability indices.
_INDEX_LABEL = "index"
# The ANSI colour codes of Clustal X's classes of residues. Gaps are dim.
_CLASSES = {"AVILMFWC": 34, "KR": 31, "DE": 35, "STNQ": 32, "HY": 36, "GP": 33, GAP: 2}
_RESIDUE_COLOURS = {letter: code for letters, code in _CLASSES.items() for letter in letters + letters.lower()}
# Red, yellow and green.
_INDEX_COLOURS = dict.fromkeys("01234", 31) | dict.fromkeys("567", 33) | dict.fromkeys("89", 32)


def use_colour(stream: TextIO) -> bool:
    """Whether the stream is a terminal that wants colour. NO_COLOR forbids it, and else FORCE_COLOR demands it."""
    if os.environ.get("NO_COLOR"):
        return False
    return bool(os.environ.get("FORCE_COLOR")) or (stream.isatty() and os.environ.get("TERM") != "dumb")


def format_pretty(
    alignment: Alignment,
    colour: bool,
    column_reliability: Reliability | None = None,
    starts: Sequence[int] | None = None,
) -> str:
    """Blocks of 60 columns with residue numbers, a line that marks identical columns, and the index 0 to 9.

    `column_reliability` holds probabilities, or NaN for none. `starts` are the 1-based positions of the rows'
    first residues; by default they come from the range marks. Every block ends with a blank line.
    """
    rows = alignment.rows
    is_pair = len(rows) == 2
    starts = starts or [start_of(row.header) for row in rows]
    residues_before = [start - 1 for start in starts]
    names = [_printable(row.name) for row in rows]
    index = None if column_reliability is None else _index_line(column_reliability)
    labels = names if index is None else [*names, _INDEX_LABEL]
    name_width = min(max(map(len, labels)), _NAME_WIDTH)
    digits = len(str(max(residues_before) + alignment.width))
    margin = name_width + digits + 2
    matches = "".join(np.where(conserved_columns(alignment), "|" if is_pair else "*", " "))

    lines = []
    for left in range(0, max(alignment.width, 1), _WIDTH):
        window = slice(left, left + _WIDTH)
        block = []
        for number, (name, row) in enumerate(zip(names, rows, strict=True)):
            letters = row.letters[window]
            last = residues_before[number] + len(letters) - letters.count(GAP)
            first = min(residues_before[number] + 1, last)  # A line of gaps shows the last residue before it.
            residues_before[number] = last
            shown_letters = _paint(letters, _RESIDUE_COLOURS) if colour else letters
            label = name.ljust(name_width) if len(name) <= name_width else f"{name}\n{'':{name_width}}"
            block.append(f"{label} {first:{digits}} {shown_letters} {last}")
        # The marks stand between the rows of a pair, and under those of any other alignment.
        block.insert(1 if is_pair else len(rows), " " * margin + matches[window])
        if index is not None:
            shown_index = _paint(index[window], _INDEX_COLOURS) if colour else index[window]
            block.append(_INDEX_LABEL.ljust(margin) + shown_index)
        lines += [*block, ""]
    return "".join(line.rstrip() + "\n" for line in lines)


def _printable(name: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in name)


def _index_line(reliability: Reliability) -> str:
    return "".join(map(_index_digit, reliability.tolist()))


def _index_digit(probability: float) -> str:
    """The whole tenths of a probability, from 0 to 9, or "." for NaN."""
    if np.isnan(probability):
        return "."
    tenths = int(probability * 10)
    return str(min(max(tenths, 0), 9))


def _paint(text: str, colours: dict[str, int]) -> str:
    """The text with an ANSI code around each run of characters that have one colour."""
    runs = ((code, "".join(run)) for code, run in groupby(text, colours.get))
    return "".join(f"\x1b[{code}m{run}\x1b[0m" if code else run for code, run in runs)
