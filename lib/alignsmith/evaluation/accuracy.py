"""How much of a reference alignment's core a test alignment reproduces: the SP and TC scores."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.records import GAP, Alignment, Record

# The start of a row that holds its whole sequence.
_WHOLE = 0


class Accuracy(NamedTuple):
    """Counts over the reference's core. A column counts when it has two or more core residues."""

    correct_pairs: int
    pairs: int
    correct_columns: int
    columns: int

    @property
    def sp(self) -> float:
        """The share of core residue pairs that the test aligns; NaN if there are none."""
        return self.correct_pairs / self.pairs if self.pairs else math.nan

    @property
    def tc(self) -> float:
        """The share of core columns whose core residues the test puts in one column; NaN if there are none."""
        return self.correct_columns / self.columns if self.columns else math.nan


class Comparison(NamedTuple):
    """A reference and a test alignment of the same sequences, row for row, and the reference's core cells."""

    name: str
    reference: Alignment
    test: Alignment
    core: NDArray[np.bool_]


def score_alignment(reference: Alignment, test: Alignment) -> Accuracy:
    """The accuracy of a test alignment against a reference.

    Rows are joined by name. The test may hold them in any order, and others besides.
    """
    return score_comparison(_compare(reference, test, _rows_by_name(test)))


def score_comparison(comparison: Comparison, starts: Sequence[tuple[int, int]] | None = None) -> Accuracy:
    """The accuracy of a comparison's test alignment.

    `starts` gives, for each row, the 1-based positions at which the reference's and the test's letters begin in
    the sequence. A start of 0 says that the row is the whole sequence, which is the default. Residues that a
    partial test row leaves out are aligned to nothing.
    """
    width = comparison.reference.width
    test_columns = _test_columns(comparison, starts)
    core_sizes = comparison.core.sum(axis=0)
    # A group is the core residues that share a column in both alignments.
    group_of_cell = test_columns * width + np.arange(width)
    groups, group_sizes = np.unique(group_of_cell[comparison.core & (test_columns >= 0)], return_counts=True)
    reference_columns = groups % max(width, 1)
    is_whole_column = (group_sizes == core_sizes[reference_columns]) & (group_sizes > 1)
    return Accuracy(
        correct_pairs=_count_pairs(group_sizes),
        pairs=_count_pairs(core_sizes),
        correct_columns=int(is_whole_column.sum()),
        columns=int((core_sizes > 1).sum()),
    )


def _test_columns(comparison: Comparison, starts: Sequence[tuple[int, int]] | None) -> NDArray[np.int64]:
    """For each cell of the reference, the column of the test that holds its residue, or -1."""
    reference = comparison.reference
    test = comparison.test
    reference_residues = reference.characters() != ord(GAP)
    test_residues = test.characters() != ord(GAP)
    columns = np.full(comparison.core.shape, -1, np.int64)
    for row, (reference_row, test_row) in enumerate(zip(reference.rows, test.rows, strict=True)):
        reference_start, test_start = starts[row] if starts else (_WHOLE, _WHOLE)
        in_reference, in_test = _overlap(reference_row, test_row, reference_start, test_start)
        shared_cells = np.flatnonzero(reference_residues[row])[in_reference]
        columns[row, shared_cells] = np.flatnonzero(test_residues[row])[in_test]
    return columns


