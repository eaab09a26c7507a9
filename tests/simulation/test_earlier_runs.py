"""`known`, `extra_info.calls`, and checkpoints that outlive their model."""

import json
import math
import pickle
import random
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import ALL, bowl, box, boxed, objective, point, recording, solve

from pyomo_cedo import CedoError, ModelError, Simulation, vectorized

WELL = (0.8, 0.15, 0.6)
RUNS = []


def response(*x):
    """A bowl with the value 0, and a narrow well with -2."""
    RUNS.append(x)
    return {"loss": min(math.dist(x, (0.3, 0.7, 0.3)) ** 2, 2000 * math.dist(x, WELL) ** 2 - 2)}


def with_well(known=None, upper=1):
    m = box([(0, upper)] * 3)
    m.run = Simulation(response, outputs=["loss"], known=known)
    m.goal = pyo.Objective(expr=m.run(*m.x.values())["loss"])
    RUNS.clear()
    return m


def tried():
    draw = random.Random(0)
    points = [(draw.random(), draw.random(), draw.random()) for _ in range(30)]
    return [(x, response(*x)) for x in [(0.81, 0.16, 0.59), *points]]


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.quick
def test_known_runs_guide_the_search_and_are_free(solver):
    results = solve(m := with_well(known := tried()), solver, max_evaluations=400)
    assert results.solver.evaluations == len(RUNS)
    assert objective(m) == pytest.approx(-2, abs=1e-3)
    assert not set(RUNS) & {x for x, _ in known}


def test_known_runs_outside_the_bounds_are_no_answer():
    solve(m := with_well(tried(), upper=0.75), "cedo", max_evaluations=100)
    assert max(point(m)) <= 0.75 and objective(m) == pytest.approx(0, abs=1e-6)


def test_pyomo_does_not_repeat_a_known_run():
    m = with_well([((0.5, 0.5, 0.5), [7])])
    m.x.set_values(dict.fromkeys(range(3), 0.5))
    assert (objective(m), RUNS) == (7, [])


def test_calls_has_every_run_and_the_next_solve_takes_it():
    known = tried()
    calls = solve(with_well(known), "cedo", max_evaluations=20).extra_info.calls
    made = list(RUNS)
    assert list(calls) == ["run"]
    assert calls["run"] == known + [(x, response(*x)) for x in made]
    solve(with_well(pickle.loads(pickle.dumps(calls))["run"]), "cedo", max_evaluations=20)
    assert RUNS and not set(RUNS) & set(made)


def test_calls_of_an_external_function_and_of_algebra():
    function = recording(lambda x, y: math.nan if x > 3 else bowl(x, y))
    runs = solve(boxed(function), max_evaluations=50).extra_info.calls["simulate"]
    assert [x for x, _ in runs] == function.calls
    assert [y for _, y in runs] == pytest.approx([function(*x) for x, _ in runs], nan_ok=True)
    assert solve(box([(0, 1)], lambda x: x)).extra_info.calls == {}


@pytest.mark.parametrize("wrap", [lambda f: f, vectorized])
def test_runs_keep_names_containers_literals_and_arrays(wrap):
    def build(known=None):
        m = box([(0, 4), (0, 4)])
        m.kinds = pyo.Set(initialize=["a", "b"])
        m.kind, m.count = pyo.Var(within=m.kinds), pyo.Var(within=pyo.Integers, bounds=(1, 3))
        m.run = Simulation(wrap(function), outputs=[("parts", 2)], known=known)
        parts = m.run(m.kind, "winter", {"x": m.x[0] / 3, "y": [2 * m.x[1] + 1]}, m.count, 7)
        m.goal = pyo.Objective(expr=sum(parts["parts"]))
        return m

    def function(kind, season, shape, count, load):
        return [[(shape["x"] - 1) ** 2 + count, (shape["y"][0] - load) ** 2 + (kind == "a")]]

    first = solve(build(), "cedo", max_evaluations=300)
    runs = first.extra_info.calls["run"]
    for arguments, outputs in runs:
        assert [type(part) for part in arguments] == [str, str, dict, int, int]
        assert outputs == {"parts": pytest.approx(function(*arguments)[0])}
    again = solve(build(json.loads(json.dumps(runs))), "cedo", max_evaluations=1)
    assert again.problem.upper_bound <= first.problem.upper_bound


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({(1, 2, 3): 4}, "known of Simulation 'response' must be a list of"),
        ([(1, 2, 3)], r"known\[0\] of Simulation 'response' is no \(arguments, outputs\) pair"),
        ([((1, 2, 3), [1]), ((1, 2, 3), [1, 2])], r"known\[1\] .* has 1 outputs, but a run gave 2"),
        ([((1, 2, 3), {"los": 1})], r"known\[0\] .* no 'loss'"),
        ([((1, 2, 3), ["low"])], r"known\[0\] .* 'low' is no number"),
        ([((1, 2), [1])], r"known\[0\] of Simulation 'run' has .* the model passes 3 arguments"),
        ([((1, 2, "x"), [1])], r"known\[0\] of Simulation 'run' has the arguments"),
    ],
)
def test_wrong_shapes_are_refused_by_name(known, message):
    RUNS.clear()
    with pytest.raises(ModelError, match=message):
        solve(with_well(known))
    assert not RUNS


