"""What runs inside a worker process: the loop that serves tasks.

Run as a script it is a host, which serves the `run` function of one file or module. So that a host
starts quickly, this file imports nothing of the package.
"""

import importlib.util
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

# The kinds of message from a worker
READY, QUESTION, RESULT = range(3)
# The name under which a host loads its file
HOSTED = "__hosted__"


def serve(connection: Any, perform: Callable[[Any], Any]) -> None:
    """Answers each task with its result, until the connection closes."""
    with suppress(EOFError, OSError):
        connection.send((READY, None))
        while True:
            result = perform(connection.recv())
            for stream in (sys.stdout, sys.stderr):
                with suppress(Exception):
                    stream.flush()
            connection.send((RESULT, result))


def _load(source: str) -> Any:
    if not source.endswith(".py"):
        return importlib.import_module(source)
    specification: Any = importlib.util.spec_from_file_location(HOSTED, source)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def _end_with_parent() -> None:
    """Standard input closes when the parent ends, however busy the main thread is."""
    os.read(0, 1)
    os._exit(0)


def _host() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    sys.path[:], source, handle = pickle.load(sys.stdin.buffer)
    connection: Any = pickle.loads(handle) if sys.platform == "win32" else Connection(handle)
    run = _load(source).run
    # Only after the imports: on Windows, a pending read of standard input can block them.
    threading.Thread(target=_end_with_parent, daemon=True).start()

    def ask(*question: Any) -> Any:
        connection.send((QUESTION, question))
        return connection.recv()

    serve(connection, lambda job: run(job, ask))
    os._exit(0)


if __name__ == "__main__":
    _host()
