"""A second process that fills the kernel cache while a first solve compiles other kernels."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..workers.process import POLL_SECONDS, Worker
from ..workers.server import RESULT


class _Plan(threading.local):
    module = ""
    job: Any = None
    awaited: Any = None
    worker: Worker | None = None


_plan = _Plan()


@contextmanager
def planned(module: str, job: Any, awaited: Any) -> Iterator[None]:
    """A host runs this job of that module if anything in the block compiles, until the block ends.

    The kernel `awaited` is left to it.
    """
    outer = dict(vars(_plan))
    vars(_plan).update(module=module, job=job, awaited=awaited, worker=None)
    try:
        yield
    finally:
        if _plan.worker is not None:
            _plan.worker.end()
        vars(_plan).clear()
        vars(_plan).update(outer)


def start(first: Any) -> None:
    """Not if the `first` kernel to be missed is the awaited one: there is nothing else to do."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    # A worker's siblings have the other cores.
    is_free = cores > 1 and multiprocessing.parent_process() is None
    if _plan.module and first is not _plan.awaited and is_free:
        _plan.worker = Worker.hosting(_plan.module)
        if _plan.worker is not None:
            _plan.worker.send(_plan.job)


def wait_for(kernel: Any, load: Callable[[], Any]) -> Any:
    """What `load` gives once the second process has made this kernel; None if it will not."""
    has_ended = False
    while kernel is _plan.awaited and _plan.worker is not None:
        if (result := load()) is not None or has_ended:
            return result
        try:
            message = _plan.worker.receive(POLL_SECONDS)
        except EOFError:
            message = RESULT, None
        has_ended = message is not None and message[0] == RESULT
    return None


if hasattr(os, "register_at_fork"):  # a forked worker must not read its parent's messages
    os.register_at_fork(after_in_child=lambda: vars(_plan).clear())
