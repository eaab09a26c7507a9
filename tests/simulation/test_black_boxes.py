import json
import math
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import (
    ALL,
    BOTH,
    bowl,
    box,
    boxed,
    command,
    condition,
    objective,
    recording,
    solve,
    solved,
)

from pyomo_cedo import CedoError, compile_model, models, study, vectorized

DATA = Path(__file__).with_name("data")


def result(m, **options):
    results = solve(m, options.pop("solver", "cedo"), **options)
    return [var.value for var in m.component_data_objects(pyo.Var)], results.solver.evaluations


@pytest.mark.parametrize("solver", ALL)
def test_a_table_is_called_with_whole_numbers_once_each(solver):
    table = recording(lambda i: (5, 3, 8, 1, 9)[i])
    m = box([(0, 4), (0, 1)])
    m.x[0].domain = pyo.Integers
    m.table = pyo.ExternalFunction(table)
    m.goal = pyo.Objective(expr=m.table(m.x[0]) + (m.x[1] - 0.5) ** 2)
    m.again = pyo.Constraint(expr=m.table(m.x[0]) <= 8)
    pyo.assert_optimal_termination(solve(m, solver))
    assert len(table.calls) == len(set(table.calls))
    assert all(type(i) is int and 0 <= i <= 4 for (i,) in table.calls)
    assert objective(m) == pytest.approx(1)


@pytest.mark.parametrize("solver", BOTH)
def test_calls_stay_in_the_box(solver):
    function = recording(lambda x, y: math.sqrt(x) + (y - 1) ** 2)
    assert solved(boxed(function), solver) == pytest.approx(0, abs=1e-6)
    assert all(type(v) is float and 0 <= v <= 4 for call in function.calls for v in call)
    assert len(function.calls) < 5000


@pytest.mark.parametrize("solver", BOTH)
def test_equalities_sets_and_text_arguments(solver):
    function = recording(lambda size, x, material: size * x**2 * {"steel": 2}[material])
    m = box([(0, 9), (0, 9), (0, 5)], lambda size, x, y: y + size, lambda size, x, y: x + y == 7)
    m.sizes = pyo.Set(initialize=[0.1, 0.3, 0.7])
    m.x[0].domain = m.sizes
    m.mass = pyo.ExternalFunction(function)
    m.light = pyo.Constraint(expr=m.mass(m.x[0], m.x[1], "steel") <= 5)
    assert solved(m, solver) == pytest.approx(2.1, rel=1e-5)
    assert all(size in m.sizes and 0 <= x <= 9 for size, x, _ in function.calls)


@pytest.mark.parametrize("solver", BOTH)
def test_failures_mark_points_as_bad(solver):
    m = boxed(lambda x, y: math.nan if y < 2 else bowl(x, y) + 0 * math.log(2 - x))
    assert solved(m, solver) == pytest.approx(1)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_function_that_never_works_shows_its_own_error(workers):
    with pytest.raises(KeyError, match="licence"):
        solve(boxed(lambda x, y: {}["licence"]), workers=workers)


@pytest.mark.parametrize("solver", BOTH)
def test_limits_hold_to_within_one_call(solver, monkeypatch):
    function = recording(lambda x, y: bowl(x, y) + math.sin(40 * x * y))
    assert condition(solve(boxed(function), solver, max_evaluations=150)) == "maxEvaluations"
    assert len(function.calls) <= 150
    # A clock on which each call takes 10 ms, and nothing else takes time
    function.calls.clear()
    monkeypatch.setattr("time.perf_counter", lambda: len(function.calls) / 100)
    m = boxed(function)
    assert condition(solve(m, solver, time_limit=0.995)) == "maxTimeLimit"
    assert len(function.calls) == 100
    best = min(bowl(x, y) + math.sin(40 * x * y) for x, y in function.calls)
    assert objective(m) == pytest.approx(best)


def test_a_limit_keeps_the_best_call_wherever_it_falls():
    for cap in range(20, 120, 9):
        function = recording(lambda x, y: bowl(x, y) + math.sin(9 * x * y))
        results = solve(boxed(function), max_evaluations=cap)
        best = min(bowl(x, y) + math.sin(9 * x * y) for x, y in function.calls)
        assert results.problem.upper_bound == best


@pytest.mark.quick
def test_a_vectorized_function_gets_populations():
    sizes = []

    @vectorized
    def whole(x, y):
        sizes.append(len(x))
        return bowl(x, y) + 0 * np.sqrt(3 - x)

    m = boxed(whole)
    assert solved(m, population=30) == pytest.approx(1)
    assert max(sizes) == 30
    assert list(compile_model(m).objective([[1, 3], [1, 4]])) == [1, 2]


@pytest.mark.parametrize("solver", BOTH)
def test_a_lambda_gives_the_same_answer_on_any_workers(solver):
    def run(**options):
        return result(
            boxed(lambda x, y: (x - 1) ** 2 + abs(y - 3)),
            solver=solver,
            max_evaluations=300,
            **options,
        )

    with ThreadPoolExecutor(3) as threads:
        assert run() == run(workers=2) == run(executor=threads)


