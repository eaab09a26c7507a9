"""What is still done for the incumbent when a search is ended before its stages are through."""

import numpy as np

from ...base.limits import Reason
from ...core.sampling import search_box, with_start
from ...local.solver import LocalSolver

# The last batch of random points: its most points, and its modelled seconds
_MOST_POINTS, _WORK = 64, 2e-3


def close_early(local: LocalSolver, reason: Reason) -> None:
    if reason is Reason.FEASIBLE:
        _sharpen(local)
    elif reason is Reason.TIME and not local.pool.has_feasible:
        _sample_last_batch(local)


def _sharpen(local: LocalSolver) -> None:
    """Takes a few Newton steps, since the first feasible point of a system has few right digits."""
    best = local.pool.incumbent
    if best is not None and best.violation > 0 and len(best.point):
        found = local.evaluator.revisit(local.projected(best.point))
        if found.feasible and found.violation < best.violation:
            local.pool.offer(found)


def _sample_last_batch(local: LocalSolver) -> None:
    """Tries the start values and random points, as time can run out before any search has begun."""
    evaluator, budget = local.evaluator, local.evaluator.budget
    count = int(min(_MOST_POINTS, _WORK // evaluator.point_cost + 1, budget.evaluations_left))
    random = np.random.default_rng(local.settings.seed)
    points = search_box(evaluator, 0, None).sample(random, count)
    points[:1] = with_start(evaluator.problem, points[:1])
    budget.evaluations += count
    for point in points:  # one by one, which needs no tape
        local.pool.offer(evaluator.revisit(point))
