import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import ALL, box, condition, objective, solve, solved
from inner import context_of
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.gdp import Disjunction

from pyomo_cedo import ModelError, compile_model, study

CURVE = {2: 5, 3: 1, 5: 4, 8: 0.5, 9: 6}


def with_curve(bounds, **table):
    m = box(bounds)
    m.curve = PiecewiseLinearFunction(**(table or {"tabular_data": CURVE}))
    return m


def scattered(dimension, seed):
    draw = random.Random(seed)
    points = [tuple(draw.random() for _ in range(dimension)) for _ in range(14)]
    table = {point if dimension > 1 else point[0]: draw.random() for point in points}
    m = with_curve([(0, 1)] * dimension, tabular_data=table)
    m.goal = pyo.Objective(expr=m.curve(*m.x.values()))
    return m, table


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_every_evaluator_agrees_with_pyomo(dimension):
    m, _ = scattered(dimension, dimension)
    points = np.random.default_rng(0).random((200, dimension))

    def by_pyomo(point):
        try:
            return m.curve(*point.tolist())
        except ValueError:
            return math.nan

    right, evaluator = np.array(list(map(by_pyomo, points))), context_of(m).evaluator
    assert 10 < np.isnan(right).sum() < 190
    assert compile_model(m).objective(points) == pytest.approx(right, nan_ok=True)
    for size in (1, 100):  # by the graph's arrays, and by the tape
        values = evaluator.evaluate(np.tile(points, (size, 1)))[:200, 0]
        assert values == pytest.approx(right, nan_ok=True)
    for point in points[np.isfinite(right)][:20]:
        steps = [by_pyomo(point + 1e-8 * axis) - by_pyomo(point) for axis in np.eye(dimension)]
        gradient = evaluator.linearise(point)[1][:dimension]
        assert gradient == pytest.approx(np.array(steps) / 1e-8, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.quick
def test_the_lowest_corner_is_proven(dimension):
    m, table = scattered(dimension, 7)
    assert solve(m, "cedo").extra_info.proven
    assert objective(m) == pytest.approx(min(table.values()))


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.quick
def test_every_solver_stays_within_the_table(solver):
    m = with_curve([(None, None)])
    m.goal = pyo.Objective(expr=m.curve(m.x[0]) + (m.x[0] - 12) ** 2)
    assert solved(m, solver) == pytest.approx(15)


@pytest.mark.parametrize("solver", ["cedo", "mde"])
def test_a_sum_reaches_the_edge_of_the_table(solver):
    m = with_curve([(0, 9), (0, 9)])
    m.goal = pyo.Objective(expr=m.curve(m.x[0] / 3 + 0.7 * m.x[1]) - 21 * m.x[1] - 2 * m.x[0])
    assert solved(m, solver) == pytest.approx(6 - 189 - 2 * 8.1)


def test_a_table_in_a_disjunct_that_is_off_does_not_bind():
    m = with_curve([(0, 10), (0, 10)])
    m.pump = Disjunction(expr=[[m.x[1] == m.curve(m.x[0])], [m.x[0] == 0, m.x[1] == 2]])
    m.goal = pyo.Objective(expr=m.x[1] + m.x[0])
    results = solve(m, "cedo")
    assert (objective(m), results.extra_info.proven) == (pytest.approx(2), True)
    m.goal.expr = m.x[1] - 0.01 * m.x[0]
    assert solve(m, "cedo").extra_info.proven and objective(m) == pytest.approx(0.42)


def test_pieces_may_jump_and_leave_gaps():
    pieces = [lambda x: 3 - x, lambda x: x - 1, lambda x: 0.5 * x]
    m = with_curve([(0, 9)], simplices=[(0, 1), (1.5, 2), (2, 9)], linear_functions=pieces)
    m.goal = pyo.Objective(expr=m.curve(m.x[0]))
    assert solved(m, "cedo") == pytest.approx(0.5)


def test_bounds_outside_the_table_are_infeasible():
    m = with_curve([(10, 11)])
    m.goal = pyo.Objective(expr=m.curve(m.x[0]))
    assert condition(solve(m, "cedo")) == "infeasible"


def test_a_piece_that_is_not_linear_is_refused():
    m = with_curve([(0, 1)], simplices=[(0, 1)], linear_functions=[lambda x: x * x])
    m.goal = pyo.Objective(expr=m.curve(m.x[0]))
    with pytest.raises(ModelError, match=r"'goal' uses 'curve', whose piece on .* is not linear"):
        solve(m)


def test_many_tables_beside_a_convex_term_are_solved_globally():
    """Each variable is on its own, so a fine grid has the answer."""
    m = with_curve([(2, 9)] * 12)
    aims = np.linspace(2, 9, 12)
    m.goal = pyo.Objective(expr=sum(m.curve(x) + 0.3 * (x - aims[j]) ** 2 for j, x in m.x.items()))
    grid = np.linspace(2, 9, 70001)
    losses = np.interp(grid, list(CURVE), list(CURVE.values())) + 0.3 * (grid - aims[:, None]) ** 2
    assert solved(m, "cedo") == pytest.approx(losses.min(axis=1).sum())


def test_highs_gets_a_linear_copy():
    table = {(x, y): (x - 1.2) ** 2 - x * y for x, y in itertools.product(range(4), repeat=2)}
    m = with_curve([(0, 3)] * 2, tabular_data=table)
    m.goal = pyo.Objective(expr=m.curve(*m.x.values()), sense=pyo.maximize)
    (run,) = study(m, "highs", runs=1).runs
    assert (run.objective, run.point) == (
        pytest.approx(3.24),
        pytest.approx({"x[0]": 3, "x[1]": 0}, abs=1e-6),
    )
