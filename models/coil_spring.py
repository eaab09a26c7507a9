"""The compression spring of least volume, wound from stock wire."""

from math import pi

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 2.658559166

STOCK_WIRE = (
    0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02, 0.023,
    0.025, 0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.105, 0.12, 0.135,
    0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394,
    0.4375, 0.5,
)  # fmt: skip


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("coil_spring")
    m.stock_wire = pyo.Set(initialize=STOCK_WIRE)
    m.wire_diameter = pyo.Var(within=m.stock_wire, doc="in")
    m.coil_diameter = pyo.Var(bounds=(0.6, 3), doc="in")
    m.coils = pyo.Var(within=pyo.Integers, bounds=(1, 70))
    m.full_load = pyo.Param(initialize=1000, doc="lb")
    m.preload = pyo.Param(initialize=300, doc="lb")
    wire, coil, coils = m.wire_diameter, m.coil_diameter, m.coils

    index = coil / wire
    wahl_factor = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    m.stiffness = pyo.Expression(expr=11.5e6 * wire**4 / (8 * coils * coil**3), doc="lb/in")

    m.volume = pyo.Objective(expr=pi**2 * coil * wire**2 * (coils + 2) / 4, doc="in^3")
    m.shear_stress = pyo.Constraint(
        expr=8 * wahl_factor * m.full_load * coil / (pi * wire**3) <= 189_000
    )
    m.free_length = pyo.Constraint(expr=m.full_load / m.stiffness + 1.05 * (coils + 2) * wire <= 14)
    m.thinnest_wire = pyo.Constraint(expr=wire >= 0.2)
    m.widest_coil = pyo.Constraint(expr=coil <= 3)
    m.spring_index = pyo.Constraint(expr=index >= 3)
    m.preload_deflection = pyo.Constraint(expr=m.preload / m.stiffness <= 6)
    m.working_deflection = pyo.Constraint(expr=(m.full_load - m.preload) / m.stiffness >= 1.25)
    return m
