"""What a user is told: the log, the live line, the closing message and `explain`."""

import copy
import json
import math
import pickle
import pydoc
import re
import sys
from importlib.resources import files

import pyomo.environ as pyo
import pytest
from helpers import box, command, solve
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.gdp import Disjunction

import pyomo_cedo
from pyomo_cedo import CedoError, Simulation, explain, models
from pyomo_cedo.cli.live_status import LiveStatus
from pyomo_cedo.plugin.run import solve_model
from pyomo_cedo.plugin.settings import settings_for


def log_of(m, **options):
    return NewFactory("cedo").solve(m, **options).solver_log


def capped():
    """At x = 1 the objective's slope is -7."""
    return box([(-9, 9)], lambda x: (x - 4.5) ** 2, lambda x: x <= 1, lambda x: x >= -5)


def either_or():
    m = box([(0, 10)], lambda x: (x - 4) ** 2)
    m.side = Disjunction(expr=[[m.x[0] <= 2], [m.x[0] >= 7]])
    return m


@pytest.mark.parametrize(
    ("build", "kind"),
    [
        (lambda: box([(0, 1)], lambda x: x / 2), "linear (LP)"),
        (capped, "nonlinear (NLP)"),
        (lambda: box([(-1, 1)], abs), "nonlinear (NLP), with kinks or jumps"),
        (either_or, "mixed-integer nonlinear (MINLP), with disjunctions or logic"),
    ],
)
def test_the_log_says_what_kind_of_model_it_is(build, kind):
    assert f"Model: {kind}\n" in log_of(build(), patience=0.1)


def test_the_log_says_what_presolve_removed():
    m = box([(0, 3), (None, None)], lambda x, y: pyo.sin(y), lambda x, y: y == x * x)
    assert "Presolve removed 1 of 2 variables and 1 equality" in log_of(m, patience=0.1)


def test_the_log_shows_the_bound_in_the_users_sign():
    m = box([(0, 9)] * 2, lambda x, y: 7 - (x - 2.5) ** 2 - y, sense=pyo.maximize)
    m.x[0].domain = pyo.Integers
    log = log_of(m)
    assert float(re.search(r"dual bound ([\d.]+), gap", log)[1]) == pytest.approx(6.75, rel=1e-5)


@pytest.mark.parametrize("solver", ["cedo", "mde"])
def test_the_message_counts_the_searches_that_agreed(solver):
    def counts(goal):
        message = solve(box([(-9, 9)] * 2, goal), solver).solver.message
        found = re.search(r"(\d+) of (\d+) independent searches agreed", message)
        return int(found[1]), int(found[2])

    agreed, searches = counts(lambda x, y: pyo.log(2 + (x - 1) ** 2 + (y - 2) ** 2))
    assert agreed == searches >= 4
    if solver == "cedo":
        agreed, searches = counts(lambda x, y: pyo.sin(3 * x) * pyo.sin(2 * y) + (x + y) / 9)
        assert 1 <= agreed < searches


def test_the_live_line_shows_the_stage_and_the_wait_running_out():
    lines = []
    status = LiveStatus(lambda text, at_once=False: lines.append(text()))
    solve_model(models.build("g08"), "cedo", settings_for("cedo"), listeners=[status])
    assert any("multistart" in line for line in lines) and "local solve" in lines
    used = [int(share) for line in lines for share in re.findall(r"patience (\d+)% used", line)]
    assert min(used) < 50 and used[-1] == 100


@pytest.mark.parametrize("factory", [pyo.SolverFactory, NewFactory])
def test_explain_gives_the_point_the_active_constraints_and_their_duals(factory):
    m = capped()
    report = explain(m, factory("cedo").solve(m, load_solutions=False))
    assert m.x[0].value is None and report.variables == {"x[0]": pytest.approx(1)}
    (row,) = report.constraints
    assert (row.name, row.state, row.dual) == ("rows[0]", "active", pytest.approx(-7))
    assert re.search(r"rows\[0\] +[\d.]+ +<= 1 +active +-7\n", str(report))
    assert "goal = 12.25" in str(report) and "<td" in report._repr_html_()


