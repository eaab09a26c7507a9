import random
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, random_expression

from pyomo_cedo.evaluate.derivatives import differentiate, sweeps_of
from pyomo_cedo.evaluate.hessian import hessian_of
from pyomo_cedo.evaluate.machine import NativeFunction
from pyomo_cedo.evaluate.nodes import evaluate_points
from pyomo_cedo.evaluate.tape import Program
from pyomo_cedo.translate.model import translate


def swept(m):
    problem = translate(m).problem
    return problem, sweeps_of(problem.graph, problem.inputs, problem.outputs)


def random_model(source):
    def random_row(*x):
        return None, random_expression(source, x, source.randint(1, 7)), 1

    return box([(-3, 3)] * 4, lambda *x: sum(x) + x[0] * x[1], *[random_row] * 3)


def test_hessians_agree_with_differences_of_gradients():
    """The gradients are tested against Pyomo's values."""
    compared, operators = 0, set()
    for seed in range(1200):
        source = random.Random(seed)
        problem, sweeps = swept(random_model(source))
        point = np.array([source.uniform(-0.5, 1.8) for _ in range(4)])
        values, _ = differentiate(sweeps, point)
        weights = np.array([source.uniform(-2, 2) if np.isfinite(v) else 0.0 for v in values])
        by_entry = np.repeat(weights, np.diff(sweeps.row_start))

        def gradient(at, sweeps=sweeps, by_entry=by_entry):
            entries = np.where(by_entry != 0, differentiate(sweeps, at)[1], 0.0)
            return np.bincount(sweeps.columns, by_entry * entries, 4)

        with np.errstate(all="ignore"):
            coarse, fine = (
                np.array([gradient(point + s) - gradient(point - s) for s in h * np.eye(4)]) / h / 2
                for h in (1e-4, 1e-5)
            )
        hessian, exact = hessian_of(sweeps.nodes, 4), np.zeros((4, 4))
        exact[hessian.rows, hessian.columns] = hessian(point, weights)
        if np.isfinite([exact, fine]).all() and np.allclose(coarse, fine, rtol=1e-5, atol=1e-7):
            np.testing.assert_allclose(exact, np.tril(fine), rtol=1e-4, atol=1e-6, err_msg=seed)
            compared += 1
            operators |= {op.name for op in problem.operators}
    assert compared > 900
    assert {"POW", "DIV", "ACOSH", "ATANH", "TAN", "LOG10", "IF", "MAX"} <= operators


def test_nodes_and_the_tape_give_the_same_bits():
    for seed in range(200):
        problem, sweeps = swept(random_model(random.Random(seed)))
        points = np.random.default_rng(seed).uniform(-3, 3, (9, 4))
        tape = NativeFunction(Program(problem.graph, problem.inputs, problem.outputs))
        np.testing.assert_array_equal(evaluate_points(sweeps.nodes, points), tape(points))


@pytest.mark.parametrize("size", [100, 1000])
def test_a_chain_has_a_sparse_hessian(size):
    m = box([(0, 1)] * size, lambda *x: sum(pyo.exp(a * b) for a, b in pairwise(x)))
    assert len(hessian_of(swept(m)[1].nodes, size).columns) == 2 * size - 1


def test_a_function_of_one_long_sum_has_none():
    m = box([(0, 1)] * 3000, lambda *x: pyo.log(sum(x)))
    assert hessian_of(swept(m)[1].nodes, 3000) is None


@pytest.mark.parametrize("seed", range(5))
def test_a_factor_holds_the_positive_curvature_of_long_sums(seed):
    def rest(*x):
        return x[0] * x[1] + pyo.sin(x[2] + x[3]) + x[4] / sum(x)

    m = box(
        [(1, 2)] * 6,
        lambda *x: rest(*x) + sum(v**3 for v in x) ** 2,
        lambda *x: pyo.exp(x[1] + x[2] - x[4] + x[5] / 2) <= 1,
        lambda *x: pyo.log(sum(x[:5])) <= 1,
    )
    (problem, sweeps), draw = swept(m), np.random.default_rng(seed)
    point, weights = draw.uniform(1, 2, 6), draw.uniform(0.1, 2, 3)
    whole, split = hessian_of(sweeps.nodes, 6), hessian_of(sweeps.nodes, 6, longest=3)
    expected, sparse = np.zeros((2, 6, 6))
    factor = np.zeros((len(split.factor.places), 6))
    expected[whole.rows, whole.columns] = whole(point, weights)
    places = (split.rows, split.columns), (split.factor.rows, split.factor.columns)
    sparse[places[0]], factor[places[1]] = split.with_factor(point, weights)
    in_log = np.array([variable.name != "x[5]" for variable in problem.variables])
    concave = -weights[2] * np.outer(in_log, in_log) / point[in_log].sum() ** 2
    assert sparse + np.tril(factor.T @ factor + concave) == pytest.approx(expected)
