"""Runs a native solver in a worker process, which is kept for later solves unless it overruns."""

import atexit
import os
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .process import POLL_SECONDS, Worker
from .server import QUESTION, READY

# By the file that they serve
_idle: defaultdict[str, list[Worker]] = defaultdict(list)
# Files whose host ended before it was ready, as where Python is embedded in another program
_unhostable: set[str] = set()


class NoHost(Exception):
    """No process can be started, so the job has to run in this one."""


def run_on_host(
    source: str, job: Any, answer: Callable[..., Any], interrupt: Callable[[], None]
) -> Any:
    """Gives `run(job, ask)` of the file `source`, or None if its process died.

    Each call of `ask` there is a call of `answer` here. Both that and `interrupt`, which is called
    while the host is silent, may raise. The host is then ended at once.
    """
    host = _take(source)
    try:
        if host.is_ready:
            host.send(job)
        while True:
            if (message := _next_message(host, interrupt)) is None:
                break
            kind, content = message
            if kind == READY:
                host.send(job)
            elif kind == QUESTION:
                host.send(answer(*content))
            else:
                _idle[source].append(host)
                return content
    except BaseException:
        host.end()
        raise
    host.end()
    if not host.is_ready:
        _unhostable.add(source)
        raise NoHost
    return None


def start_ahead(source: str) -> None:
    """Starts a host now, so that it is ready when the first job comes."""
    with suppress(NoHost):
        _idle[source].append(_take(source))


def _next_message(host: Worker, interrupt: Callable[[], None]) -> tuple[int, Any] | None:
    """None once the host has died."""
    while True:
        try:
            if (message := host.receive(POLL_SECONDS)) is not None:
                return message
        except EOFError:
            return None
        interrupt()


def _take(source: str) -> Worker:
    with suppress(IndexError):
        while (idle := _idle[source].pop()).exit_code is not None:
            idle.end()
        return idle
    if source in _unhostable or (host := Worker.hosting(source)) is None:
        raise NoHost
    return host


@atexit.register
def end_idle_hosts() -> None:
    for hosts in _idle.values():
        while hosts:
            hosts.pop().end()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
