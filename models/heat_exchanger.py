"""Three heat exchangers in series, of least total area."""

import pyomo.environ as pyo

from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = 7049.248021


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("heat_exchanger")
    m.area = pyo.Var([1, 2, 3], bounds={1: (100, 10_000), 2: (1000, 10_000), 3: (1000, 10_000)})
    m.cold_outlet = pyo.Var([1, 2], bounds=(10, 1000), doc="temperature of the heated stream")
    m.hot_outlet = pyo.Var([1, 2, 3], bounds=(10, 1000), doc="temperature of each heating stream")
    area, cold, hot = m.area, m.cold_outlet, m.hot_outlet

    m.total_area = pyo.Objective(expr=area[1] + area[2] + area[3])
    m.balance_1 = pyo.Constraint(expr=0.0025 * (cold[1] + hot[1]) <= 1)
    m.balance_2 = pyo.Constraint(expr=0.0025 * (cold[2] + hot[2] - cold[1]) <= 1)
    m.balance_3 = pyo.Constraint(expr=0.01 * (hot[3] - cold[2]) <= 1)
    m.transfer_1 = pyo.Constraint(expr=area[1] * (hot[1] - 100) >= 833.33252 * cold[1] - 83333.333)
    m.transfer_2 = pyo.Constraint(expr=area[2] * (hot[2] - cold[1]) >= 1250 * (cold[2] - cold[1]))
    m.transfer_3 = pyo.Constraint(expr=area[3] * (hot[3] - cold[2]) >= 2500 * (500 - cold[2]))
    return m
