"""Large models take paths of their own: a tape in sections, and trial points made in groups."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, objective, pyomo_value, random_expression, solve, violation

from pyomo_cedo import OptionError, vectorized
from pyomo_cedo.algorithms.scoring import UNDEFINED, Scoring, evaluator, ignore_row
from pyomo_cedo.evaluate.sections import in_sections
from pyomo_cedo.native.kernels import kernel
from pyomo_cedo.translate.model import translate

evaluate = evaluator(ignore_row)


@kernel
def score(scoring, points, objectives, violations):
    evaluate(0, scoring, points, objectives, violations)


def tangle(seed):
    """Near and far ties, long sums inside functions, a hub, and rows that share a body."""
    source, m = random.Random(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(300), bounds=(1, 3))
    x = list(m.x.values())
    for var in source.sample(x, 30):
        var.domain = pyo.Integers

    def long_sum():
        return 0.5 + sum(source.uniform(-1, 1) * var**2 for var in source.sample(x, 70))

    shared, hub = long_sum(), source.choice(x)
    bodies = [shared, shared, pyo.sin(shared) * x[5], x[7], x[299], 2 + 0 * x[1], long_sum()]
    bodies += [hub * var / 7 for var in source.sample(x, 40)]
    for at in source.sample(range(297), 80):
        some = x[at : at + 3] if at % 4 else source.sample(x, 3)
        body = pyo.atan(random_expression(source, some, 3, kinks=False))
        bodies.append(body if at % 20 == 0 else pyo.Expr_if(x[at] <= 9, some[0] * some[1], body))
    source.shuffle(bodies)
    m.rows = pyo.ConstraintList()
    for body in bodies:
        m.rows.add((source.uniform(0, 1), body, source.uniform(1, 2)))
    m.goal = pyo.Objective(expr=source.choice([shared, x[3], pyo.sqrt(sum(x) - 600)]))
    return m


def scores_by_pyomo(m, variables, point, weights):
    for var, x in zip(variables, point.tolist(), strict=True):
        var.value = round(x) if var.is_integer() else x
    f = pyomo_value(m.goal.expr)
    total = UNDEFINED if math.isnan(f) else 0.0
    for row, weight in zip(m.rows.values(), weights, strict=True):
        body = pyomo_value(row.body)
        total += UNDEFINED if math.isnan(body) else weight * max(row.lb - body, body - row.ub, 0)
    return math.inf if math.isnan(f) else f, total


def test_a_tape_in_sections_scores_as_pyomo_does():
    defined = 0
    for seed in range(20):
        m, draw = tangle(seed), np.random.default_rng(seed)
        translation = translate(m)
        problem = translation.problem
        program, route = in_sections(problem)
        weights = draw.uniform(1, 2, len(m.rows))
        limits = problem.lower, problem.upper, problem.row_lower, problem.row_upper
        scoring = Scoring(program.tape(16), route, problem.integer, *limits, weights, 0.0)
        for count in (11, 1):  # the second finds the registers used
            points = draw.uniform(1, 3, (count, len(problem.variables)))
            found = np.empty((2, count))
            score(scoring, points, *found)
            expected = [scores_by_pyomo(m, translation.variables, p, weights) for p in points]
            np.testing.assert_allclose(found.T, expected, rtol=1e-9)
            defined += (found[1] < UNDEFINED).sum()
    assert 50 < defined < 200


def trajectory(steps):
    """Three families of variables and of constraints, and a step length that all of them use."""
    m, times = pyo.ConcreteModel(), range(steps)
    m.x, m.v, m.u = (pyo.Var(times, bounds=(-2, 2)) for _ in range(3))
    m.h = pyo.Var(bounds=(0.01, 1))
    m.goal = pyo.Objective(expr=m.h + sum(m.u[t] ** 2 for t in times))
    m.moves = pyo.Constraint(times[1:], rule=lambda m, t: m.x[t] <= m.x[t - 1] + m.h * m.v[t] + 3)
    m.speeds = pyo.Constraint(times[1:], rule=lambda m, t: m.v[t] <= m.v[t - 1] + m.h * m.u[t] + 3)
    m.power = pyo.Constraint(times, rule=lambda m, t: m.u[t] * m.v[t] <= 3)
    return m


def test_registers_do_not_grow_with_the_horizon():
    short, long = (in_sections(translate(trajectory(n)).problem)[0] for n in (1280, 5120))
    assert long.most_alive <= short.most_alive


@pytest.mark.parametrize("solver", ["mde", "diversity_de", "comde"])
def test_evolution_alone_improves_a_large_model(solver):
    m = trajectory(1500)
    results = solve(m, solver, paper=True, population=120, generations=150)
    assert results.extra_info.feasible
    assert violation(m) <= 1e-6
    assert objective(m) < 0.75 * 1500 * 4 / 3  # a random u has a mean square of 4/3


@pytest.mark.parametrize("solver", ["mde", "diversity_de", "comde"])
def test_every_trial_point_is_new_and_redrawn_inside_its_bounds(solver):
    batches = []

    @vectorized
    def record(*columns):
        batches.append(np.column_stack(columns))
        return sum(columns)

    m = box([(0, 1)] * 1000)
    m.record = pyo.ExternalFunction(record)
    m.goal = pyo.Objective(expr=m.record(*m.x.values()))
    results = solve(m, solver, paper=True, population=80, generations=2)
    points = np.concatenate(batches)
    assert len(np.unique(points, axis=0)) == results.solver.evaluations >= 240
    assert ((points > 0) & (points < 1)).all()  # one left outside would be clipped onto a bound


def test_a_published_population_that_would_fill_the_memory_is_refused():
    m = box([(0, 1)] * 2001, lambda *x: sum(x))
    with pytest.raises(OptionError, match=r"10,005 individuals.*'population'"):
        solve(m, "comde", paper=True)
    assert solve(m, "comde", paper=True, population=10, generations=1).solver.evaluations == 20
