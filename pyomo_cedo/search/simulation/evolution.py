"""Runs of the solver's evolutionary algorithm, each with a local search from its best point.

This is the search of the papers' solvers, and `cedo`'s second opinion.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

from ...calls.asks import Steps, as_steps, finish
from ...core.candidate import Candidate
from ...heuristics.call import Call, perform
from ...heuristics.evolution_run import Convergence, effort_of
from ...problem.model import Floats
from ...surrogate.sizing import suits_sizing
from ..restarts import RestartParameters, Restarts
from .evolution_run import start_run
from .local_solver import SimulatedLocalSolver
from .polish import Polisher
from .state import SimulatedSolve, Strategy

# Further digits of an objective near 0 are not worth more runs of a black box.
_RESTARTS = RestartParameters(agreeing_runs=2, failed_runs=3, first_work=math.inf, negligible=1e-5)


@dataclass(frozen=True)
class SimulatedEvolutionParameters:
    restarts: RestartParameters = _RESTARTS
    # After the surrogates, no run starts once so many calls for each variable have gained nothing.
    second_opinion: int = 50
    # The population, as a share of that on algebra: for `cedo`, and for the papers' solvers
    own_effort: float = 0.5
    papers_effort: float = 0.3
    # A run's generations: at first, and more with each restart; and its share of the evaluations
    generations: int = 20
    generations_growth: int = 10
    evaluation_share: float = 0.8
    # That share among sizes or with a Jacobian, where the polish makes far better use of calls
    share_before_a_strong_polish: float = 0.3
    # It ends after so many generations without this relative gain, and one more with each restart.
    patience: int = 4
    precision: float = 1e-3
    # Without surrogates, the least work on the integers of its best point
    least_move_work: float = 1e-3


def restart_evolution(solve: SimulatedSolve) -> Steps[None]:
    search, context = solve.search, solve.context
    parameters = solve.parameters(SimulatedEvolutionParameters)
    rule, polisher = parameters.restarts, Polisher(solve)
    if solve.record is not None and solve.record.feasible:
        rule = replace(rule, idle_evaluations=parameters.second_opinion * (solve.archive.size + 1))
    if solve.uses_surrogates and not solve.evaluator.has_jacobians:
        context.local = _SurrogateLocalSolver(solve, polisher)
    is_sizing = solve.uses_surrogates and suits_sizing(solve.archive)
    share = parameters.evaluation_share
    if is_sizing or solve.evaluator.has_jacobians:
        share = parameters.share_before_a_strong_polish
    run = partial(_evolve_and_polish, solve.first_point, share)
    restarts = Restarts(search, solve.evaluator, run, rule, solve.record)

    def restart() -> None:
        with search.events.stage("evolution"):
            result = perform(context, restarts.next_request())
        restarts.take(result)

    attempt = partial(as_steps, restart)
    spare = partial(polisher.first_or, attempt) if solve.uses_surrogates else attempt
    yield from solve.driver.repeat(attempt, lambda: search.should_stop(restarts), spare)


def _evolve_and_polish(start: Floats | None, evaluation_share: float, call: Call) -> None:
    parameters, turn = call.parameters(SimulatedEvolutionParameters), call.request.turn
    is_own = call.context.algorithm == "shade"
    share = parameters.own_effort if is_own else parameters.papers_effort
    seeds = [] if turn or start is None else [start]
    run = start_run(call, call.context.settings, seeds, effort_of(call.parameters, turn) * share)
    generations = parameters.generations + parameters.generations_growth * turn
    affordable = evaluation_share * call.budget.evaluations_left
    evaluations = min(affordable, generations * run.evolution.offspring)
    convergence = Convergence(parameters.patience + turn, parameters.precision, evaluations)
    if (found := call.evolve_and_solve(run, convergence)) is not None:
        if not isinstance(call.local, _SurrogateLocalSolver):
            found = call.improve_integers(found, max(call.budget.work, parameters.least_move_work))
        call.result.samples.append(found)


class _SurrogateLocalSolver(SimulatedLocalSolver):
    """A local solver whose descents run on surrogates, and move the integers too."""

    def __init__(self, solve: SimulatedSolve, polisher: Polisher) -> None:
        super().__init__(solve.evaluator, solve.search.pool, solve.settings)
        self._polisher = polisher

    def improve(self, point: Floats, thorough: bool = False) -> Candidate:
        if not self.evaluator.screen.passes(point[None])[0]:
            return self.assess(point)
        return self.pool.offer(finish(self._polisher.descend(point)))


STRATEGY = Strategy("evolution", lambda solve: True, restart_evolution)
