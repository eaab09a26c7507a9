"""What propagation and the solution pool must keep, whatever they are given."""

import itertools

import numpy as np
import pyomo.environ as pyo
from helpers import box
from inner import context_of, in_order

from pyomo_cedo.core.propagation import propagate


def test_propagation_removes_no_feasible_point():
    grid = np.array(list(itertools.product(range(-2, 3), repeat=4)))
    narrowed = refuted = 0
    for seed in range(200):
        random = np.random.default_rng(seed)
        matrix = random.integers(1, 5, (3, 4)) * random.choice([-1, 1], (3, 4))
        limits = random.integers(-14, 4, 3)
        m = box([(-2, 2)] * 4, lambda *x: x[0] * x[1] + x[2] * x[3])
        m.x.domain = pyo.Integers
        m.linear = pyo.ConstraintList()
        for weights, limit in zip(matrix.tolist(), limits.tolist(), strict=True):
            m.linear.add(pyo.sum_product(weights, m.x, index=range(4)) <= limit)
        context = context_of(m)
        lower, upper = context.evaluator.lower.copy(), context.evaluator.upper.copy()
        feasible = [in_order(context, x) for x in grid[(grid @ matrix.T <= limits).all(axis=1)]]
        if propagate(context.evaluator, lower, upper):
            assert all(((lower <= x) & (x <= upper)).all() for x in feasible), seed
            narrowed += (upper - lower < 4).any()
        else:
            assert not feasible, seed
            refuted += 1
    assert min(narrowed, refuted) > 20


def test_the_pool_keeps_the_best_point_and_the_best_optima_in_order():
    context = context_of(box([(0, 1)] * 2, lambda x, y: x * y, lambda x, y: x + y >= 1))
    pool, points = context.pool, np.random.default_rng(0).random((300, 2))
    for at, point in enumerate(points):
        if at % 50 == 0:
            pool.begin_call()
        pool.add_optima([context.local.assess(point)])
    costs = np.where(points.sum(axis=1) >= 1, points.prod(axis=1), np.inf)
    assert pool.incumbent.objective == costs.min()
    assert pool.call_best.objective == costs[250:].min() > costs.min()
    kept = [optimum.candidate.objective for optimum in pool.optima]
    assert len(kept) > 10 and kept == sorted(costs)[: len(kept)]
