"""Where HiGHS runs: never in the caller's thread.

HiGHS can ignore its time limit for minutes, and only a process can be ended from outside. It also
keeps a scheduler for each thread, and the caller's may be in the middle of the user's own run.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..limits import now
from . import job as served
from .job import Job, Runner, send

# How long HiGHS may take to notice its limit
_GRACE = 0.1
_POLL_SECONDS = 0.05
Message = tuple[str, Any]


def run_in_thread(runner: Runner, job: Job, improved: Callable[[Any], None]) -> Job:
    """For small linear programs, which a limit on iterations ends soon enough."""

    def work(post: Callable[[Message], None]) -> None:
        post(("ended", runner.run(job, lambda point: post(("improved", point)))))

    return _collect(work, job["seconds"], improved)


def run_in_process(job: Job, improved: Callable[[Any], None]) -> Job:
    """`improved` gets each better solution at once, so none is lost if the run has to be ended."""
    host = _take()
    if host is None:
        return run_in_thread(Runner(), job, improved)
    result: Job = {}
    try:
        result = _collect(lambda post: host.relay(job, post), job["seconds"], improved)
    finally:
        if "iterations" in result:
            _idle.append(host)
        else:
            host.close()
    if result["status"] == "lost" and not host.has_answered:
        _broken.set()
        return run_in_thread(Runner(), job, improved)
    return result


def prepare() -> None:
    """Starts a process now, so that it is ready when the first job comes."""
    if not _idle and (host := _take()) is not None:
        _idle.append(host)


def _collect(
    work: Callable[[Callable[[Message], None]], None],
    seconds: float,
    improved: Callable[[Any], None],
) -> Job:
    inbox = queue.SimpleQueue[Message]()

    def guarded() -> None:
        try:
            work(inbox.put)
        except BaseException as error:
            inbox.put(("raised", error))

    thread = threading.Thread(target=guarded, name="pyomo_cedo HiGHS", daemon=True)
    thread.start()
    latest = now() + seconds + _GRACE
    while now() < latest:
        with suppress(queue.Empty):
            kind, content = inbox.get(timeout=_POLL_SECONDS)
            if kind == "raised":
                raise content
            if kind == "ended":
                thread.join()
                return content
            improved(content)
    return {"status": "late"}


class _Host:
    def __init__(self) -> None:
        self.has_answered = False
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", served.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        send(self._process.stdin, [os.fspath(entry) for entry in sys.path])

    def relay(self, job: Job, post: Callable[[Message], None]) -> None:
        try:
            send(self._process.stdin, job)
            pickle.load(self._process.stdout)
            self.has_answered = True
            while (message := pickle.load(self._process.stdout))[0] != "ended":
                post(message)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            message = "ended", {"status": "lost"}
        post(message)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                stream.close()


_idle: list[_Host] = []
# Set where no process can be started, as in a frozen application
_broken = threading.Event()


def _take() -> _Host | None:
    with suppress(IndexError):
        while not (host := _idle.pop()).is_alive:
            host.close()
        return host
    if _broken.is_set() or not sys.executable or getattr(sys, "frozen", False):
        return None
    try:
        return _Host()
    except OSError:
        return None


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
