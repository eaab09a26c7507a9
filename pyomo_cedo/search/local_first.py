"""The solve that Ipopt would make, before all else, so that a search can only improve on it."""

import numpy as np

from ..landscape.monitor import Bound
from ..limits import Reason, Stopped
from ..local.continuous import LocalSolver
from ..local.interior import Stationary
from ..local.optimality import objective_size, remaining_gain
from ..local.subproblem import Subproblem
from ..presolve.convexity import is_convex
from .job import Search

_GAP = 1e-6
_REFINEMENTS = 3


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
    reached = local.solve_as_ipopt(sub, start, report)
    if not (reached.converged and sub.best is not None and sub.best.feasible):
        return
    reached, gain = _refined(local, sub, reached)
    search.multipliers = reached.duals(sub)
    if gain < np.inf and search.monitor.target == -np.inf and is_convex(problem):
        floor = sub.unoffered_values(reached.point)[0] - gain
        if local.is_small(sub):  # an active-set method ends on bounds exactly
            local.improve(reached.point, thorough=True)
        if sub.best.objective <= floor + 3 * _GAP * max(abs(floor), gain / _GAP):
            search.monitor.bound = Bound(min(floor, sub.best.objective))
            raise Stopped(Reason.CONVEX)


def _refined(local: LocalSolver, sub: Subproblem, reached: Stationary) -> tuple[Stationary, float]:
    """Ipopt's tolerance is absolute, and so says little of a small or a flat objective.

    Gives the point and what may still be gained, which is infinite unless it is negligible.
    """
    for attempt in range(_REFINEMENTS + 1):
        gain = remaining_gain(sub, reached.point, reached.duals(sub))
        size = objective_size(sub, reached.point, local.scale_at(reached.point))
        if gain <= max(_GAP, local.settings.tol or 0.0) * size:
            return reached, gain
        if attempt == _REFINEMENTS or not np.isfinite(gain):
            break
        closer = local.refine(sub, reached, 0.1 * _GAP * (size or gain) / gain)
        if not closer.converged:
            break
        reached = closer
    return reached, np.inf
