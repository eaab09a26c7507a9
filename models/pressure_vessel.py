"""The cheapest cylindrical vessel with hemispherical heads, from stock plate."""

from math import pi

import pyomo.environ as pyo

from ._sources import EVOLUTION_STRATEGIES

SOURCE = EVOLUTION_STRATEGIES
BEST_KNOWN = 6059.714335


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("pressure_vessel")
    m.plates = pyo.Set(initialize=[0.0625 * k for k in range(1, 100)], doc="stock thicknesses, in")
    m.shell_thickness = pyo.Var(within=m.plates, doc="in")
    m.head_thickness = pyo.Var(within=m.plates, doc="in")
    m.radius = pyo.Var(bounds=(10, 200), doc="inner radius, in")
    m.length = pyo.Var(bounds=(10, 200), doc="length of the cylinder, in")
    shell, head, radius, length = m.shell_thickness, m.head_thickness, m.radius, m.length

    m.cost = pyo.Objective(
        expr=0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius,
        doc="material, forming and welding, $",
    )
    m.hoop_stress = pyo.Constraint(expr=shell >= 0.0193 * radius)
    m.head_stress = pyo.Constraint(expr=head >= 0.00954 * radius)
    m.volume = pyo.Constraint(
        expr=pi * radius**2 * length + 4 / 3 * pi * radius**3 >= 1_296_000, doc="in^3"
    )
    m.length_limit = pyo.Constraint(expr=length <= 240)
    return m
