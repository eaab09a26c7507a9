"""A vectorized function with a budget of evaluations."""

import math
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, boxed, condition, objective, solve

from pyomo_cedo import Simulation, vectorized


def schwefel(*x):
    """Its best valley is far from the second best. The least value is -418.9829 each."""
    return -(np.array(x) * np.sin(np.sqrt(np.abs(x)))).sum(axis=0)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("solver", BOTH)
def test_the_budget_buys_the_global_optimum(solver, seed):
    m = boxed(vectorized(schwefel), [(-500, 500)] * 8)
    assert solve(m, solver, max_evaluations=40_000, seed=seed).solver.evaluations <= 40_000
    assert objective(m) == pytest.approx(-8 * 418.982887)


def test_patience_decides_how_much_of_the_budget_is_spent():
    def spent(patience):
        m = boxed(vectorized(lambda x, y: (x - 1) ** 2 + np.cos(5 * y) + y), [(0, 4)] * 2)
        results = solve(m, "cedo", max_evaluations=8000, patience=patience)
        return results.solver.evaluations, condition(results)

    (first, _), (usual, ending), (most, _) = map(spent, (0, 1, math.inf))
    assert first < 100 and 1000 < usual < 4000 and most == 8000 and ending == "optimal"


def test_the_population_shrinks():
    sizes = []
    m = boxed(vectorized(lambda *x: sizes.append(len(x[0])) or schwefel(*x)), [(-500, 500)] * 30)
    for x in m.x.values():
        x.domain = pyo.Integers
    solve(m, "cedo", max_evaluations=3100)
    assert sizes[1] > sizes[20] > sizes[60] > sizes[100] > 1


def test_the_callback_is_heard_during_a_polish():
    batches, heard = [], []

    @vectorized
    def valley(*x):
        batches.append(len(x[0]))
        return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))

    def callback(progress):
        heard.append(progress.evaluations)
        return len(heard) > 5

    results = solve(boxed(valley, [(-2, 2)] * 40), "cedo", callback=callback)
    assert condition(results) == "userInterrupt" and sum(batches) < 7 * 45


def test_the_outputs_of_a_run_share_the_work_on_its_arguments(monkeypatch):
    from pyomo_cedo.calls.store import Store

    keyed, keys_of = [], Store.keys_of
    monkeypatch.setattr(Store, "keys_of", lambda *a: keyed.append(a[2].size) or keys_of(*a))
    m = box([(0, 1)] * 20)
    m.run = Simulation(vectorized(lambda *x: x), outputs=[("y", 20)])
    m.goal = pyo.Objective(expr=sum(m.run(*m.x.values())["y"]))
    solve(m, "mde", max_evaluations=1000, paper=True)
    assert 20 * 1000 <= sum(keyed) < 2 * 20 * 1000
