"""FASTA, and the rule for the characters of a sequence in any format."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from string import ascii_letters

from alignsmith import limits
from alignsmith.errors import LimitError
from alignsmith.formats.source import error_at, excerpt
from alignsmith.records import Record

LETTERS = ascii_letters + "*?"
"""What counts as a residue."""

# Lines that start with one of these are skipped.
COMMENT_STARTS = (";", "#")

_GAPS = b"-.~"
_IGNORED = b"0123456789 \t\n\v\f"
_TO_DASH = bytes.maketrans(_GAPS, b"-" * len(_GAPS))
_VALID = LETTERS.encode() + b"-"
# A translation table: gaps become "-", residues and ">" stay, and every other byte becomes 0.
_SIEVE = bytes(code if code in _VALID + b">" else 0 for code in _TO_DASH)
_HEADER = re.compile(r">(?<![^\n]>)(.*)\n")  # Faster than "^>", as the search can skip to the literal.
_new_record = partial(tuple.__new__, Record)  # Skips the Python-level constructor, a third of the time per record.


def clean_letters(text: str, origin: str, line: int) -> str:
    """Sequence text without its spaces and digits, and with "-" for every kind of gap.

    Any other character is an InputError, which names the source `origin` and the line number `line`.
    """
    letters = "".join(text.split()).encode().translate(_TO_DASH, _IGNORED)
    if junk := letters.translate(None, _VALID):
        raise error_at(origin, line, f"{junk.decode()[0]!r} is neither a residue nor a gap, in {excerpt(text.strip())}")
    return letters.decode()


def parse_fasta(chunks: Iterable[str], origin: str, *, keep_gaps: bool) -> Iterator[list[Record]]:
    """Stream the records in batches, from runs of whole lines. `origin` names the source in messages."""
    # The text since the last header, whose record may go on in the next chunk.
    held: list[str] = []
    held_size = 0
    first_line = 1
    for chunk in chunks:
        last_header = chunk.rfind("\n>") + 1
        if last_header > 0 or chunk.startswith(">"):
            whole_records = "".join([*held, chunk[:last_header]])
            yield _parse_records(whole_records, origin, first_line, keep_gaps)
            first_line += whole_records.count("\n")
            held = []
            held_size = 0
        held.append(chunk[last_header:])
        held_size += len(chunk) - last_header
        if held_size > limits.MAX_RECORD_BYTES:
            limit = limits.describe_bytes(limits.MAX_RECORD_BYTES)
            raise LimitError(f"{origin}, line {first_line}: the record is over the limit of {limit}")
    yield _parse_records("".join(held), origin, first_line, keep_gaps)


def _parse_records(text: str, origin: str, first_line: int, keep_gaps: bool) -> list[Record]:
    return _parse_clean(text, keep_gaps) or _parse_by_line(text, origin, first_line, keep_gaps)


def _parse_clean(text: str, keep_gaps: bool) -> list[Record] | None:
    """The fast path, a few passes over all the records at once. None if there is a comment or a stray character."""
    preamble, *headers_and_bodies = _HEADER.split(text)
    headers = headers_and_bodies[::2]
    dropped = _IGNORED if keep_gaps else _IGNORED + _GAPS
    sieved = ">".join(headers_and_bodies[1::2]).encode().translate(_SIEVE, dropped)
    bodies = sieved.decode().split(">")
    if preamble or b"\0" in sieved or len(bodies) != len(headers):
        return None
    return list(map(_new_record, zip(map(str.strip, headers), bodies, strict=True)))


def _parse_by_line(text: str, origin: str, first_line: int, keep_gaps: bool) -> list[Record]:
    """The slow path, which skips comments and names the line of a fault."""
    headers: list[str] = []
    bodies: list[list[str]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), start=first_line):
        if line.startswith(">"):
            headers.append(line[1:].strip())
            bodies.append([])
        elif line and not line.startswith(COMMENT_STARTS):
            if not headers:
                raise error_at(origin, number, f"expected a '>' header, found {excerpt(line)}")
            bodies[-1].append(clean_letters(line, origin, number))
    records = [Record(header, "".join(body)) for header, body in zip(headers, bodies, strict=True)]
    return records if keep_gaps else [record.ungapped() for record in records]