def _count_pairs(group_sizes: NDArray[np.intp]) -> int:
    return int((group_sizes * (group_sizes - 1) // 2).sum())


def _residues(row: Record) -> str:
    return row.letters.replace(GAP, "").upper().rstrip("*")


def _overlap(reference: Record, test: Record, reference_start: int, test_start: int) -> tuple[slice, slice]:
    """The residues of each row that the other has too. They must agree, but for case, X and a final "*"."""
    reference_letters = _residues(reference)
    test_letters = _residues(test)
    length = len(reference_letters)
    if reference_letters == test_letters and _WHOLE in (reference_start, test_start):
        return slice(length), slice(length)
    # Residue k of the test row is residue k + shift of the reference row.
    shift = max(test_start, 1) - max(reference_start, 1)
    start = max(shift, 0)
    stop = max(min(length, shift + len(test_letters)), start)
    in_reference = slice(start, stop)
    in_test = slice(start - shift, stop - shift)
    first_position = start + max(reference_start, 1)
    _require_agreement(reference.name, reference_letters[in_reference], test_letters[in_test], first_position)
    overhang = shift + len(test_letters) - length
    test_too_long = overhang > 0 and test_letters and reference_start == _WHOLE
    test_too_short = overhang < 0 and test_start == _WHOLE
    if test_too_long or test_too_short:
        raise InputError(
            f"{reference.name!r} has {length} residues in the reference but {len(test_letters)} in the test"
        )
    return in_reference, in_test


def _require_agreement(name: str, reference_letters: str, test_letters: str, first_position: int) -> None:
    if reference_letters == test_letters:
        return
    for position, (expected, actual) in enumerate(zip(reference_letters, test_letters, strict=True), first_position):
        if expected != actual and "X" not in (expected, actual):
            raise InputError(f"{name!r} has {expected} at residue {position} in the reference but {actual} in the test")


def match_alignments(references: Iterable[Alignment], tests: Sequence[Alignment]) -> Iterator[Comparison]:
    """Yield each reference with its test alignment.

    That is the next unused one with just the reference's names, or else the first that has them all. Failing
    that, a multiple reference is compared with each test pair of its sequences, and a reference pair with the
    test pair that stands in the same place.
    """
    test_indexes = [_rows_by_name(test) for test in tests]
    tests_with: dict[str, list[int]] = defaultdict(list)
    for number, index in enumerate(test_indexes):
        for name in index:
            tests_with[name].append(number)
    used: set[int] = set()
    for place, reference in enumerate(references):
        names = {row.name for row in reference.rows}
        with_rarest_name = min((tests_with[name] for name in names), key=len)
        with_all_names = [number for number in with_rarest_name if names <= test_indexes[number].keys()]
        if with_all_names:
            best = min(with_all_names, key=lambda number: (len(test_indexes[number]) > len(names), number in used))
            used.add(best)
            yield _compare(reference, tests[best], test_indexes[best])
            continue
        with_any_name = sorted({number for name in names for number in tests_with[name]})
        subsets = [tests[number] for number in with_any_name if test_indexes[number].keys() <= names]
        pairs = [test for test in subsets if len(test.rows) == 2]
        if len(reference.rows) > 2 and len(tests) > 1 and pairs:
            yield from _compare_pairs(reference, pairs)
        elif place < len(tests) and _same_pair(reference, tests[place]):
            yield Comparison(reference.name, reference, tests[place], reference.core())
        elif lacking := [row.name for row in reference.rows if not tests_with[row.name]]:
            raise InputError(f"the test lacks {lacking[0]!r}, which is in reference {reference.name}")
        else:
            raise InputError(f"no test alignment has all the sequences of reference {reference.name}")


def _same_pair(reference: Alignment, test: Alignment) -> bool:
    """Whether both align the same two sequences, under whatever names."""
    reference_sequences = [row.ungapped().letters.upper() for row in reference.rows]
    test_sequences = [row.ungapped().letters.upper() for row in test.rows]
    return len(reference_sequences) == 2 and reference_sequences == test_sequences


def _rows_by_name(alignment: Alignment) -> dict[str, list[int]]:
    index: dict[str, list[int]] = {}
    for number, row in enumerate(alignment.rows):
        index.setdefault(row.name, []).append(number)
    return index


def _find_rows(wanted: Alignment, index: dict[str, list[int]]) -> list[int]:
    """The row numbers of the wanted names. Only a pair of namesakes, such as a self-alignment, goes by order."""
    names = [row.name for row in wanted.rows]
    is_marked_pair = len(names) == 2 and wanted.name.isdigit()
    if is_marked_pair and names[0] == names[1] and index == {names[0]: [0, 1]}:
        return [0, 1]
    for name, count in Counter(names).items():
        if name not in index:
            raise InputError(f"the test lacks {name!r}, which is in reference {wanted.name}")
        if count > 1 or len(index[name]) > 1:
            raise InputError(f"the name {name!r} is a duplicate, so rows cannot be joined by name")
    return [index[name][0] for name in names]


def _subset(alignment: Alignment, rows: list[int]) -> Alignment:
    return Alignment(tuple(alignment.rows[row] for row in rows), alignment.name)


def _compare(reference: Alignment, test: Alignment, index: dict[str, list[int]]) -> Comparison:
    return Comparison(reference.name, reference, _subset(test, _find_rows(reference, index)), reference.core())


def _compare_pairs(reference: Alignment, pairs: list[Alignment]) -> Iterator[Comparison]:
    """Compare each pair of two different names with those two rows of the reference."""
    index = _rows_by_name(reference)
    core = reference.core()
    for pair in pairs:
        if pair.rows[0].name != pair.rows[1].name:
            rows = _find_rows(pair, index)
            yield Comparison(f"{reference.name}:{pair.name}", _subset(reference, rows), pair, core[rows])