def test_a_big_model_shows_its_largest_duals_first():
    caps = [lambda *x, at=at: x[at] ** 2 <= 1 for at in range(80)]
    m = box([(-9, 9)] * 80, lambda *x: sum((at + 1) * own for at, own in enumerate(x)), *caps)
    text = str(explain(m, solve(m, "cedo")))
    assert re.findall(r"rows\[(\d+)\]", text) == [str(at) for at in range(79, 19, -1)]
    assert "and 20 more, with smaller duals" in text


@pytest.mark.quick
def test_explain_names_what_is_violated_and_can_plot_it(tmp_path):
    m = box([(0, 1)], lambda x: x, lambda x: x >= 3)
    report = explain(m, solve(m, "cedo"))
    assert [(row.state, row.dual) for row in report.constraints] == [("violated", None)]
    assert report.plot(tmp_path / "plot.svg").axes[0].get_ylabel() == "largest violation"


def test_explain_keeps_names_as_text():
    m = pyo.ConcreteModel(name="$a_")
    m.x = pyo.Var(["<b>[red]$\\x$"], bounds=(1, 2), doc="<i>")
    m.goal = pyo.Objective(expr=sum(m.x.values()))
    report = explain(m, solve(m, "cedo"))
    assert "<b>[red]" in str(report)
    assert not re.search("<b>|<i>", report._repr_html_())
    assert report.plot()._repr_png_()


def test_explain_refuses_what_it_cannot_report_on():
    m = capped()
    results = solve(m, "cedo")
    assert explain(m, copy.deepcopy(results)).variables
    with pytest.raises(CedoError, match="another model"):
        explain(capped(), results)
    for other in (pickle.loads(pickle.dumps(results)), None):
        with pytest.raises(CedoError, match="in this process"):
            explain(m, other)


def test_the_plot_of_a_simulation_shows_each_run_against_each_variable():
    runs = []

    def test_rig(metal, size):
        runs.append((size, math.nan if size > 3.5 else (size - 1) ** 2 + len(metal)))
        return [runs[-1][1]]

    m = pyo.ConcreteModel()
    m.metals = pyo.Set(initialize=["tin", "steel"])
    m.metal, m.size = pyo.Var(within=m.metals), pyo.Var(bounds=(0, 4))
    m.rig = Simulation(test_rig, outputs=["loss"])
    m.goal = pyo.Objective(expr=m.rig(m.metal, m.size)["loss"])
    progress, *panels = explain(m, solve(m, "cedo", max_evaluations=40)).plot().axes
    assert progress.get_xlabel() == "calls"
    by_name = {axes.get_xlabel(): axes for axes in panels}
    assert {tick.get_text() for tick in by_name["metal"].get_xticklabels()} == {"tin", "steel"}
    (dots,) = (line for line in by_name["size"].lines if line.get_label() == "feasible")
    assert set(map(tuple, dots.get_xydata())) == {run for run in runs if run[0] <= 3.5}


def test_the_command_writes_its_log_beside_piped_json(tmp_path):
    plot = tmp_path / "progress.png"
    words = "solve", "three_bar_truss", "--json", "--log", "--plot", plot
    finished = command(sys.executable, "-m", "pyomo_cedo", *words)
    content = json.loads(finished.stdout)
    assert set(content["duals"]) == set(content["active_constraints"]) != set()
    assert "Model: nonlinear (NLP)" in finished.stderr and plot.stat().st_size


def test_other_solvers_get_a_copy_of_a_disjunctive_model_that_they_can_read():
    pytest.importorskip("pyscipopt")
    (run,) = pyomo_cedo.study(either_or(), "scip_direct", runs=1).runs
    assert run.feasible and run.objective == pytest.approx(4, abs=1e-4)


def test_editors_and_help_see_the_public_surface():
    assert set(pyomo_cedo.__all__) <= set(dir(pyomo_cedo))
    assert (files("pyomo_cedo") / "py.typed").is_file()
    text = pydoc.render_doc(pyo.SolverFactory("cedo").solve)
    assert all(word in text for word in ("tee", "timelimit", "options"))
