"""The cap on a search that has no time limit."""

import math
from dataclasses import dataclass

from ..core.evaluator import Evaluator
from .state import Search


@dataclass(frozen=True)
class WorkCapParameters:
    # Without a time limit, a whole search takes at most so many first solves and this much more:
    # while no point is feasible, once one is, and with integers.
    cap_if_infeasible: tuple[float, float] = (5, 0.7)
    cap: tuple[float, float] = (20, 20.0)
    cap_with_integers: tuple[float, float] = (20, 300.0)


class WorkCap:
    """Ends a search that has no other cap, in a time that follows from the first local solve's."""

    def __init__(self, search: Search, evaluator: Evaluator) -> None:
        self._search, self._evaluator = search, evaluator
        self._parameters = evaluator.parameters(WorkCapParameters)
        # What came before the search: mostly the first local solve
        self.first_work = evaluator.budget.work

    def is_reached(self, work: float, patience: float) -> bool:
        parameters, evaluator = self._parameters, self._evaluator
        if evaluator.budget.time_limit < math.inf or evaluator.calls_users_functions:
            return False
        if evaluator.problem.integer.any():
            first_solves, more = parameters.cap_with_integers
        elif self._search.pool.has_feasible:
            first_solves, more = parameters.cap
        else:
            first_solves, more = parameters.cap_if_infeasible
        return work >= patience * (first_solves * self.first_work + more)
