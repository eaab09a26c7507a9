"""No proof by SCIP passes a feasible point where SCIP does not look, or on wide tables."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, condition, objective, random_expression, solve

from pyomo_cedo.scip.blind_spots import open_blind_spot
from pyomo_cedo.scip.units import rescaled
from pyomo_cedo.translate.model import translate

pytest.importorskip("pyscipopt")


def with_proof(m):
    return solve(m, "cedo", rel_gap=1e-4, patience=0.01, time_limit=30)


def well(x, y, decades, depth=3):
    away = [(pyo.log10(z) - decade) ** 2 for z, decade in zip((x, y), decades, strict=True)]
    return 1 + 0.001 * pyo.log10(x * y) ** 2 - depth * pyo.exp(-40 * sum(away))


@pytest.mark.parametrize(
    ("bounds", "goal", "witness"),
    [
        ((1e-14, 1), lambda x, y: well(x, y, (-11, -5)), (1e-11, 1e-5)),
        ((1, 1e22), lambda x, y: well(x, y, (21, 6)), (1e21, 1e6)),
        ((1e-12, 1), lambda x, y: y - x - 2 * pyo.exp(-4 * (1e-10 / x - 2) ** 2), (5e-11, 1e-12)),
    ],
)
def test_a_well_in_a_blind_spot_is_found_or_named(bounds, goal, witness):
    results = with_proof(box([bounds] * 2, goal))
    assert results.problem.lower_bound <= goal(*witness) + 1e-4
    assert results.extra_info.proven or "where SCIP does not look" in results.solver.message


def test_intervals_rule_a_sliver_out():
    m = box([(0, 9)] * 2, lambda x, y: pyo.sin(3 * x) - pyo.log(x) + x + 1 / y + y)
    assert with_proof(m).extra_info.proven


def test_tiny_variables_are_proven_in_their_own_unit():
    m = box([(1e-13, 6e-12)], lambda x: pyo.sin(3e12 * x) + pyo.log(x) + 3e-12 / x)
    grid = np.linspace(1e-13, 6e-12, 10**5)
    assert with_proof(m).extra_info.proven
    assert objective(m) == pytest.approx((np.sin(3e12 * grid) + np.log(grid) + 3e-12 / grid).min())


def test_a_root_with_a_loose_bound_and_no_real_time_limit():
    m = box([(-1, 1), (0, 6)], lambda x, y: pyo.sqrt(x) + x + pyo.sin(3 * y))
    results = solve(m, "cedo", rel_gap=1e-4, time_limit=1e30)
    assert results.extra_info.proven and results.problem.lower_bound == pytest.approx(-1, abs=1e-3)


def random_problem(seed, bounds):
    draw, m = random.Random(seed), box(bounds)
    m.goal = pyo.Objective(expr=sum(m.x.values()) + random_expression(draw, m.x.values(), 5))
    return translate(m).problem


def values_at(problem, nodes, points):
    return problem.graph.values_over(nodes, dict(zip(problem.inputs, points.T, strict=True)))


@pytest.mark.parametrize("seed", range(40))
def test_other_units_keep_every_value(seed):
    problem = random_problem(seed, [(-1e-7, 3e-7), (0, 1e-11), (0.5, 2)])
    other, units = rescaled(problem)
    points = np.random.default_rng(seed).uniform(problem.lower, problem.upper, (50, 3))
    (before,) = values_at(problem, [problem.objective], points)
    (after,) = values_at(other, [other.objective], points / units)
    assert units[0] < 1e-6 and after == pytest.approx(before, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("seed", range(60))
def test_no_better_point_lies_in_a_spot_that_was_ruled_out(seed):
    draw, m = random.Random(seed), box([(0, 2), (0, 2)])
    x, y = m.x.values()
    partial = draw.choice([pyo.log(x), -pyo.log(x), y / x, -(x**-0.5), x * pyo.log(x)])
    m.goal = pyo.Objective(expr=partial + random_expression(draw, [x, y], 3))
    problem, cutoff = translate(m).problem, draw.uniform(-30, 30)
    points = np.array(list(itertools.product(np.logspace(-14, -9, 11), np.linspace(0, 2, 21))))
    (inside,) = values_at(problem, [problem.objective], points[:, : len(problem.inputs)])
    assert open_blind_spot(problem, cutoff) is not None or not (inside <= cutoff).any()


@pytest.mark.parametrize("seed", range(12))
def test_random_choices_from_wide_tables(seed):
    """Brute force on a grid gives feasible points, which no bound may pass."""
    draw = random.Random(seed)
    first, second, third = (
        [draw.randint(-20, 20) * 2.0 ** draw.choice([-10, 0, 0, 8, 18]) for _ in range(4)]
        for _ in range(3)
    )
    limit = sorted(second)[2] + 1

    def cost(a, b, c, x):
        return a * x + abs(b - c * x) + c * x * x

    least = min(
        cost(first[i], second[j], third[j], x)
        for i, j, x in itertools.product(range(4), range(4), np.linspace(-2, 2, 33))
        if second[i] + x <= limit
    )
    m = box([(0, 3), (0, 3), (-2, 2)])
    i, j, x = m.x.values()
    i.domain, j.domain, i.value, j.value = pyo.Integers, pyo.Integers, 0, 0
    m.first, m.second, m.third = (
        pyo.Param(range(4), initialize=dict(enumerate(column))) for column in (first, second, third)
    )
    m.goal = pyo.Objective(expr=cost(m.first[i], m.second[j], m.third[j], x))
    m.within = pyo.Constraint(expr=m.second[i] + x <= limit)
    results = with_proof(m)
    room = 1.1e-4 * abs(least) + 1e-6
    assert condition(results) in ("optimal", "feasible")
    assert -math.inf <= results.problem.lower_bound <= least + room
    assert not results.extra_info.proven or objective(m) <= least + room
