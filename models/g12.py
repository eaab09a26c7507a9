"""Test problem g12: a feasible region of 729 disjoint spheres."""

import pyomo.environ as pyo

from pyomo_cedo import minimum

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 1


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("g12")
    m.x = pyo.Var([1, 2, 3], bounds=(0, 10))
    # The centres form a grid, so the nearest of the 729 is the nearest along each axis.
    nearest = sum(minimum((x - centre) ** 2 for centre in range(1, 10)) for x in m.x.values())

    m.objective = pyo.Objective(
        expr=(100 - sum((x - 5) ** 2 for x in m.x.values())) / 100, sense=pyo.maximize
    )
    m.g1 = pyo.Constraint(expr=nearest <= 0.0625)
    return m
