"""Himmelblau's process model: a quadratic cost, and three responses held within ranges."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = -30665.538672


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("himmelblau")
    m.x = pyo.Var(
        range(1, 6), bounds={1: (78, 102), 2: (33, 45), 3: (27, 45), 4: (27, 45), 5: (27, 45)}
    )
    x1, x2, x3, x4, x5 = m.x.values()

    m.cost = pyo.Objective(
        expr=5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
    )
    first = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    second = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    third = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    m.first_response = pyo.Constraint(expr=(0, first, 92))
    m.second_response = pyo.Constraint(expr=(90, second, 110))
    m.third_response = pyo.Constraint(expr=(20, third, 25))
    return m
