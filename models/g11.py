"""Test problem g11: the point of a parabola nearest to (0, 1)."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 0.75


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g11")
    m.x = pyo.Var([1, 2], bounds=(-1, 1))
    x1, x2 = m.x.values()

    m.objective = pyo.Objective(expr=x1**2 + (x2 - 1) ** 2)
    m.h1 = pyo.Constraint(expr=x2 == x1**2)
    return m
