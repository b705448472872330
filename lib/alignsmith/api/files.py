"""Writes files so that each appears whole or stays as it was."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal, TextIO


@contextmanager
def open_atomic(path: str | os.PathLike[str]) -> Iterator[TextIO]:
    """A UTF-8 stream to the path. Flush it before writing to its `buffer`.

    A regular file appears whole when the block ends well, and otherwise stays as it was. A symbolic link is
    followed; a device or a pipe is written in place.
    """
    path = os.fspath(path)
    try:
        with open_text(path, "a") if _is_stream(path) else _replacement(path) as stream:
            yield stream
    except OSError as error:
        error.filename = error.filename or path
        raise


def open_text(file: str | int, mode: Literal["w", "a", "x"]) -> TextIO:
    """Open a path, or borrow a descriptor, for UTF-8 text."""
    return open(file, mode, encoding="utf-8", errors="surrogateescape", newline="\n", closefd=isinstance(file, str))


def describe_os_error(error: OSError) -> str:
    """One line with the file, if the error names one, and the cause."""
    cause = error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause


def _is_stream(path: str) -> bool:
    if path in ("/dev/stdout", "/dev/stderr") or path.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    return path.endswith(os.sep) or (os.path.exists(path) and not os.path.isfile(path))


@contextmanager
def _replacement(path: str) -> Iterator[TextIO]:
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    temporary = os.path.join(os.path.dirname(target), f".alignsmith-{os.urandom(6).hex()}.tmp")
    try:
        with open_text(temporary, "x") as stream:
            with suppress(FileNotFoundError):
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except BaseException as error:
        with suppress(OSError):
            os.remove(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            error.filename = path
        raise
