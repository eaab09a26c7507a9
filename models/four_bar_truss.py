"""The four-bar truss of least volume that is stiff enough.

It has two objectives in the literature. `displacement` is the second: inactive here, and bounded
by `displacement_limit` instead.
"""

from math import sqrt

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 1400


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("four_bar_truss")
    root = sqrt(2)
    m.area = pyo.Var(
        [1, 2, 3, 4], bounds={1: (1, 3), 2: (root, 3), 3: (root, 3), 4: (1, 3)}, doc="cm^2"
    )
    a1, a2, a3, a4 = m.area.values()

    m.volume = pyo.Objective(expr=200 * (2 * a1 + root * a2 + root * a3 + a4), doc="cm^3")
    m.displacement = pyo.Objective(
        expr=0.01 * (2 / a1 + 2 * root / a2 - 2 * root / a3 + 2 / a4), doc="of the joint, cm"
    )
    m.displacement.deactivate()
    m.displacement_limit = pyo.Constraint(expr=m.displacement.expr <= 0.04)
    return m


def build_trade_off() -> pyo.ConcreteModel:
    """With both objectives active, for `pareto`."""
    m = build()
    m.displacement.activate()
    m.displacement_limit.deactivate()
    return m
