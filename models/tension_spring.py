"""The lightest tension spring that meets limits on deflection, stress and surge."""

import pyomo.environ as pyo

from ._sources import EVOLUTION_STRATEGIES

SOURCE = EVOLUTION_STRATEGIES
BEST_KNOWN = 0.01266523279


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("tension_spring")
    m.wire_diameter = pyo.Var(bounds=(0.05, 2), doc="in")
    m.coil_diameter = pyo.Var(bounds=(0.25, 1.3), doc="mean diameter, in")
    m.coils = pyo.Var(bounds=(2, 15), doc="active coils")
    wire, coil, coils = m.wire_diameter, m.coil_diameter, m.coils

    m.weight = pyo.Objective(expr=(coils + 2) * coil * wire**2)
    m.deflection = pyo.Constraint(expr=coil**3 * coils / (71785 * wire**4) >= 1)
    m.shear_stress = pyo.Constraint(
        expr=(4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        + 1 / (5108 * wire**2)
        <= 1
    )
    m.surge_frequency = pyo.Constraint(expr=140.45 * wire / (coil**2 * coils) >= 1)
    m.outer_diameter = pyo.Constraint(expr=(coil + wire) / 1.5 <= 1)
    return m
