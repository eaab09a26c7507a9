import itertools
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from few_and_whole import portfolio, resistors
from helpers import box, objective, solve, solved
from inner import context_of

from pyomo_cedo.algorithms.random import new_stream
from pyomo_cedo.heuristics import pruning_kernel as kernel


@pytest.mark.parametrize(("seed", "by_count"), [(0, False), (1, False), (2, True)])
def test_swaps_find_the_best_few_of_many_within_a_few_thousand_evaluations(seed, by_count):
    m, best = portfolio(seed, assets=60, by_count=by_count)
    solve(m, "cedo", max_evaluations=8000, target=best * (1 - 1e-6))
    assert objective(m) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_an_equality_in_unbounded_integers(seed):
    assert solved(resistors(), "cedo", seed=seed) == 18


def test_a_product_is_factorised():
    m = box([(2, 10**6)] * 2, lambda a, b: a + b, lambda a, b: a * b == 1009 * 3571)
    m.x.domain = pyo.Integers
    assert solved(m, "cedo") == 1009 + 3571


def test_an_equality_in_integers_beside_a_continuous_variable():
    m = box(
        [(2, 10**6), (2, 10**6), (0, 10)],
        lambda a, b, x: (x - a / 1000) ** 2 + x,
        lambda a, b, x: a * b == 1009 * 3571,
    )
    m.x[0].domain = m.x[1].domain = pyo.Integers
    assert solved(m, "cedo") == pytest.approx(0.759)


TERMS = [
    lambda a, b, c: a * b,
    lambda a, b, c: c**2,
    lambda a, b, c: a**3,
    lambda a, b, c: 12 / (b + 6),
    lambda a, b, c: a / (c + 0.5),
    lambda a, b, c: abs(a - c),
    lambda a, b, c: (b + 5) ** 0.5,
    lambda a, b, c: (a + 6) ** -2,
    lambda a, b, c: pyo.exp(b / 3) * c,
    lambda a, b, c: pyo.log(c + 6),
    lambda a, b, c: pyo.sin(a * c),
]


@pytest.mark.parametrize("seed", range(40))
def test_pruning_loses_no_feasible_point_and_leaves_few_others(seed):
    draw = random.Random(seed)
    terms = [(draw.randint(-3, 3) or 1, term) for term in draw.sample(TERMS, 3)]

    def body(*x):
        return sum(weight * term(*x) for weight, term in terms)

    limit = body(*(draw.randint(-4, 4) for _ in range(3)))
    m = box([(-4, 4)] * 3, lambda a, b, c: a + b + c, lambda *x: body(*x) == limit)
    m.x.domain = pyo.Integers
    tree = context_of(m).tree
    tree.boxes[0], tree.counts[kernel.DEPTH] = ([-4] * 3, [4] * 3), 1
    stream, found = new_stream(np.random.default_rng(seed)), []
    while kernel.search_tree(tree, stream, 10**6) == kernel.FOUND:
        found.append(tuple(tree.boxes[tree.counts[kernel.DEPTH], 0]))
    points = itertools.product(range(-4, 5), repeat=3)
    feasible = {x for x in points if abs(body(*x) - limit) <= 1e-6}
    assert feasible <= set(found)
    assert len(found) <= len(feasible) + 2  # a last pass may fix a point without judging it
