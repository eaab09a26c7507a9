"""The search of the papers' solvers: evolve, solve locally, and restart with more effort."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.errors import ModelError
from ...core.candidate import Candidate
from ...core.evaluator import Evaluator
from ...core.sampling import stated_box
from ...heuristics.call import Call, Request, Result, perform
from ...heuristics.context import SearchContext
from ...heuristics.evolution import evolve_and_polish
from ...heuristics.evolution_run import Plan, RunParameters
from ...heuristics.lns import repair_and_improve
from ...options.settings import Settings
from ...proofs.unbounded import UnboundednessTest
from ..state import Search
from .stall import same_result
from .work_cap import WorkCap


@dataclass(frozen=True)
class RestartParameters:
    # It stops when so many runs agree on the best point, and one more for each so many that failed,
    agreeing_runs: int = 4
    failures_for_a_run: int = 3
    # or when so many have failed to beat it.
    failed_runs: int = 20
    # Modelled seconds for the first run
    first_work: float = 0.1
    # Differences below this share of the objective's usual size do not count.
    negligible: float = 0.0
    # It also stops after so many evaluations without a gain.
    idle_evaluations: float = math.inf


class _RestartStall:
    """Counts the runs that have confirmed the best point, and those that ended at worse ones."""

    def __init__(
        self,
        search: Search,
        evaluator: Evaluator,
        parameters: RestartParameters,
        record: Candidate | None,
    ) -> None:
        self._evaluator, self._parameters, self._record = evaluator, parameters, record
        self._cap, self._work = WorkCap(search, evaluator), 0.0
        self._agreed = self._failed = self._idle_evaluations = 0

    def add(self, result: Result) -> None:
        found, record = result.best, self._record
        self._work += result.work
        self._idle_evaluations += result.evaluations
        negligible = self._parameters.negligible * result.learned.typical_objective
        if found is None:
            self._failed += 1
        elif record is not None and same_result(self._evaluator, found, record, negligible):
            self._agreed += 1
        elif found.beats(record):
            self._record = found
            self._agreed, self._failed, self._idle_evaluations = 1, 0, 0
        else:
            self._failed += 1

    def has_stalled(self, patience: float) -> bool:
        if self._cap.is_reached(self._work, patience):
            return True
        parameters = self._parameters
        if self._idle_evaluations >= patience * parameters.idle_evaluations:
            return True
        needed = patience * parameters.agreeing_runs + self._failed // parameters.failures_for_a_run
        return self._agreed >= needed or self._failed >= patience * parameters.failed_runs


def evolution_restarts(settings: Settings) -> tuple[Callable[[Call], None], RestartParameters]:
    """The run and the rule for a model that is all algebra."""
    return _evolve_and_repair, settings.parameters(RestartParameters)


def _evolve_and_repair(call: Call) -> None:
    evolve_and_polish(call)
    repair_and_improve(call)


def restart_until_confirmed(
    search: Search,
    context: SearchContext,
    run: Callable[[Call], None],
    parameters: RestartParameters,
    record: Candidate | None = None,
) -> None:
    """Repeats `run` until it stalls. `record` is an earlier search's result, to confirm."""
    stall = _RestartStall(search, context.evaluator, parameters, record)
    unboundedness = UnboundednessTest(context.evaluator)
    growth = context.evaluator.parameters(RunParameters)
    turn = 0
    while not search.should_stop(stall):
        work = parameters.first_work * growth.effort_growth ** min(turn, growth.growing_restarts)
        with search.events.stage("evolution"):
            result = perform(context, Request(run, turn, turn, search.pool.incumbent, work))
        search.events.searches_ended(result.samples)
        search.pool.add_optima(result.samples)
        if result.stopped is not None:
            raise result.stopped
        unboundedness.stop_if_unbounded(search.pool.incumbent)
        stall.add(result)
        turn += 1


def run_as_published(context: SearchContext) -> None:
    """Runs the algorithm alone, with its paper's stopping rule; with a target, again and again."""
    problem, settings, events = context.problem, context.settings, context.events
    for variable in problem.variables:
        if not np.isfinite(variable.upper - variable.lower):
            raise ModelError(
                f"Variable '{variable.name}' needs finite bounds: with paper=True the algorithm "
                "samples between them. Give it bounds, or drop that option."
            )
    random = np.random.default_rng(settings.seed)
    plan = Plan(context.algorithm, settings, stated_box(problem), paper=True)
    with events.stage("evolution"):
        while True:
            report = events.generations_ended
            run = context.run_class(context.local, plan, random, report, events.is_stepwise)
            run.advance(run.evolution.generations + 1)
            if settings.target is None:
                return
