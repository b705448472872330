"""Reads the hits of a search, and the labels that judge them."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.formats.marks import strip_marks
from alignsmith.formats.source import Line, Source, error_at, excerpt, origin_of, read_lines
from alignsmith.formats.tables import MISSING, places_of, select_columns, split_header

_Cells = tuple[int, list[str]]
"""A line number, and the wanted cells of that line."""

# The 0-based places of the columns in BLAST's tabular output.
_BLAST = {"query": 0, "target": 1, "evalue": 10, "score": 11}
# The same for HMMER's --tblout.
_HMMER = {"query": 2, "target": 0, "evalue": 4, "score": 5}


class Hits(NamedTuple):
    """Sequence numbers, and the values of the column named `measure`."""

    query: NDArray[np.int32]
    target: NDArray[np.int32]
    value: NDArray[np.float64]
    measure: str


def read_labels(source: Source) -> dict[str, str]:
    """Each name's label, from FASTA headers `name label …` or from a table.

    A table has the columns `label` and `id` or `name`, or else no header row and these two columns first.
    """
    origin = origin_of(source)
    labels: dict[str, str] = {}
    for number, words in _label_rows(read_lines(source), origin):
        if len(words) < 2 or not words[1]:
            raise error_at(origin, number, "expected a name and then a label such as a.1.2.3")
        name, label = words[:2]
        if name in labels:
            raise error_at(origin, number, f"the name {excerpt(name)} is a duplicate, so hits cannot be joined")
        labels[name] = label
    if not labels:
        raise InputError(f"{origin}: no labels")
    return labels


def _label_rows(lines: Iterator[Line], origin: str) -> Iterator[_Cells]:
    data_lines = ((number, line) for number, line in lines if line.strip() and not line.startswith(("#", ";")))
    first = next(data_lines, None)
    if first is None:
        return iter([])
    _, first_line = first
    first_cells = split_header(first_line)
    all_lines = chain([first], data_lines)
    if first_cells[0].startswith(">"):
        headers = ((number, line.strip()) for number, line in all_lines if line.lstrip().startswith(">"))
        return ((number, strip_marks(header[1:]).split()) for number, header in headers)
    if "label" in first_cells:
        name_column = "id" if "id" in first_cells else "name"
        return select_columns(data_lines, places_of(first_cells), (name_column, "label"), origin)
    return select_columns(all_lines, {"name": 0, "label": 1}, ("name", "label"), origin)


def read_hits(source: Source, numbers: Mapping[str, int], measure: str | None = None) -> Hits:
    """The hits in a table with a header row, BLAST's twelve columns, or HMMER's --tblout.

    `numbers` gives each name's number. `measure` names the column to keep: by default `evalue` if there is one,
    and else `score`.
    """
    origin = origin_of(source)
    measure, rows = _hit_rows(read_lines(source), origin, measure)
    queries = array("i")
    targets = array("i")
    values = array("d")
    for number, (query_name, target_name, value) in rows:
        try:
            queries.append(numbers[query_name])
            targets.append(numbers[target_name])
            values.append(math.nan if value == MISSING else float(value))
        except KeyError as error:
            raise error_at(origin, number, f"{excerpt(error.args[0])} has no label") from None
        except ValueError:
            raise error_at(origin, number, f"the {measure} {excerpt(value)} is not a number") from None
    return Hits(np.array(queries, np.int32), np.array(targets, np.int32), np.array(values), measure)


def _hit_rows(lines: Iterator[Line], origin: str, measure: str | None) -> tuple[str, Iterator[_Cells]]:
    """The name of the measure, and each hit's query, target and measure as text."""
    is_hmmer = False
    for number, line in lines:  # noqa: B007
        is_hmmer = is_hmmer or line.startswith("# target name")
        if line.strip() and not line.startswith("#"):
            break
    else:
        raise InputError(f"{origin}: no hits")
    first_cells = split_header(line)
    hit_lines: Iterator[Line] = chain([(number, line)], lines)
    if is_hmmer:
        columns = _HMMER
    elif "query" in first_cells:
        columns = places_of(first_cells)
        hit_lines = lines
    elif len(first_cells) > _BLAST["score"]:
        columns = _BLAST
    else:
        cause = "expected tab-separated columns named query, target and evalue or score, or BLAST's twelve"
        raise error_at(origin, number, cause)
    measure = measure or ("evalue" if "evalue" in columns else "score")
    separator = None if is_hmmer else "\t"
    return measure, select_columns(hit_lines, columns, ("query", "target", measure), origin, separator)
