"""A journal is never replayed for a function that has changed."""

import errno
import json
import random
import sys
import threading
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import box, solve

from pyomo_cedo import CedoError, Simulation, pareto
from pyomo_cedo.calls import locks


def distance(x, centre=0):
    return float(np.sum((x - centre) ** 2))


class Distance:
    def __init__(self, centre):
        self.centre, self.calls = centre, 0

    def __call__(self, x):
        self.calls += 1
        return (x - self.centre) ** 2


def by_default(centre):
    return {"function": lambda x, centre=centre: (x - centre) ** 2}


def by_keyword_default(centre):
    return {"function": lambda x, *, centre=centre: (x - centre) ** 2}


def by_partial(centre):
    return {"function": partial(distance, centre=np.full(2000, centre))}


def by_closure(centre):
    return {"function": lambda x: (x - centre) ** 2}


def by_object(centre):
    return {"function": Distance(centre)}


def by_fgh(centre):
    if centre == 1:
        return {"fgh": lambda args, *_: ((args[0] - 1) ** 2, None, None)}
    return {"fgh": lambda args, *_: ((args[0] - 3) ** 2, None, None)}


def by_data_frame(centre):
    table = pd.DataFrame({"site": ["north"], "centre": [centre]})
    return {"function": lambda x: (x - table.centre[0]) ** 2}


def by_list_beside_a_log(centre):
    centres, log = [centre], []
    return {"function": lambda x: log.append(x) or (x - centres[0]) ** 2}


def by_inner_closure(centre):
    inner = by_closure(centre)["function"]
    return {"function": lambda x: inner(x)}


def by_private_slot(centre):
    class Plant:
        __slots__ = ("_centre",)

    plant = Plant()
    plant._centre = centre
    return {"function": lambda x, plant=plant: (x - plant._centre) ** 2}


def by_what_cannot_be_read(centre):
    hidden = threading.local()
    hidden.centre = centre
    return {"function": lambda x: (x - hidden.centre) ** 2}


SETTINGS = pd.Series({"centre": 0})


def by_global(centre):
    SETTINGS["centre"] = centre
    return {"function": lambda x: (x - SETTINGS["centre"]) ** 2}


def run(keywords, path, **options):
    m = box([(0, 4)])
    m.box = pyo.ExternalFunction(**keywords)
    m.goal = pyo.Objective(expr=m.box(m.x[0]))
    solve(m, "cedo", checkpoint=path, **options)
    return m.x[0].value


@pytest.mark.parametrize(
    "make", [make for name, make in list(globals().items()) if name.startswith("by_")]
)
def test_a_changed_function_is_refused_and_the_same_one_is_not(make, tmp_path):
    path = tmp_path / "journal"
    assert run(make(1), path) == pytest.approx(1, abs=1e-3)
    stored = path.read_bytes()
    with pytest.raises(CedoError, match="journal"):
        run(make(3), path)
    assert run(make(1), path) == pytest.approx(1, abs=1e-3)
    assert path.read_bytes() == stored


@pytest.mark.parametrize("make", [by_partial, by_fgh])
def test_a_journal_without_the_newer_keys_opens(make, tmp_path):
    path = tmp_path / "journal"
    first = run(make(1), path)
    header, records = path.read_text().split("\n", 1)
    older = {
        k: v for k, v in json.loads(header).items() if k not in ("callables", "arguments", "data")
    }
    path.write_text(f"{json.dumps(older)}\n{records}")
    assert run(make(1), path) == first
    assert path.read_text().endswith(records)


def test_an_unchanged_table_costs_no_call(tmp_path):
    calls = []

    def make():
        table = pd.DataFrame({"site": ["north"], "centre": [1.5]})
        return {"function": lambda x: calls.append(x) or (x - table.centre[0]) ** 2}

    run(make(), tmp_path / "journal")
    made = len(calls)
    run(make(), tmp_path / "journal")
    assert len(calls) == made


