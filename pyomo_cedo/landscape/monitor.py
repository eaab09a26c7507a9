"""The best point of a whole solve, its history, and those who watch it."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..limits import Reason, Stopped, now
from ..options import Settings
from ..problem.model import Floats, Problem
from .landscape import Candidate, Landscape
from .optima import Optima


@dataclass(frozen=True)
class Progress:
    """What a callback sees: the best point so far, with the objective in the user's sign."""

    generation: int
    evaluations: int
    seconds: float
    objective: float
    violation: float
    feasible: bool
    # The stage or the strategy that found the point
    strategy: str
    _values: Callable[[], dict[str, Any]]

    @cached_property
    def point(self) -> dict[str, Any]:
        """Each variable's value, by name."""
        return self._values()


@dataclass
class Account:
    """What one stage or strategy has had, and has brought."""

    seconds: float = 0.0
    turns: int = 0
    gains: int = 0


class Monitor:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        callback: Callable[[Progress], Any] | None = None,
        observer: Callable[[Progress], None] | None = None,
        named: Callable[[Floats], dict[str, Any]] = lambda _: {},
    ) -> None:
        self.landscape: Landscape | None = None
        self._callback, self._observer = callback, observer
        self._named = named
        self._sign = problem.sign
        self.target = -math.inf if settings.target is None else self._sign * settings.target
        self._any_will_do = problem.graph.is_constant(problem.objective) and not settings.is_paper
        self._wanted = settings.solutions
        self.accounts: dict[str, Account] = {}
        self._stage = self._finder = "search"
        # Some will turn out alike, or fail the check.
        self.optima = Optima(3 * self._wanted)
        self.generation = 0
        self.history: list[dict[str, Any]] = []
        # The latest best points, newest last, in case the final check rejects the newest
        self.records: deque[tuple[Candidate, Landscape]] = deque(maxlen=30)
        # In the variables of the landscape that is being watched
        self.best: Candidate | None = None

    def watch(self, landscape: Landscape) -> None:
        """A later landscape has some of the variables of the one before."""
        if self.best is not None and self.landscape is not None:
            known = dict(zip(self.landscape.problem.inputs, self.best.point.tolist(), strict=True))
            point = np.array([known[node] for node in landscape.problem.inputs], dtype=float)
            self.best = self.best._replace(point=np.clip(point, landscape.lower, landscape.upper))
        self.landscape, landscape.on_improvement = landscape, self.consider

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        account = self.accounts.setdefault(name, Account())
        began, before, self._stage = now(), self.best, name
        try:
            yield
        finally:
            account.seconds += now() - began
            account.turns += 1
            account.gains += self.best is not None and self.best.beats(before, 1e-6)

    def note(self, optima: Iterable[Candidate]) -> None:
        if self._wanted > 1 and self.landscape is not None:
            for found in optima:
                self.optima.add(found, self.landscape)
        if self._any_will_do and len(self.optima) >= self._wanted:
            raise Stopped(Reason.FEASIBLE)

    def forget(self) -> list[tuple[Candidate, Landscape]]:
        """For a search that judges points anew. Gives the records, to `recall` if it fails."""
        records, self.best = list(self.records), None
        self.records.clear()
        self.optima = Optima(3 * self._wanted)
        return records

    def recall(self, records: list[tuple[Candidate, Landscape]]) -> None:
        self.records.clear()
        self.records.extend(records)
        self.best, self.landscape = records[-1]

    @property
    def stepwise(self) -> bool:
        return self._callback is not None

    def consider(self, candidate: Candidate) -> None:
        enough = self._any_will_do and self._wanted == 1
        reached = candidate.feasible and (candidate.objective <= self.target or enough)
        if reached or candidate.beats(self.best):
            assert self.landscape is not None
            if candidate.beats(self.best, 1e-9):
                self._finder = self._stage
            self.best = candidate
            self.records.append((candidate, self.landscape))
            progress = self._progress()
            fields = ("evaluations", "seconds", "objective", "violation", "feasible")
            self.history.append({name: getattr(progress, name) for name in fields})
            if self._observer is not None:
                self._observer(progress)
        if reached:
            raise Stopped(Reason.FEASIBLE if self._any_will_do else Reason.TARGET)

    def passed(self, generations: int) -> None:
        self.generation += generations
        if self.best is None or not generations or not (self._observer or self._callback):
            return
        progress = self._progress()
        if self._observer is not None:
            self._observer(progress)
        if self._callback is not None and self._callback(progress):
            raise Stopped(Reason.CALLBACK)

    def _progress(self) -> Progress:
        best, landscape = self.records[-1]
        return Progress(
            self.generation,
            landscape.budget.evaluations,
            landscape.budget.seconds,
            self._sign * best.objective + 0.0 if best.objective < math.inf else math.nan,
            best.violation,
            best.feasible,
            self._finder,
            lambda: self._named(landscape.restore(best.point)),
        )
