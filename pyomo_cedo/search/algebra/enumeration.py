"""Complete enumeration of an integer model with so few points that a search would take longer."""

import math
from dataclasses import dataclass

import numpy as np

from ...core import costs
from ...core.evaluator import Evaluator
from ...local.solver import LocalSolver
from ...problem.model import Floats
from ...problem.points import all_points, point_count
from ...proofs.referee import Argument, Claim
from ..state import Search


@dataclass(frozen=True)
class EnumerationParameters:
    # Modelled seconds, about the least that a search takes: in all, and more for each variable
    work: float = 0.05
    work_for_a_variable: float = 0.015
    # Of the points and their values, in one batch
    batch_numbers: int = 200_000


def is_cheaper_than_search(evaluator: Evaluator) -> bool:
    problem, parameters = evaluator.problem, evaluator.parameters(EnumerationParameters)
    count = point_count(problem)
    if problem.functions or count == math.inf or count > evaluator.budget.evaluations_left:
        return False
    if evaluator.presolved.closure is not None:  # its margins may leave points out
        return False
    affordable = parameters.work + parameters.work_for_a_variable * len(problem.variables)
    return count * (evaluator.point_cost + costs.enumeration(_width(evaluator))) <= affordable


def enumerate_points(search: Search, local: LocalSolver) -> None:
    """Offers the best point, and claims its objective as a bound."""
    evaluator, least = local.evaluator, math.inf
    batch = evaluator.parameters(EnumerationParameters).batch_numbers // _width(evaluator)
    for points in all_points(evaluator.problem, max(batch, 1)):
        evaluator.budget.charge(len(points) * costs.enumeration(_width(evaluator)))
        least = min(least, _offer_best(local, np.ascontiguousarray(points)))
        search.events.generations_ended()
    claim = Claim(least, Argument.ENUMERATION)
    if least == math.inf:
        search.referee.stop_if_infeasible(claim, lambda: None)
    search.referee.weigh([claim], local)


def _offer_best(local: LocalSolver, points: Floats) -> float:
    """Gives the least objective of the feasible ones."""
    evaluator = local.evaluator
    values = evaluator.values(points)
    excess = np.maximum(evaluator.problem.excess(values[:, 1:]) - evaluator.allowance, 0.0)
    violations = np.where(np.isfinite(values[:, 0]), excess.sum(axis=1), np.inf)
    passing = np.flatnonzero(violations == 0)
    least = math.inf
    # The original problem may refuse a point, or at a jump give it another objective.
    for at in passing[np.argsort(values[passing, 0])]:
        if values[at, 0] >= least:
            break
        if (found := local.pool.offer(evaluator.judge(points[at], values[at]))).feasible:
            least = min(least, found.objective)
    if least < math.inf:
        return least
    nearest = violations.argmin()
    local.pool.offer(evaluator.judge(points[nearest], values[nearest]))
    return math.inf


def _width(evaluator: Evaluator) -> int:
    return len(evaluator.lower) + len(evaluator.allowance) + 1
