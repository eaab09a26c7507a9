"""A heuristic call: one bounded try at a better point, which depends on its request alone.

So a call gives the same result in this process, in another, or on another machine.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ..base.limits import Stopped
from ..core.candidate import Candidate
from ..core.events import Found
from ..core.pool import OptimumKey
from ..core.sampling import Box, search_box
from ..local.integer_moves import improve_integers
from ..local.outward import push_outwards
from ..local.parameters import NlpMethod
from ..proofs.referee import Claim
from .context import SearchContext
from .evolution_run import Convergence, EvolutionRun, Plan, evolve
from .shared_data import SharedData


@dataclass(frozen=True)
class CallParameters:
    # Heuristics start from so many of the best local optima.
    elite: int = 12
    # After a long stall, the chance that a neighbourhood lies around one of those
    diversification: float = 0.6
    # A point that beats the incumbent by this share is polished.
    polished_gain: float = 1e-8


@dataclass(frozen=True)
class Heuristic:
    # As the log and the callback's `strategy` show it
    name: str
    run: Callable[["Call"], None]
    # Its share of the work on a problem: 1 is usual, and 0 where it does not apply
    weight: Callable[[SearchContext], float]
    # Whether it is an improvement heuristic, which starts from a point that others have found
    needs_point: bool = False
    # It waits until so many distinct local optima are known.
    fewest_optima: int = 0


@dataclass(frozen=True)
class Request:
    """All that a call may depend on."""

    run: Callable[["Call"], None]
    number: int  # within the solve
    turn: int  # among this heuristic's calls
    incumbent: Candidate | None
    # Modelled seconds that it should aim to spend
    work: float
    evaluations: float = math.inf
    population: dict[OptimumKey, Candidate] = field(default_factory=dict)
    shared: SharedData = field(default_factory=SharedData)
    # The share of all work so far that came after the last gain
    staleness: float = 0.0
    nlp_method: NlpMethod = NlpMethod.POUNCE


class Exhaustion(Enum):
    """Whether a heuristic has run out of things to try."""

    NONE = auto()
    OWN = auto()
    # It has ruled out every choice of the integers, some of them by a single local solve
    CHOICES = auto()
    # What it has ruled out is the whole problem
    PROBLEM = auto()


@dataclass
class Result:
    """All that a call has found and used."""

    best: Candidate | None = None
    optima: dict[OptimumKey, Candidate] = field(default_factory=dict)
    # Where each of its independent starts ended
    samples: list[Candidate] = field(default_factory=list)
    learned: SharedData = field(default_factory=SharedData)
    # Bounds on the objective
    claims: list[Claim] = field(default_factory=list)
    exhaustion: Exhaustion = Exhaustion.NONE
    evaluations: int = 0
    generations: int = 0
    work: float = 0.0
    stopped: Stopped | None = None


def perform(context: SearchContext, request: Request) -> Result:
    """Makes the call. A limit or a goal that ends it comes back in the result."""
    budget, local = context.evaluator.budget, context.local
    evaluations, evaluation_limit, work = budget.evaluations, budget.evaluation_limit, budget.work
    budget.evaluation_limit = min(evaluation_limit, evaluations + request.evaluations)
    # Work is counted from 0, so that its rounding does not depend on what came before.
    budget.work = 0.0
    local.is_too_dear = was_too_dear = bool(request.shared.nlp_is_too_dear)
    context.pool.begin_call()
    best, wants_one = request.incumbent, context.settings.solutions == 1
    local.to_beat = best.objective if best is not None and best.feasible and wants_one else math.inf
    local.method = request.nlp_method
    call = Call(context, request)
    result = call.result
    try:
        request.run(call)
        call.polish()
    except Stopped as stop:
        result.stopped = stop
    finally:
        result.work = budget.work
        budget.work += work
        budget.evaluation_limit = evaluation_limit
        local.method, local.to_beat = NlpMethod.POUNCE, math.inf
    result.best = context.pool.call_best
    result.evaluations = budget.evaluations - evaluations
    if local.is_too_dear != was_too_dear:
        result.learned.nlp_is_too_dear = local.is_too_dear
    return result


class Call:
    """What a heuristic works with: the request, the tools of the context, and its result so far."""

    def __init__(self, context: SearchContext, request: Request) -> None:
        self.context, self.request = context, request
        self.evaluator, self.local = context.evaluator, context.local
        self.problem, self.budget = context.problem, context.evaluator.budget
        self.parameters = context.evaluator.parameters
        self.random = np.random.default_rng([context.settings.seed, request.number])
        self.result = Result()

    @property
    def work_left(self) -> float:
        return self.request.work - self.budget.work

    @property
    def own_best(self) -> Candidate | None:
        """The best point that this call has met."""
        return self.context.pool.call_best

    @property
    def incumbent(self) -> Candidate | None:
        """The best point known, from this call or before."""
        own, given = self.own_best, self.request.incumbent
        return own if own is not None and own.beats(given) else given

    @property
    def has_feasible(self) -> bool:
        return (incumbent := self.incumbent) is not None and incumbent.feasible

    @property
    def shared(self) -> SharedData:
        return self.request.shared | self.result.learned

    @property
    def population(self) -> list[Candidate]:
        """Distinct local optima, best first."""
        optima = self.request.population | self.result.optima
        return [optima[key] for key in sorted(optima)]

    @property
    def last_wanted(self) -> Candidate | None:
        """The worst of the solutions that are asked for; None while there are too few."""
        wanted = self.context.settings.solutions
        return self.incumbent if wanted == 1 else next(iter(self.population[wanted - 1 :]), None)

    def add_optimum(self, found: Candidate) -> Candidate:
        """Adds a local optimum to the population if it is feasible, and gives it back."""
        if found.feasible:
            self.result.optima[self.context.pool.key_of(found)] = found
        return found

    def parents(self) -> list[Candidate]:
        """Two of the best local optima, the better one first; or none."""
        elite = self.population[: self.parameters(CallParameters).elite]
        if len(elite) < 2:
            return []
        return [elite[at] for at in sorted(self.random.choice(len(elite), 2, replace=False))]

    def centre(self) -> Candidate | None:
        """The incumbent; or, the longer that has stood, one of the next best local optima."""
        parameters = self.parameters(CallParameters)
        elite = self.population[: parameters.elite]
        if elite and self.random.random() < parameters.diversification * self.request.staleness:
            return elite[self.random.integers(len(elite))]
        return self.incumbent

    def box(self, restart: int) -> Box:
        best = self.incumbent
        return search_box(self.evaluator, restart, best.point if best and best.feasible else None)

    def start_evolution(self, plan: Plan) -> EvolutionRun:
        events = self.context.events

        def report(generations: int, unoffered: Found | None = None) -> None:
            self.result.generations += generations
            events.generations_ended(generations, unoffered)

        return self.context.run_class(self.local, plan, self.random, report, events.is_stepwise)

    def evolve_and_solve(self, run: EvolutionRun, convergence: Convergence) -> Candidate | None:
        """Gives where a local solve from the run's best point ends, if the run has a point."""
        self.result.learned.typical_objective = evolve(run, convergence)
        return None if run.best is None else self.local.improve(run.best.point)

    def improve_integers(self, start: Candidate, work: float) -> Candidate:
        return improve_integers(self.local, start, self.random, work)

    def polish(self) -> None:
        """Solves a new incumbent to full precision, if there is time for NLP solves."""
        best = self.own_best
        if best is None or not best.feasible or self.local.is_too_dear:
            return
        if best.beats(self.request.incumbent, self.parameters(CallParameters).polished_gain):
            polished = self.local.improve(best.point, thorough=True)
            self.add_optimum(push_outwards(self.local, polished))
