"""Worker pools: processes of our own, or the user's `concurrent.futures.Executor`."""

import math
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from typing import Any, NamedTuple, Protocol

from ..base.errors import CedoError
from ..base.limits import Reason, Stopped
from ..base.text import exception_text
from . import process
from .parcel import Parcel
from .process import POLL_SECONDS, Worker, can_start_workers
from .server import RESULT

# Windows can wait on no more processes at once.
_MOST_PROCESSES = 61 if sys.platform == "win32" else sys.maxsize
# Tasks that run in one process, in their order
Job = Sequence[Any]


class Lost(Exception):
    """Stands for the result of a task that did not end. Completes the sentence "It ..."."""

    @classmethod
    def after(cls, seconds: float) -> "Lost":
        return cls(f"took longer than call_timeout, which is {seconds:g} s")


class Pool(Protocol):
    def submit(self, job: Job) -> None:
        """It starts as soon as a worker is free."""

    def next_done(self, interrupt: Callable[[], None]) -> tuple[Any, Any]:
        """The next task to end, with its result or with `Lost`.

        `interrupt` is called while it waits, and may raise.
        """

    def abandon(self) -> None:
        """Gives up every task that is out."""

    def close(self) -> None: ...


def open_pool(
    perform: Callable[[Any], Any], description: str, workers: int, executor: futures.Executor | None
) -> Pool | None:
    """The pool that the options ask for; None where this process is to work alone."""
    if executor is not None:
        return ExecutorPool(Parcel(perform, description), executor)
    if workers > 1 and can_start_workers():
        return ProcessPool(perform, description, workers)
    return None


class _Raised(NamedTuple):
    """An exception of a task, which its caller raises again."""

    error: BaseException


def _attempt(perform: Callable[[Any], Any], task: Any) -> Any:
    """Never raises, so that an exception of a future can only be the executor's own."""
    try:
        return perform(task)
    except SystemExit as error:
        return Lost(f"called sys.exit({error.code!r})")
    except Exception as error:
        return _Raised(error)


def _delivered(result: Any) -> Any:
    if isinstance(result, _Raised):
        raise result.error
    return result


class _Slot:
    """One worker, and the tasks that it has still to do."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.tasks: deque[Any] = deque()
        # When its task was sent
        self.since = math.inf

    def send_next(self) -> None:
        if self.tasks and self.worker.is_ready:
            self.since = time.monotonic()
            self.worker.send(self.tasks[0])


class ProcessPool:
    """A worker that crashes, or passes the `timeout`, is replaced alone while the rest go on."""

    def __init__(
        self,
        perform: Callable[[Any], Any],
        description: str,
        size: int,
        timeout: float | None = None,
    ) -> None:
        self._size, self._timeout = min(size, _MOST_PROCESSES), timeout or math.inf
        sendable = perform if process.FORKS else Parcel(perform, description)
        self._perform = partial(_attempt, sendable)
        self._slots: list[_Slot] = []
        self._waiting: deque[Job] = deque()
        self._done: deque[tuple[Any, Any]] = deque()

    def submit(self, job: Job) -> None:
        self._waiting.append(job)
        self._assign()

    def next_done(self, interrupt: Callable[[], None]) -> tuple[Any, Any]:
        while not self._done:
            interrupt()
            busy = [slot for slot in self._slots if slot.tasks]
            due = min(slot.since for slot in busy) + self._timeout
            pause = min(max(due - time.monotonic(), 0.0), POLL_SECONDS)
            wait([slot.worker.connection for slot in busy], pause)
            for slot in busy:
                self._collect(slot)
            self._assign()
        task, result = self._done.popleft()
        return task, _delivered(result)

    def abandon(self) -> None:
        self._waiting.clear()
        self._done.clear()
        self._dismiss([slot for slot in self._slots if slot.tasks])

    def close(self) -> None:
        self._dismiss(list(self._slots))

    def _assign(self) -> None:
        """Hands out the jobs that wait, and starts workers as they are needed."""
        while self._waiting:
            slot = next((slot for slot in self._slots if not slot.tasks), None)
            if slot is None and len(self._slots) == self._size:
                return
            if slot is None:
                self._slots.append(slot := _Slot(Worker.serving(self._perform)))
            elif slot.worker.exit_code is not None:
                self._dismiss([slot])
                continue
            slot.tasks.extend(self._waiting.popleft())
            slot.send_next()

    def _collect(self, slot: _Slot) -> None:
        """Takes the slot's task, if it has finished or is lost."""
        try:
            message = slot.worker.receive()
        except EOFError:
            task = self._replace(slot)
            if not (slot.worker.is_ready or process.FORKS):
                raise CedoError(
                    "A worker process ended before it was ready. On Windows and macOS, "
                    'a script must do its work under `if __name__ == "__main__":`.'
                ) from None
            lost = Lost(f"ended its process, with exit code {slot.worker.exit_code}")
            self._done.append((task, lost))
            return
        if message is not None:
            kind, result = message
            if kind == RESULT:
                self._done.append((slot.tasks.popleft(), result))
            slot.send_next()
        elif time.monotonic() >= slot.since + self._timeout:
            self._done.append((self._replace(slot), Lost.after(self._timeout)))

    def _replace(self, slot: _Slot) -> Any:
        """Ends the worker and gives the task that it had. The rest of its job waits again."""
        self._dismiss([slot])
        task = slot.tasks.popleft()
        if slot.tasks:
            self._waiting.appendleft(slot.tasks)
        return task

    def _dismiss(self, slots: list[_Slot]) -> None:
        for slot in slots:
            self._slots.remove(slot)
            slot.worker.end()


