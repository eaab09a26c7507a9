"""Where HiGHS runs: in a host process, or in a thread, but never in the caller's thread.

HiGHS can ignore its time limit for minutes. It also keeps a scheduler for each thread, and the
caller's may be in the middle of the user's own run.
"""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..base.limits import now
from ..problem.model import Floats
from ..workers import hosts
from ..workers.process import POLL_SECONDS
from . import highs_job
from .highs_job import Job, Runner

# How long HiGHS may take to notice its limit
_GRACE_SECONDS = 0.1
# Statuses beside HiGHS's own: it overran its limit, or its process died
LATE, LOST = "late", "lost"


class _Overrun(Exception):
    pass


def start_ahead() -> None:
    hosts.start_ahead(highs_job.__file__)


def run_in_process(job: Job, improved: Callable[[Floats], None]) -> Job:
    """`improved` gets each better solution at once, so none is lost if the run has to be ended."""
    latest = now() + job["seconds"] + _GRACE_SECONDS

    def interrupt() -> None:
        if now() > latest:
            raise _Overrun

    def receive(solution: Floats) -> None:
        improved(solution)
        interrupt()

    try:
        return hosts.run_on_host(highs_job.__file__, job, receive, interrupt) or {"status": LOST}
    except _Overrun:
        return {"status": LATE}
    except hosts.NoHost:
        return run_in_thread(Runner(), job, improved)


def run_in_thread(runner: Runner, job: Job, improved: Callable[[Floats], None]) -> Job:
    """For small linear programs, which a limit on iterations ends soon enough."""
    inbox = queue.SimpleQueue[Any]()

    def work() -> None:
        try:
            inbox.put(runner.run(job, inbox.put))
        except BaseException as error:
            inbox.put(error)

    thread = threading.Thread(target=work, name="pyomo_cedo HiGHS", daemon=True)
    thread.start()
    latest = now() + job["seconds"] + _GRACE_SECONDS
    while now() < latest:
        with suppress(queue.Empty):
            message = inbox.get(timeout=POLL_SECONDS)
            if isinstance(message, BaseException):
                raise message
            if isinstance(message, dict):
                thread.join()
                return message
            improved(message)
    return {"status": LATE}
