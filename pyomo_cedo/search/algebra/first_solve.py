"""The first local NLP solve: the one that Ipopt would make, so that the search can only improve."""

import math
from collections.abc import Callable

import numpy as np

from ...base.limits import Reason, Stopped
from ...core.candidate import is_as_low
from ...local.as_ipopt import AsIpopt
from ...local.interior import KktPoint
from ...local.solver import LocalSolver
from ...local.subproblem import Subproblem
from ...presolve.convexity import is_convex
from ...problem.model import Floats
from ...proofs.duality import Lagrangian, objective_size
from ...proofs.referee import Argument, Claim
from ..state import Search

# The duality gap, as a share of the objective's size, at which a local solve has finished
_GAP = 1e-6
_REFINEMENTS = 3
# Each aims this many times lower, and a claim cannot see this many times the gap that is left.
_AIM, _RESOLUTION = 10, 3
# Restarts from a better point far away
_MOST_LEAPS = 4


def solve_locally(search: Search, local: LocalSolver) -> None:
    """Solves the problem as the user wrote it, and ends the search if that is proven convex."""
    evaluator, problem = local.evaluator, local.evaluator.problem
    start = problem.snap(np.nan_to_num(problem.start))
    if problem.integer.any():
        if not np.isnan(problem.start[problem.integer]).any():
            local.improve(start)
        return
    sub = local.subproblem(evaluator.lower, evaluator.upper)
    report = search.events.generations_ended if search.events.is_stepwise else None
    if search.termination.is_feasibility_problem and len(sub.free):
        _solve_system(search, local, sub, start, report)
        return
    sub.assess(start)
    if len(sub.free) == 0:
        return
    if (
        search.termination.has_target
        and local.is_small(sub)
        and not search.settings.ipopt.output_file
    ):
        local.improve(start)  # any point at the target will do, and SLSQP gets there sooner
    ipopt = AsIpopt(local)
    for _ in range(_MOST_LEAPS + 1):
        reached = ipopt.solve(sub, start, report)
        search.events.searches_ended([sub.best])
        if not (reached.converged and _is_attained(local, sub, reached)):
            return
        if search.termination.takes_first:
            search.multipliers = reached.duals(sub)
            search.pool.add_optima([sub.optimum])
        reached, gap, negligible = _refine(local, ipopt, sub, reached)
        search.multipliers = reached.duals(sub)
        if gap > negligible or search.termination.has_target or not is_convex(problem):
            return
        far = Lagrangian(sub, reached.point, search.multipliers).descent_far_away()
        if far.gain <= negligible:
            _claim_optimality(search, local, sub, reached, max(gap, far.gain))
        if not negligible < far.gain < math.inf:
            return
        start = sub.assess(far.point).point


def _is_attained(local: LocalSolver, sub: Subproblem, reached: KktPoint) -> bool:
    """Whether a feasible point is as good as the KKT point.

    Among large terms, POUNCE can converge outside our tolerance. A polish then has to mend that.
    """
    objective = float(sub.unoffered_values(reached.point)[0])
    if not (sub.best.feasible and is_as_low(sub.best.objective, objective)):
        sub.offer(local.improve(reached.point, thorough=True))
    if is_attained := sub.best.feasible and is_as_low(sub.best.objective, objective):
        sub.note_convergence(sub.best._replace(objective=max(objective, sub.best.objective)))
    return is_attained


def _solve_system(
    search: Search,
    local: LocalSolver,
    sub: Subproblem,
    start: Floats,
    report: Callable[[], None] | None,
) -> None:
    """Without an objective the solve still runs to its end, which is inside the bounds.

    The start may be feasible on a bound, where the user's next step would divide by zero.
    """
    pool = search.pool
    try:
        with pool.waiting():
            sub.assess(start)
            reached = AsIpopt(local).solve(sub, start, report)
            last = sub.assess(reached.point)
    except Stopped as stop:
        if stop.reason in (Reason.TIME, Reason.EVALUATIONS) and pool.incumbent is not None:
            pool.offer(pool.incumbent)  # if it is feasible, the limit has cut nothing short
        raise
    pool.offer(last)
    pool.offer(sub.best)
    if reached.converged and not sub.best.feasible:
        local.improve(reached.point, thorough=True)


def _refine(
    local: LocalSolver, ipopt: AsIpopt, sub: Subproblem, reached: KktPoint
) -> tuple[KktPoint, float, float]:
    """Solves again with a scaled objective until the duality gap is negligible.

    Ipopt's absolute tolerance is too loose for a small or flat objective. Gives the point, its gap,
    and what is negligible there.
    """
    for attempt in range(_REFINEMENTS + 1):
        gap = Lagrangian(sub, reached.point, reached.duals(sub)).gain_nearby()
        size = objective_size(sub, reached.point, local.scale_at(reached.point))
        negligible = max(_GAP, local.settings.tol or 0.0) * size
        if gap <= negligible or attempt == _REFINEMENTS or gap == math.inf:
            break
        closer = ipopt.refine(sub, reached, _GAP / _AIM * (size or gap) / gap)
        if not closer.converged:
            break
        reached = closer
    return reached, gap, negligible


def _claim_optimality(
    search: Search, local: LocalSolver, sub: Subproblem, reached: KktPoint, gap: float
) -> None:
    """Polishes the KKT point of a convex problem, and hands its bound to the referee."""
    bound = float(sub.unoffered_values(reached.point)[0]) - gap
    if local.is_small(sub):  # an active-set method ends on bounds exactly
        local.improve(reached.point, thorough=True)
    size = objective_size(sub, reached.point, local.scale_at(reached.point))
    search.referee.weigh(
        [Claim(bound, Argument.DUALITY, max(_RESOLUTION * gap, _GAP * size))], local
    )
    # A convex model has no other local optima to look for.
    search.referee.stop_if_proven(local)
