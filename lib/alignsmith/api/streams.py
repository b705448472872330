"""Streams of records for the jobs that compare sequences: singly, in pairs, and in batches of bounded size."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from alignsmith.api.inputs import Sequences, as_records, label_of
from alignsmith.errors import InputError
from alignsmith.formats.source import excerpt
from alignsmith.records import GAP, Record
from alignsmith.scoring.scheme import Scheme

PAIR_BATCH_RESIDUES = 100_000
"""The size of a piece of work in a stream of pairs."""

_RECORD_OVERHEAD = 16
"""What a record adds to a batch besides its residues, so that empty records fill a batch too."""

_DNA_RECORDS = 50
_DNA_LETTERS_EACH = 2000
_DNA_LEAST_LETTERS = 12
_DNA_SHARE = 0.95


def warn_if_dna(
    records: Iterable[Record], scheme: Scheme, origin: str = "the input", advice: str = "try -m NUC.4.4"
) -> None:
    """Warn if the scheme is for proteins, and 95% of the first records' letters (12 or more) are nucleotides."""
    starts = (record.letters[:_DNA_LETTERS_EACH] for record in islice(records, _DNA_RECORDS))
    letters = "".join(starts).replace(GAP, "").upper()
    nucleotides = sum(map(letters.count, "ACGTUN"))
    if scheme.is_protein and len(letters) >= _DNA_LEAST_LETTERS and nucleotides >= _DNA_SHARE * len(letters):
        warnings.warn(f"{origin} looks like DNA or RNA, but the scheme is for proteins; {advice}", stacklevel=2)


def stream_records(sequences: Sequences, argument: str, scheme: Scheme) -> Iterator[Record]:
    """The records of the argument so named, with a warning if the first two look like DNA."""
    records = as_records(sequences, argument)
    head = list(islice(records, 2))
    warn_if_dna(head, scheme)
    return chain(head, records)


def stream_pairs(queries: Sequences, targets: Sequences | None, scheme: Scheme) -> Iterator[tuple[Record, Record]]:
    """Records 1-2, 3-4, ... of the queries or, if there are targets, the records of both in step."""
    query_records = stream_records(queries, "queries", scheme)
    target_records = query_records if targets is None else stream_records(targets, "targets", scheme)
    number = 0
    for number, query in enumerate(query_records, 1):
        target = next(target_records, None)
        if target is None:
            raise _unpaired(label_of(queries, "queries"), query, number)
        yield query, target
    for target in target_records:
        raise _unpaired(label_of(targets, "targets"), target, number + 1)


def _unpaired(origin: str, record: Record, pair_number: int) -> InputError:
    return InputError(f"{origin}: record {excerpt(record.name)} has no partner to make pair {pair_number}")


def batches(groups: Iterable[tuple[Record, ...]], residues: int) -> Iterator[list[Record]]:
    """Lists of whole groups, of about so many residues. What was read before bad input is still handed on."""
    batch: list[Record] = []
    size = 0
    try:
        for group in groups:
            batch += group
            size += sum(len(record.letters) + _RECORD_OVERHEAD for record in group)
            if size >= residues:
                yield batch
                batch = []
                size = 0
    except InputError:
        if batch:
            yield batch
        raise
    if batch:
        yield batch
