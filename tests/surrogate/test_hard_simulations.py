"""Edges of failure, codes for names, scales, and many variables."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, boxed, objective, solve, violation

from pyomo_cedo import Simulation

WEIGHTS = np.array([30.0, 12, 5, 1])
# By Lagrange's condition, the least sum of x with sum(WEIGHTS / x^2) <= 1
LEAST_SUM = (WEIGHTS ** (1 / 3)).sum() ** 1.5


def simulated(function, bounds, equalities=0):
    """The function gives the objective, and then what must be 0 and what must not be positive."""
    m = box(bounds)
    count = len(function(np.array([upper for _, upper in bounds], dtype=float)))
    m.run = Simulation(lambda *x: function(np.array(x)), outputs=[("y", count)])
    first, *others = m.run(*m.x.values())["y"]
    m.goal, m.limits = pyo.Objective(expr=first), pyo.ConstraintList()
    for at, body in enumerate(others):
        m.limits.add(body == 0 if at < equalities else body <= 0)
    return m


def reached(m, calls, **options):
    solve(m, "cedo", max_evaluations=calls, **options)
    assert violation(m) <= 1e-6
    return objective(m)


@pytest.mark.parametrize("seed", [0, 1])
def test_an_optimum_at_the_edge_of_what_works(seed):
    m = boxed(lambda *x: sum(x) if WEIGHTS @ np.array(x) ** -2.0 <= 1 else math.nan, [(1, 20)] * 4)
    assert reached(m, 350, seed=seed) == pytest.approx(LEAST_SUM, rel=1e-3)


def test_powers_of_the_variables_take_few_calls():
    m = simulated(lambda x: [x.sum(), WEIGHTS @ x**-2.0 - 1], [(0.1, 200)] * 4)
    assert reached(m, 50) == pytest.approx(LEAST_SUM, rel=1e-4)


def test_a_tiny_lower_bound_does_not_bend_a_balance():
    """The most mixed composition under prices is Boltzmann's."""
    prices = np.linspace(0, 2, 8)
    m = simulated(lambda x: [x @ (prices + np.log(x)), x.sum() - 1], [(1e-9, 5)] * 8, equalities=1)
    assert reached(m, 200) == pytest.approx(-np.log(np.exp(-prices).sum()), rel=1e-5)


@pytest.mark.parametrize("size", [30, 110])
def test_many_variables_descend_by_differences(size):
    weights, middle = np.linspace(1, 9, size), np.cos(np.arange(size))
    m = boxed(lambda *x: 1 + weights @ (x - middle) ** 2, [(-3, 3)] * size)
    assert reached(m, 14 * size) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("strengths", [[4, 1, 40, 0.8, 60, 0.2, 9], [0.2, 0.8, 1, 4, 9, 40, 60]])
def test_each_value_of_a_small_integer_is_tried_with_the_rest_adjusted(strengths):
    """The fifth is the cheapest, but only at its own size, which is far from the others'."""
    costs = np.array([2.0, 3, 2.5, 3, 1, 3, 2.2])
    prices, strengths = costs * np.array(strengths) ** (2 / 3), np.array(strengths)
    if (np.diff(strengths) > 0).all():
        prices = np.maximum.accumulate(prices)

    def part(x):
        kind = int(x[0])
        return [prices[kind] * x[1] ** 2, 1 - strengths[kind] * x[1] ** 3]

    m = simulated(part, [(0, 6), (0, 5)])
    m.x[0].domain, m.x[0].value = pyo.Integers, 0
    solve(m, "cedo", patience=0.2)
    assert objective(m) == pytest.approx((prices / strengths ** (2 / 3)).min(), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "line"),
    [({"patience": 0}, "may take 1,200 or so"), ({"max_evaluations": 9}, "at most 9, by max_eval")],
)
def test_the_log_says_how_many_calls_to_expect(options, line, capsys):
    pyo.SolverFactory("cedo").solve(boxed(lambda x, y: x + y), options=options, tee=True)
    assert line in capsys.readouterr().out
