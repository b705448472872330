"""Reads sequences from FASTA or from any alignment format."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from operator import itemgetter

from alignsmith import limits
from alignsmith.errors import InputError, LimitError
from alignsmith.formats.detect import recognise
from alignsmith.formats.fasta import parse_fasta
from alignsmith.formats.source import Source, excerpt, origin_of, split_chunks
from alignsmith.records import GAP, Record


def read_sequences(source: Source) -> Iterator[Record]:
    """Stream the records without their gaps. A source with no records is an error; an empty record is kept."""
    return chain.from_iterable(_read_batches(source))


def _read_batches(source: Source) -> Iterator[list[Record]]:
    origin = origin_of(source)
    parser, chunks = recognise(source)
    if parser is None:
        batches = parse_fasta(chunks, origin, keep_gaps=False)
    else:
        batches = ([row.ungapped() for row in rows.records] for rows in parser(split_chunks(chunks), origin))
    count = 0
    for batch in batches:
        check_lengths(batch, origin)
        count += len(batch)
        yield batch
    if not count:
        raise InputError(f"{origin}: no sequences")


def check_lengths(records: Sequence[Record], origin: str) -> None:
    """Refuse a sequence that is over the limit. Gaps do not count."""
    limit = limits.MAX_SEQUENCE_LENGTH
    rows = map(itemgetter(1), records)  # The letters, without a Python-level step for each record.
    if max(map(len, rows), default=0) <= limit:
        return
    for record in records:
        length = len(record.letters) - record.letters.count(GAP)
        if length > limit:
            raise LimitError(f"{origin}: {excerpt(record.name)} has {length:,} residues, over the limit of {limit:,}")
