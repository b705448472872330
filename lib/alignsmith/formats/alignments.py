"""Reads alignments in any format, one at a time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

from alignsmith import limits
from alignsmith.errors import InputError, LimitError
from alignsmith.formats.detect import recognise
from alignsmith.formats.fasta import parse_fasta
from alignsmith.formats.marks import pair_of
from alignsmith.formats.rows import Rows
from alignsmith.formats.sequences import check_lengths
from alignsmith.formats.source import Source, check_held, excerpt, origin_of, split_chunks, stem_of
from alignsmith.records import GAP, Alignment, Record


def read_alignments(source: Source) -> Iterator[Alignment]:
    """Stream the alignments, with headers whole and "-" for every gap.

    An alignment's name is its pair number in a pair stream, and otherwise the file's stem. In a file of several
    it is the Stockholm ID, or else the stem and a count.
    """
    origin = origin_of(source)
    stem = stem_of(source)
    parser, chunks = recognise(source)
    if parser is None:
        batches = parse_fasta(chunks, origin, keep_gaps=True)
        groups = _group_by_marks(chain.from_iterable(batches), origin)
    else:
        groups = _name_groups(parser(split_chunks(chunks), origin), stem)
    empty = True
    for records, name in groups:
        place = f"{origin}, alignment {name}" if name else origin
        if parser is None and not _have_one_length(records):
            records = _spread_insertions(records, place)
        _check_alignment(records, place)
        empty = False
        yield Alignment(tuple(records), name or stem)
    if empty:
        raise InputError(f"{origin}: no sequences")


def _name_groups(groups: Iterator[Rows], stem: str) -> Iterator[Rows]:
    """Give each of several alignments a name, and a file's only alignment none."""
    first_two = list(islice(groups, 2))
    several = len(first_two) > 1
    for count, (records, own_name) in enumerate(chain(first_two, groups), start=1):
        name = own_name or f"{stem}.{count}"
        yield Rows(records, name if several else "")


def _group_by_marks(records: Iterable[Record], origin: str) -> Iterator[Rows]:
    """Yield each run of records with one pair mark, or all the records if none has a mark.

    A row that stands alone is kept until the other row of its pair arrives.
    """
    lone_rows: dict[int, list[Record]] = {}
    unmarked: list[Record] = []
    seen_mark = False
    for pair, run in groupby(records, key=lambda record: pair_of(record.header)):
        rows = _hold(run, origin)
        if unmarked or (pair is None and seen_mark):
            cause = "lacks the [pair=N] mark of" if seen_mark else "has a [pair=N] mark, unlike"
            raise InputError(f"{origin}: record {excerpt(rows[0].name)} {cause} the records before it")
        if pair is None:
            unmarked = rows
            continue
        seen_mark = True
        rows = lone_rows.pop(pair, []) + rows
        if len(rows) == 1:
            lone_rows[pair] = rows
        elif len(rows) % 2 == 1 or _have_one_length(rows) or _match_columns(rows):
            yield Rows(rows, str(pair))
        else:
            # These are the joined outputs of several runs, each of which numbered its pair 1.
            yield from (Rows(rows[start : start + 2], str(pair)) for start in range(0, len(rows), 2))
    if unmarked:
        yield Rows(unmarked)
    for pair, rows in lone_rows.items():
        raise InputError(f"{origin}: record {excerpt(rows[0].name)} is the only row of pair {pair}")


def _hold(records: Iterable[Record], origin: str) -> list[Record]:
    """The records as a list, within the limits on the rows and the size of one alignment."""
    held = []
    size = 0
    for record in islice(records, limits.MAX_ALIGNMENT_ROWS + 1):
        held.append(record)
        size += len(record.header) + len(record.letters)
        check_held(size, origin)
    _check_count(held, origin)
    return held


def _have_one_length(records: list[Record]) -> bool:
    return len({len(record.letters) for record in records}) == 1


def _match_columns(records: list[Record]) -> int:
    """The number of columns that are not lower-case insertions, if all rows have the same number, and otherwise 0."""
    counts = {len(re.sub("[a-z]+", "", record.letters)) for record in records}
    return counts.pop() if len(counts) == 1 else 0


def _spread_insertions(records: list[Record], place: str) -> list[Record]:
    """Pad A2M and A3M rows, whose lower-case insertions come without gaps in the other rows.

    Rows that do not share one number of match columns are returned as they are.
    """
    match_columns = _match_columns(records)
    if not match_columns:
        return records
    # The longest insertion before each match column, and after the last.
    widths = [0] * (match_columns + 1)
    for record in records:
        insertions = re.split("[^a-z]", record.letters)
        widths = list(map(max, widths, map(len, insertions)))
    check_held(len(records) * (sum(widths) + len(widths)), place)
    padded = []
    for header, letters in records:
        pieces = re.split("([^a-z])", letters)  # Insertions and match columns in turn.
        pieces[::2] = [insertion.ljust(width, GAP) for insertion, width in zip(pieces[::2], widths, strict=True)]
        padded.append(Record(header, "".join(pieces)))
    return padded


def _check_count(records: list[Record], place: str) -> None:
    if len(records) > limits.MAX_ALIGNMENT_ROWS:
        raise LimitError(f"{place}: over the limit of {limits.MAX_ALIGNMENT_ROWS:,} rows in one alignment")


def _check_alignment(records: list[Record], place: str) -> None:
    if not records:
        raise InputError(f"{place}: no sequences")
    _check_count(records, place)
    check_lengths(records, place)
    width = len(records[0].letters)
    for number, record in enumerate(records, 1):
        if len(record.letters) != width:
            raise InputError(
                f"{place}: rows of unequal length: record {number}, {excerpt(record.name)}, has "
                f"{len(record.letters)} columns and the first has {width}; are the sequences aligned?"
            )
