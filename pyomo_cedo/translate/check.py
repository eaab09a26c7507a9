"""The final check of a point, by Pyomo's own operators on the user's own expressions.

It shares neither the graph nor the kernels with the search, so a fault in those cannot pass it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyomo.core import expr as E
from pyomo.core.expr.numvalue import value

from ..problem.model import BlackBoxCall
from ..problem.tolerance import allowance
from .expressions import decision_variable
from .model import Translation
from .walk import Walker

CallBlackBox = Callable[[BlackBoxCall, Sequence[float]], float]


@dataclass(frozen=True)
class Reading:
    """One constraint at one point. The violation is infinite where the body is undefined."""

    name: str
    body: float
    lower: float
    upper: float

    @property
    def violation(self) -> float:
        if not math.isfinite(self.body):
            return math.inf
        return max(self.lower - self.body, self.body - self.upper, 0.0)

    def holds(self, tolerance: float) -> bool:
        return self.violation <= allowance(self.lower, self.upper, tolerance)


@dataclass(frozen=True)
class Check:
    objective: float  # in the user's sign; NaN where undefined
    readings: list[Reading]
    tolerance: float

    @property
    def violation(self) -> float:
        return max((reading.violation for reading in self.readings), default=0.0)

    @cached_property
    def broken(self) -> list[Reading]:
        """The constraints that do not hold, worst first."""
        failing = (reading for reading in self.readings if not reading.holds(self.tolerance))
        return sorted(failing, key=lambda reading: -reading.violation)

    @property
    def feasible(self) -> bool:
        return math.isfinite(self.objective) and not self.broken


def check(
    translation: Translation,
    values: Iterable[tuple[Any, Any]],
    tolerance: float,
    call: CallBlackBox,
) -> Check:
    """Evaluates the model at `values`, given as (variable, value), without touching it."""
    known = {id(var): number for var, number in values}

    def leaf(item: Any) -> Any:
        if not hasattr(item, "is_variable_type"):
            return item
        if item.is_variable_type():
            item = decision_variable(item)
        return known[id(item)] if id(item) in known else value(item)

    def combine(expression: Any, args: Sequence[Any]) -> Any:
        if isinstance(expression, E.Expr_ifExpression):
            return math.nan if _undefined(args[0]) else args[1 if args[0] else 2]
        if any(_undefined(arg) for arg in args):
            return math.nan
        if isinstance(expression, E.ExternalFunctionExpression):
            site = translation.calls[id(expression)]
            kinds = zip(args, site.signature, strict=False)
            return call(site, [float(arg) for arg, kind in kinds if kind in (int, float)])
        if isinstance(expression, E.PowExpression):
            args = [float(arg) for arg in args]  # whole powers of whole numbers grow unchecked
        try:
            result = expression._apply_operation(list(args))
        except (ArithmeticError, ValueError):
            return math.nan
        return math.nan if isinstance(result, complex) else result

    walk = Walker(leaf, combine)
    readings = [
        Reading(row.name, float(walk(row.body)), row.lower, row.upper)
        for row in translation.rows
        if all(walk(condition) > 0.5 for condition in row.conditions)
    ]
    objective = 0.0 if translation.objective is None else float(walk(translation.objective))
    return Check(objective if math.isfinite(objective) else math.nan, readings, tolerance)


def _undefined(number: Any) -> bool:
    return isinstance(number, float) and math.isnan(number)
