"""Kinds of model that need a method of their own, against published or enumerated optima."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, objective, solve, violation
from inner import context_of, in_order, one_step_of
from pyomo.gdp import Disjunction

from pyomo_cedo.heuristics.call import Request, perform
from pyomo_cedo.heuristics.discretisation import discretise
from pyomo_cedo.heuristics.exchange import exchange
from pyomo_cedo.heuristics.slope_scaling import scale_slopes
from pyomo_cedo.local.penalty import PenaltySolver, penalty_at


def circles(count):
    """Circles of the radii 1, 2, ... in the smallest circle that holds them."""
    m = pyo.ConcreteModel()
    m.centre = pyo.Var(range(1, count + 1), "xy", bounds=(-3 * count, 3 * count))
    m.radius = pyo.Var(bounds=(count, 4 * count))
    m.goal = pyo.Objective(expr=m.radius)
    m.rules = pyo.ConstraintList()
    for i in range(1, count + 1):
        m.rules.add(sum(x**2 for x in m.centre[i, :]) <= (m.radius - i) ** 2)
    for i, j in itertools.combinations(range(1, count + 1), 2):
        m.rules.add(sum((m.centre[i, k] - m.centre[j, k]) ** 2 for k in "xy") >= (i + j) ** 2)
    return m


def test_ten_unequal_circles_reach_their_published_packing():
    """22.000229, in Grosso and others."""
    m = circles(10)
    results = solve(m, "cedo", target=22.0003, max_evaluations=2_000_000)
    assert "target was reached" in results.solver.message
    assert violation(m) <= 1e-6


def test_an_object_is_the_coordinates_of_one_circle():
    context = context_of(circles(4))
    names = [variable.name for variable in context.problem.variables]
    found = {frozenset(names[j] for j in columns) for columns in context.perturbations.objects}
    centres = {frozenset(f"centre[{i},{k}]" for k in "xy") for i in range(1, 5)}
    assert found == centres | {frozenset(["radius"])}


def test_a_hop_keeps_ascending_variables_in_order():
    steps = [lambda *x, at=at: x[at + 1] >= x[at] + 1e-6 for at in range(5)]
    context = context_of(box([(0, 9)] * 6, lambda *x: sum(map(pyo.cos, x)), *steps))
    random, start = np.random.default_rng(0), in_order(context, range(6))
    order = np.argsort(start)
    hops = np.array([context.perturbations(start, np.full(6, 9.0), random) for _ in range(50)])
    assert (np.diff(hops[:, order]) >= 0).all()
    assert len(np.unique(hops, axis=0)) > 20


def test_a_rough_solve_estimates_the_constrained_optimum():
    """The nearest point of the unit disc to (3, 4), with y <= 0.6, is (0.8, 0.6)."""
    m = box(
        [(-5, 5), (-5, 0.6)],
        lambda x, y: (x - 3) ** 2 + (y - 4) ** 2,
        lambda x, y: x**2 + y**2 <= 1,
    )
    context, random = context_of(m), np.random.default_rng(0)
    optimum = in_order(context, [0.8, 0.6])
    penalty = penalty_at(context.evaluator, optimum, np.full(2, 10.0), 1000, random)
    found = PenaltySolver(context.evaluator, penalty).solve(in_order(context, [-4, -4]))
    assert found.point == pytest.approx(optimum, abs=0.02)
    assert found.estimate == pytest.approx(2.2**2 + 3.4**2, abs=1e-3)


def test_discretisation_leaves_a_local_optimum_of_a_pool():
    """Haverly's problem: sour crude alone is a local optimum of 100, and the best is 400."""

    def loss(sour, sweet, regular, premium, direct, direct_premium):
        crude = (6 * sour + 16 * sweet) * (regular + premium) + 10 * (direct + direct_premium)
        return crude - 9 * (regular + direct) - 15 * (premium + direct_premium)

    m = box(
        [(0, 1)] * 2 + [(0, 200)] * 4,
        loss,
        lambda a, b, *_: a + b == 1,
        lambda a, b, r, p, d, e: r + d <= 100,
        lambda a, b, r, p, d, e: p + e <= 200,
        lambda a, b, r, p, d, e: (3 * a + b) * r + 2 * d <= 2.5 * (r + d),
        lambda a, b, r, p, d, e: (3 * a + b) * p + 2 * e <= 1.5 * (p + e),
    )
    context = context_of(m)
    start = context.local.assess(in_order(context, [1, 0, 50, 0, 50, 0]))
    assert start.feasible and start.objective == -100
    with np.errstate(all="ignore"):
        best = perform(context, Request(discretise, 0, 1, start, 1e-3)).best
    assert best.feasible and best.objective == pytest.approx(-400)


