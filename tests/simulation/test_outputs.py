"""Several outputs from one run."""

import functools
import json
import pickle
import sys
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import ALL, BOTH, box, boxed, objective, point, recording, solve, solved

from pyomo_cedo import CedoError, ModelError, Simulation, compile_model, vectorized

OUTPUTS = ["area", "stress", "sag"]
Backwards = namedtuple("Backwards", OUTPUTS[::-1])


def bend(width, height):
    return width * height, 600 / (width * height**2), 4000 / (width * height**3)


def by_name(width, height):
    return dict(zip(OUTPUTS, bend(width, height), strict=True)) | {"note": "unused"}


def beam(function, outputs=OUTPUTS):
    """The least area is 16, at (2, 8)."""
    m = box([(1, 10), (1, 10)], None, lambda width, height: height <= 4 * width)
    m.beam = Simulation(function, outputs=outputs)
    results = m.beam(x for x in m.x.values())
    m.goal = pyo.Objective(expr=results["area"])
    m.strength = pyo.Constraint(expr=results["stress"] <= 4.6875)
    m.stiffness = pyo.Constraint(expr=m.beam(m.x[0], m.x[1])["sag"] <= 5)
    return m


@pytest.mark.parametrize("solver", ALL)
def test_each_point_is_run_once(solver):
    run = recording(by_name)
    m = beam(run)
    results = solve(m, solver)
    assert len(run.calls) == len(set(run.calls)) == results.solver.evaluations
    assert point(m) == pytest.approx([2, 8], rel=1e-5)


@pytest.mark.parametrize(
    "function",
    [
        bend,
        lambda *x: np.array(bend(*x)),
        lambda *x: Backwards(*bend(*x)[::-1]),
        vectorized(bend),
        vectorized(by_name),
    ],
)
def test_the_forms_of_a_result(function):
    assert solved(beam(function), "cedo") == pytest.approx(16)


def test_pyomo_evaluates_all_outputs_with_one_run():
    m = beam(run := recording(bend))
    m.x.set_values({0: 2.0, 1: 5.0})
    assert [pyo.value(e) for e in (m.goal, m.strength.body, m.stiffness.body)] == [10, 12, 16]
    assert run.calls == [(2, 5)]
    assert list(compile_model(m).constraints([2, 5]))[1:] == [12, 16]
    m.pprint()


def test_a_solve_forgets_the_run_that_pyomo_kept():
    data = {"offset": 0}
    m = box([(1, 2)])
    m.run = Simulation(lambda x: [x + data["offset"]], ["cost"])
    m.goal = pyo.Objective(expr=m.run(m.x[0])["cost"])
    assert solved(m, "cedo") == 1
    data["offset"] = 5
    assert solved(m, "cedo") == 6


def through_pickle(m):
    return pickle.loads(cloudpickle.dumps(m))


@pytest.mark.parametrize("copy", [pyo.ConcreteModel.clone, through_pickle])
def test_a_copy_is_a_model_of_its_own(copy):
    m = beam(bend)
    twin = copy(m)
    assert solved(twin, "cedo") == pytest.approx(16)
    assert point(m) == [None, None]


@pytest.mark.quick
def test_workers_give_the_same_answer():
    def run(**options):
        m = beam(lambda *x: bend(*x))
        return solve(m, "cedo", **options).solver.evaluations, point(m)

    with ThreadPoolExecutor(3) as threads:
        assert run() == run(workers=2) == run(executor=threads)


@pytest.mark.quick
def test_a_journal_holds_one_line_for_each_run(tmp_path):
    path, run = tmp_path / "journal", recording(bend)
    solve(beam(run), "cedo", checkpoint=path, max_evaluations=20)
    header, *records = map(json.loads, path.read_text().splitlines())
    assert header["version"] == 2
    assert records == [["beam", list(call), list(bend(*call))] for call in run.calls]
    resumed, unbroken = beam(run), beam(bend)
    solve(resumed, "cedo", checkpoint=path)
    assert len(run.calls) == solve(unbroken, "cedo").solver.evaluations
    assert point(resumed) == point(unbroken)
    with pytest.raises(CedoError, match="another model"):
        solve(beam(run, ["area", "sag", "stress"]), "cedo", checkpoint=path)


def test_a_stored_journal_of_version_2_opens(tmp_path):
    stored = (Path(__file__).with_name("data") / "journal-version-2.jsonl").read_text()
    (tmp_path / "journal").write_text(stored)
    m = beam(run := recording(bend))
    m.x.set_values(dict(enumerate(json.loads(stored.splitlines()[1])[1])))
    results = solve(m, "cedo", checkpoint=tmp_path / "journal", max_evaluations=1)
    # Under another Python the closure's code differs, so one stored call is confirmed.
    is_other = json.loads(stored.splitlines()[0])["python"] != "{}.{}".format(*sys.version_info)
    assert (results.problem.upper_bound, len(run.calls)) == (5.5**2, is_other)


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize("workers", [1, 2])
def test_a_users_own_cache_of_one_run_serves_plain_functions(solver, workers, tmp_path):
    log = tmp_path / "runs"

    @functools.lru_cache(maxsize=1)
    def run(*x):
        with log.open("a") as file:
            print(x, file=file)
        return by_name(*x)

    m = box([(1, 10), (1, 10)], None, lambda width, height: height <= 4 * width)
    m.area = pyo.ExternalFunction(lambda *x: run(*x)["area"])
    m.other = pyo.ExternalFunction(lambda name, *x: run(*x)[name])
    m.goal = pyo.Objective(expr=m.area(*m.x.values()))
    m.strength = pyo.Constraint(expr=m.other("stress", *m.x.values()) <= 4.6875)
    m.stiffness = pyo.Constraint(expr=m.other("sag", *m.x.values()) <= 5)
    solve(m, solver, workers=workers)
    runs = log.read_text().splitlines()
    assert len(runs) == len(set(runs))
    assert objective(m) == pytest.approx(16)


@pytest.mark.parametrize("function", [bend, by_name, vectorized(bend)])
def test_a_plain_function_with_several_results_is_told_of_simulation(function):
    recorded = recording(function) if function in (bend, by_name) else function
    with pytest.raises(ModelError, match=r"'simulate'.*pyomo_cedo\.Simulation"):
        solve(boxed(recorded, [(1, 2)] * 2), "cedo")
    assert len(getattr(recorded, "calls", [()])) == 1


@pytest.mark.parametrize(
    ("function", "outputs", "cause"),
    [
        (bend, "area", "list of names"),
        (bend, [], "list of names"),
        (bend, {"area", "sag"}, "list of names"),
        (bend, ["area", "area"], "'area' twice"),
        ("bend", OUTPUTS, "needs a function"),
        (bend, ["area", "stres", "sag"], "no output 'stress'. Did you mean 'stres'"),
        (lambda *x: bend(*x)[:2], OUTPUTS, "has 3 outputs, but a run gave 2"),
        (lambda *x: {"area": 1}, OUTPUTS, r"returned no 'stress', but \['area'\]"),
        (lambda *x: (1, 2, [3, 4]), OUTPUTS, "must be one number"),
    ],
)
def test_mistakes_are_named(function, outputs, cause):
    with pytest.raises(ModelError, match=cause):
        solve(beam(function, outputs), "cedo")
