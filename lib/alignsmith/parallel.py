"""The one interface through which work is spread, and its local form."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from alignsmith.errors import InputError

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")
Promised = TypeVar("Promised", covariant=True)

# One task runs on each thread and one waits, so that no thread idles while a result is used.
_TASKS_PER_THREAD = 2


class Executor(Protocol):
    """Runs tasks somewhere. Callers cut work into tasks without regard to the workers, so results never vary."""

    def map(self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield work(shared, task) for each task, in order, drawing only a few tasks ahead.

        `work` is a module-level function that changes neither argument, and all three can be pickled.
        `shared` is the bulky part: it reaches each worker once, however many calls pass the same object.
        """


class AbandonedError(Exception):
    """Ends a task whose result nobody waits for any more, as after Ctrl-C."""


class _Worker(threading.local):
    """The tests, any of which says that the task on this thread has been abandoned."""

    abandon_tests: tuple[Callable[[], bool], ...] = ()


_WORKER = _Worker()


def raise_if_abandoned() -> None:
    """Raise AbandonedError if this thread works on an abandoned task. Kernels call it ten times a second."""
    if any(is_abandoned() for is_abandoned in _WORKER.abandon_tests):
        raise AbandonedError


def run_unless_abandoned(
    abandon_tests: Iterable[Callable[[], bool]], work: Callable[[Shared, Task], Result], shared: Shared, task: Task
) -> Result:
    """Return work(shared, task), whose kernels raise AbandonedError once any of the tests gives True."""
    outer_tests = _WORKER.abandon_tests
    _WORKER.abandon_tests = (*outer_tests, *abandon_tests)
    try:
        return work(shared, task)
    finally:
        _WORKER.abandon_tests = outer_tests


def _python_is_exiting() -> bool:
    """Whether Python is waiting for its threads in order to exit. It has no public way to say so."""
    return getattr(threading, "_SHUTTING_DOWN", False)


class _Promise(Protocol[Promised]):
    def result(self) -> Promised: ...


def in_order(submit: Callable[[Task], _Promise[Result]], tasks: Iterable[Task], ahead: int) -> Iterator[Result]:
    """Submit tasks up to `ahead` early and yield their results in order.

    If the tasks run into bad input, the results before it come first, as they would without workers.
    """
    pending: deque[_Promise[Result]] = deque()
    remaining = iter(tasks)
    while True:
        try:
            task = next(remaining)
        except (StopIteration, InputError) as end:
            while pending:
                yield pending.popleft().result()
            if isinstance(end, InputError):
                raise
            return
        pending.append(submit(task))
        if len(pending) > ahead:
            yield pending.popleft().result()


class Threads:
    """Local threads. The kernels release the GIL."""

    def __init__(self, count: int = 1) -> None:
        self.count = count

    def map(self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield work(shared, task) for each task, in order. Ending early, as on Ctrl-C, stops the running kernels."""
        if self.count == 1:
            yield from (work(shared, task) for task in tasks)
            return
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(self.count)
        ended = threading.Event()
        # If this thread itself works on a task, giving that up gives these up too.
        abandon_tests = (*_WORKER.abandon_tests, ended.is_set, _python_is_exiting)
        try:
            yield from in_order(
                lambda task: pool.submit(run_unless_abandoned, abandon_tests, work, shared, task),
                tasks,
                ahead=_TASKS_PER_THREAD * self.count,
            )
        finally:
            ended.set()
            pool.shutdown(wait=False, cancel_futures=True)


SERIAL: Executor = Threads(1)
