"""The caps on a solve, and the reasons for which it ends."""

import math
import time
from enum import Enum

from .evaluate.native import compile_seconds


class Reason(Enum):
    CONVERGED = "the solver's stopping rule was met"
    TARGET = "the target was reached"
    TIME = "the time limit was reached"
    EVALUATIONS = "max_evaluations was reached"
    INTERRUPTED = "the run was interrupted"
    CALLBACK = "the callback stopped the run"
    UNBOUNDED = "the objective improves without end"


class Stopped(BaseException):
    """Unwinds a search from any depth. No `except Exception` in a library may swallow it."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


class Budget:
    def __init__(
        self, time_limit: float | None, max_evaluations: int | None, began: float | None = None
    ) -> None:
        self.time_limit = math.inf if time_limit is None else time_limit
        self.evaluation_limit: float = math.inf if max_evaluations is None else max_evaluations
        self.evaluations = 0
        # A model of the seconds spent. Decisions rest on it, not on the clock, so runs repeat.
        self.work = 0.0
        self._began = (time.perf_counter() if began is None else began) - compile_seconds()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - compile_seconds() - self._began

    @property
    def seconds_left(self) -> float:
        return self.time_limit - self.seconds

    @property
    def evaluations_left(self) -> float:
        return self.evaluation_limit - self.evaluations

    def check_time(self) -> None:
        if self.seconds >= self.time_limit:
            raise Stopped(Reason.TIME)

    def take(self, evaluations: int, work: float = 0.0) -> None:
        """Call this before evaluating."""
        self.check_time()
        if evaluations > self.evaluations_left:
            raise Stopped(Reason.EVALUATIONS)
        self.evaluations += evaluations
        self.work += work
