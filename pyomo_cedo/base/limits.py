"""Why a solve ends, and the clock that lets any long loop notice that its time is up."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from itertools import chain, islice
from typing import TypeVar

T = TypeVar("T")
_STRIDE = 256


class Reason(Enum):
    CONVERGED = "the solver's stopping rule was met"
    TARGET = "the target was reached"
    CONVEX = "the model is convex, so this optimum is global"
    PROVEN = "a bound on the objective proves that this optimum is global"
    FEASIBLE = "there is no objective to improve"
    CONTRADICTION = "the constraints contradict each other"
    TIME = "the time limit was reached"
    EVALUATIONS = "max_evaluations was reached"
    INTERRUPTED = "the run was interrupted"
    CALLBACK = "the callback stopped the run"
    WORKERS = "its workers failed"
    UNFINISHED = "the campaign has further runs to ask for or to be told"
    OUTAGE = "the simulator is down"
    UNBOUNDED = "the objective improves without end"


class Stopped(BaseException):
    """Unwinds a search from any depth. No `except Exception` in a library may swallow it."""

    def __init__(self, reason: Reason, detail: str = "") -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail


class _Deadline(threading.local):
    at = math.inf


_deadline = _Deadline()
_compiling = [0.0]


def now() -> float:
    """Seconds on a clock that stands still while kernels compile."""
    return time.perf_counter() - _compiling[0]


def discount_compilation(seconds: float) -> None:
    _compiling[0] += seconds


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Within the block, this thread's `paced` loops stop after that long."""
    before, _deadline.at = _deadline.at, now() + seconds
    try:
        yield
    finally:
        _deadline.at = before


def check_deadline() -> None:
    if now() > _deadline.at:
        raise Stopped(Reason.TIME)


def paced(items: Iterable[T]) -> Iterator[T]:
    """For loops whose length grows with the model. It reads ahead."""
    return chain.from_iterable(_strides(iter(items)))


def _strides(items: Iterator[T]) -> Iterator[list[T]]:
    while len(stride := list(islice(items, _STRIDE))) == _STRIDE:
        yield stride
        check_deadline()
    yield stride
