"""An episode: one bounded try at a better point, which depends on its task alone.

So episodes give the same result in this process, in another, or on another machine.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ..landscape.landscape import Candidate, Landscape
from ..landscape.sampling import Box, search_box
from ..limits import Stopped
from ..linear.pieces import Pieces
from ..local.continuous import LocalSolver
from ..local.horizon import widen
from ..local.integer_moves import climb
from ..local.walk import Walk, walk_of
from ..options import Settings
from ..problem.model import Problem
from ..proofs.referee import Claim
from .knowledge import Knowledge
from .run import Plan, Run

_ELITE = 12


@dataclass(frozen=True)
class Strategy:
    name: str
    run: Callable[["Episode"], None]
    # Its share of the work on a problem: 1 is usual, and 0 where it does not apply
    weight: Callable[["Workshop"], float]
    # Whether it starts from a point that others have found
    needs_point: bool = False


@dataclass(frozen=True)
class Task:
    strategy: Callable[["Episode"], None]
    number: int  # within the solve
    turn: int  # among this strategy's tasks
    incumbent: Candidate | None
    # Modelled seconds that it should aim to spend
    work: float
    evaluations: float = math.inf
    knowledge: Knowledge = field(default_factory=Knowledge)
    # The share of all work so far that came after the last gain
    staleness: float = 0.0


class Exhaustion(Enum):
    """Whether a strategy has run out of things to try."""

    NONE = auto()
    OWN = auto()
    # What it has ruled out is the whole problem
    PROBLEM = auto()


@dataclass(frozen=True)
class Outcome:
    best: Candidate | None
    evaluations: int
    generations: int
    work: float
    stopped: Stopped | None
    learned: Knowledge
    # The best points of its independent starts
    samples: list[Candidate]
    exhaustion: Exhaustion
    # Bounds on the objective
    claims: list[Claim]


@dataclass
class Workshop:
    """What the episodes of one solve share within a process."""

    local: LocalSolver
    settings: Settings
    algorithm: str
    report: Callable[[int], None] = lambda generations: None
    stepwise: bool = False
    new_run: type[Run] = Run

    @property
    def landscape(self) -> Landscape:
        return self.local.landscape

    @property
    def problem(self) -> Problem:
        return self.local.landscape.problem

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(self.landscape)

    @cached_property
    def walk(self) -> Walk | None:
        return walk_of(self.landscape)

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
            stopped = stop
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
            episode.exhaustion,
            episode.claims,
        )


class Episode:
    def __init__(self, workshop: Workshop, task: Task) -> None:
        self.workshop, self.task = workshop, task
        self.landscape, self.local = workshop.landscape, workshop.local
        self.problem = self.landscape.problem
        self.random = np.random.default_rng([workshop.settings.seed, task.number])
        self.learned = Knowledge()
        self.exhaustion = Exhaustion.NONE
        self.claims: list[Claim] = []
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

    @property
    def known(self) -> Knowledge:
        return self.task.knowledge | self.learned

    @property
    def population(self) -> list[Candidate]:
        """Distinct local optima, best first."""
        optima = self.task.knowledge.optima | self.learned.optima
        return [optima[key] for key in sorted(optima)]

    @property
    def last_wanted(self) -> Candidate | None:
        """The worst of the solutions that are asked for; None while there are too few."""
        wanted, population = self.workshop.settings.solutions, self.population
        return self.best if wanted == 1 else next(iter(population[wanted - 1 :]), None)

    def note(self, found: Candidate) -> Candidate:
        """Adds a local optimum to the population, in which few may have the same merit."""
        if found.feasible:
            marks = found.point[self.problem.integer]
            if self.workshop.settings.solutions > 1 and not len(marks):
                marks = np.round(found.point / self.local.scale_at(found.point), 2)
            mark = zlib.crc32((marks + 0.0).tobytes())
            places = 2 if self.workshop.settings.solutions == 1 else 2**32
            self.learned.optima[float(f"{found.merit:.6g}"), mark % places] = found
        return found

    def parents(self) -> list[Candidate]:
        """Two of the best local optima, the better one first; or none."""
        ranked = self.population[:_ELITE]
        if len(ranked) < 2:
            return []
        return [ranked[at] for at in sorted(self.random.choice(len(ranked), 2, replace=False))]

    def centre(self) -> Candidate | None:
        """The best point; or, the longer that has stood, one of the next best local optima."""
        ranked = self.population[:_ELITE]
        if ranked and self.random.random() < 0.6 * self.task.staleness:
            return ranked[self.random.integers(len(ranked))]
        return self.best

    def box(self, restart: int) -> Box:
        best = self.best
        return search_box(self.landscape, restart, best.point if best and best.feasible else None)

    def start(self, plan: Plan) -> Run:
        def report(generations: int) -> None:
            self.generations += generations
            self.workshop.report(generations)

        return self.workshop.new_run(self.local, plan, self.random, report, self.workshop.stepwise)

    def climb(self, start: Candidate, work: float) -> Candidate:
        return climb(self.local, start, self.random, work) if self.problem.integer.any() else start

    def finish(self) -> None:
        """A new best point deserves full precision."""
        best = self.landscape.best
        if (
            best is not None
            and best.beats(self.task.incumbent, 1e-8)
            and best.feasible
            and not self.local.is_slow
        ):
            self.note(widen(self.local, self.local.improve(best.point, thorough=True)))
