"""Where a command's data and messages go."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from alignsmith.api.files import open_atomic


class FailuresReported(Exception):
    """The command has said what failed and has done the rest. It exits with status 1."""


@contextmanager
def open_output(path: str | None) -> Iterator[TextIO]:
    """A UTF-8 stream to the path, as `open_atomic` gives it, or to standard output for None or "-"."""
    if path is None or path == "-":
        yield sys.stdout
        sys.stdout.flush()
        return
    with open_atomic(path) as stream:
        yield stream


def write_batches(out: TextIO, header: bytes, batches: Iterable[bytes]) -> None:
    """Write each batch as it comes. The header waits for the first, so that bad input leaves no output."""
    for batch in batches:
        out.buffer.write(header)
        out.buffer.write(batch)
        out.buffer.flush()
        header = b""
    out.buffer.write(header)


def say(message: str) -> None:
    """Write a message to standard error as one line, with a space for each control character."""
    if sys.stderr is not None:
        line = "".join(character if character.isprintable() else " " for character in message)
        with suppress(OSError):
            print(line, file=sys.stderr, flush=True)
