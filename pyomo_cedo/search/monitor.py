"""The best point of a whole solve, its history, and those who watch it."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..budget import Reason, Stopped
from ..problem.model import Floats
from ..refine.landscape import Candidate, Landscape


@dataclass(frozen=True)
class Progress:
    """What a callback sees: the best point so far, with the objective in the user's sign."""

    generation: int
    evaluations: int
    seconds: float
    objective: float
    violation: float
    feasible: bool
    _values: Callable[[], dict[str, Any]]

    @cached_property
    def point(self) -> dict[str, Any]:
        """Each variable's value, by name."""
        return self._values()


class Monitor:
    def __init__(
        self,
        landscape: Landscape,
        target: float | None,
        callback: Callable[[Progress], Any] | None = None,
        observer: Callable[[Progress], None] | None = None,
        named: Callable[[Floats], dict[str, Any]] = lambda _: {},
    ) -> None:
        self._landscape, self._callback, self._observer = landscape, callback, observer
        self._named = named
        self._sign = landscape.problem.sign
        self.target = -math.inf if target is None else self._sign * target
        self.generation = 0
        self.history: list[dict[str, Any]] = []
        # The latest best points, newest last, in case the final check rejects the newest
        self.records: deque[Candidate] = deque(maxlen=30)
        # The last point that was tested for unboundedness, and the variables that run away there
        self.examined: Candidate | None = None
        self.runaway: list[str] = []

    @property
    def best(self) -> Candidate | None:
        return self.records[-1] if self.records else None

    @property
    def stepwise(self) -> bool:
        return self._callback is not None

    def consider(self, candidate: Candidate) -> None:
        reached = candidate.feasible and candidate.objective <= self.target
        if reached or candidate.beats(self.best):
            self.records.append(candidate)
            progress = self._progress(candidate)
            fields = ("evaluations", "seconds", "objective", "violation", "feasible")
            self.history.append({name: getattr(progress, name) for name in fields})
            if self._observer is not None:
                self._observer(progress)
        if reached:
            raise Stopped(Reason.TARGET)

    def passed(self, generations: int) -> None:
        self.generation += generations
        if self.best is None or not generations or not (self._observer or self._callback):
            return
        progress = self._progress(self.best)
        if self._observer is not None:
            self._observer(progress)
        if self._callback is not None and self._callback(progress):
            raise Stopped(Reason.CALLBACK)

    def _progress(self, best: Candidate) -> Progress:
        landscape = self._landscape
        return Progress(
            self.generation,
            landscape.budget.evaluations,
            landscape.budget.seconds,
            self._sign * best.objective + 0.0 if best.objective < math.inf else math.nan,
            best.violation,
            best.feasible,
            lambda: self._named(landscape.restore(best.point)),
        )
