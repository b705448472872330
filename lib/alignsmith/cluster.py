"""The executor that runs work on a Dask cluster. It needs the `cluster` extra, and alignsmith on every worker."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any
from weakref import WeakSet

from distributed import Client, Future, KilledWorker, get_worker

from alignsmith import __version__
from alignsmith.errors import InputError
from alignsmith.parallel import Result, Shared, Task, in_order, run_unless_abandoned

# The cluster keeps this many of the most recently used shared objects.
_SHARED_KEPT = 8

# One task runs on each worker thread and one waits; a few more cover the time that results take to travel.
_TASKS_PER_THREAD = 2
_SPARE_TASKS = 4


class Cluster:
    """An executor over the workers of a Dask client.

    Everything travels as bytes, so Dask never looks inside it. Shared data goes to the scheduler once, as the
    recipe of a task: workers fetch it from each other, and it outlives any of them.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._sent: dict[int, tuple[object, Future[Any]]] = {}

    def map(self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield work(shared, task) for each task, in order. Ending early, as on Ctrl-C, stops the running kernels."""
        submitted: WeakSet[Future[Any]] = WeakSet()

        def submit(task: Task) -> Future[Any]:
            future = self._submit(_run, held, pickle.dumps((work, task)))
            submitted.add(future)
            return future

        try:
            held = self._send(shared)
            threads = sum(self._client.nthreads().values())
            if not threads:
                warnings.warn("the cluster has no workers yet; waiting for one", stacklevel=1)
                self._client.wait_for_workers(1)
            yield from in_order(submit, tasks, ahead=_TASKS_PER_THREAD * threads + _SPARE_TASKS)
        except (CancelledError, KilledWorker) as error:
            raise ConnectionError(f"the cluster lost the work: {error}") from None
        finally:
            for future in submitted:
                future.release()

    def _send(self, shared: object) -> Future[Any]:
        """The most recently used objects are kept, which also keeps their identities from being reused."""
        if id(shared) in self._sent:
            _, held = self._sent.pop(id(shared))
        else:
            held = self._submit(_receive, __version__, pickle.dumps(shared))
        self._sent[id(shared)] = (shared, held)
        if len(self._sent) > _SHARED_KEPT:
            del self._sent[next(iter(self._sent))]
        return held

    def _submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, pure=False)


class _Held:
    """Hides a value from Dask, which would search a tuple or list for tasks."""

    def __init__(self, value: object) -> None:
        self.value = value


def _receive(version: str, data: bytes) -> _Held:
    if version != __version__:
        raise InputError(f"a worker has alignsmith {__version__}, and this command is {version}")
    return _Held(pickle.loads(data))


def _run(shared: _Held, data: bytes) -> object:
    work, task = pickle.loads(data)
    worker = get_worker()
    task_state = worker.state.tasks.get(worker.get_current_task())

    def is_cancelled() -> bool:
        return task_state is not None and task_state.state == "cancelled"

    return run_unless_abandoned([is_cancelled], work, shared.value, task)
