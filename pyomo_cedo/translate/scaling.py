"""The `scaling_factor` suffix."""

import math
from dataclasses import replace
from typing import Any

from pyomo.core.expr.numvalue import value

from ..base.errors import ModelError
from ..problem.model import Problem
from .rows import Row


def scaled(
    problem: Problem, variables: list[Any], rows: list[Row], objective: Any, given: dict[int, Any]
) -> Problem:
    """`given` has the factors by the id of their component."""
    if not given:
        return problem

    def factor(component: Any) -> float:
        parent = getattr(component, "parent_component", lambda: None)()
        stated = given.get(id(component), given.get(id(parent)))
        if component is None or stated is None:
            return math.nan
        try:
            size = abs(float(value(stated)))
        except (TypeError, ValueError):
            size = math.nan
        if not size < math.inf:
            raise ModelError(f"The scaling_factor of '{component.name}' is {stated!r}.")
        return size or math.nan

    columns = zip(problem.variables, variables, strict=True)
    pairs = zip(problem.constraints, rows, strict=True)
    return replace(
        problem,
        variables=tuple(replace(variable, scale=factor(var)) for variable, var in columns),
        constraints=tuple(replace(own, scale=factor(row.source)) for own, row in pairs),
        objective_scale=factor(objective),
    )
