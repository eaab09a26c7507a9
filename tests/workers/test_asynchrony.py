"""With `deterministic=False`, no worker waits for another."""

import json
import random
import sys
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from helpers import ALL, bowl, box, boxed, command, condition, point, recording, solve

from pyomo_cedo import Simulation, models, pareto
from pyomo_cedo.options.parameters import overriding
from pyomo_cedo.search.algebra.window import WindowParameters

WORKERS = 8


def valley(x, y):
    return 1 + 10 * (y - x * x) ** 2 + (1 - x) ** 2


def uneven(function):
    def slow(*x):
        time.sleep(random.Random(repr(x)).random() / 500)
        return function(*x)

    return recording(slow)


def solve_on_threads(m, solver="cedo", **options):
    with ThreadPoolExecutor(WORKERS) as threads:
        return solve(m, solver, executor=threads, deterministic=False, **options)


class Straggler:
    """One call ends only once so many others have, and notes whether all workers were in use."""

    def __init__(self, function, others=60):
        self.function, self.others, self.count = function, others, 0
        self.lock, self.has_gone_on = threading.Lock(), threading.Event()
        self.all_busy = threading.Barrier(WORKERS)
        self.was_released = False

    def __call__(self, *x):
        with self.lock:
            count = self.count = self.count + 1
        if 20 <= count < 20 + WORKERS:
            self.all_busy.wait(20)
        if count == 20:
            self.was_released = self.has_gone_on.wait(20)
        if count == 20 + self.others:
            self.has_gone_on.set()
        return self.function(*x)


@pytest.mark.quick
@pytest.mark.parametrize("solver", ALL)
def test_all_workers_are_used_and_none_waits_for_a_slow_call(solver):
    function = Straggler(valley)
    results = solve_on_threads(boxed(function), solver, max_evaluations=600)
    assert function.was_released and not function.all_busy.broken
    assert results.problem.upper_bound == pytest.approx(1, abs=1e-4)
    assert function.count == results.solver.evaluations <= 600


def test_a_front_does_not_wait_either():
    function = Straggler(lambda x, y: [x**2 + y**2, (x - 2) ** 2 + y**2])
    m = box([(-1, 3)] * 2)
    m.run = Simulation(function, ["near", "far"])
    with ThreadPoolExecutor(WORKERS) as threads:
        options = {"executor": threads, "deterministic": False}
        front = pareto(
            m, list(m.run(*m.x.values()).values()), 8, options=options, max_evaluations=300
        )
    assert function.was_released and not function.all_busy.broken and function.count <= 300
    assert len(front) == 8
    for near, far in (design.objectives for design in front):
        assert near**0.5 + far**0.5 == pytest.approx(2, abs=0.05)


def test_no_point_is_called_twice_and_no_call_outlives_a_solve_that_ends_by_its_rule():
    function = uneven(bowl)
    with ThreadPoolExecutor(WORKERS) as threads:
        results = solve(boxed(function), "cedo", executor=threads, deterministic=False)
        assert condition(results) == "optimal"
        assert len(set(function.calls)) == len(function.calls) == results.solver.evaluations


def test_a_call_that_takes_the_result_of_another_gets_no_stand_in():
    m = box([(0, 4)] * 2)
    m.inner, m.outer = (
        pyo.ExternalFunction(uneven(bowl)),
        pyo.ExternalFunction(outer := uneven(abs)),
    )
    inner = m.inner(*m.x.values())
    m.goal = pyo.Objective(expr=m.outer(inner) + pyo.Expr_if(inner > 50, m.outer(inner + 1), 0))
    results = solve_on_threads(m, max_evaluations=200)
    assert results.problem.upper_bound == pytest.approx(1, abs=1e-6)
    assert min(outer.calls)[0] >= 1


def test_noise():
    noise = random.Random(0)
    m = boxed(uneven(lambda x, y: bowl(x, y) + noise.gauss(0, 0.05)))
    results = solve_on_threads(m, noisy=True, max_evaluations=800)
    assert point(m) == pytest.approx([1, 3], abs=0.15) and results.solver.evaluations <= 800


CALLS = []


def logged_valley(x, y):
    CALLS.append((x, y))
    time.sleep(random.Random(repr((x, y))).random() / 500)
    return valley(x, y)


@pytest.mark.parametrize("solver", ["cedo", "mde"])
@pytest.mark.parametrize("seed", [0, 1], ids=["the same course", "another course"])
def test_a_solve_resumes_and_repeats_no_finished_call(solver, seed, tmp_path):
    options = {"checkpoint": tmp_path / "runs", "max_evaluations": 150, "patience": 50}
    stop = {"callback": lambda progress: progress.evaluations >= 80}
    first = solve_on_threads(boxed(logged_valley), solver, **options, **stop)
    lines = map(json.loads, (tmp_path / "runs").read_text().splitlines()[1:])
    finished = {tuple(arguments) for _, arguments, _ in lines}
    CALLS.clear()
    second = solve_on_threads(boxed(logged_valley), solver, seed=seed, **options)
    assert len(finished) >= 80 and finished.isdisjoint(CALLS)
    assert 100 < len(finished) + len(CALLS) <= 150
    assert second.problem.upper_bound <= first.problem.upper_bound


