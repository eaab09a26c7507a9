"""The search on a model that is all algebra: a list of stages that each say when they apply."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.limits import Reason, Stopped
from ...base.text import counted
from ...core.evaluator import Evaluator
from ...heuristics.context import SearchContext
from ...linear import placement
from ...linear.farkas import Contradiction
from ...local import interior
from ...local.solver import LocalSolver
from ...presolve.kinks import without_kinks
from ...presolve.pipeline import Presolved, encode
from ...problem.model import Floats, Problem
from ...proofs.referee import Claim
from ..presolving import prepare, stop_at_contradiction
from ..published import run_as_published
from ..state import Search
from . import proving
from .alternatives import polish_alternatives
from .closing import close_early
from .diagnosis import suspected_conflict
from .enumeration import enumerate_points, is_cheaper_than_search
from .first_solve import solve_locally
from .milp import may_be_linear, solve_as_milp
from .rescaling import at_every_scale
from .restarts import restart_until_confirmed
from .scheduler import schedule_heuristics
from .trivial import try_largest_sizes, try_trivial_points


@dataclass(frozen=True)
class StageParameters:
    # With more variables, presolving a continuous model costs more than a search gains from it.
    most_presolved: int = 300
    # Up to so many, HiGHS solves an LP as quickly as POUNCE does, and ends exactly on a vertex.
    most_for_simplex: int = 300
    # The papers' solvers are here to run their algorithms, unless the model has more than this.
    most_evolved: int = 100
    # With more variables, a feasible point may be long in coming, so trivial ones are tried first.
    most_without_trivial: int = 500
    # With more than these left after presolve, a local solve is too dear to risk on such a point.
    most_for_largest_sizes: int = 5000
    # Steps of the NLP relaxation, in the search for a point that refutes a contradiction
    refuting_steps: int = 10


class _Solve:
    """What the stages share. Presolve replaces the `context`."""

    def __init__(self, search: Search, problem: Problem, restates_kinks: bool = False) -> None:
        self.search, self.settings = search, search.settings
        self.parameters = search.settings.parameters(StageParameters)
        self.is_cedo = search.solver == "cedo"
        self.encoded = self.lifted = encode(problem, self.settings.paper)
        self.context = self.context_for(self.encoded)
        if restates_kinks:
            self._restate_kinks()
        self.size = len(self.lifted.problem.variables)
        self.has_integers = bool(self.lifted.problem.integer.any())
        self.is_milp = self.is_cedo and self.size > 0 and may_be_linear(self.context)
        # HiGHS's, which waits for presolve in case that can name the constraints that conflict
        self.claim_of_infeasibility: Claim | None = None

    def _restate_kinks(self) -> None:
        """With integers alone, moves on the user's own variables do better, unless it is a MILP."""
        problem = self.encoded.problem
        is_discrete = problem.integer.all()
        if is_discrete and (problem.orderings or is_cheaper_than_search(self.context.evaluator)):
            return
        lifted = without_kinks(self.encoded, self.settings.feasibility_tolerance)
        if lifted is self.encoded:
            return
        context = self.context_for(lifted)
        if is_discrete and not may_be_linear(context):
            self.context = self.context_for(self.encoded)
            return
        self.lifted, self.context = lifted, context
        self.search.events.notice(_what_was_added(problem, lifted.problem))

    def context_for(self, presolved: Presolved) -> SearchContext:
        search, settings = self.search, self.settings
        tolerance = settings.feasibility_tolerance
        evaluator = Evaluator(presolved, tolerance, search.budget, settings.parameters)
        search.pool.attach(evaluator)
        local = LocalSolver(evaluator, search.pool, settings)
        return SearchContext(local, search.events, search.algorithm)

    @property
    def has_variables(self) -> bool:
        """Whether presolve has left any."""
        return bool(self.context.problem.variables)


