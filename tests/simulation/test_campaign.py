"""Ask and tell."""

import json
import math
import random
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import ALL, box, command, condition, recording, solve

from pyomo_cedo import Campaign, CedoError, Simulation

DATA = Path(__file__).with_name("data")


def bend(width, height):
    return {"mass": width * height, "stress": 6 / (width * height**2)}


def beam(function=None, widest=2):
    """The least mass is 2."""
    m = box([(0.1, widest), (0.1, 4)], None, lambda width, height: height <= 2 * width)
    m.bend = Simulation(function, outputs=["mass", "stress"])
    run = m.bend(*m.x.values())
    m.light = pyo.Objective(expr=run["mass"])
    m.strong = pyo.Constraint(expr=run["stress"] <= 1.5)
    return m


def serve(open_campaign, rounds, count=6, lost=(), function=bend):
    """Tells each round's runs in a random order. Gives all that were asked for."""
    asked, order = [], random.Random(0)
    for _ in range(rounds):
        asked += (runs := open_campaign().ask(count))
        for run in order.sample(runs, len(runs)):
            if run.number not in lost:
                open_campaign().tell(run, function(*run.arguments))
    return asked


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


@pytest.mark.quick
@pytest.mark.parametrize("solver", ALL)
def test_every_solver_finds_the_design(solver, path):
    campaign = Campaign(m := beam(), path, solver, {"max_evaluations": 150})
    asked = serve(lambda: campaign, 30)
    assert len({run.arguments for run in asked}) == len(asked) <= 150 and not campaign.ask(1)
    assert [run.number for run in asked] == list(range(1, len(asked) + 1))
    results = campaign.results()
    assert condition(results) in ("optimal", "maxEvaluations") and results.extra_info.feasible
    assert pyo.value(m.light) == results.problem.upper_bound == pytest.approx(2, abs=1e-3)


def test_opening_it_anew_each_time_changes_nothing(tmp_path):
    campaign = Campaign(beam(), tmp_path / "kept")
    assert serve(lambda: Campaign(beam(), tmp_path / "opened"), 8) == serve(lambda: campaign, 8)
    assert "anew" not in (tmp_path / "opened").read_text()


def test_looking_at_the_results_changes_nothing(tmp_path):
    watched, plain = (Campaign(beam(), tmp_path / name) for name in "ab")
    assert not watched.results().extra_info.feasible
    assert serve(lambda: watched.results() and watched, 4) == serve(lambda: plain, 4)
    assert condition(watched.results()) == "userInterrupt"


