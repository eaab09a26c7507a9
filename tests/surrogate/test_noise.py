"""Black boxes whose values are random."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import bowl, box, boxed, condition, point, recording, solve
from pyomo.contrib.solver.common.factory import SolverFactory

from pyomo_cedo import OptionError, Simulation


def noisy_bowl(seed, deviation=0.5):
    random = np.random.default_rng(seed)
    return recording(lambda x, y: bowl(x, y) + deviation * random.normal())


def test_the_estimate_is_unbiased_and_its_error_is_right():
    scores = []
    for seed in range(12):
        m = boxed(function := noisy_bowl(seed))
        results = solve(m, "cedo", noisy=True, seed=seed, max_evaluations=400)
        assert condition(results) == "optimal" and len(function.calls) <= 400
        assert bowl(*point(m)) < 1.05
        error = results.solver.standard_error
        assert 0.04 < error < 0.12 and "standard error" in results.solver.message
        scores.append((results.problem.upper_bound - bowl(*point(m))) / error)
    assert abs(np.mean(scores)) < 0.9 and 0.5 < np.std(scores) < 1.6


def test_dask_makes_every_repeated_call(tmp_path):
    distributed, calls = pytest.importorskip("distributed"), tmp_path / "calls"

    def logged(x, y):
        with calls.open("a") as file:
            file.write(".")
        return bowl(x, y) + 0.1 * np.random.default_rng().normal()

    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        executor = client.get_executor()
        results = solve(boxed(logged), "cedo", noisy=True, max_evaluations=200, executor=executor)
    assert len(calls.read_text()) == results.solver.evaluations > 100


@pytest.mark.quick
def test_little_noise_costs_little_precision():
    m = boxed(noisy_bowl(0, 1e-6))
    results = SolverFactory("cedo").solve(m, solver_options={"noisy": True})
    assert point(m) == pytest.approx([1, 3], abs=1e-4)
    assert results.extra_info.standard_error < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_constraint_truly_holds(seed):
    random = np.random.default_rng(seed)
    m = box([(0, 4), (0, 4), (0, 5)])
    m.x[2].domain = pyo.Integers
    m.run = Simulation(
        lambda x, y, n: np.array([bowl(x, y) + (n - 2) ** 2, x + y]) + 0.1 * random.normal(size=2),
        ["cost", "load"],
    )
    results = m.run(m.x[0], 0.1 + m.x[1] * 0.3 + m.x[1] * 0.7 - 0.1, m.x[2])
    m.goal, m.limit = pyo.Objective(expr=results["cost"]), pyo.Constraint(expr=results["load"] <= 3)
    pyo.assert_optimal_termination(solve(m, "cedo", noisy=True, seed=seed))
    x, y, n = point(m)
    assert n == 2 and 2.85 < x + y <= 3 and bowl(x, y) < 1.65


def test_an_early_stop_still_returns_a_mean():
    m = boxed(function := noisy_bowl(0))
    results = solve(m, "cedo", noisy=True, callback=lambda progress: progress.evaluations > 60)
    assert condition(results) == "userInterrupt"
    assert function.calls.count(tuple(point(m))) >= 4 and results.solver.standard_error > 0


def test_a_journal_replays_each_draw(tmp_path):
    def run():
        m = boxed(function := noisy_bowl(1))
        results = solve(m, "cedo", noisy=True, max_evaluations=100, checkpoint=tmp_path / "journal")
        return len(function.calls), point(m), results.problem.upper_bound

    first, again = run(), run()
    assert first[0] > 90 and again == (0, *first[1:])


def test_the_papers_solvers_do_not_take_it():
    with pytest.raises(OptionError, match="It is for cedo"):
        solve(boxed(bowl), "mde", noisy=True)


def test_a_model_with_one_point_gets_an_estimate():
    random = np.random.default_rng(0)
    results = solve(boxed(lambda x: x + random.normal(0, 0.01), [(1, 1)]), "cedo", noisy=True)
    assert results.problem.upper_bound == pytest.approx(1, abs=0.03)
