"""Test problem g09: a polynomial with two active constraints."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 680.6300574


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g09")
    m.x = pyo.Var(range(1, 8), bounds=(-10, 10))
    x1, x2, x3, x4, x5, x6, x7 = m.x.values()
    separate = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    coupled = 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7

    m.objective = pyo.Objective(expr=separate + coupled)
    m.g1 = pyo.Constraint(expr=2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 <= 127)
    m.g2 = pyo.Constraint(expr=7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 <= 282)
    m.g3 = pyo.Constraint(expr=23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 <= 196)
    m.g4 = pyo.Constraint(expr=4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7 <= 0)
    return m
