"""Each kind of model is built from (random, size, by_hand), and has its three sizes."""

import numpy as np
import pyomo.environ as pyo
from scipy.interpolate import CubicSpline

from pyomo_cedo import maximum, minimum

KINDS = {}


def kind(*sizes):
    def register(build):
        KINDS[build.__name__] = build, sizes
        return build

    return register


def _draw(random, low, high, size):
    return random.uniform(low, high, size).round(2).tolist()


def _store(use, most, room, start=0):
    """What is bought in each period is used or kept."""
    m, periods = pyo.ConcreteModel(), range(len(use))
    m.buy, m.stock = pyo.Var(periods, bounds=(0, most)), pyo.Var(periods, bounds=(0, room))
    m.rows = pyo.ConstraintList()
    for t in periods:
        m.rows.add(m.stock[t] == (m.stock[t - 1] if t else start) + m.buy[t] - use[t])
    return m


def _costing(m, costs):
    m.cost = pyo.Objective(expr=sum(costs))
    return m


def _switches(m, least, most):
    m.on = pyo.Var(m.buy.index_set(), within=pyo.Binary)
    for t in m.on:
        m.rows.add(m.buy[t] <= most * m.on[t])
        if least:
            m.rows.add(m.buy[t] >= least * m.on[t])


def _pump(random, size, by_hand, state, cost=lambda flow: flow):
    m = _store(_draw(random, 0, 14, size), 30, 40, 10)
    if by_hand:
        _switches(m, 18, 30)
    else:
        for flow in m.buy.values():
            state(m, flow)
    return _costing(m, (p * cost(m.buy[t]) for t, p in enumerate(_draw(random, 10, 50, size))))


def _as_product(m, flow):
    m.rows.add(flow * (flow - 18) >= 0)


def _as_domain(m, flow):
    flow.domain = pyo.RangeSet(0, 0) | pyo.RangeSet(18, 30, 0)


@kind(12, 48, 96)
def pump_by_product(random, size, by_hand):
    return _pump(random, size, by_hand, _as_product)


@kind(12, 48, 96)
def pump_by_domain(random, size, by_hand):
    return _pump(random, size, by_hand, _as_domain)


@kind(6, 12, 24)
def trucks_by_ceil(random, size, by_hand):
    m = _store(_draw(random, 5, 40, size), 200, 150)
    m.trucks = pyo.Var(range(size), within=pyo.Integers, bounds=(0, 7))
    for t in m.buy if by_hand else ():
        m.rows.add(m.buy[t] <= 33 * m.trucks[t])
    trucks = m.trucks if by_hand else [pyo.ceil(load / 33) for load in m.buy.values()]
    prices = enumerate(_draw(random, 1, 2, size))
    return _costing(m, (60 * trucks[t] + p * m.buy[t] + 0.4 * m.stock[t] for t, p in prices))


@kind(10, 20, 40)
def makespan_by_maximum(random, size, by_hand):
    hours, machines = random.integers(10, 100, (size, 5)).tolist(), range(5)
    m = pyo.ConcreteModel()
    m.on, m.end = pyo.Var(range(size), machines, within=pyo.Binary), pyo.Var()
    m.once = pyo.Constraint(range(size), rule=lambda m, job: sum(m.on[job, :]) == 1)
    loads = [sum(hours[job][k] * m.on[job, k] for job in range(size)) for k in machines]
    if by_hand:
        m.within = pyo.Constraint(machines, rule=lambda m, k: loads[k] <= m.end)
    return _costing(m, [m.end if by_hand else maximum(loads)])


@kind(12, 48, 96)
def setups_by_if(random, size, by_hand):
    m = _store(_draw(random, 5, 40, size), 150, 200)
    prices = _draw(random, 1, 2, size)
    if by_hand:
        _switches(m, 0, 150)
        orders = [80 * m.on[t] + prices[t] * m.buy[t] for t in m.buy]
    else:
        orders = [pyo.Expr_if(m.buy[t] > 0, 80 + prices[t] * m.buy[t], 0) for t in m.buy]
    return _costing(m, [*orders, 0.5 * sum(m.stock.values())])


