"""A Pyomo transformation that lets other solvers take discrete sets and unions as domains."""

import math
from typing import Any

from pyomo.common.modeling import unique_component_name
from pyomo.core.base import (
    Binary,
    Block,
    ConstraintList,
    Integers,
    Reals,
    Transformation,
    Var,
    VarList,
)

from ..base.errors import ModelError

DISCRETE_TO_BINARY = "cedo.discrete_to_binary"


class DiscreteToBinary(Transformation):
    """Restates each discrete-set variable as a continuous one, tied to a binary for each member."""

    def _apply_to(self, model: Any) -> None:
        from ..translate.domains import Domains

        domains, discrete = Domains(), []
        for var in {id(var): var for var in model.component_data_objects(Var)}.values():
            if domains.names(var):
                continue  # no solver reads a name, or a table by it
            if not (var.is_continuous() or var.is_integer()):
                discrete.append((var, None if var.fixed else domains.variable(var, var.name, 0)))
        for _, variable in discrete:
            if variable and variable.intervals and math.isinf(variable.upper - variable.lower):
                raise ModelError(
                    f"Other solvers need bounds on '{variable.name}', whose domain has gaps."
                )
        if not discrete:
            return
        block = Block()
        model.add_component(unique_component_name(model, "discrete_to_binary"), block)
        block.chosen, block.steps = VarList(domain=Binary), VarList(domain=Integers)
        block.links = ConstraintList()
        for var, variable in discrete:
            var.domain = Reals
            if variable is None:
                continue
            var.bounds = variable.lower, variable.upper
            if variable.intervals:
                _tie_to_intervals(block, var, variable)
            elif variable.members:
                chosen = [block.chosen.add() for _ in variable.members]
                block.links.add(sum(chosen) == 1)
                block.links.add(
                    var == sum(m * c for m, c in zip(variable.members, chosen, strict=True))
                )
            elif variable.integer:  # evenly spaced, and too many to list
                block.links.add(var == variable.origin + variable.step * block.steps.add())


def _tie_to_intervals(block: Any, var: Any, variable: Any) -> None:
    var.domain = Integers if variable.integer else Reals
    chosen = [block.chosen.add() for _ in variable.intervals]
    pairs = list(zip(variable.intervals, chosen, strict=True))
    block.links.add(sum(chosen) == 1)
    block.links.add(var >= sum(low * is_chosen for (low, _), is_chosen in pairs))
    block.links.add(var <= sum(high * is_chosen for (_, high), is_chosen in pairs))
