"""The elastic barrier method and its KKT systems, against dense algebra and SciPy."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, objective, solve
from inner import context_of
from scipy.optimize import LinearConstraint, minimize

from pyomo_cedo.core.budget import Budget
from pyomo_cedo.local import barrier
from pyomo_cedo.local.barrier import Ending
from pyomo_cedo.local.kkt import NO_ENTRIES, KktSystem
from pyomo_cedo.local.parameters import Goal


def by_barrier(m, start=1.0, **goal):
    """The last point as judged, how the solve ended, and its evaluations."""
    local = context_of(m).local
    evaluator = local.evaluator
    sub = local.subproblem(evaluator.lower, evaluator.upper)
    point = np.clip(np.full(len(evaluator.lower), start), evaluator.lower, evaluator.upper)
    with np.errstate(all="ignore"):
        end, ending = barrier.solve(sub, point, local.scale_at(point), Goal(1e-9, 200, 1, **goal))
    return evaluator.assess(end), ending, evaluator.budget.evaluations


@pytest.mark.parametrize("seed", range(12))
def test_a_kkt_system_has_the_inertia_and_the_solution_of_its_dense_matrix(seed):
    random = np.random.default_rng(seed)
    jacobian = random.normal(size=(4, 7)) * (random.random((4, 7)) < 0.5)
    hessian = np.tril(random.normal(size=(7, 7)) * (random.random((7, 7)) < 0.4))
    primal, dual = np.full(7, 0.3 * seed + 0.1), random.uniform(0.01, 1, 4)
    whole = hessian + np.tril(hessian, -1).T + np.diag(primal)
    dense = np.block([[whole, jacobian.T], [jacobian, -np.diag(dual)]])
    system = KktSystem((4, 7), jacobian.nonzero(), hessian.nonzero(), Budget(None, None))
    is_minimum = system.factorise(primal, dual, jacobian[jacobian != 0], hessian[hessian != 0])
    assert is_minimum == ((np.linalg.eigvalsh(dense) > 0).sum() == 7)
    right = random.normal(size=11)
    assert dense @ np.concatenate(system.solve(right[:7], right[7:])) == pytest.approx(right)


def test_a_zero_pivot_is_no_minimum():
    system, none = KktSystem((0, 2), NO_ENTRIES, NO_ENTRIES, Budget(None, None)), np.zeros(0)
    assert not system.factorise(np.array([1.0, 0.0]), none, none, none)


def test_factors_that_could_fill_up_are_refused_and_those_of_a_chain_are_not():
    size, random = 20_000, np.random.default_rng(0)
    rows = np.repeat(np.arange(size), 4)
    chain, scattered = (rows + np.arange(4 * size) % 4) % size, random.integers(size, size=4 * size)
    for columns, is_quick in ((chain, True), (scattered, False)):
        system = KktSystem((size, size), (rows, columns), NO_ENTRIES, Budget(None, None))
        assert system.is_affordable == is_quick


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize(("seed", "unit"), list(enumerate([1, 1, 1, 1e-5, 1e6, 1e9])))
def test_it_ends_where_slsqp_does_on_convex_models_in_any_unit(seed, unit, is_warm):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    rows, centre = random.normal(size=(5, 8)), random.normal(0, 2, 8)
    bodies = rows @ random.uniform(0, 1, 8)
    lower = bodies - np.array([0, 0, 0.3, math.inf, 0.1])
    upper = bodies + np.array([0, 0, 0.2, 0.1, math.inf])
    bounds = [(0, 1), (0, None), (None, 1), (None, None)] * 2
    m.x, m.rows = pyo.Var(range(8), bounds=lambda _, j: bounds[j]), pyo.ConstraintList()
    for row, low, high in zip(rows.tolist(), lower, upper, strict=True):
        m.rows.add((low, sum(w * m.x[j] for j, w in enumerate(row)), high))

    def cost(x):
        return sum((x[j] - centre[j]) ** 2 + 0.1 * x[j] ** 4 for j in range(8))

    m.cost = pyo.Objective(expr=unit * cost(m.x))
    limits = [LinearConstraint(rows[k], lower[k], upper[k]) for k in range(5)]
    best = minimize(cost, np.zeros(8), method="SLSQP", bounds=bounds, constraints=limits, tol=1e-12)
    found, ending, _ = by_barrier(m, is_warm=is_warm)
    assert found.feasible and ending is Ending.CONVERGED
    assert found.objective == pytest.approx(unit * best.fun, rel=1e-6)


def boxes(least_area, weight=1.0):
    """The best is x = 4 and y = least_area / 4."""
    return box(
        [(0.1, 4)] * 2, lambda x, y: x + 9 * y, lambda x, y: weight * x * y >= weight * least_area
    )


@pytest.mark.parametrize("weight", [1e6, 1.0, 1e-4])
def test_the_penalty_grows_until_a_nonconvex_row_holds(weight):
    found, ending, _ = by_barrier(boxes(6, weight))
    assert ending is Ending.CONVERGED and found.point == pytest.approx([4, 1.5], rel=1e-4)


def test_rows_that_cannot_be_met_are_hopeless():
    found, ending, _ = by_barrier(boxes(17))
    assert ending is Ending.HOPELESS and not found.feasible


def test_it_gives_up_early_on_a_rival_that_is_out_of_reach_and_on_no_other():
    _, ending, evaluations = by_barrier(boxes(6), rival=17.501)
    assert ending is Ending.CONVERGED
    _, ending, fewer = by_barrier(boxes(6), rival=10.0)
    assert ending is Ending.HOPELESS and fewer < evaluations


def test_it_leaves_a_maximum_and_takes_rows_that_repeat():
    rows = (lambda x, y, k=k: k * x + k * y == 2 * k for k in (1, 2, 3))
    found, ending, _ = by_barrier(box([(0, 3)] * 2, lambda x, y: x * y + 0.1 * x, *rows))
    assert ending is Ending.CONVERGED and found.point == pytest.approx([0, 2], abs=1e-6)


def test_a_steep_start_does_not_pass_for_convergence():
    found, ending, _ = by_barrier(box([(-50, 50)], lambda x: pyo.exp(x) - 2 * x), start=30.0)
    assert ending is not Ending.CONVERGED or found.point == pytest.approx([math.log(2)], abs=1e-3)


def test_cedo_takes_it_on_a_large_model_and_ends_at_the_optimum(monkeypatch):
    """Each unit is off, or on at its own best load. The demand leaves the loads free."""
    m, units, endings = pyo.ConcreteModel(), range(90), []
    m.on, m.load_ = pyo.Var(units, within=pyo.Binary), pyo.Var(units, bounds=(0, 3))
    m.off = pyo.Constraint(units, rule=lambda m, k: m.load_[k] <= 3 * m.on[k])
    m.demand = pyo.Constraint(expr=sum(m.load_[k] ** 2 for k in units) <= 1000)
    fees = [0.5 + 0.4 * (k % 5) for k in units]
    costs = (fees[k] * m.on[k] + m.load_[k] ** 3 - 3 * m.load_[k] for k in units)
    m.cost, inner = pyo.Objective(expr=sum(costs)), barrier.solve
    monkeypatch.setattr(barrier, "solve", lambda *a: endings.append(inner(*a)) or endings[-1])
    best = sum(min(fee - 2, 0) for fee in fees)
    assert solve(m, "cedo", target=best + 1e-6, time_limit=60).extra_info.feasible
    assert objective(m) == pytest.approx(best, abs=1e-5) and any(endings)


def test_the_square_of_a_long_sum_needs_no_dense_hessian():
    """At the optimum each x is its target less the same amount, which is twice the sum."""
    size, m = 3000, pyo.ConcreteModel()
    targets = np.linspace(1, 2, size)
    m.x = pyo.Var(range(size), bounds=(-9, 9))
    misses = sum((m.x[j] - target) ** 2 for j, target in enumerate(targets.tolist()))
    m.goal = pyo.Objective(expr=misses + 2 * sum(m.x.values()) ** 2)
    total = targets.sum() / (1 + 2 * size)
    found, ending, evaluations = by_barrier(m)
    assert ending is Ending.CONVERGED and evaluations < 100
    assert found.objective == pytest.approx(size * (2 * total) ** 2 + 2 * total**2, rel=1e-8)
