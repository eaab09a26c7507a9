"""Trivial points: every variable at its lower bound, at its upper bound, or nearest to 0.

Many large models are feasible with everything on or everything off, where finding any other
feasible point may take longer than the time limit.
"""

import numpy as np

from ...local.solver import LocalSolver


def try_trivial_points(local: LocalSolver) -> None:
    """Only a feasible one is offered, as the others would be poor starts."""
    problem = local.evaluator.problem
    nearest = np.clip(0.0, problem.lower, problem.upper)
    for ends in (nearest, problem.lower, problem.upper):
        found = local.evaluator.assess(np.where(np.isfinite(ends), ends, nearest))
        if found.feasible:
            local.pool.offer(found)


def try_largest_sizes(local: LocalSolver) -> None:
    """Solves for the continuous variables, with every integer at its upper bound."""
    problem = local.evaluator.problem
    start = np.clip(np.nan_to_num(problem.start), problem.lower, problem.upper)
    point = np.where(problem.integer, problem.upper, start)
    if np.isfinite(point).all() and local.bounds_given(point) is not None:
        local.improve(point)
