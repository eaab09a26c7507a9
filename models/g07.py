"""Test problem g07: a convex quadratic with six active constraints."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 24.3062091


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g07")
    m.x = pyo.Var(range(1, 11), bounds=(-10, 10))
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = m.x.values()
    coupled = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + 45
    middle = (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2 + (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2
    last = 5 * x7**2 + 7 * (x8 - 11) ** 2 + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2

    m.objective = pyo.Objective(expr=coupled + middle + last)
    m.g1 = pyo.Constraint(expr=4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 <= 105)
    m.g2 = pyo.Constraint(expr=10 * x1 - 8 * x2 - 17 * x7 + 2 * x8 <= 0)
    m.g3 = pyo.Constraint(expr=-8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 <= 12)
    m.g4 = pyo.Constraint(expr=3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 <= 120)
    m.g5 = pyo.Constraint(expr=5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 <= 40)
    m.g6 = pyo.Constraint(expr=x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6 <= 0)
    m.g7 = pyo.Constraint(expr=0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 <= 30)
    m.g8 = pyo.Constraint(expr=-3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10 <= 0)
    return m
