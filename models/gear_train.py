"""The four gears whose ratio is nearest to 1/6.931."""

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 2.700857e-12


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("gear_train")
    m.teeth = pyo.Var([1, 2, 3, 4], within=pyo.Integers, bounds=(12, 60))
    m.ratio = pyo.Expression(expr=m.teeth[2] * m.teeth[3] / (m.teeth[1] * m.teeth[4]))
    m.squared_error = pyo.Objective(expr=(1 / 6.931 - m.ratio) ** 2)
    return m