def _what_was_added(before: Problem, after: Problem) -> str:
    added = counted(len(after.variables) - len(before.variables), "new variable")
    integers = int(after.integer.sum() - before.integer.sum())
    return f"Kinks and jumps were restated with {added}, {integers} of them integer."


class Stage(NamedTuple):
    """A step of the solve. It may end the solve, by raising `Stopped`."""

    name: str
    applies: Callable[[_Solve], bool]
    run: Callable[[_Solve], None]
    # Whether the log lists it, where it is neither brief nor made of parts that are listed
    is_listed: bool = False


def _start_hosts(solve: _Solve) -> None:
    """Starts the processes for HiGHS, POUNCE and SCIP, so that they are ready when needed."""
    settings = solve.settings
    if settings.rel_gap is not None:
        proving.start_ahead()
    if not solve.has_integers:
        interior.start_ahead(solve.size, len(solve.lifted.problem.constraints))
    elif solve.is_cedo and settings.executor is None:
        placement.start_ahead()


def _wants_local_solve(solve: _Solve) -> bool:
    if solve.settings.ipopt.output_file is not None:
        return solve.size > 0
    if not solve.is_cedo:
        termination = solve.search.termination
        has_nothing_to_evolve = termination.takes_first or termination.is_feasibility_problem
        return solve.size > (0 if has_nothing_to_evolve else solve.parameters.most_evolved)
    has_objective = not solve.search.termination.is_feasibility_problem
    is_lp = solve.is_milp and has_objective and not solve.has_integers
    if is_lp and not solve.lifted.problem.is_smooth:  # its tables make it a MILP
        return False
    return solve.size > (solve.parameters.most_for_simplex if is_lp else 0)


def _solve_locally(solve: _Solve) -> None:
    """Where that may settle it, a continuous model with kinks is first solved as it is written."""
    termination, written = solve.search.termination, solve.encoded.problem
    may_settle = termination.takes_first or termination.is_feasibility_problem
    may_settle |= len(written.variables) > solve.parameters.most_evolved
    is_wanted = solve.settings.ipopt.output_file is not None or (may_settle and not solve.is_milp)
    is_as_written = is_wanted and solve.has_integers and not written.integer.any()
    if is_as_written:
        solve.context = solve.context_for(solve.encoded)
    solve_locally(solve.search, solve.context.local)
    if is_as_written:
        solve.context = solve.context_for(solve.lifted)


def _wants_trivial_points(solve: _Solve) -> bool:
    is_large = solve.size > solve.parameters.most_without_trivial
    return is_large and solve.has_variables and not solve.search.pool.has_feasible


def _wants_largest_sizes(solve: _Solve) -> bool:
    is_quick = len(solve.context.problem.variables) <= solve.parameters.most_for_largest_sizes
    return solve.has_integers and is_quick and _wants_trivial_points(solve)


def _solve_as_milp(solve: _Solve) -> None:
    solve.claim_of_infeasibility = solve_as_milp(solve.search, solve.context)


def _wants_presolve(solve: _Solve) -> bool:
    is_small = solve.size <= solve.parameters.most_presolved
    return solve.has_integers or is_small or not solve.search.pool.has_feasible


def _presolve(solve: _Solve) -> None:
    """Presolves, and ends the solve if the problem is proven infeasible."""
    search = solve.search
    presolved, contradiction = prepare(search, solve.lifted)
    if contradiction is not None and presolved.closure is not None:
        _, contradiction = prepare(search, solve.lifted.closed)
    if presolved is not solve.lifted:
        solve.context = solve.context_for(presolved)
    local, evaluator = solve.context.local, solve.context.evaluator

    def refute(point: Floats) -> None:
        steps = solve.parameters.refuting_steps
        local.improve(local.solve_relaxation(point, evaluator.lower, evaluator.upper, steps))

    if contradiction is not None:
        stop_at_contradiction(search, local, contradiction, refute)
    elif (claim := solve.claim_of_infeasibility) is not None:
        stop_at_contradiction(search, local, Contradiction([]), refute, claim)