def near_the_well():
    m = with_well()
    m.x.set_values(dict(enumerate((0.81, 0.16, 0.59))))
    return m


def change_bound(m):
    m.x[2].setub(0.59)
    return -1.8


def change_limit(m):
    m.limit = pyo.Constraint(expr=m.x[0] >= 0.81)
    return -1.8


def change_objective(m):
    m.goal.expr = 2 * m.goal.expr + 1
    return -3


@pytest.mark.parametrize("change", [change_bound, change_limit, change_objective])
def test_a_checkpoint_guides_a_changed_model_and_replays_both(change, tmp_path):
    options = {"checkpoint": tmp_path / "journal", "max_evaluations": 150}
    first = solve(near_the_well(), "cedo", **options)
    made, right = set(RUNS), change(m := with_well())
    second = solve(m, "cedo", **options)
    assert second.solver.evaluations == len(RUNS) and not made & set(RUNS)
    assert objective(m) == pytest.approx(right, abs=1e-3)
    change(changed := with_well())
    for model, before in ((changed, second), (near_the_well(), first)):
        assert solve(model, "cedo", **options).problem.upper_bound == before.problem.upper_bound
        assert not RUNS


def test_a_function_may_join_and_leave_a_checkpoint(tmp_path):
    def both(other):
        m = with_well()
        m.other = pyo.ExternalFunction(other)
        m.limit = pyo.Constraint(expr=m.other(m.x[0]) <= 0.2)
        return m

    options = {"checkpoint": tmp_path / "journal", "max_evaluations": 20}
    for m in (with_well(), both(lambda x: x), with_well()):
        solve(m, "cedo", **options)
    with pytest.raises(CedoError, match="arguments of 'other' have changed"):
        solve(both(lambda x: 2 * x), "cedo", **options)


def test_a_stored_journal_of_version_1_serves_a_changed_model(tmp_path):
    stored = (Path(__file__).with_name("data") / "journal-version-1.jsonl").read_text()
    (path := tmp_path / "journal").write_text(stored)
    records = [json.loads(line) for line in stored.splitlines()[1:]]
    results = solve(boxed(recording(bowl), ((0, 5), (0, 4))), checkpoint=path, max_evaluations=1)
    assert results.problem.upper_bound <= min(value for _, _, value in records if value)
    assert path.read_text().startswith(stored.replace('"version": 1', '"version": 3'))
    assert len(results.extra_info.calls["simulate"]) == len(records) + 1


SHARING = """
import sys, time
import pyomo.environ as pyo, pyomo_cedo
m = pyo.ConcreteModel()
m.x = pyo.Var(range(40), bounds=(0, 4 + int(sys.argv[2]) % 2))
m.run = pyo.ExternalFunction(lambda *x: time.sleep(1e-3) or sum(x))
m.goal = pyo.Objective(expr=m.run(*m.x.values()))
options = {"checkpoint": sys.argv[1], "seed": int(sys.argv[2]), "max_evaluations": 600}
print(flush=True)
sys.stdin.read()
pyo.SolverFactory("mde").solve(m, options=options | {"paper": True})
"""


def test_solves_share_a_journal_at_once(tmp_path):
    from subprocess import PIPE, Popen

    path = tmp_path / "journal"
    words = [sys.executable, "-c", SHARING, str(path)]
    solves = [Popen([*words, str(seed)], stdin=PIPE, stdout=PIPE) for seed in range(3)]
    for each in solves:
        each.stdout.readline()
    for each in solves:
        each.stdin.close()
    for each in solves:
        with each:
            assert each.wait(200) == 0
    header, *records = map(json.loads, path.read_text().splitlines())
    assert header["version"] == 3 and len(records) == 1800
    assert all(np.isclose(sum(record[1]), record[2]) for record in records)
