import csv
import json
import math
import os
import shutil
import statistics
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from helpers import box, command, objective
from scipy import stats

from pyomo_cedo import CedoError, OptionError, models, study

SHORT = {"paper": True, "generations": 20}


def outcomes(results):
    return [
        (run.model, run.solver, run.seed, run.objective, run.evaluations) for run in results.runs
    ]


def test_statistics_and_tests():
    results = study("ceramic_grinding", ["comde", "ga"], 12, options=SHORT)
    first, second = ([r.objective for r in results.runs if r.solver == s] for s in ("comde", "ga"))
    row = results.summary[0]
    assert (row.best, row.worst, row.median) == (max(first), min(first), statistics.median(first))
    assert (row.mean, row.std) == pytest.approx((statistics.mean(first), statistics.stdev(first)))
    half_width = 1.96 * row.std / math.sqrt(12)
    assert (row.mean_high - row.mean_low) / 2 == pytest.approx(half_width, rel=0.2)
    assert row.success_rate == sum(value >= 103.5048315 * (1 - 1e-4) for value in first) / 12
    assert (row.feasible_rate, row.evaluations) == (1, 60 * 21)
    (comparison,) = results.comparisons
    assert comparison.t_test_p == stats.ttest_ind(first, second, equal_var=False).pvalue
    assert "ceramic_grinding" in str(results)


@pytest.mark.quick
def test_a_clear_winner_is_named():
    solvers = {"brief": ("mde", {"generations": 1}), "long": ("mde", {"generations": 200})}
    assert study("g04", solvers, 10, options={"paper": True}).comparisons[0].better == "long"


def test_the_same_numbers_however_it_is_run():
    m = models.build("g06")

    def run(**how):
        return outcomes(study([m, "g08"], ["mde", "cedo"], 3, **how))

    with ThreadPoolExecutor(2) as threads:
        assert run() == run(workers=2) == run(executor=threads)
    assert m.x[1].value is None


def test_a_failed_run_does_not_lose_the_others():
    unbounded = box([(0, None)], lambda x: x)
    results = study({"open": unbounded, "fine": "g08"}, "mde", 2, options=SHORT)
    assert [run.status for run in results.runs][:2] == ["error", "error"]
    assert "finite bounds" in results.runs[0].message
    assert [row.feasible_rate for row in results.summary] == [0, 1]


def test_a_dead_worker_does_not_lose_the_others():
    deadly = box([(0, 1)])
    deadly.crash = pyo.ExternalFunction(lambda x: os._exit(1))
    deadly.goal = pyo.Objective(expr=deadly.crash(deadly.x[0]))
    results = study([deadly, "g08"], "mde", 2, workers=2)
    assert [run.status for run in results.runs] == ["error", "error", "optimal", "optimal"]


def test_bad_input_fails_before_any_run():
    with pytest.raises(OptionError, match="'seed'"):
        study("g08", "mde", options={"sead": 1})
    with pytest.raises(CedoError, match="'g08'"):
        study("g080", "mde")


def test_files_keep_names_as_text(tmp_path):
    name = "=SUM(A1) $x^{$ [/b]"
    m = box([(0, 1)], lambda x: x)
    m.add_component("@size", pyo.Var(bounds=(-2, -1)))
    m.goal.expr += m.component("@size")
    results = study({name: m}, ["mde", "es"], 3)
    results.to_csv(tmp_path / "summary.csv")
    results.to_csv(tmp_path / "runs.csv", runs=True)
    results.to_json(tmp_path / "all.json")
    for file in ("summary.csv", "runs.csv"):
        with (tmp_path / file).open(newline="") as lines:
            header, row, *_ = csv.reader(lines)
        assert row[0] == "'" + name and "-2.0" in row
        assert not any(cell.startswith("@") for cell in header)
    assert json.loads((tmp_path / "all.json").read_text())["runs"][0]["model"] == name
    assert name in str(results)
    results.plot_convergence(tmp_path / "convergence.png")
    results.plot_distributions(tmp_path / "distributions.svg")
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "distributions.svg").read_text()


def test_a_missing_solver_is_a_row_that_says_how_to_get_it():
    missing, ours = study("g08", ["no_such_solver", "mde"], 1).runs
    assert (missing.status, ours.status) == ("unavailable", "optimal")
    assert "PATH" in missing.message


def test_beside_scip_and_pounce():
    pytest.importorskip("pyscipopt")
    pytest.importorskip("pounce")
    vessel = models.build("pressure_vessel")
    exact, local = study(vessel, ["scip_direct", "pounce"], options={"time_limit": 100}).runs
    assert exact.objective == pytest.approx(6059.714, abs=1e-3)
    assert exact.point["shell_thickness"] == pytest.approx(0.8125)
    assert (local.status, local.feasible) == ("not integral", False)
    assert vessel.radius.value is None and vessel.shell_thickness.domain is vessel.plates
    ours, local = study("g08", ["cedo", "pounce"], 1).runs
    assert local.feasible and local.objective < 0.5 * ours.objective


def test_ipopt_is_compared_by_its_program_on_the_path(tmp_path):
    """POUNCE's program stands in: it speaks Ipopt's protocol."""
    stand_in = tmp_path / "ipopt"
    stand_in.write_text(f'#!/bin/sh\necho "$@" >> "$0.log"\nexec "{shutil.which("pounce")}" "$@"\n')
    stand_in.chmod(0o755)
    path = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    words = ["cedo", "compare", "g08", "--solvers", "cedo,ipopt", "--time-limit", "20", "--json"]
    ours, theirs = json.loads(command(*words, env=os.environ | path).stdout)
    assert (theirs["solver"], theirs["status"], theirs["feasible"]) == ("ipopt", "optimal", True)
    assert theirs["objective"] == pytest.approx(0.0273, abs=1e-4)
    assert ours["objective"] == pytest.approx(0.0958, abs=1e-4)
    assert "-AMPL" in (tmp_path / "ipopt.log").read_text()


def test_the_transformation_to_binaries():
    m = models.build("coil_spring")
    pyo.TransformationFactory("cedo.discrete_to_binary").apply_to(m)
    assert m.wire_diameter.is_continuous() and len(m.discrete_to_binary.chosen) == 42
    options = {"target": 2.65856, "max_evaluations": 1_000_000}
    pyo.assert_optimal_termination(pyo.SolverFactory("cedo").solve(m, options=options))
    assert objective(m) == pytest.approx(2.658559166)