def _evaluate(solve: _Solve) -> None:
    """Offers the one point of a problem that has no variable left."""
    evaluator, point = solve.context.evaluator, np.zeros(0)
    evaluator.budget.evaluations += 1
    solve.search.pool.offer(evaluator.judge(point, evaluator.evaluate(point[None])[0]))


def _wants_enumeration(solve: _Solve) -> bool:
    wants_one_optimum = solve.is_cedo and solve.search.termination.stops_at_proof
    return (
        wants_one_optimum
        and solve.has_variables
        and is_cheaper_than_search(solve.context.evaluator)
    )


def _search(solve: _Solve) -> None:
    if solve.is_cedo:
        schedule_heuristics(solve.search, solve.context)
    else:
        restart_until_confirmed(solve.search, solve.context)


STAGES = (
    Stage("start hosts", lambda s: True, _start_hosts),
    Stage("local solve", _wants_local_solve, _solve_locally, is_listed=True),
    Stage(
        "trivial points",
        _wants_trivial_points,
        lambda s: try_trivial_points(s.context.local),
        is_listed=True,
    ),
    Stage("HiGHS", lambda s: s.is_milp, _solve_as_milp, is_listed=True),
    Stage("presolve", _wants_presolve, _presolve, is_listed=True),
    Stage(
        "trivial points",
        _wants_largest_sizes,
        lambda s: try_largest_sizes(s.context.local),
        is_listed=True,
    ),
    Stage(
        "evaluation",
        lambda s: not s.has_variables,
        _evaluate,
    ),
    Stage(
        "enumeration",
        _wants_enumeration,
        lambda s: enumerate_points(s.search, s.context.local),
        is_listed=True,
    ),
    Stage("search", lambda s: s.has_variables, _search),
    Stage(
        "alternatives",
        lambda s: s.has_variables and s.settings.solutions > 1,
        lambda s: polish_alternatives(s.context.local),
    ),
    Stage(
        "SCIP",
        lambda s: s.settings.rel_gap is not None,
        lambda s: proving.prove(s.search, s.context.local, s.encoded.problem),
        is_listed=True,
    ),
    # The search gets back the time that a failed proof has left.
    Stage("search", lambda s: s.search.has_handed_over, _search),
    Stage(
        "proof",
        lambda s: s.has_variables and s.search.referee.has_bound,
        lambda s: s.search.referee.stop_if_proven(s.context.local),
    ),
)
_IN_PAPER_MODE = (
    Stage("evaluation", lambda s: not s.has_variables, _evaluate),
    Stage("published algorithm", lambda s: s.has_variables, lambda s: run_as_published(s.context)),
)


def search_algebra(search: Search) -> None:
    if search.settings.paper:
        _run(_Solve(search, search.problem), _IN_PAPER_MODE)
        return
    at_every_scale(search, _run_stages)
    has_given_up = search.reason is Reason.CONVERGED
    is_unexplained = search.reason is Reason.CONTRADICTION and not search.conflict
    if (has_given_up or is_unexplained) and not search.pool.has_feasible:
        with suppress(Stopped), search.events.stage("conflict analysis"):
            search.suspects = suspected_conflict(search)


def _run_stages(search: Search, problem: Problem) -> None:
    solve = _Solve(search, problem, restates_kinks=True)
    try:
        _run(solve, STAGES)
        if solve.lifted is not solve.encoded and not search.pool.has_feasible:
            # The margins at jumps, or the scale of the new rows, may be what stands in the way.
            search.pool.clear()
            _run(solve := _Solve(search, problem), STAGES)
    except Stopped as stop:
        with suppress(Stopped):
            close_early(solve.context.local, stop.reason)
        raise


def _run(solve: _Solve, stages: Sequence[Stage]) -> None:
    events = solve.search.events
    for stage in stages:
        if stage.applies(solve):
            events.decided("Stage: %s", stage.name)
            with events.stage(stage.name) if stage.is_listed else nullcontext():
                stage.run(solve)
