"""Worker pools: processes of our own, or the user's `concurrent.futures.Executor`."""

import math
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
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
Results = Generator[tuple[Any, Any], None, None]


class Lost(Exception):
    """Stands for the result of a task that did not end. Completes the sentence "It ..."."""

    @classmethod
    def after(cls, seconds: float) -> "Lost":
        return cls(f"took longer than call_timeout, which is {seconds:g} s")


class Pool(Protocol):
    def run(self, jobs: Sequence[Job], interrupt: Callable[[], None]) -> Results:
        """Each task with its result, or with `Lost`, as soon as that is known.

        `interrupt` is called while tasks are out, and may raise to abandon them.
        """

    def close(self) -> None: ...


def open_pool(
    perform: Callable[[Any], Any], description: str, workers: int, executor: futures.Executor | None
) -> Pool | None:
    """The pool that the options ask for; None where this process is to work alone."""
    if executor is not None:
        return ExecutorPool(perform, description, executor)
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

    def run(self, jobs: Sequence[Job], interrupt: Callable[[], None]) -> Results:
        waiting = deque(jobs)
        self._dismiss([slot for slot in self._slots if slot.worker.exit_code is not None])
        try:
            while busy := self._assign(waiting):
                due = min(slot.since for slot in busy) + self._timeout
                pause = min(max(due - time.monotonic(), 0.0), POLL_SECONDS)
                wait([slot.worker.connection for slot in busy], pause)
                for slot in busy:
                    yield from self._collect(slot, waiting)
                if waiting or any(slot.tasks for slot in self._slots):
                    interrupt()
        finally:
            self._dismiss([slot for slot in self._slots if slot.tasks])

    def close(self) -> None:
        self._dismiss(list(self._slots))

    def _assign(self, waiting: deque[Job]) -> list[_Slot]:
        """Hands out jobs, starting workers as needed. Gives the slots that are busy."""
        idle = [slot for slot in self._slots if not slot.tasks]
        while waiting and (idle or len(self._slots) < self._size):
            if not idle:
                self._slots.append(_Slot(Worker.serving(self._perform)))
            slot = idle.pop() if idle else self._slots[-1]
            slot.tasks.extend(waiting.popleft())
            slot.send_next()
        return [slot for slot in self._slots if slot.tasks]

    def _collect(self, slot: _Slot, waiting: deque[Job]) -> Iterator[tuple[Any, Any]]:
        """The slot's task, if it has finished or is lost."""
        try:
            message = slot.worker.receive()
        except EOFError:
            task = self._replace(slot, waiting)
            if not (slot.worker.is_ready or process.FORKS):
                raise CedoError(
                    "A worker process ended before it was ready. On Windows and macOS, "
                    'a script must do its work under `if __name__ == "__main__":`.'
                ) from None
            yield task, Lost(f"ended its process, with exit code {slot.worker.exit_code}")
            return
        if message is not None:
            kind, result = message
            done = [(slot.tasks.popleft(), _delivered(result))] if kind == RESULT else []
            slot.send_next()
            yield from done
        elif time.monotonic() >= slot.since + self._timeout:
            yield self._replace(slot, waiting), Lost.after(self._timeout)

    def _replace(self, slot: _Slot, waiting: deque[Job]) -> Any:
        """Ends the worker and gives the task that it had. The rest of its job waits again."""
        self._dismiss([slot])
        task = slot.tasks.popleft()
        if slot.tasks:
            waiting.appendleft(slot.tasks)
        return task

    def _dismiss(self, slots: list[_Slot]) -> None:
        for slot in slots:
            self._slots.remove(slot)
            slot.worker.end()


class ExecutorPool:
    """An executor that breaks, is shut down or is restarted stops the search."""

    def __init__(
        self, perform: Callable[[Any], Any], description: str, executor: futures.Executor
    ) -> None:
        self._parcel, self._executor = Parcel(perform, description), executor

    def run(self, jobs: Sequence[Job], interrupt: Callable[[], None]) -> Results:
        running: dict[futures.Future[Any], Job] = {}
        failure: BaseException | None = None
        try:
            try:
                for job in jobs:
                    running[self._submit(job)] = job
            except Exception as error:
                failure = error
            while running:
                futures.wait(running, POLL_SECONDS, futures.FIRST_COMPLETED)
                # `wait` does not report a future that a shutdown has cancelled.
                for future in [future for future in running if future.done()]:
                    job = running.pop(future)
                    if (cause := _failure_of(future)) is None:
                        yield from zip(job, _results(future, len(job)), strict=True)
                    failure = failure or cause
                if failure is not None or not running:
                    break
                interrupt()
            if failure is not None:
                raise Stopped(Reason.WORKERS, f"The executor failed with {exception_text(failure)}")
        finally:
            for future in running:
                with suppress(Exception):
                    future.cancel()

    def close(self) -> None:
        """The executor is the user's to shut down."""

    def _submit(self, job: Job) -> futures.Future[Any]:
        # Dask would answer a task that looks like an earlier one with that one's result.
        return self._executor.submit(_run_job, uuid.uuid4().hex, self._parcel, _Opaque(job))


class _Opaque:
    """Dask searches lists and tuples among the arguments for tasks of its own."""

    def __init__(self, tasks: Job) -> None:
        self.tasks = tasks


def _run_job(_unique: str, perform: Parcel, job: _Opaque) -> list[Any]:
    return [_attempt(perform, task) for task in job.tasks]


def _killed_its_workers(future: futures.Future[Any]) -> bool:
    """Dask tries a task on several workers before it says so."""
    return type(future.exception()).__name__ == "KilledWorker"


def _failure_of(future: futures.Future[Any]) -> BaseException | None:
    if future.cancelled():
        return futures.CancelledError("it was shut down or restarted")
    return None if _killed_its_workers(future) else future.exception()


def _results(future: futures.Future[Any], count: int) -> Iterator[Any]:
    if _killed_its_workers(future):
        return iter([Lost("ended its process on every worker that tried it")] * count)
    return map(_delivered, future.result())
