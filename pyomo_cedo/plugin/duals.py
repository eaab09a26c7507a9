"""Duals and reduced costs of a solve, computed when they are first asked for."""

import logging
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base.limits import Reason, Stopped, deadline
from ..core.budget import Budget
from ..core.evaluator import Evaluator
from ..local.multipliers import multipliers
from ..presolve.pipeline import Presolved
from ..problem.model import Floats, Variable
from ..problem.operators import Table
from ..search.numerics import quiet_numerics
from ..search.state import Search
from ..translate.model import Translation
from ..translate.rows import Switch


class Rates(NamedTuple):
    """Pairs of a component and a number. Both are empty where they were left out."""

    duals: list[tuple[Any, float]]
    reduced_costs: list[tuple[Any, float]]


def _held(variable: Variable, value: float) -> Variable:
    """A discrete variable stays as it is, and one in a union within its interval."""
    for lower, upper in variable.intervals:
        if lower <= value <= upper:
            return replace(variable, lower=lower, upper=upper, intervals=())
    is_discrete = bool(variable.integer or variable.members)
    return replace(variable, members=Table(), step=1, integer=is_discrete)


class Duals:
    def __init__(self, translation: Translation, point: Floats, feasible: bool, ended: Search):
        self._point, self._guess = point, ended.multipliers
        if self._guess is not None:  # the search may have added rows of its own
            self._guess = self._guess[: len(translation.rows)]
        self._settled = ended.reason in (Reason.CONVERGED, Reason.CONVEX, Reason.PROVEN)
        self._sources = [row.source for row in translation.rows]
        self._variables = translation.variables
        self._problem = None if translation.problem.has_black_box else translation.problem
        self._feasible = feasible
        self._found: Rates | str | None = None
        self._has_warned = False

    def find(self, seconds: float = math.inf) -> Rates | str:
        """The rates, or why there are none."""
        if self._found is None:
            self._found = self._compute(seconds)
        return self._found

    def rates(self) -> Rates:
        """For a user who has asked for them, and so is warned if there are none."""
        if not isinstance(found := self.find(), str):
            return found
        if not self._has_warned:
            logging.getLogger("pyomo_cedo").warning("The duals are left out: %s.", found)
            self._has_warned = True
        return Rates([], [])

    def _compute(self, seconds: float) -> Rates | str:
        if self._problem is None:
            return "the model has a black box, whose derivatives are unknown"
        if not self._feasible:
            return "the point is not feasible"
        held = tuple(map(_held, self._problem.variables, self._point.tolist()))
        try:
            with deadline(seconds), quiet_numerics(single_thread=True):
                plain = Presolved.unchanged(replace(self._problem, variables=held))
                budget = Budget(max(seconds, 0.0), None)
                found = multipliers(
                    Evaluator(plain, 0.0, budget), self._point, self._guess, self._settled
                )
                budget.check_time()
        except Stopped:
            return "the time limit was reached"
        if found is None:
            return "none meet the optimality conditions, as at a kink or short of an optimum"
        rows = zip(self._sources, found[0].tolist(), strict=True)
        columns = zip(self._variables, found[1].tolist(), strict=True)
        return Rates(
            [(source, dual) for source, dual in rows if source is not None],
            [(var, cost) for var, cost in columns if type(var) is not Switch and np.isfinite(cost)],
        )
