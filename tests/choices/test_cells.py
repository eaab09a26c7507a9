"""Tables as they come from pandas and spreadsheets, against brute force in plain Python."""

import itertools
import math
import operator
import random

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import BOTH, condition, objective, solve, solved
from pyomo.contrib.piecewise import PiecewiseLinearFunction

from pyomo_cedo import ModelError, Simulation, maximum, minimum, pareto

INF = math.inf


def catalogue(picks=1, **columns):
    m, rows = pyo.ConcreteModel(), range(len(next(iter(columns.values()))))
    for title, column in columns.items():
        m.add_component(title, pyo.Param(rows, initialize=dict(enumerate(column)), within=pyo.Any))
    m.pick = pyo.Var(range(picks), within=pyo.Integers, bounds=(0, rows[-1]), initialize=0)
    return m


@pytest.mark.quick
@pytest.mark.parametrize("solver", BOTH)
def test_a_tariff_without_a_cap(solver):
    m = catalogue(fee=(1, 5, 3), cap=(10, 100, INF))
    m.use = pyo.Var(bounds=(50, None))
    m.capped = pyo.Constraint(expr=m.use <= m.cap[m.pick[0]])
    m.goal = pyo.Objective(expr=m.fee[m.pick[0]])
    assert solved(m, solver) == 3


# Each takes two entries, a number from 1 to 3, and what stands for min, max and a branch.
FORMS = [
    lambda a, b, n, *_: a + b - 2 * n,
    lambda a, b, n, *_: n * a - 3,
    lambda a, b, n, *_: -a / n + 4,
    lambda a, b, n, *_: 6 * n / a + b,
    lambda a, b, n, least, *_: least(a, 2 * n) - b,
    lambda a, b, n, _, most, __: most(a, n) + b,
    lambda a, b, n, _, __, branch: branch(n <= a, b, n),
    lambda a, b, n, *_: a**2 - n,
]
PLAIN = min, max, lambda test, then, otherwise: then if test else otherwise


@pytest.mark.parametrize("seed", range(48))
def test_infinite_entries_are_numbers(seed):
    draw = random.Random(seed)
    first, second = ([*draw.sample(range(1, 9), 3), INF] for _ in range(2))
    draw.shuffle(first), draw.shuffle(second)
    fees, form = draw.sample(range(20), 4), FORMS[seed % len(FORMS)]
    compare, limit = draw.choice([operator.le, operator.ge]), draw.randint(-2, 14)
    costs = [
        fees[i] + 2 * fees[j] + n
        for i, j, n in itertools.product(range(4), range(4), (1, 2, 3))
        if compare(form(first[i], second[j], n, *PLAIN), limit) or n == 3
    ]
    m = catalogue(2, first=first, second=second, fee=fees)
    m.n = pyo.Var(within=pyo.Integers, bounds=(1, 3))
    body = form(m.first[m.pick[0]], m.second[m.pick[1]], m.n, minimum, maximum, pyo.Expr_if)
    m.rule = pyo.LogicalConstraint(expr=pyo.lor(compare(body, limit), m.n >= 3))
    m.goal = pyo.Objective(expr=m.fee[m.pick[0]] + 2 * m.fee[m.pick[1]] + m.n)
    assert condition(solve(m, "cedo")) == "optimal"
    assert objective(m) == min(costs)


def test_an_infinite_price_rules_its_row_out_and_an_unclear_one_is_refused():
    m = catalogue(price=(INF, 5, 3))
    m.amount = pyo.Var(bounds=(1, 2))
    m.goal = pyo.Objective(expr=m.price[m.pick[0]] * m.amount)
    assert solved(m, "cedo") == pytest.approx(3)
    m.on = pyo.Var(within=pyo.Binary)
    m.unclear = pyo.Constraint(expr=m.amount <= m.price[m.pick[0]] * m.on)
    with pytest.raises(ModelError, match=r"'unclear' uses an infinite number .* may be 0"):
        solve(m, "cedo")


@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1])
@pytest.mark.parametrize(
    ("rule", "least"),
    [
        (lambda a, b, _: pyo.all_different(a, b), 1),
        (lambda a, b, _: pyo.lnot(a == b), 1),
        (lambda a, b, _: pyo.land(a < b, b > a), 1),
        (lambda a, b, unit: pyo.implies(a <= 2 * unit, b >= 4 * unit), 1),
        (lambda a, b, unit: pyo.lor(a >= 4 * unit, b >= 4 * unit), 2),
    ],
)
def test_entries_in_farads_are_told_apart(rule, least, unit):
    m = catalogue(2, farads=unit * np.array([1, 2.2, 4.7]))
    m.rule = pyo.LogicalConstraint(expr=rule(m.farads[m.pick[0]], m.farads[m.pick[1]], unit))
    m.goal = pyo.Objective(expr=m.pick[0] + m.pick[1])
    assert solved(m, "cedo") == least


def test_a_constraint_on_farads_holds_in_their_own_size():
    m = catalogue(2, farads=[1e-9, 2.2e-9, 4.7e-9])
    m.double = pyo.Constraint(expr=m.farads[m.pick[0]] >= 3 * m.farads[m.pick[1]])
    m.goal = pyo.Objective(expr=m.pick[0] + m.pick[1])
    assert solved(m, "cedo") == 2


def test_numpys_truths_and_integers_are_pythons():
    m = catalogue(stocked=np.array([False, True, True]), size=np.array([0, 2, 1]))
    m.run = Simulation(lambda size: [(7, 5, 6)[size]], outputs=["cost"])
    m.in_stock = pyo.Constraint(expr=m.stocked[m.pick[0]] >= 1)
    m.goal = pyo.Objective(expr=m.run(m.size[m.pick[0]])["cost"])
    assert solve(m, "cedo").problem.upper_bound == 5


@pytest.mark.parametrize("blank", [math.nan, np.float32("nan"), pd.NA, None])
def test_a_row_with_a_blank_cell_is_named(blank, caplog):
    m = catalogue(mass=(6, 8.1, 10.4), modulus=(20, blank, 53))
    m.stiff = pyo.Constraint(expr=m.modulus[m.pick[0]] >= 30)
    m.goal = pyo.Objective(expr=m.mass[m.pick[0]])
    sentence = "The table 'modulus' has no number for '1'"
    assert sentence in solve(m, "cedo").solver.message and sentence in caplog.text
    assert objective(m) == 10.4
    assert sentence in pareto(m, [m.goal, -m.pick[0]]).message


def test_points_that_the_triangulation_drops_are_named():
    heights = {(0, 0): 1, (0, 1): 1, (1, 0): 1, (1, 1): 1, (0.5, 0.5): 1, (0.5, 0.5 + 1e-15): 0}
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.map = PiecewiseLinearFunction(tabular_data=heights)
    m.goal = pyo.Objective(expr=m.map(m.x, m.y))
    assert "'map' has dropped the points '(0.5, 0.5" in solve(m, "cedo").solver.message


def test_a_look_up_with_a_billion_combinations_is_refused():
    m = pyo.ConcreteModel()
    m.sites = pyo.RangeSet(1000)
    m.fee = pyo.Param(m.sites, m.sites, m.sites, default=1, initialize={(3, 4, 5): 0})
    m.at = pyo.Var(range(3), within=m.sites, initialize=1)
    fee = m.fee[m.at[0], m.at[1], m.at[2]]
    m.cheap = pyo.LogicalConstraint(expr=pyo.lnot(fee >= 1))
    with pytest.raises(ModelError, match=r"'fee' .* 1,000,000,000 combinations"):
        solve(m, "cedo")
