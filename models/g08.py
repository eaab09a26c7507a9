"""Test problem g08: sharp peaks, the highest of them infeasible."""

from math import pi

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 0.09582504


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g08")
    m.x = pyo.Var([1, 2], bounds=(0, 10))
    x1, x2 = m.x.values()
    waves = pyo.sin(2 * pi * x1) ** 3 * pyo.sin(2 * pi * x2)

    m.objective = pyo.Objective(expr=waves / (x1**3 * (x1 + x2)), sense=pyo.maximize)
    m.g1 = pyo.Constraint(expr=x1**2 - x2 + 1 <= 0)
    m.g2 = pyo.Constraint(expr=1 - x1 + (x2 - 4) ** 2 <= 0)
    return m
