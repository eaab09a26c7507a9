"""Test problem g05: a cubic cost under three trigonometric equalities."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 5126.498110


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g05")
    m.x = pyo.Var(range(1, 5), bounds=lambda _, i: (0, 1200) if i <= 2 else (-0.55, 0.55))
    x1, x2, x3, x4 = m.x.values()

    m.objective = pyo.Objective(expr=3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3)
    m.g1 = pyo.Constraint(expr=x3 - x4 <= 0.55)
    m.g2 = pyo.Constraint(expr=x4 - x3 <= 0.55)
    m.h3 = pyo.Constraint(expr=1000 * (pyo.sin(-x3 - 0.25) + pyo.sin(-x4 - 0.25)) + 894.8 == x1)
    m.h4 = pyo.Constraint(expr=1000 * (pyo.sin(x3 - 0.25) + pyo.sin(x3 - x4 - 0.25)) + 894.8 == x2)
    m.h5 = pyo.Constraint(expr=1000 * (pyo.sin(x4 - 0.25) + pyo.sin(x4 - x3 - 0.25)) + 1294.8 == 0)
    return m