class ExecutorPool:
    """An executor that breaks, is shut down or is restarted stops the search.

    `perform` must be able to reach the executor's workers, as a `Parcel` is.
    """

    def __init__(self, perform: Callable[[Any], Any], executor: futures.Executor) -> None:
        self._perform, self._executor = perform, executor
        self._running: dict[futures.Future[Any], Job] = {}
        self._done: deque[tuple[Any, Any]] = deque()
        self._failure: BaseException | None = None

    def submit(self, job: Job) -> None:
        if self._failure is not None:
            return
        try:
            # Dask would answer a task that looks like an earlier one with that one's result.
            future = self._executor.submit(_run_job, uuid.uuid4().hex, self._perform, _Opaque(job))
        except Exception as error:
            self._failure = error
        else:
            self._running[future] = job

    def next_done(self, interrupt: Callable[[], None]) -> tuple[Any, Any]:
        while not self._done:
            self._collect()
            if self._done:
                break
            if (failure := self._failure) is not None:
                raise Stopped(Reason.WORKERS, f"The executor failed with {exception_text(failure)}")
            interrupt()
            futures.wait(self._running, POLL_SECONDS, futures.FIRST_COMPLETED)
        task, result = self._done.popleft()
        return task, _delivered(result)

    def abandon(self) -> None:
        running, self._running, self._failure = self._running, {}, None
        self._done.clear()
        for future in running:
            with suppress(Exception):
                future.cancel()

    def close(self) -> None:
        """The executor is the user's to shut down."""
        self.abandon()

    def _collect(self) -> None:
        # `wait` does not report a future that a shutdown has cancelled.
        for future in [future for future in self._running if future.done()]:
            job = self._running.pop(future)
            if (cause := _failure_of(future)) is None:
                self._done += zip(job, _results(future, len(job)), strict=True)
            self._failure = self._failure or cause


class _Opaque:
    """Dask searches lists and tuples among the arguments for tasks of its own."""

    def __init__(self, tasks: Job) -> None:
        self.tasks = tasks


def _run_job(_unique: str, perform: Callable[[Any], Any], job: _Opaque) -> list[Any]:
    return [_attempt(perform, task) for task in job.tasks]


def _killed_its_workers(future: futures.Future[Any]) -> bool:
    """Dask tries a task on several workers before it says so."""
    return type(future.exception()).__name__ == "KilledWorker"


def _failure_of(future: futures.Future[Any]) -> BaseException | None:
    if future.cancelled():
        return futures.CancelledError("it was shut down or restarted")
    return None if _killed_its_workers(future) else future.exception()


def _results(future: futures.Future[Any], count: int) -> list[Any]:
    if _killed_its_workers(future):
        return [Lost("ended its process on every worker that tried it")] * count
    return list(future.result())
