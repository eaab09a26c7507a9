"""An episode: one bounded try at a better point, which depends on its task alone.

So episodes give the same result in this process, in another, or on another machine.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..limits import Reason, Stopped
from ..options import Settings
from ..refine.continuous import LocalSolver
from ..refine.horizon import widen
from ..refine.integer_moves import climb
from ..refine.landscape import Candidate, Landscape
from .evolution import Plan, Run
from .sampling import Box, search_box

Memory = dict[str, dict[Any, Any]]


@dataclass(frozen=True)
class Task:
    strategy: Callable[["Episode"], None]
    number: int  # within the solve
    turn: int  # among this strategy's tasks
    incumbent: Candidate | None
    # Modelled seconds that it should aim to spend
    work: float
    evaluations: float = math.inf
    # What earlier episodes learned, by topic
    memory: Memory = field(default_factory=dict)
    # The share of all work so far that came after the last gain
    staleness: float = 0.0


@dataclass(frozen=True)
class Outcome:
    best: Candidate | None
    evaluations: int
    generations: int
    work: float
    stopped: Reason | None
    learned: Memory
    # The best points of its independent starts
    samples: list[Candidate]


@dataclass
class Workshop:
    """What the episodes of one solve share within a process."""

    landscape: Landscape
    settings: Settings
    algorithm: str
    report: Callable[[int], None] = lambda generations: None
    stepwise: bool = False
    # Results of analyses that depend on the problem alone
    analyses: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def local(self) -> LocalSolver:
        return LocalSolver(self.landscape)

    def perform(self, task: Task) -> Outcome:
        landscape, budget = self.landscape, self.landscape.budget
        first, limit, work = budget.evaluations, budget.evaluation_limit, budget.work
        budget.evaluation_limit = min(limit, first + task.evaluations)
        landscape.best, budget.work, stopped = None, 0.0, None
        episode = Episode(self, task)
        try:
            task.strategy(episode)
            episode.finish()
        except Stopped as stop:
            stopped = stop.reason
        finally:
            spent, budget.work, budget.evaluation_limit = budget.work, work + budget.work, limit
        used = budget.evaluations - first
        return Outcome(
            landscape.best,
            used,
            episode.generations,
            spent,
            stopped,
            episode.learned,
            episode.samples,
        )


class Episode:
    def __init__(self, workshop: Workshop, task: Task) -> None:
        self.workshop, self.task = workshop, task
        self.landscape, self.local = workshop.landscape, workshop.local
        self.problem = self.landscape.problem
        self.random = np.random.default_rng([workshop.settings.seed, task.number])
        self.learned: Memory = {}
        self.generations = 0
        self.samples: list[Candidate] = []

    @property
    def work_left(self) -> float:
        return self.task.work - self.landscape.budget.work

    @property
    def best(self) -> Candidate | None:
        """The best point known, from this episode or before."""
        own = self.landscape.best
        return own if own is not None and own.beats(self.task.incumbent) else self.task.incumbent

    def recall(self, topic: str) -> dict[Any, Any]:
        return self.task.memory.get(topic, {}) | self.learned.get(topic, {})

    def learn(self, topic: str, facts: dict[Any, Any]) -> None:
        self.learned.setdefault(topic, {}).update(facts)

    def note(self, found: Candidate) -> Candidate:
        """Keeps a local optimum among those that later episodes may search around."""
        if found.feasible:
            self.learn("optima", {float(f"{found.merit:.5g}"): found})
        return found

    def centre(self) -> Candidate | None:
        """The best point; or, the longer that has stood, one of the next best local optima."""
        optima = self.recall("optima")
        if optima and self.random.random() < 0.6 * self.task.staleness:
            ranked = sorted(optima)[:12]
            return optima[ranked[self.random.integers(len(ranked))]]
        return self.best

    def box(self, restart: int) -> Box:
        best = self.best
        return search_box(self.landscape, restart, best.point if best and best.feasible else None)

    def start(self, plan: Plan) -> Run:
        def report(generations: int) -> None:
            self.generations += generations
            self.workshop.report(generations)

        return Run(self.local, plan, self.random, report, self.workshop.stepwise)

    def climb(self, start: Candidate, work: float) -> Candidate:
        return climb(self.local, start, self.random, work) if self.problem.integer.any() else start

    def finish(self) -> None:
        """A new best point deserves full precision."""
        best = self.landscape.best
        if best is not None and best.beats(self.task.incumbent, 1e-8) and best.feasible:
            widen(self.local, self.local.improve(best.point, thorough=True))
