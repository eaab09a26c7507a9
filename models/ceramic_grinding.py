"""The fastest grinding of silicon carbide that leaves a good surface."""

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 103.5048315


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("ceramic_grinding")
    m.depth_of_cut = pyo.Var(bounds=(5, 30), doc="micrometres")
    m.feed = pyo.Var(bounds=(8.6, 13.4), doc="m/min")
    m.grit = pyo.Var(bounds=(120, 500), doc="grit size of the wheel")
    depth, feed = m.depth_of_cut, m.feed

    m.removal_rate = pyo.Objective(expr=depth * feed, sense=pyo.maximize)
    m.roughness = pyo.Constraint(expr=0.145 * depth**0.1939 * feed**0.7071 * m.grit**-0.2343 <= 0.3)
    m.flaws = pyo.Constraint(expr=29.67 * depth**0.4167 * feed**-0.8333 <= 9)
    return m
