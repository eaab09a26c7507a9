"""Test problem g02: Keane's bump, with very many local maxima."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 0.8036191


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g02")
    m.x = pyo.Var(range(1, 21), bounds=(0, 10))
    cosines = [pyo.cos(x) for x in m.x.values()]
    bumps = sum(c**4 for c in cosines) - 2 * pyo.prod(c**2 for c in cosines)
    distance = pyo.sqrt(sum(i * x**2 for i, x in m.x.items()))

    m.objective = pyo.Objective(expr=abs(bumps / distance), sense=pyo.maximize)
    m.g1 = pyo.Constraint(expr=pyo.prod(m.x.values()) >= 0.75)
    m.g2 = pyo.Constraint(expr=sum(m.x.values()) <= 150)
    return m
