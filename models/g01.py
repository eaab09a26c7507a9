"""Test problem g01: a concave quadratic under nine linear inequalities."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = -15


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g01")
    m.x = pyo.Var(range(1, 14), bounds=lambda _, i: (0, 100 if i in (10, 11, 12) else 1))
    x = m.x

    m.objective = pyo.Objective(
        expr=5 * sum(x[i] - x[i] ** 2 for i in range(1, 5)) - sum(x[i] for i in range(5, 14))
    )
    m.g1 = pyo.Constraint(expr=2 * x[1] + 2 * x[2] + x[10] + x[11] <= 10)
    m.g2 = pyo.Constraint(expr=2 * x[1] + 2 * x[3] + x[10] + x[12] <= 10)
    m.g3 = pyo.Constraint(expr=2 * x[2] + 2 * x[3] + x[11] + x[12] <= 10)
    m.g4 = pyo.Constraint(expr=x[10] <= 8 * x[1])
    m.g5 = pyo.Constraint(expr=x[11] <= 8 * x[2])
    m.g6 = pyo.Constraint(expr=x[12] <= 8 * x[3])
    m.g7 = pyo.Constraint(expr=x[10] <= 2 * x[4] + x[5])
    m.g8 = pyo.Constraint(expr=x[11] <= 2 * x[6] + x[7])
    m.g9 = pyo.Constraint(expr=x[12] <= 2 * x[8] + x[9])
    return m