@pytest.mark.parametrize("count", [1, 6])
def test_runs_that_never_come_back_hold_nothing_up(count, path):
    campaign, lost = Campaign(beam(), path), {1, 3, 9, 14, 20, 27}
    serve(lambda: campaign, 180 // count, count, lost)
    assert [run.number for run in campaign.pending] == sorted(lost)
    assert campaign.results().problem.upper_bound == pytest.approx(2, abs=1e-3)


def test_a_changed_model_goes_on_from_the_runs_so_far(path):
    before = serve(lambda: Campaign(beam(), path), 3, lost={17, 18})
    options = {"max_evaluations": 100, "seed": 5}
    campaign = Campaign(beam(widest=3), path, options=options)
    after = serve(lambda: campaign, 2)
    for run in campaign.pending:
        campaign.tell(run.number, bend(*run.arguments))
    after += serve(lambda: Campaign(beam(widest=3), path, options=options), 14)
    assert len({run.arguments for run in before + after}) == len(before + after) <= 100
    assert path.read_text().count("anew") == 1
    assert campaign.results().problem.upper_bound == pytest.approx(2, abs=1e-3)


def test_bad_input_to_tell_is_named_and_loses_nothing(path):
    campaign = Campaign(beam(), path)
    first, second = campaign.ask(2)
    campaign.tell(np.int64(first.number), pd.Series(bend(*first.arguments)))
    stored = path.read_bytes()
    campaign.tell(first, list(bend(*first.arguments).values()))
    for run, outputs, cause in [
        (first, [1, 2], "told already"),
        (first, None, "told already"),
        (99, [1, 2], "no run 99"),
        ("2", [1, 2], "a run or its number"),
        (True, [1, 2], "a run or its number"),
        (second._replace(arguments=(7.0, 7.0)), [1, 2], "other arguments"),
        (second, {"mass": 1}, "no 'stress'"),
        (second, [1, 2, 3], "2 outputs"),
        (second, ["heavy", 2], "'mass' of 'bend' must be a number"),
        (second, [[1, 2], 2], "one number"),
    ]:
        with pytest.raises(CedoError, match=cause):
            campaign.tell(run, outputs)
    assert path.read_bytes() == stored and campaign.pending == [second]
    campaign.tell(second, [math.inf, math.nan])
    campaign.tell(second, None)
    assert campaign.results().extra_info.failed_calls == 1


TELLER = """
import sys
sys.path[:0] = sys.argv[2:]
from test_campaign import Campaign, beam, bend

campaign = Campaign(beam(), sys.argv[1])
for run in campaign.pending:
    campaign.tell(run, bend(*run.arguments))
"""


def test_processes_that_tell_at_once(path):
    Campaign(beam(), path).ask(60)
    words = sys.executable, "-c", TELLER, path, Path(__file__).parent, Path(__file__).parents[1]
    with ThreadPoolExecutor(3) as threads:
        assert [done.stderr for done in threads.map(lambda _: command(*words), "abc")] == [""] * 3
    told = [json.loads(line).get("tell") for line in path.read_text().splitlines()[2:]]
    assert sorted(told) == list(range(1, 61))


def test_a_function_that_the_model_has_is_called_here(path):
    m = box([(0, 4)] * 2)
    m.price, m.test = pyo.ExternalFunction(lambda x: (x - 1) ** 2), Simulation(None, ["wear"])
    m.goal = pyo.Objective(expr=m.test(m.price(m.x[0]), m.x[1])["wear"])
    campaign = Campaign(m, path)
    asked = serve(lambda: campaign, 20, function=lambda price, y: [price + (y - 3) ** 2])
    assert {run.name for run in asked} == {"test"}
    assert campaign.results().problem.upper_bound < 1e-4


def test_a_solve_refuses_it_but_can_go_on_from_its_journal(path):
    with pytest.raises(CedoError, match=r"'bend' has no function.*Campaign"):
        solve(beam(), "cedo")
    asked = serve(lambda: Campaign(beam(), path), 5)
    results = solve(beam(function := recording(bend)), "cedo", checkpoint=path, max_evaluations=40)
    assert {run.arguments for run in asked}.isdisjoint(function.calls)
    assert results.problem.upper_bound == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("option", [{"time_limit": 5}, {"callback": print}, {"checkpoint": "x"}])
def test_options_that_it_cannot_honour_are_refused(option, path):
    with pytest.raises(CedoError, match=next(iter(option))):
        Campaign(beam(), path, options=option)


def weigh(sizes, loads):
    return {"mass": sum(sizes.values()), "sag": loads[0] / sizes[0] + loads[1] / sizes[1]}


def frame(function):
    m = pyo.ConcreteModel()
    m.size = pyo.Var([0, 1], bounds=(0.5, 9))
    m.weigh = Simulation(function, outputs=["mass", "sag"])
    run = m.weigh(m.size, [1.0, 4.0])
    m.light = pyo.Objective(expr=run["mass"])
    m.stiff = pyo.Constraint(expr=run["sag"] <= 1)
    return m


def test_a_stored_journal_of_version_3_opens_whole_also_after_a_campaign(path):
    shutil.copy(DATA / "journal-version-3.jsonl", path)
    stored = path.read_text().splitlines()[1:]
    count = sum(line.startswith("[") for line in stored)

    def known_runs():
        results = solve(frame(weigh), "cedo", checkpoint=path, max_evaluations=1)
        return len(results.extra_info.calls["weigh"])

    assert count == 8 <= known_runs() <= 9
    campaign = Campaign(frame(None), path)
    assert len(campaign.results().extra_info.calls["weigh"]) >= count
    (run, *_) = serve(lambda: campaign, 1, function=weigh)
    assert list(run.arguments[0]) == [0, 1] and run.arguments[1] == [1.0, 4.0]
    header, *lines = path.read_text().splitlines()
    assert json.loads(header)["version"] == 4 and lines[: len(stored)] == stored
    assert known_runs() >= count + 6
