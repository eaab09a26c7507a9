"""The solve that Ipopt would make, before all else, so that a search can only improve on it."""

import math

import numpy as np

from ..local.continuous import LocalSolver
from ..local.interior import Stationary
from ..local.subproblem import Subproblem
from ..presolve.convexity import is_convex
from ..proofs.duality import Lagrangian, objective_size
from ..proofs.referee import Argument, Claim
from .job import Search

# The duality gap, as a share of the objective's size, at which a local solve has finished
_GAP = 1e-6
_REFINEMENTS = 3
# Restarts from a better point far away
_MOST_LEAPS = 4


def solve_locally(search: Search, local: LocalSolver) -> None:
    """On the problem as the user wrote it. It ends the search if that is proven convex."""
    landscape, problem = local.landscape, local.landscape.problem
    start = problem.snap(np.nan_to_num(problem.start))
    if problem.integer.any():
        if not np.isnan(problem.start[problem.integer]).any():
            local.improve(start)
        return
    sub = Subproblem(landscape, landscape.lower, landscape.upper)
    sub.assess(start)
    if len(sub.free) == 0:
        return
    report = (lambda: search.monitor.passed(1)) if search.monitor.stepwise else None
    for _ in range(_MOST_LEAPS + 1):
        reached = local.solve_as_ipopt(sub, start, report)
        if not (reached.converged and sub.best is not None and sub.best.feasible):
            return
        reached, gap, negligible = _refine(local, sub, reached)
        search.multipliers = reached.duals(sub)
        if gap > negligible or search.settings.target is not None or not is_convex(problem):
            return
        far = Lagrangian(sub, reached.point, search.multipliers).descent_far_away()
        if far.gain <= negligible:
            _claim_optimality(search, local, sub, reached, max(gap, far.gain))
        if not negligible < far.gain < math.inf:
            return
        start = sub.assess(far.point).point


def _refine(
    local: LocalSolver, sub: Subproblem, reached: Stationary
) -> tuple[Stationary, float, float]:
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
        closer = local.refine(sub, reached, _GAP / 10 * (size or gap) / gap)
        if not closer.converged:
            break
        reached = closer
    return reached, gap, negligible


def _claim_optimality(
    search: Search, local: LocalSolver, sub: Subproblem, reached: Stationary, gap: float
) -> None:
    bound = float(sub.unoffered_values(reached.point)[0]) - gap
    if local.is_small(sub):  # an active-set method ends on bounds exactly
        local.improve(reached.point, thorough=True)
    size = objective_size(sub, reached.point, local.scale_at(reached.point))
    search.referee.weigh([Claim(bound, Argument.DUALITY, max(3 * gap, _GAP * size))], local)
    # A convex model has no other local optima to look for.
    search.referee.stop_if_proven(local)