def test_slope_scaling_gathers_a_supply_in_few_plants():
    """No plant has a limit, so each market is served by one, and the optimum can be enumerated."""
    random = np.random.default_rng(3)
    haul, demand = random.uniform(1, 3, (4, 6)), random.integers(5, 20, 6)

    def cost(flows):
        built = sum(12 * (sum(row) + 0.01) ** 0.6 for row in flows)
        return built + sum(haul[i, j] * flows[i][j] for i, j in np.ndindex(haul.shape))

    served = [lambda *x, j=j: sum(x[j::6]) == demand[j] for j in range(6)]
    m = box([(0, 20)] * 24, lambda *x: cost([x[6 * i : 6 * i + 6] for i in range(4)]), *served)
    plans = itertools.product(range(4), repeat=6)
    least = min(cost(np.eye(4)[list(plan)].T * demand) for plan in plans)
    with np.errstate(all="ignore"):
        best = perform(context_of(m), Request(scale_slopes, 0, 0, None, 0.1)).best
    assert best.feasible and best.objective == pytest.approx(least)


def test_slope_scaling_buys_whole_modules():
    """25 units need three modules of 10. In the first plant that costs 5.2 + 2.5."""
    m = box(
        [(0, 25)] * 2 + [(0, 9)] * 2,
        lambda x, y, a, b: 3 * a**0.5 + 3.5 * b**0.5 + 0.1 * x + 0.09 * y,
        lambda x, y, a, b: x + y == 25,
        lambda x, y, a, b: x <= 10 * a,
        lambda x, y, a, b: y <= 10 * b,
    )
    m.x[2].domain = m.x[3].domain = pyo.Integers
    best = one_step_of(scale_slopes, context_of(m), None).best
    assert best.feasible and best.objective == pytest.approx(3 * 3**0.5 + 2.5)


def test_exchanges_reach_the_best_assignment():
    """No step of one or two binaries leaves an assignment, so each gain needs a mended move."""
    weights, prices = [3, 1, 4, 9, 5], [2, 7, 1, 8, 3]

    def cost(loads):
        return sum(price * loads[at] * loads[at - 1] for at, price in enumerate(prices))

    rules = [lambda *x, i=i: sum(x[5 * i : 5 * i + 5]) == 1 for i in range(5)]
    rules += [lambda *x, j=j: sum(x[j:25:5]) == 1 for j in range(5)]
    rules += [lambda *x, j=j: x[25 + j] >= np.dot(weights, x[j:25:5]) for j in range(5)]
    m = box([(0, 1)] * 25 + [(0, 10)] * 5, lambda *x: cost(x[25:]), *rules)
    for at in range(25):
        m.x[at].domain = pyo.Binary
    context = context_of(m)
    start = context.local.assess(in_order(context, [*np.eye(5).flat, *weights]))
    least = min(map(cost, itertools.permutations(weights)))
    assert start.feasible and start.objective > least
    result = perform(context, Request(exchange, 0, 0, start, 0.3))
    assert result.best.objective == pytest.approx(least)
    assert len(result.optima) > 10


def test_an_exchange_of_disjuncts_counts_the_units_anew():
    """Larger modules pay only if there are fewer of them in every one of eight places."""
    needs, kinds = [95 + 31 * at for at in range(8)], {5: 4.0, 20: 9.0}
    m = pyo.ConcreteModel()
    m.count = pyo.Var(range(8), within=pyo.Integers, bounds=(0, 80))
    m.size, m.price = pyo.Var(bounds=(0, 20)), pyo.Var(bounds=(0, 9))
    m.kind = Disjunction(expr=[[m.size == size, m.price == price] for size, price in kinds.items()])
    m.need = pyo.Constraint(range(8), rule=lambda m, at: m.size * m.count[at] >= needs[at])
    m.goal = pyo.Objective(expr=m.price * sum(m.count.values()))
    values = {f"count[{at}]": math.ceil(need / 5) for at, need in enumerate(needs)}
    values |= {"size": 5, "price": 4, m.kind.disjuncts[0].binary_indicator_var.name: 1}
    context = context_of(m)
    start = context.local.assess(
        np.array([values.get(v.name, 0.0) for v in context.problem.variables])
    )
    assert start.feasible
    result = perform(context, Request(exchange, 0, 0, start, 0.02))
    assert result.best.objective == pytest.approx(9 * sum(math.ceil(need / 20) for need in needs))


def test_a_large_model_that_is_feasible_with_everything_on_gets_that_point_at_once():
    pairs = [lambda *z, at=at: z[at] ** 2 + z[at - 1] >= 2 for at in range(0, 600, 2)]
    m = box([(0, 1)] * 600, lambda *z: sum(z), *pairs)
    m.x.domain = pyo.Binary
    assert solve(m, "cedo", max_evaluations=3).extra_info.feasible
    assert objective(m) == 600
