"""Test problem g13: an exponential under three polynomial equalities."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 0.05394985


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g13")
    m.x = pyo.Var(range(1, 6), bounds=lambda _, i: (-2.3, 2.3) if i <= 2 else (-3.2, 3.2))
    x1, x2, x3, x4, x5 = m.x.values()

    m.objective = pyo.Objective(expr=pyo.exp(x1 * x2 * x3 * x4 * x5))
    m.h1 = pyo.Constraint(expr=x1**2 + x2**2 + x3**2 + x4**2 + x5**2 == 10)
    m.h2 = pyo.Constraint(expr=x2 * x3 == 5 * x4 * x5)
    m.h3 = pyo.Constraint(expr=x1**3 + x2**3 == -1)
    return m
