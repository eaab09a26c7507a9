"""The worker process: the one place where work runs that may have to be ended.

Native code and users' functions can ignore any limit, and only a process can be ended from outside.
"""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.reduction import ForkingPickler
from typing import Any

from . import server

# Forked workers start at once with the kernels loaded, and need no `__main__` guard.
FORKS = sys.platform == "linux"
# How often a wait for workers looks at the limits
POLL_SECONDS = 0.05
_PARENT_POLL_SECONDS = 0.5


class Worker:
    """A child process that takes tasks over `connection`, and ends when its parent does."""

    def __init__(self, connection: Any, process: Any) -> None:
        self.connection, self._process = connection, process
        self.is_ready = False

    @classmethod
    def serving(cls, perform: Callable[[Any], Any]) -> "Worker":
        """A worker that calls `perform`, which must be picklable unless `FORKS`."""
        context: Any = multiprocessing.get_context("fork" if FORKS else "spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, perform, os.getpid()))
        process.start()
        theirs.close()
        return cls(ours, process)

    @classmethod
    def hosting(cls, source: str) -> "Worker | None":
        """A new interpreter that serves `run` of this file or module; None if none can start.

        It never imports the user's script, and a daemonic process can start one too.
        """
        if not sys.executable or getattr(sys, "frozen", False):
            return None
        ours, theirs = multiprocessing.Pipe()
        is_windows = sys.platform == "win32"
        handle = bytes(ForkingPickler.dumps(theirs)) if is_windows else theirs.fileno()
        try:
            with theirs:
                process: Any = subprocess.Popen(
                    [sys.executable, "-P", server.__file__],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    pass_fds=() if is_windows else (theirs.fileno(),),
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
            process.stdin.write(pickle.dumps(([*map(os.fspath, sys.path)], source, handle)))
        except OSError:
            return None
        return cls(ours, process)

    @property
    def exit_code(self) -> int | None:
        """None while it lives."""
        process = self._process
        return process.poll() if isinstance(process, subprocess.Popen) else process.exitcode

    def send(self, message: Any) -> None:
        with suppress(OSError):  # `receive` reports its death
            self.connection.send(message)

    def receive(self, seconds: float = 0.0) -> tuple[int, Any] | None:
        """Its next message, if one comes in that time. Raises `EOFError` once it has died."""
        was_alive = self.exit_code is None
        try:
            if self.connection.poll(seconds):
                message = self.connection.recv()
                self.is_ready = True
                return message
        except OSError as error:
            raise EOFError from error
        if not was_alive:  # a program that it started can hold the connection open
            raise EOFError
        return None

    def end(self) -> None:
        """Kills it, and the programs that it started."""
        process = self._process
        if isinstance(process, subprocess.Popen):
            with process:
                process.kill()
        else:
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.join()
        self.connection.close()


def can_start_workers() -> bool:
    """False in a daemonic process, such as a worker of Dask or of a `multiprocessing.Pool`."""
    return not multiprocessing.current_process().daemon


def _serve(connection: Any, perform: Callable[[Any], Any], parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a forked process has the parent's handler
    if sys.platform != "win32":
        os.setsid()  # so that the programs that a task starts end with it
    if (numpy := sys.modules.get("numpy")) is not None:
        numpy.random.seed()  # forked processes would all draw the same numbers
    if os.getppid() == parent:
        threading.Thread(target=_end_with_parent, args=(parent,), daemon=True).start()
    server.serve(connection, perform)


def _end_with_parent(parent: int) -> None:
    starter: Any = multiprocessing.parent_process()
    # On Windows an orphan keeps its parent's number.
    while os.getppid() == parent and starter.is_alive():
        time.sleep(_PARENT_POLL_SECONDS)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
