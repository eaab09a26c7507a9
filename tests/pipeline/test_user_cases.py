"""Small models made from public reports on similar solvers. Those with black boxes are in
test_black_boxes.py.
"""

import math
import warnings

import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, condition, objective, solve, solved

from pyomo_cedo import ModelError, minimum

pytestmark = pytest.mark.parametrize("solver", BOTH)
FREE = (None, None)


def test_mixed_variables(solver):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    m.d = pyo.Var(within=pyo.Set(initialize=[0.25, 0.5, 1.1, 2]))
    m.x = pyo.Var(bounds=(0, 5))
    m.goal = pyo.Objective(expr=(m.n - 2.6) ** 2 + (m.d - 0.7) ** 2 + m.x**2)
    m.enough = pyo.Constraint(expr=m.n + m.d + m.x >= 5)
    assert solved(m, solver) == pytest.approx(1.13)
    assert (m.n.value, m.d.value) == (3, 1.1)


def test_empty_domain(solver):
    m = pyo.ConcreteModel()
    m.nothing = pyo.Set(initialize=[])
    m.size = pyo.Var(within=m.nothing)
    m.goal = pyo.Objective(expr=m.size)
    with pytest.raises(ModelError, match="'size'"):
        solve(m, solver)


def test_no_feasible_point(solver):
    m = box([(0, 1)], lambda x: x)
    m.stress_limit = pyo.Constraint(expr=m.x[0] >= 2)
    results = solve(m, solver)
    assert (str(results.solver.status), condition(results)) == ("warning", "infeasible")
    assert "'stress_limit' is violated by 1" in results.solver.message
    assert m.x[0].value == pytest.approx(1)


def test_undefined_regions(solver):
    m = box([(-5, 5)], lambda x: x - pyo.log(x))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert solved(m, solver) == pytest.approx(1)
        m.x[0].setub(-1)
        results = solve(m, solver)
    assert not pyo.check_optimal_termination(results)
    assert "objective 'goal' is undefined" in results.solver.message


def test_loading_later(solver):
    m = box([(0, 5)], lambda x: (x - 2) ** 2)
    m.x[0] = 5
    results = pyo.SolverFactory(solver).solve(m, load_solutions=False)
    assert m.x[0].value == 5
    m.solutions.load_from(results)
    assert m.x[0].value == pytest.approx(2)


def test_fixed_unused_inactive(solver):
    m = box([(0, 10), FREE, FREE], lambda x, y, z: (x - y) ** 2, lambda x, y, z: x >= 9)
    m.x[1].fix(2)
    m.rows.deactivate()
    solved(m, solver)
    assert m.x[0].value == pytest.approx(2)
    assert m.x[2].value is None


def test_kinks(solver):
    m = box([(0, 10)], lambda x: minimum(2 * x, 6 - x), sense=pyo.maximize)
    assert solved(m, solver) == pytest.approx(4)


def test_open_bounds(solver):
    m = box([(None, 10)], lambda x: x)
    m.x[0].domain = pyo.PositiveReals
    assert 0 < solved(m, solver) <= 1e-6


def test_equality_without_interior(solver):
    m = box(
        [(0, 1)] * 4,
        lambda a, b, c, d: (a - 0.2) ** 2 + (b - 0.9) ** 2 + (c - 0.5) ** 2 + d**2,
        lambda a, b, c, d: b + c == 1,
        lambda a, b, c, d: a + b + c + d <= 1,
    )
    assert solved(m, solver) == pytest.approx(0.12)


def test_bad_scaling(solver):
    m = box([(-2, 2)] * 2, lambda x, y: x + y, lambda x, y: 1e6 * (x**2 + y**2 - 1) == 0)
    assert solved(m, solver) == pytest.approx(-math.sqrt(2))


@pytest.mark.parametrize("far", [1234.5, 3e7, 2e12])
def test_no_bounds(solver, far):
    m = box([(0, None), FREE], lambda x, y: (x - far) ** 2 + (y + 3) ** 2)
    solved(m, solver)
    assert (m.x[0].value, m.x[1].value) == pytest.approx((far, -3), rel=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        lambda: box([FREE], lambda x: x),
        lambda: box([(1, None)], lambda x: -pyo.log(x)),
        lambda: box([FREE], lambda x: -pyo.exp(x)),
        lambda: box([FREE] * 2, lambda x, y: -x, lambda x, y: y >= x**2),
        lambda: box([FREE] * 2, lambda x, y: -x, lambda x, y: x - y == 1),
        lambda: box([(0, None)] * 2, lambda x, y: -x, lambda x, y: x**2 - y**2 == 1),
        lambda: box([(0, 1)], lambda x: pyo.log(x)),
    ],
)
def test_unboundedness_is_reported_and_no_point_loaded(solver, model):
    m = model()
    results = solve(m, solver)
    assert (str(results.solver.status), condition(results)) == ("warning", "unbounded")
    assert m.x[0].value is None


def test_a_free_direction_that_gains_nothing_is_not_unbounded(solver):
    m = box([(0, 1), (0, None)], lambda x, y: (x - 0.3) ** 2, lambda x, y: y >= x)
    assert solved(m, solver) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_objectives_scale_does_not_matter(solver, scale):
    m = box([(-2, 2)] * 2, lambda x, y: scale * (1 + 100 * (y - x**2) ** 2 + (1 - x) ** 2))
    assert solved(m, solver) / scale == pytest.approx(1)


def test_hidden_components(solver):
    m = box([(0, 1)] * 2, lambda a, b: a + 2 * b, sense=pyo.maximize)
    m.one_of = pyo.SOSConstraint(var=m.x, sos=1)
    assert solved(m, solver) == pytest.approx(2)


def test_watching_a_run(solver):
    m = box(
        [(0, 5)] * 2,
        lambda x, y: 50 - (x - 2) ** 2 - (y - 1) ** 4,
        lambda x, y: x + y <= 4,
        sense=pyo.maximize,
    )
    seen = []

    def watch(progress):
        seen.append(progress)
        return progress.generation == 3

    results = solve(m, solver, callback=watch)
    assert [progress.generation for progress in seen] == [1, 2, 3]
    assert (str(results.solver.status), condition(results)) == ("warning", "userInterrupt")
    assert seen[-1].point == {"x[0]": m.x[0].value, "x[1]": m.x[1].value}
    assert seen[-1].objective == pytest.approx(objective(m))
    assert seen[-1].violation == 0