def test_noise_is_no_change(tmp_path):
    def make(centre, seed):
        noise = random.Random(seed)
        return {"function": lambda x: (x - centre) ** 2 + noise.gauss(0, 0.01)}

    for seed in range(3):
        assert run(make(1, seed), tmp_path / "journal", noisy=True) == pytest.approx(1, abs=0.1)
    with pytest.raises(CedoError, match="no longer gives"):
        run(make(3, 0), tmp_path / "journal", noisy=True)


BEFORE_THE_NEXT_CALL = []


def test_a_solve_that_shares_a_journal_takes_no_runs_of_other_data(tmp_path, caplog):
    def make(centre):
        def function(x):
            if BEFORE_THE_NEXT_CALL:
                BEFORE_THE_NEXT_CALL.pop()()
            return (x - centre) ** 2 + centre

        return {"function": function}

    path = tmp_path / "journal"
    BEFORE_THE_NEXT_CALL.append(lambda: run(make(1), path))
    assert run(make(3), path) == pytest.approx(3, abs=1e-3)
    assert "no longer gives" in caplog.text
    assert run(make(1), path) == pytest.approx(1, abs=1e-3)


def test_without_locks_a_lock_file_guards_each_write(tmp_path, monkeypatch):
    path, guarded = tmp_path / "journal", []

    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locks, "_set", refuse)
    with open(path, "wb") as file, locks.locked(file, str(path)):
        waiting = threading.Thread(target=lambda: guarded.append(run(by_closure(1), path)))
        waiting.start()
        waiting.join(0.5)
        assert not path.read_bytes()
    waiting.join()
    assert guarded == [pytest.approx(1, abs=1e-3)] and list(tmp_path.iterdir()) == [path]


@pytest.fixture
def full_disk():
    """No file grows beyond 2,000 bytes."""
    import resource

    run(by_closure(1), None)  # so that no kernel is left to be written
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    yield partial(resource.setrlimit, resource.RLIMIT_FSIZE, (2000, limits[1]))
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_loses_no_point_and_no_front(tmp_path, full_disk):
    m = box([(0, 4)])
    m.run = Simulation(lambda x: [abs(x - 3) ** 1.5, x], outputs=["loss", "size"])
    m.goal = pyo.Objective(expr=m.run(m.x[0])["loss"])
    full_disk()
    options = {"checkpoint": tmp_path / "runs"}
    results = pyo.SolverFactory("cedo").solve(m, options=options)
    assert m.x[0].value == pytest.approx(3, abs=1e-3)
    assert "The latest runs are not in it" in results.solver.message
    assert (tmp_path / "runs").read_bytes().endswith(b"\n")
    front = pareto(m, [m.goal, m.run(m.x[0])["size"]], 5, options={"checkpoint": tmp_path / "more"})
    assert len(front) == 5 and "The latest runs are not in it" in front.message


@pytest.mark.parametrize("order", [1, -1])
def test_a_failed_duplicate_does_not_erase_a_known_run(order):
    m = box([(0, 4)])
    known = [((2.0,), [-5.0]), ((2.0,), None)][::order]
    m.run = Simulation(lambda x: [x], outputs=["cost"], known=known)
    m.goal = pyo.Objective(expr=m.run(m.x[0])["cost"])
    assert solve(m, "cedo", max_evaluations=10).problem.upper_bound == pyo.value(m.goal) == -5


def test_numpys_numbers_among_names_are_journalled(tmp_path):
    m = pyo.ConcreteModel()
    m.grades = pyo.Set(initialize=["steel", np.int64(6061)])
    m.grade = pyo.Var(within=m.grades)
    m.run = Simulation(lambda grade: [len(str(grade))], outputs=["cost"])
    m.goal = pyo.Objective(expr=m.run(m.grade)["cost"])
    solve(m, "cedo", checkpoint=tmp_path / "journal")
    assert '["run", [6061], [4.0]]' in (tmp_path / "journal").read_text()
