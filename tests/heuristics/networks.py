"""A made-up process network, with a good design that is known by construction."""

import math

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

MARKETS = [(10, 10), (14, 16), (90, 20), (84, 26), (50, 90), (56, 84)]
PERIODS, SITES, MODULE, ROUTE, PRICE = range(14), range(3), 10, 30, 40


def demand(market, period):
    return 3 + market + 0.7 * period


def modular_network():
    """Three sites of whole modules serve three pairs of markets. Gives a design's cost too."""
    m, markets = pyo.ConcreteModel(), range(len(MARKETS))
    m.place = pyo.Var(SITES, range(2), bounds=(0, 100))
    m.distance = pyo.Var(SITES, markets, bounds=(0, 150))
    m.shipped = pyo.Var(SITES, markets, PERIODS, bounds=(0, 30))
    m.added = pyo.Var(SITES, PERIODS, within=pyo.Integers, bounds=(0, 12))
    m.modules = pyo.Var(SITES, PERIODS, within=pyo.Integers, bounds=(0, 12))
    m.rows = pyo.ConstraintList()
    for t in PERIODS:
        for s in SITES:
            m.rows.add(m.modules[s, t] == m.added[s, t] + (m.modules[s, t - 1] if t else 0))
            m.rows.add(sum(m.shipped[s, :, t]) <= MODULE * m.modules[s, t])
        for k in markets:
            m.rows.add(sum(m.shipped[:, k, t]) >= demand(k, t))

    def route(m, s, k):
        squares = sum((m.place[s, axis] - MARKETS[k][axis]) ** 2 for axis in range(2))
        return [[m.distance[s, k] == pyo.sqrt(1 + squares)], [sum(m.shipped[s, k, :]) == 0]]

    m.route = Disjunction(SITES, markets, rule=route)
    haul = sum(amount * m.distance[s, k] / 10 for (s, k, _), amount in m.shipped.items())
    routes = sum(own.disjuncts[0].binary_indicator_var for own in m.route.values())
    m.cost = pyo.Objective(expr=haul + ROUTE * routes + PRICE * sum(m.added.values()))

    by_hand = ROUTE * len(MARKETS)
    for near, far in ((1, 0), (3, 2), (5, 4)):  # each site stands at the larger of its markets
        length = math.hypot(1, math.dist(MARKETS[near], MARKETS[far]))
        by_hand += sum(demand(near, t) + length * demand(far, t) for t in PERIODS) / 10
        peak = demand(near, PERIODS[-1]) + demand(far, PERIODS[-1])
        by_hand += PRICE * math.ceil(peak / MODULE)
    return m, by_hand
