"""A search with nothing to look for ends at once, and one that is out of time, in any stage."""

import math

import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, condition, objective, solve, violation
from pyomo.gdp import Disjunction

FREE = (None, None)
pytestmark = pytest.mark.quick


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize("bounds", [FREE, (-1e3, 1e3), (0, 1)])
def test_a_contradiction_is_named(solver, bounds):
    m = box([bounds] * 4, lambda *x: sum(v**3 for v in x), lambda a, b, c, d: a * d <= 5)
    a, b, c, _ = m.x.values()
    m.first, m.second = pyo.Constraint(expr=a + 0.1 <= b), pyo.Constraint(expr=b <= c)
    m.third = pyo.Constraint(expr=c <= a)
    results = solve(m, solver)
    assert condition(results) == "infeasible" and results.solver.evaluations < 2000
    proof = results.solver.message.split(". ")[0]
    assert all(name in proof for name in ("first", "second", "third")) and "rows" not in proof


def test_a_nonlinear_contradiction_is_named_among_many_rows():
    m = box([(0, 2)] * 300, lambda *x: sum(x))
    m.chain = pyo.Constraint(range(299), rule=lambda m, i: m.x[i] * m.x[i + 1] <= 3)
    m.large = pyo.Constraint(expr=m.x[70] ** 2 + m.x[71] ** 2 >= 7.9)
    message = solve(m, "cedo").solver.message
    assert "'chain[70]', 'large' cannot hold together" in message


def test_tiny_coefficients_make_no_contradiction():
    m = box([(0, 1e13), (0, 1)], None, lambda x, y: 1e-11 * x + y >= 3, lambda x, y: y <= 0.5)
    assert condition(solve(m, "cedo")) == "optimal"


@pytest.mark.parametrize("solver", BOTH)
def test_without_an_objective_the_first_feasible_point_ends_it(solver):
    m = box([(0, 3)] * 2, None, lambda x, y: x**2 + y**2 == 4, lambda x, y: pyo.exp(x) + y**3 == 8)
    results = solve(m, solver)
    first = next(step for step in results.extra_info.history if step["feasible"])
    assert condition(results) == "optimal" and violation(m) < 1e-9
    assert results.solver.evaluations <= first["evaluations"] + 50


def test_a_constant_in_the_objective_hides_no_better_choice():
    values = [7.3, 1.9, 6.8, 2.4, 2.2, 7.1, 6.5, 1.6]
    m = box([(0, 9)] * (len(values) + 2))
    m.miss = pyo.Var(range(len(values)), bounds=(0, 9))
    m.near = pyo.ConstraintList()
    for k, value in enumerate(values):
        m.near.add(m.miss[k] >= m.x[k] - value)
        m.near.add(m.miss[k] >= value - m.x[k])
    m.level = Disjunction(
        m.miss.index_set(), rule=lambda m, k: [[m.x[k] == m.x[j]] for j in (8, 9)]
    )
    m.shift = pyo.Var(bounds=(1e4, 2e4))
    m.goal = pyo.Objective(expr=sum(m.miss.values()) + m.shift - 1e4)
    assert condition(solve(m, "cedo")) == "optimal"
    assert objective(m) == pytest.approx(1.1 + 1.1)


def test_an_unreachable_target_ends_at_its_cap():
    m = box([(0, 1), (0, 3)], lambda x, n: 1e15 * ((x - 0.3) ** 2 + (n - 1.2) ** 2))
    m.x[1].domain = pyo.Integers
    assert condition(solve(m, "cedo", target=-1, max_evaluations=150_000)) == "maxEvaluations"


@pytest.mark.parametrize("workers", [1, 2])
def test_no_time_at_all_still_evaluates_a_batch(workers):
    m = box([(0, 1)] * 2, lambda x, y: x * y, lambda x, y: x + y >= 1)
    results = solve(m, "cedo", time_limit=0, workers=workers)
    assert condition(results) == "maxTimeLimit" and results.extra_info.feasible


@pytest.mark.parametrize("looks", [3, 10, 30, 100, 300])
def test_the_time_can_run_out_in_any_stage(looks, monkeypatch):
    m = box([(0, 2)] * 1200, lambda *x: sum(pyo.cos(7 * v) for v in x))
    m.ring = pyo.Constraint(range(1198), rule=lambda m, i: m.x[i] * m.x[i + 1] + m.x[i + 2] >= 1)
    # A clock that moves on by a second whenever it is read
    readings = iter(range(10**9))
    monkeypatch.setattr("time.perf_counter", lambda: float(next(readings)))
    assert condition(solve(m, "cedo", time_limit=looks)) == "maxTimeLimit"
    assert next(readings) < looks + 20
    assert math.isfinite(objective(m))
