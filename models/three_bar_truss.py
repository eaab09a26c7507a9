"""The symmetric three-bar truss of least volume."""

from math import sqrt

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 263.8958434


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("three_bar_truss")
    m.outer_area = pyo.Var(bounds=(0, 1), doc="of each outer bar, cm^2")
    m.middle_area = pyo.Var(bounds=(0, 1), doc="cm^2")
    m.force = pyo.Param(initialize=2, doc="kN")
    m.strength = pyo.Param(initialize=2, doc="kN/cm^2")
    outer, middle = m.outer_area, m.middle_area
    stiffness = sqrt(2) * outer**2 + 2 * outer * middle

    m.volume = pyo.Objective(expr=100 * (2 * sqrt(2) * outer + middle), doc="cm^3")
    m.stress_1 = pyo.Constraint(expr=m.force * (sqrt(2) * outer + middle) / stiffness <= m.strength)
    m.stress_2 = pyo.Constraint(expr=m.force * middle / stiffness <= m.strength)
    m.stress_3 = pyo.Constraint(expr=m.force / (outer + sqrt(2) * middle) <= m.strength)
    return m
