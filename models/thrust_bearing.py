"""The hydrostatic thrust bearing that loses least power.

Some sources have 560 for the inlet temperature of 559.7; the optimum is then 1625.4428.
"""

from math import pi

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 1631.17206


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("thrust_bearing")
    m.radius = pyo.Var(bounds=(1, 16), doc="of the step, in")
    m.recess_radius = pyo.Var(bounds=(1, 16), doc="in")
    m.viscosity = pyo.Var(bounds=(1e-6, 16e-6), doc="of the oil, lb s/in^2")
    m.flow = pyo.Var(bounds=(1, 16), doc="in^3/s")
    outer, inner, viscosity, flow = m.radius, m.recess_radius, m.viscosity, m.flow
    density, speed = 0.0307, 2 * pi * 750 / 60  # lb/in^3, rad/s

    exponent = (10.04 - pyo.log10(pyo.log10(8.122e6 * viscosity + 0.8))) / 3.55
    m.heating = pyo.Expression(expr=2 * (10**exponent - 559.7), doc="degrees F")
    m.friction_loss = pyo.Expression(expr=9336 * flow * density * 0.5 * m.heating)
    m.film = pyo.Expression(
        expr=speed**2 * (2 * pi * viscosity / m.friction_loss) * (outer**4 - inner**4) / 4, doc="in"
    )
    m.pressure = pyo.Expression(
        expr=6 * viscosity * flow * pyo.log(outer / inner) / (pi * m.film**3), doc="psi"
    )
    m.capacity = pyo.Expression(
        expr=pi * m.pressure / 2 * (outer**2 - inner**2) / pyo.log(outer / inner), doc="lb"
    )

    m.power_loss = pyo.Objective(
        expr=(flow * m.pressure / 0.7 + m.friction_loss) / 12, doc="ft lb/s"
    )
    m.carries_load = pyo.Constraint(expr=m.capacity >= 101_000)
    m.inlet_pressure = pyo.Constraint(expr=m.pressure <= 1000)
    m.temperature_rise = pyo.Constraint(expr=m.heating <= 50)
    m.thinnest_film = pyo.Constraint(expr=m.film >= 0.001)
    m.recess_fits = pyo.Constraint(expr=outer >= inner)
    m.exit_loss = pyo.Constraint(
        expr=density / (386.4 * m.pressure) * flow / (2 * pi * outer * m.film) <= 0.001
    )
    m.contact_pressure = pyo.Constraint(expr=m.capacity / (pi * (outer**2 - inner**2)) <= 5000)
    return m
