"""Test problem g03: the largest product on a sphere."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 1


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g03")
    m.x = pyo.Var(range(1, 11), bounds=(0, 1))

    m.objective = pyo.Objective(expr=10**5 * pyo.prod(m.x.values()), sense=pyo.maximize)
    m.h1 = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) == 1)
    return m
