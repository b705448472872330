"""The database of a search: streamed in pieces of work, and read again for each round."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain, islice
from typing import IO, NamedTuple

import numpy as np

from alignsmith.api.inputs import Sequences, as_records, is_path
from alignsmith.api.streams import batches, stream_records
from alignsmith.formats.source import STDIN
from alignsmith.pairwise.batch import Indices
from alignsmith.records import Record
from alignsmith.scoring.scheme import Scheme
from alignsmith.searching.pieces import by_length, even_steps
from alignsmith.searching.scorer import LEAST_RESCORED, RESCORED

_WINDOW_RESIDUES = 4_000_000  # How much of a database is sorted by length at once.
_SAMPLED = 256
_LOOK_AHEAD = round(LEAST_RESCORED / RESCORED)  # Past so many targets, their number no longer affects the filter.


class Piece(NamedTuple):
    """Targets of like length with their `numbers` in the database, which is known to have at least `least_count`."""

    numbers: Indices
    records: list[Record]
    least_count: int


class Targets:
    """Sequences that can be read more than once, if `repeatedly`. Those of a pipe then go to a temporary file.

    `cleanup` removes that file. After a whole pass, `count` is the number of targets.
    """

    def __init__(self, sequences: Sequences, scheme: Scheme, cleanup: ExitStack, *, repeatedly: bool) -> None:
        self.count = 0
        self._sequences = sequences
        self._scheme = scheme
        self._first_pass: Iterator[Record] | None = None
        self._head_count = 0
        self._sample: list[str] = []
        self._copy: IO[bytes] | None = None
        is_file = is_path(sequences) and sequences != STDIN and os.path.isfile(sequences)
        if repeatedly and not is_file and not isinstance(sequences, list | tuple | dict):
            import tempfile

            self._copy = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115

    def pieces(self, residues: int) -> Iterator[Piece]:
        """One pass over the targets, in pieces of about so many residues."""
        records = self._records_again() if self.count else self._start()
        least_count = self.count or self._head_count
        seen = 0
        for window in batches(zip(records), _WINDOW_RESIDUES):
            if self._copy is not None and not self.count:
                pickle.dump(window, self._copy)
            first = seen
            seen += len(window)
            for piece in by_length(np.array([len(record.letters) for record in window]), residues):
                if len(piece) > 0:
                    yield Piece(first + piece, [window[index] for index in piece.tolist()], max(seen, least_count))
        self.count = seen

    def sample(self) -> list[str]:
        """The letters of some of the first targets, taken at even steps."""
        self._start()
        return self._sample

    def _start(self) -> Iterator[Record]:
        """The records of the first pass, after a look at the first of them."""
        if self._first_pass is None:
            records = stream_records(self._sequences, "targets", self._scheme)
            head = list(islice(records, _LOOK_AHEAD))
            self._head_count = len(head)
            self._sample = [head[index].letters for index in even_steps(len(head), _SAMPLED)]
            self._first_pass = chain(iter(head), records)
        return self._first_pass

    def _records_again(self) -> Iterator[Record]:
        return as_records(self._sequences, "targets") if self._copy is None else self._copied_records(self._copy)

    def _copied_records(self, copy: IO[bytes]) -> Iterator[Record]:
        end = copy.seek(0, os.SEEK_END)
        copy.seek(0)
        while copy.tell() < end:
            yield from pickle.load(copy)
