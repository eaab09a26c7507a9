"""The lightest multiple-disc brake that stops in time.

It has two objectives in the literature. `stopping_time` is the second: inactive here, and bounded
by `stopping_time_limit` instead.
"""

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 0.1274


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("disc_brake")
    m.inner_radius = pyo.Var(bounds=(55, 80), doc="mm")
    m.outer_radius = pyo.Var(bounds=(75, 110), doc="mm")
    m.force = pyo.Var(bounds=(1000, 3000), doc="engaging force, N")
    m.surfaces = pyo.Var(within=pyo.Integers, bounds=(2, 20), doc="friction surfaces")
    squares = m.outer_radius**2 - m.inner_radius**2
    cubes = m.outer_radius**3 - m.inner_radius**3

    m.mass = pyo.Objective(expr=4.9e-5 * squares * (m.surfaces - 1), doc="kg")
    m.stopping_time = pyo.Objective(expr=9.82e6 * squares / (m.force * m.surfaces * cubes), doc="s")
    m.stopping_time.deactivate()
    m.ring_width = pyo.Constraint(expr=m.outer_radius - m.inner_radius >= 20)
    m.stack_length = pyo.Constraint(expr=2.5 * (m.surfaces + 1) <= 30)
    m.pressure = pyo.Constraint(expr=m.force / (3.14 * squares) <= 0.4)
    m.temperature = pyo.Constraint(expr=2.22e-3 * m.force * cubes / squares**2 <= 1)
    m.torque = pyo.Constraint(expr=2.66e-2 * m.force * m.surfaces * cubes / squares >= 900)
    m.stopping_time_limit = pyo.Constraint(expr=m.stopping_time.expr <= 32)
    return m


def build_trade_off() -> pyo.ConcreteModel:
    """With both objectives active, for `pareto`."""
    m = build()
    m.stopping_time.activate()
    m.stopping_time_limit.deactivate()
    return m
