"""The cheapest tube that carries a compressive load."""

from math import pi

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 26.53132788


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("tubular_column")
    m.diameter = pyo.Var(bounds=(2, 14), doc="mean diameter, cm")
    m.wall = pyo.Var(bounds=(0.2, 0.8), doc="cm")
    m.force = pyo.Param(initialize=2500, doc="kgf")
    m.height = pyo.Param(initialize=250, doc="cm")
    m.yield_stress = pyo.Param(initialize=500, doc="kgf/cm^2")
    m.young_modulus = pyo.Param(initialize=0.85e6, doc="kgf/cm^2")
    area = pi * m.diameter * m.wall
    inertia = area * (m.diameter**2 + m.wall**2) / 8

    m.cost = pyo.Objective(expr=9.82 * m.diameter * m.wall + 2 * m.diameter)
    m.yielding = pyo.Constraint(expr=m.force / (m.yield_stress * area) <= 1)
    m.buckling = pyo.Constraint(
        expr=m.force * m.height**2 / (pi**2 * m.young_modulus * inertia) <= 1
    )
    return m
