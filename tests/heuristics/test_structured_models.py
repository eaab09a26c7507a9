"""Models with equalities and linked binaries, against answers found by enumeration or algebra."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, solved


@pytest.mark.parametrize("seed", range(3))
def test_quadratic_assignment(seed):
    flow, distance = np.random.default_rng(seed).integers(0, 9, (2, 6, 6))
    places = range(6)
    m = pyo.ConcreteModel()
    m.at = pyo.Var(places, places, within=pyo.Binary)
    m.one_place = pyo.Constraint(places, rule=lambda _, i: sum(m.at[i, :]) == 1)
    m.one_unit = pyo.Constraint(places, rule=lambda _, k: sum(m.at[:, k]) == 1)
    m.cost = pyo.Objective(
        expr=sum(
            int(flow[i, j] * distance[k, n]) * m.at[i, k] * m.at[j, n]
            for i, k in m.at
            for j, n in m.at
        )
    )
    best = min(
        (flow * distance[np.ix_(order, order)]).sum() for order in itertools.permutations(places)
    )
    assert solved(m, "cedo") == best


@pytest.mark.parametrize("seed", range(3))
def test_units_that_cost_to_switch_on(seed):
    fixed, slope = np.random.default_rng(seed).uniform(1, 9, (2, 12))
    m = pyo.ConcreteModel()
    m.on = pyo.Var(range(12), within=pyo.Binary)
    m.output = pyo.Var(range(12), within=pyo.NonNegativeReals)
    m.only_if_on = pyo.Constraint(range(12), rule=lambda _, i: m.output[i] <= 100 * m.on[i])
    m.demand = pyo.Constraint(expr=sum(m.output.values()) == 5)
    m.cost = pyo.Objective(expr=sum(fixed[i] * m.on[i] + slope[i] * m.output[i] ** 2 for i in m.on))
    choices = np.array(list(itertools.product([0, 1], repeat=12))[1:])
    assert solved(m, "cedo") == pytest.approx(
        np.min(choices @ fixed + 25 / (choices @ (1 / slope)))
    )


@pytest.mark.parametrize("solver", BOTH)
def test_haverlys_pooling_problem(solver):
    m = box(
        [(0, None)] * 6 + [(1, 3)],
        lambda a, b, px, py, cx, cy, q: 6 * a + 16 * b + cx - 5 * cy - 9 * px - 15 * py,
        lambda a, b, px, py, cx, cy, q: a + b == px + py,
        lambda a, b, px, py, cx, cy, q: q * (px + py) == 3 * a + b,
        lambda a, b, px, py, cx, cy, q: q * px + 2 * cx <= 2.5 * (px + cx),
        lambda a, b, px, py, cx, cy, q: q * py + 2 * cy <= 1.5 * (py + cy),
        lambda a, b, px, py, cx, cy, q: px + cx <= 100,
        lambda a, b, px, py, cx, cy, q: py + cy <= 200,
    )
    assert solved(m, solver) == pytest.approx(-400)


def test_a_long_chain_of_nonlinear_equalities():
    m = box([(0.1, 5)] * 150, lambda *x: sum(x))
    m.links = pyo.Constraint(range(149), rule=lambda _, i: m.x[i] * m.x[i + 1] == 4)
    assert solved(m, "cedo") == pytest.approx(300)
