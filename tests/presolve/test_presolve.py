"""No feasible point is lost. Each model is built around a point that is known to be feasible."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, pyomo_value, random_expression, solved

from pyomo_cedo.core.budget import Budget
from pyomo_cedo.core.evaluator import Evaluator
from pyomo_cedo.presolve.pipeline import encode, presolve
from pyomo_cedo.translate.model import translate


def presolved(m):
    return presolve(encode(translate(m).problem), 1e-6, lambda: True)


def model_around_a_point(seed):
    source = random.Random(seed)
    point = [
        source.choice([0.0, 1.0, -2.0, source.uniform(-3, 3), source.uniform(0, 1)])
        for _ in range(5)
    ]
    gaps = [0, 0.5, 4, math.inf]
    m = box(
        [(x - source.choice(gaps), x + source.choice(gaps)) for x in point],
        lambda *x: sum(v**2 for v in x),
    )
    m.limits = pyo.ConstraintList()
    for var, x in zip(m.x.values(), point, strict=True):
        var.value = x
        var.domain = pyo.Integers if x % 1 == 0 and source.random() < 0.4 else pyo.Reals
    for _ in range(5):
        body = random_expression(source, source.sample(list(m.x.values()), 2), source.randint(1, 4))
        body += source.choice([0, 1, -2.5]) * source.choice(list(m.x.values()))
        if abs(value := pyomo_value(body)) < 1e4:
            below, above = source.choice([(0, 0), (0, 0), (0, math.inf), (math.inf, 0), (0.1, 1)])
            m.limits.add((value - below, body, value + above))
    return m, point


def test_no_feasible_point_is_lost():
    tightened = removed = 0
    for seed in range(1500):
        m, point = model_around_a_point(seed)
        result = presolved(m)
        kept = [int(variable.name[2]) for variable in result.problem.variables]
        smaller = np.array(point)[kept]
        assert (result.problem.lower <= smaller).all() and (
            smaller <= result.problem.upper
        ).all(), seed
        with np.errstate(all="ignore"):
            evaluator = Evaluator(result, 1e-6, Budget(None, None))
            assert evaluator.postsolve(smaller) == pytest.approx(point, abs=1e-6), seed
        tightened += (result.problem.upper < result.original.upper[kept]).any()
        removed += len(kept) < np.sum(result.original.lower < result.original.upper)
    assert min(tightened, removed) > 300


def test_bounds_follow_from_the_constraints():
    result = presolved(
        box([(None, None)] * 2, lambda x, y: x * y, lambda x, y: x**2 + pyo.exp(y) <= 9)
    )
    assert list(result.problem.upper) == pytest.approx([3, math.log(9)])
    assert list(result.problem.lower) == pytest.approx([-3, -math.inf])


@pytest.mark.parametrize("solver", BOTH)
def test_a_branch_does_not_cut_off_the_other(solver):
    m = box([(-1, 4)], lambda x: x**2, lambda x: pyo.Expr_if(x >= 1, x, 0) <= 2)
    assert solved(m, solver) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("solver", BOTH)
def test_a_removed_variable_keeps_its_bounds(solver):
    m = box([(-9, 9), (0, 4)], lambda x, y: -x, lambda x, y: y == x**2 + 1)
    assert len(presolved(m).problem.variables) == 1
    assert solved(m, solver) == pytest.approx(-math.sqrt(3))
    assert m.x[1].value <= 4


@pytest.mark.parametrize("solver", BOTH)
def test_a_redundant_equality_fixes_nothing(solver):
    """The shares add up to 1 but for rounding."""
    shares = [0.1, 0.2, 0.3, 0.15, 0.25 + 1e-15]
    m = box([(0, None)] * 6, lambda total, *_: pyo.cos(total) + total / 9)
    total, *parts = m.x.values()
    m.split = pyo.Constraint(range(5), rule=lambda _, k: parts[k] == shares[k] * total)
    m.balance = pyo.Constraint(expr=sum(parts) == total)
    solved(m, solver)
    assert total.value == pytest.approx(math.pi - math.asin(1 / 9))
