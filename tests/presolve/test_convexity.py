"""What is proven convex is so; and the usual convex forms are proven."""

import random
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, random_expression

from pyomo_cedo import compile_model, maximum
from pyomo_cedo.presolve.convexity import is_convex
from pyomo_cedo.translate.model import translate

POSITIVE, FREE = (0.1, 9), (None, None)


def proven(m):
    return is_convex(translate(m).problem)


def test_no_chord_contradicts_a_proof():
    proofs = 0
    for seed in range(4500):
        source = random.Random(seed)
        bounds = [source.choice([(0.1, 3), (-3, -0.1), (-2, 2), (0, 1)]) for _ in range(2)]
        m = box(bounds, lambda *x, s=source: random_expression(s, x, s.randint(2, 5)) + sum(x))
        if not proven(m):
            continue
        objective = compile_model(m).objective
        one, other = np.random.default_rng(seed).uniform(*np.transpose(bounds), (2, 300, 2))
        ends, middle = (objective(one) + objective(other)) / 2, objective((one + other) / 2)
        defined = np.abs(ends) < 1e100
        assert (middle[defined] <= ends[defined] + 1e-9 * (1 + abs(ends[defined]))).all(), seed
        proofs += 1
    assert proofs > 800


@pytest.mark.parametrize(
    ("bounds", "goal", "convex"),
    [
        (FREE, lambda x, y: 2 * x**2 - 3 * x * y + 2 * y**2, True),
        (FREE, lambda x, y: x**2 - 2 * x * y + y**2, True),
        (FREE, lambda x, y: x**2 - 2.000001 * x * y + y**2, False),
        (FREE, lambda x, y: 1e12 * x**2 - 1e-12 * y**2, False),
        (FREE, lambda x, y: pyo.log(pyo.exp(x) + pyo.exp(2 * y - x)), True),
        (FREE, lambda x, y: pyo.sqrt(x**2 + (y - 1) ** 2 + 1), True),
        (FREE, lambda x, y: (x**2 + y**2) ** 2 + maximum(abs(x), pyo.exp(y)), True),
        (FREE, lambda x, y: (x**2 - y) ** 2, False),
        (FREE, lambda x, y: 1 / x + y**3, False),
        (POSITIVE, lambda x, y: 1 / x + y**3 + x * pyo.log(x) + x**2 / y - y**0.3, True),
        # Convex at any sample that a search is likely to draw
        (POSITIVE, lambda x, y: x**2 + y**2 - 1e-3 * pyo.exp(-1e9 * (x - 5) ** 2), False),
    ],
)
def test_usual_forms(bounds, goal, convex):
    assert proven(box([bounds] * 2, goal)) == convex


def test_constraints_count_by_their_side():
    disc = (lambda x, y: x**2 + y**2 <= 1), (lambda x, y: x**2 + y**2 >= 1)
    circle = lambda x, y: x**2 + y**2 == 1  # noqa: E731
    assert [proven(box([FREE] * 2, None, row)) for row in (*disc, circle)] == [True, False, False]


@pytest.mark.parametrize(("diagonal", "convex"), [(6.0, True), (5.99, False)])
def test_a_large_banded_matrix(diagonal, convex):
    """Second differences, squared and multiplied out."""

    def goal(*x):
        near = sum(-8 * a * b for a, b in pairwise(x))
        far = sum(2 * a * b for a, b in zip(x, x[2:], strict=False))
        return diagonal * sum(v**2 for v in x) + near + far

    assert proven(box([FREE] * 1200, goal)) == convex


def test_the_maximum_of_a_slice():
    m = box([(0, 6)] * 3, None, lambda *x: sum(x) == 6)
    m.goal = pyo.Objective(expr=maximum(m.x[:]))
    assert pyo.SolverFactory("cedo").solve(m).problem.upper_bound == pytest.approx(2)
