"""Test problem g06: a cubic on a thin crescent."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = -6961.813875


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g06")
    m.x = pyo.Var([1, 2], bounds={1: (13, 100), 2: (0, 100)})
    x1, x2 = m.x.values()

    m.objective = pyo.Objective(expr=(x1 - 10) ** 3 + (x2 - 20) ** 3)
    m.g1 = pyo.Constraint(expr=(x1 - 5) ** 2 + (x2 - 5) ** 2 >= 100)
    m.g2 = pyo.Constraint(expr=(x1 - 6) ** 2 + (x2 - 5) ** 2 <= 82.81)
    return m
