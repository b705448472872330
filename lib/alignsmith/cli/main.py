"""Starts a command, and turns its failures into one line and an exit status."""

from __future__ import annotations

import atexit
import contextlib
import gc
import io
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import NoReturn

from alignsmith.api.files import describe_os_error, open_text
from alignsmith.cli.output import FailuresReported, say
from alignsmith.errors import InputError

_BAD_INPUT = 1
_SIGNALLED = 128
"""A shell reports the signal N as the status 128 + N."""

_ALLOCATIONS_PER_COLLECTION = 50_000
"""The commands make few reference cycles, so the garbage collector can run far less often than by default."""


def main(command: str) -> NoReturn:
    """Run cli/COMMAND.py, which has `build_parser()` and `run(args)`."""
    try:
        _prepare_process()
        _run(command)
    except BrokenPipeError:
        _stop(0)
    except KeyboardInterrupt:
        _stop(_SIGNALLED + signal.SIGINT)
    except FailuresReported:
        _stop(_BAD_INPUT)
    except InputError as error:
        _stop(_BAD_INPUT, f"{command}: {error}")
    except OSError as error:
        _stop(_BAD_INPUT, f"{command}: {describe_os_error(error)}")
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        _stop(_BAD_INPUT, f"{command}: out of memory{detail}")
    # All output is flushed. Taking the interpreter apart, object by object, would only cost time.
    atexit._run_exitfuncs()
    _stop(0)


def _prepare_process() -> None:
    # BLAS threads cost start-up time and would make sums depend on the machine. This must precede numpy.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    if sys.stdout is not None:  # UTF-8 and buffered, whatever the locale and PYTHONUNBUFFERED say.
        sys.stdout = open_text(sys.stdout.fileno(), "w")
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Unwinding on SIGTERM removes a half-written output file.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_SIGNALLED + number))


def _run(command: str) -> None:
    gc.disable()  # What the imports make lives to the end, so the collector need never look at it.
    from alignsmith.api.checks import OptionError
    from alignsmith.cli.options import UsageError
    from alignsmith.core.simd import keep_freed_memory

    module = import_module(f"alignsmith.cli.{command.replace('-', '_')}")
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    gc.enable()

    if sys.stdout is None:
        raise InputError("standard output is closed")
    parser = module.build_parser()
    if os.environ.get("ALIGNSMITH_COMPLETE") and len(sys.argv) == 3:
        from alignsmith.cli.completion import candidates

        sys.stdout.writelines(f"{word}\n" for word in candidates(parser, *sys.argv[1:]))
        sys.stdout.flush()
        return
    args, left_over = parser.parse_known_args()
    if left_over:  # Options stand between the files, or are unknown. This way of parsing takes 2 ms longer.
        args = parser.parse_intermixed_args()
    keep_freed_memory()
    warnings.showwarning = lambda message, *_, **__: say(f"{command}: warning: {message}")
    if args.quiet:
        warnings.simplefilter("ignore")
    try:
        module.run(args)
    except UsageError as error:
        parser.error(str(error))
    except OptionError as error:
        parser.error(error.for_command)
    sys.stdout.flush()


def _stop(status: int, message: str = "") -> NoReturn:
    """Leave without waiting for threads that are still inside a kernel."""
    if status == _BAD_INPUT and sys.stdout is not None:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
    if message:
        say(message)
    os._exit(status)
