"""The I-beam of least cross-section that is strong and stiff enough.

It has two objectives in the literature. `deflection` is the second: inactive here, and bounded
by `deflection_limit` instead.
"""

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 816.3265306


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("i_beam")
    m.height = pyo.Var(bounds=(10, 80), doc="cm")
    m.flange_width = pyo.Var(bounds=(10, 50), doc="cm")
    m.web_thickness = pyo.Var(bounds=(0.9, 5), doc="cm")
    m.flange_thickness = pyo.Var(bounds=(0.9, 5), doc="cm")
    height, width, web, flange = m.height, m.flange_width, m.web_thickness, m.flange_thickness
    web_height = height - 2 * flange
    # Twelve times the second moments of area
    upright = web * web_height**3 + 2 * width * flange * (4 * flange**2 + 3 * height * web_height)
    sideways = web_height * web**3 + 2 * flange * width**3

    m.area = pyo.Objective(expr=2 * width * flange + web * web_height, doc="cm^2")
    m.deflection = pyo.Objective(expr=60_000 / upright, doc="cm")
    m.deflection.deactivate()
    m.stress = pyo.Constraint(expr=180_000 * height / upright + 15_000 * width / sideways <= 16)
    m.deflection_limit = pyo.Constraint(expr=m.deflection.expr <= 0.006)
    return m


def build_trade_off() -> pyo.ConcreteModel:
    """With both objectives active, for `pareto`."""
    m = build()
    m.deflection.activate()
    m.deflection_limit.deactivate()
    return m