@pytest.mark.parametrize("name", ["tanker_fleet", "g13", "gear_train"])
@pytest.mark.parametrize("budget", [5000, None])
def test_cedos_restarts_give_the_same_answer_on_any_workers(name, budget):
    def run(**options):
        return result(models.build(name), max_evaluations=budget, **options)

    assert run() == run(workers=2) == run(workers=3)


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, parent = tmp_path / "killed", os.getpid()

    def fragile(x, y):
        if abs(x - 1) < 0.1 and os.getpid() != parent and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return (x - 1) ** 2 + (y - 3) ** 2 + 1

    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        executor = client.get_executor()
        found = result(boxed(fragile), max_evaluations=200, executor=executor)
        remote = study("g06", "mde", 3, executor=executor)
        spread = result(models.build("g13"), max_evaluations=5000, executor=executor)
    assert marker.exists()
    assert found == result(boxed(bowl), max_evaluations=200)
    assert found[0] == pytest.approx([1, 3], abs=1e-3)
    assert [run.point for run in remote.runs] == [run.point for run in study("g06", "mde", 3).runs]
    assert spread == result(models.build("g13"), max_evaluations=5000)


KILLED_RUN = """
import os, signal, sys
import pyomo.environ as pyo, pyomo_cedo

solver, journal, calls, fatal = sys.argv[1:]
made = 0

def simulate(x, y):
    global made
    made += 1
    if made == int(fatal):
        os.kill(os.getpid(), signal.SIGKILL)
    with open(calls, "a") as file:
        print(x, y, file=file)
    return (x - 1) ** 2 + abs(y - 3)

m = pyo.ConcreteModel()
m.x = pyo.Var([0, 1], bounds=(0, 4))
m.simulate = pyo.ExternalFunction(simulate)
m.goal = pyo.Objective(expr=m.simulate(m.x[0], m.x[1]))
results = pyo.SolverFactory(solver).solve(m, options={"checkpoint": journal})
print(m.x[0].value, m.x[1].value, results.solver.evaluations)
"""


@pytest.mark.parametrize("solver", BOTH)
def test_a_killed_run_resumes_and_repeats_no_call(solver, tmp_path):
    def run(name, fatal):
        return command(
            sys.executable,
            "-c",
            KILLED_RUN,
            solver,
            tmp_path / name,
            tmp_path / f"{name}.calls",
            fatal,
        )

    unbroken = run("whole", 0)
    assert run("broken", 77).returncode == -signal.SIGKILL
    with (tmp_path / "broken").open("a") as journal:
        journal.write('["simulate", [0.12')
    assert run("broken", 0).stdout == unbroken.stdout != ""
    assert (tmp_path / "broken.calls").read_text() == (tmp_path / "whole.calls").read_text()
    assert (tmp_path / "broken").read_text() == (tmp_path / "whole").read_text()


def test_foreign_files_are_refused_and_left_intact(tmp_path):
    path = tmp_path / "journal"
    solve(boxed(bowl), checkpoint=path, max_evaluations=30)
    ours = path.read_bytes()
    cases = [
        (ours.replace(b'"version": 1', b'"version": 5'), ((0, 4), (0, 4)), "version 5"),
        (ours + b"???\n", ((0, 4), (0, 4)), "damaged record in line"),
        (ours.replace(b"\n", b"\r"), ((0, 4), (0, 4)), "not a pyomo_cedo journal"),
        (b"my notes", ((0, 4), (0, 4)), "not a pyomo_cedo journal"),
    ]
    for content, bounds, cause in cases:
        path.write_bytes(content)
        with pytest.raises(CedoError, match=cause):
            solve(boxed(bowl, bounds), checkpoint=path)
        assert path.read_bytes() == content


def test_other_code_is_refused(tmp_path):
    path = tmp_path / "journal"
    solve(boxed(bowl), checkpoint=path, max_evaluations=30)
    with pytest.raises(CedoError, match="the code, defaults or partial arguments of 'simulate'"):
        solve(boxed(lambda x, y: x + y, ((0, 5), (0, 4))), checkpoint=path)


def test_a_mended_function_is_not_failed_by_its_journal(tmp_path):
    with pytest.raises(ZeroDivisionError):
        solve(boxed(lambda x, y: 1 / 0), checkpoint=tmp_path / "journal")
    assert solved(boxed(bowl), checkpoint=tmp_path / "journal") == pytest.approx(1)


def test_a_stored_journal_of_version_1_opens(tmp_path):
    stored = (DATA / "journal-version-1.jsonl").read_text()
    (tmp_path / "journal").write_text(stored)
    _, (x, y), value = json.loads(stored.splitlines()[1])
    function = recording(bowl)
    m = boxed(function)
    m.x.set_values({0: x, 1: y})
    results = solve(m, checkpoint=tmp_path / "journal", max_evaluations=1)
    assert (results.problem.upper_bound, function.calls) == (value, [])
