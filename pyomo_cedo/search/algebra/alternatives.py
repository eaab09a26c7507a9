"""The last stage of a solve that is asked for several solutions: makes them exact and distinct."""

import numpy as np

from ...core.agreement import is_level
from ...core.candidate import Candidate
from ...local.solver import LocalSolver

# A walk along a valley takes steps of this share of the way, and at most this many.
_STRIDE, _MOST_STEPS = 0.1, 40
# A step that ends nearer its start than this share of its length has fallen back.
_LEAST_STRIDE = 0.01
# Near 0, objectives this close are one level.
_LEVEL = 1e-8
# How many better optima of its level each one is compared with
_MOST_WALKS = 2


def polish_alternatives(local: LocalSolver) -> None:
    """Polishes each optimum, and merges those that lie on the floor of one curved valley."""
    pool, problem = local.pool, local.evaluator.problem
    for found in pool.population().values():
        polished = local.improve(found.point, thorough=True)
        pool.remove_optima(found)
        pool.add_optima([polished if polished.feasible else found])
    if problem.graph.is_constant(problem.objective) or pool.incumbent is None:
        return
    kept = [pool.incumbent]
    for found in pool.population().values():
        rivals = [
            other
            for other in kept
            if is_level(found, other, _LEVEL)
            and (found.point == other.point)[problem.integer].all()
        ]
        if any(_is_connected(local, found, other) for other in rivals[:_MOST_WALKS]):
            pool.remove_optima(found)
        else:
            kept.append(found)


def _is_connected(local: LocalSolver, start: Candidate, goal: Candidate) -> bool:
    """Whether short steps, each followed by a local solve, lead from one to the other.

    From an isolated optimum, the first solve only leads back.
    """
    stride, here = _STRIDE * np.linalg.norm(goal.point - start.point), start
    for _ in range(_MOST_STEPS):
        way = goal.point - here.point
        if (distance := np.linalg.norm(way)) <= stride:
            return True
        there = local.improve(here.point + way * stride / distance, thorough=True)
        moved = np.linalg.norm(there.point - here.point)
        if not (
            there.feasible
            and is_level(there, goal, _LEVEL)
            and _LEAST_STRIDE * stride < moved < 2 * stride
        ):
            return False
        here = there
    return False