@kind(6, 12, 24)
def discounts_by_nested_if(random, size, by_hand):
    m, costs = _store(_draw(random, 10, 60, size), 150, 200), []
    tiers = [(0, 50, 1.0), (50, 100, 0.9), (100, 150, 0.8)]
    m.part = pyo.Var(range(size), range(3), bounds=(0, 150))
    m.tier = pyo.Var(range(size), range(3), within=pyo.Binary)
    for t, price in enumerate(_draw(random, 4, 6, size)):
        amount = m.buy[t]
        if by_hand:
            m.rows.add(sum(m.tier[t, :]) == 1)
            m.rows.add(sum(m.part[t, :]) == amount)
            for k, (least, most, share) in enumerate(tiers):
                m.rows.add(m.part[t, k] >= least * m.tier[t, k])
                m.rows.add(m.part[t, k] <= most * m.tier[t, k])
                costs.append(price * share * m.part[t, k])
        else:
            small = pyo.Expr_if(amount >= 50, 0.9 * amount, amount)
            costs.append(price * pyo.Expr_if(amount >= 100, 0.8 * amount, small))
    return _costing(m, [*costs, 0.3 * sum(m.stock.values())])


@kind(24, 96, 480)
def ramps_by_abs(random, size, by_hand):
    m = _store(_draw(random, 0, 20, size), 30, 25, 10)
    changes = [m.buy[t] - m.buy[t - 1] for t in range(1, size)]
    m.ramp = pyo.Var(range(size - 1), within=pyo.NonNegativeReals)
    for t, change in enumerate(changes if by_hand else ()):
        m.rows.add(m.ramp[t] >= change)
        m.rows.add(m.ramp[t] >= -change)
    ramps = m.ramp.values() if by_hand else map(abs, changes)
    return _costing(m, [*ramps, *(p * m.buy[t] for t, p in enumerate(_draw(random, 1, 2, size)))])


@kind(12, 24, 48)
def capped_fees_by_minimum(random, size, by_hand):
    """A fee for each unit, up to a flat rate, is concave."""
    m, prices = _store(_draw(random, 5, 40, size), 120, 150), _draw(random, 2, 4, size)
    if by_hand:
        m.flat = pyo.Var(range(size), within=pyo.Binary)
        m.charged = pyo.Var(range(size), bounds=(0, 120))
        for t in m.buy:
            m.rows.add(m.charged[t] >= m.buy[t] - 120 * m.flat[t])
        fees = [90 * m.flat[t] + prices[t] * m.charged[t] for t in m.buy]
    else:
        fees = [minimum(prices[t] * m.buy[t], 90) for t in m.buy]
    return _costing(m, [*fees, 0.5 * sum(m.stock.values())])


@kind(5, 10, 20)
def convex_dispatch_by_if(random, size, by_hand):
    m = pyo.ConcreteModel()
    m.buy, m.rows = pyo.Var(range(size), bounds=(0, 100)), pyo.ConstraintList()
    m.rows.add(sum(m.buy.values()) == 30 * size)
    numbers = _draw(random, 50, 200, size), _draw(random, 1, 5, size), _draw(random, 2, 9, size)
    costs = []
    if by_hand:
        _switches(m, 0, 100)
    for unit, (start, slope, bend) in enumerate(zip(*numbers, strict=True)):
        running = slope * m.buy[unit] + bend / 100 * m.buy[unit] ** 2
        written = pyo.Expr_if(m.buy[unit] > 0, start + running, 0)
        costs.append(start * m.on[unit] + running if by_hand else written)
    return _costing(m, costs)


@kind(6, 12, 24)
def nonconvex_pump_by_product(random, size, by_hand):
    return _pump(random, size, by_hand, _as_product, lambda x: x / (0.3 + 0.05 * x - 0.001 * x**2))


def pumping(hours, with_spline):
    """A pump whose efficiency is a spline, or the polynomial that is fitted to the same points."""
    m = _store([0.6] * hours, 1, 3, 1)
    for flow in m.buy.values():
        flow.setlb(0.2)
        flow.value = 0.6
    points = np.linspace(0, 1, 8), [0.3, 0.55, 0.72, 0.82, 0.87, 0.88, 0.85, 0.78]
    m.spline = pyo.ExternalFunction(CubicSpline(*points))
    fitted = np.polynomial.polynomial.polyfit(*points, 3).tolist()
    curve = m.spline if with_spline else lambda x: sum(c * x**k for k, c in enumerate(fitted))
    prices = (1 + 0.5 * np.sin(np.arange(hours) * np.pi / 12)).tolist()
    return _costing(m, (prices[t] * m.buy[t] / curve(m.buy[t]) for t in m.buy))