def test_a_replay_needs_no_argument_to_be_a_variable(tmp_path):
    def mixed():
        m = box([(0, 4)] * 2)
        m.run = pyo.ExternalFunction(logged_valley)
        m.goal = pyo.Objective(expr=m.run(m.x[0] * m.x[1], m.x[0] - m.x[1]))
        return m

    options = {"checkpoint": tmp_path / "runs", "max_evaluations": 120, "patience": 50}
    first = solve_on_threads(mixed(), **options)
    CALLS.clear()
    assert solve_on_threads(mixed(), **options).problem.upper_bound == first.problem.upper_bound
    assert not CALLS


def test_idle_workers_are_mentioned_once_and_change_no_result(caplog):
    solve(alone := boxed(valley), "cedo", max_evaluations=100)
    assert "deterministic" not in caplog.text
    with ThreadPoolExecutor(WORKERS) as threads:
        solve(m := boxed(valley), "cedo", executor=threads, max_evaluations=100)
    assert caplog.text.count("deterministic=False") == 1 and point(m) == point(alone)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize("options", [{"workers": -1}, {"workers": 3, "time_limit": 60}])
def test_our_own_processes(options):
    results = solve(boxed(valley), "cedo", max_evaluations=300, **options)
    assert results.problem.upper_bound == pytest.approx(1, abs=1e-5)


def test_threads_get_the_users_own_function():
    lock, function = threading.Lock(), recording(bowl)

    def locked(x, y):
        with lock:
            return function(x, y)

    with ThreadPoolExecutor(2) as threads:
        results = solve(boxed(locked), "cedo", executor=threads, max_evaluations=30)
    assert len(function.calls) == results.solver.evaluations == 30


class Counting(Executor):
    def __init__(self):
        self.count = 0

    def submit(self, function, *arguments):
        self.count += 1
        (future := Future()).set_result(function(*arguments))
        return future


@pytest.mark.parametrize("solver", ["cedo", "mde"])
def test_on_algebra_workers_get_the_calls_and_change_no_result(solver):
    def found(**options):
        results = solve(m := models.build("g08"), solver, **options)
        return results.solver.evaluations, [v.value for v in m.component_data_objects(pyo.Var)]

    executor = Counting()
    assert found(executor=executor) == found() and executor.count > 3
    with overriding(WindowParameters(seconds_before_forking=0)):
        assert found(workers=2) == found()


def test_a_short_solve_starts_no_workers(monkeypatch):
    monkeypatch.setattr("pyomo_cedo.workers.process.Worker.serving", None)
    with overriding(WindowParameters(seconds_before_forking=600, seconds_before_spawning=600)):
        assert condition(solve(models.build("g08"), "cedo", workers=2)) == "optimal"


DASK = """
import os, signal, time
import pyomo.environ as pyo, pyomo_cedo
from distributed import Client, LocalCluster

def kill(progress):
    if progress.evaluations > 15 and not killed:
        killed.append(min(client.run(os.getpid).values()))
        os.kill(killed[0], signal.SIGKILL)

if __name__ == "__main__":
    m, killed = pyo.ConcreteModel(), []
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4))
    m.simulate = pyo.ExternalFunction(lambda x, y: time.sleep(0.03) or (x - 1) ** 2 + (y - 3) ** 2)
    m.goal = pyo.Objective(expr=m.simulate(m.x, m.y))
    local = {"dashboard_address": None, "host": "127.0.0.1"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=2, **local)
    with cluster, Client(cluster) as client:
        options = {"executor": client.get_executor(), "callback": kill, "deterministic": False}
        results = pyo.SolverFactory("cedo").solve(m, options=options)
        client.wait_for_workers(2)
    failed = results.extra_info.failed_calls
    print(results.solver.termination_condition, len(killed), failed, round(m.x.value, 3))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="kills by a signal")
def test_a_worker_of_dask_that_is_killed_loses_no_run(tmp_path):
    pytest.importorskip("distributed")
    (tmp_path / "script.py").write_text(DASK)
    done = command(sys.executable, tmp_path / "script.py")
    assert done.stdout.split()[-4:] == ["optimal", "1", "0", "1.0"], done.stderr


TERMINATED = """
import itertools, signal
import pyomo.environ as pyo

calls = itertools.count(1)

def simulate(x):
    if next(calls) == 6:
        signal.raise_signal(signal.SIGTERM)
    return abs(x - 1)

model = pyo.ConcreteModel()
model.width = pyo.Var(bounds=(-3, 3))
model.simulate = pyo.ExternalFunction(simulate)
model.goal = pyo.Objective(expr=model.simulate(model.width))
"""


def test_sigterm_ends_a_command_with_its_best_point(tmp_path):
    (tmp_path / "job.py").write_text(TERMINATED)
    done = command(sys.executable, "-m", "pyomo_cedo", "solve", tmp_path / "job.py")
    assert done.returncode == 143 and "width" in done.stdout
