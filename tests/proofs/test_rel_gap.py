"""`rel_gap`: SCIP's proofs, against optima found by enumeration, on a grid or by hand."""

import itertools
import math
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import UNARY, bowl, box, boxed, condition, objective, recording, solve
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.gdp import Disjunction

from pyomo_cedo import OptionError, compile_model, maximum, minimum, models
from pyomo_cedo.presolve.pipeline import encode
from pyomo_cedo.scip.statement import Statement
from pyomo_cedo.search.algebra import proving
from pyomo_cedo.translate.model import translate
from pyomo_cedo.workers import hosts

pytest.importorskip("pyscipopt")


def proven(m, solver="cedo", **options):
    """The objective, once the bound has been found within the gap of it."""
    results = solve(m, solver, rel_gap=1e-4, time_limit=60, patience=0.1, **options)
    assert condition(results) == "optimal" and results.extra_info.proven, results.solver.message
    gap = results.problem.upper_bound - results.problem.lower_bound
    assert 0 <= gap <= max(1e-4 * abs(objective(m)), 1e-6)
    return objective(m)


def scip_alone(m):
    """SCIP's bound on the statement, with no point of ours that could hide what it cuts off."""
    from pyomo_cedo.scip.job import run

    statement = Statement(encode(translate(m, 1e-6).problem).problem, 1.0)
    job = statement.plain() | {"objective": tuple(statement.objective), "size": 0, "start": None}
    options = {"limits/gap": 1e-5, "limits/absgap": 1e-5}
    return run(job | {"options": options, "seconds": 20}, lambda *_: math.inf)["bound"]


def least_on_a_grid(m):
    compiled = compile_model(m)
    axes = [np.linspace(*ends, 601) for ends in zip(compiled.lower, compiled.upper, strict=True)]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return np.nanmin(compiled.objective(points))


OPERATORS = {
    **{name: lambda x, y, name=name: getattr(pyo, name)(x / 2.1) for name in UNARY},
    "log": lambda x, y: -pyo.log(x),
    "log10": lambda x, y: -pyo.log10(x),
    "acosh": lambda x, y: pyo.acosh(x),
    "floor": lambda x, y: -pyo.floor(x + 0.3) + x,
    "ceil": lambda x, y: pyo.ceil(x + 0.3) - x / 2,
    "extremes": lambda x, y: maximum(x, y, 0.2) - minimum(x * y, 1),
    "quotient": lambda x, y: x / (y + 3) + 2 / (x + 3),
    "powers": lambda x, y: (x + 3) ** y / 9 + 2**x - y**3,
    "root in a branch": lambda x, y: pyo.Expr_if(x >= 0.5, 3 + pyo.sqrt(x - 0.5), x),
    "nested branches": lambda x, y: pyo.Expr_if(
        x >= 1, pyo.Expr_if(y >= 1, pyo.log(x * y), 1 + pyo.sqrt(x - 1)), -abs(x)
    ),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_each_operator_is_stated_exactly(name):
    m = box([(-2, 2)] * 2, lambda x, y: OPERATORS[name](x, y) + (x - y - 0.4) ** 2 + 0.3 * y)
    least = least_on_a_grid(m)
    assert least - 0.02 <= scip_alone(m) <= least + 1e-5


def test_a_logarithm_in_a_disjunct_that_is_off_cuts_off_nothing():
    m = box([(-3, 5), (-9, 9)], lambda x, y: y + x)
    x, y = m.x.values()
    m.unit = Disjunction(expr=[[x >= 1, y >= pyo.log(x)], [x <= 0, y >= x * x / 3]])
    assert scip_alone(m) == pytest.approx(-0.75, abs=1e-4)


@pytest.mark.parametrize("solver", ["cedo", "mde"])
def test_a_nonconvex_design_from_a_catalogue_is_proven(solver):
    assert proven(models.build("pressure_vessel"), solver) == pytest.approx(6059.714335)


@pytest.mark.quick
def test_names_tables_and_a_maximum_are_proven():
    m = pyo.ConcreteModel()
    gains = {"steel": 1.0, "brass": 1.4, "oak": 0.7}
    m.kinds = pyo.Set(initialize=list(gains))
    m.gain = pyo.Param(m.kinds, initialize=gains)
    m.kind = pyo.Var(within=m.kinds, initialize="oak")
    m.flow = pyo.Var(bounds=(0, 30))
    m.head = PiecewiseLinearFunction(tabular_data={0: 50, 10: 48, 20: 41, 30: 26})
    m.goal = pyo.Objective(expr=m.gain[m.kind] * m.flow * m.head(m.flow), sense=pyo.maximize)
    assert proven(m) == pytest.approx(1.4 * 71 / 3 * 35.5)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
def test_the_gap_is_relative_at_any_scale(scale):
    m = box([(-3, 3)] * 2, lambda x, y: scale * (x**4 - 3 * x**2 + x + y**2 - x * y))
    results = solve(m, "cedo", rel_gap=1e-4, patience=0.1)
    assert results.extra_info.proven
    assert results.problem.lower_bound == pytest.approx(least_on_a_grid(m), rel=3e-4)


def needle():
    """A well at 7.3 so narrow that no search by points will see it."""
    return box([(0, 10)], lambda x: (x - 2) ** 2 + 1 - 60 / (1 + 1e5 * abs(x - 7.3)) ** 4)


def test_a_point_of_scips_is_taken_over():
    m = needle()
    solve(m, "cedo", patience=0.1)
    assert objective(m) == pytest.approx(1)
    assert proven(m) == pytest.approx(5.3**2 + 1 - 60, rel=1e-4)


def test_a_default_solve_never_loads_scip():
    code = (
        "import sys, pyomo.environ as pyo; from pyomo_cedo import models; "
        "sys.modules['pyscipopt'] = None; "
        "pyo.assert_optimal_termination(pyo.SolverFactory('cedo').solve(models.build('g08')))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_nonlinear_infeasibility_is_proven_and_its_constraints_are_named():
    m = box(
        [(-4, 4)] * 2,
        lambda x, y: x,
        lambda x, y: x * y >= 2,
        lambda x, y: x <= 3.9,
        lambda x, y: (x + y) ** 2 + (x - y) ** 2 <= 7,
    )
    results = solve(m, "cedo", rel_gap=1e-4)
    assert condition(results) == "infeasible" and results.extra_info.proven
    assert "'rows[0]', 'rows[2]'." in results.solver.message


def hard(size=40):
    draw = random.Random(0)
    pairs = list(itertools.combinations(range(size), 2))
    return box([(-1, 1)] * size, lambda *x: sum(draw.gauss(0, 1) * x[i] * x[j] for i, j in pairs))


def test_a_time_limit_leaves_an_open_gap_and_says_so():
    results = solve(hard(), "cedo", rel_gap=1e-4, time_limit=4)
    assert condition(results) == "maxTimeLimit" and not results.extra_info.proven
    assert -math.inf < results.problem.lower_bound < results.problem.upper_bound - 1
    assert results.solver.time < 4.5


def test_a_loose_gap_is_not_called_the_global_optimum_outright():
    results = solve(hard(14), "cedo", rel_gap=0.9, patience=0.1)
    assert results.extra_info.proven and "to within a relative gap" in results.solver.message


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_ctrl_c_ends_scip_and_keeps_the_best_point():
    def interrupt_soon(progress):
        if progress.bound is not None:
            signal.setitimer(signal.ITIMER_REAL, 0.01)

    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        began = time.monotonic()
        results = solve(hard(), "cedo", rel_gap=1e-4, patience=0.01, callback=interrupt_soon)
    finally:
        signal.signal(signal.SIGALRM, before)
    assert condition(results) == "userInterrupt" and results.extra_info.feasible
    assert time.monotonic() - began < 60


def test_it_works_where_no_process_can_be_started(monkeypatch):
    monkeypatch.setattr(hosts, "_idle", type(hosts._idle)(list))
    monkeypatch.setattr(hosts, "_unhostable", {proving._JOB})
    assert proven(needle()) < -30


def test_a_proof_that_cannot_be_had_is_no_success():
    def model():
        return box([(0, 2), (0.5, 2)], lambda x, y: x**y - x * y)

    results = solve(model(), "cedo", rel_gap=1e-4, patience=0.1)
    assert condition(results) == "feasible" and not results.extra_info.proven
    assert "variable exponent" in results.solver.message
    assert not pyo.check_optimal_termination(results)
    results = NewFactory("cedo").solve(
        model(), rel_gap=1e-4, patience=0.1, raise_exception_on_nonoptimal_result=False
    )
    assert results.solution_status.name == "feasible"


def test_a_bound_that_a_feasible_point_passes_is_refused(monkeypatch):
    monkeypatch.setattr(proving, "_run", lambda *_: {"status": "infeasible", "bound": math.inf})
    monkeypatch.setattr(proving._Run, "_incumbent", 1e3)
    results = solve(models.build("g08"), "cedo", rel_gap=1e-4, patience=0.1)
    assert condition(results) == "feasible" and results.problem.upper_bound == math.inf


def test_scip_gets_a_second_run_after_a_crash(monkeypatch):
    runs = iter([lambda *_: {"status": "crashed"}, proving._run])
    monkeypatch.setattr(proving, "_run", lambda *arguments: next(runs)(*arguments))
    assert proven(needle()) < -30


def test_a_faint_cost_is_magnified_and_so_proven():
    """The cubic term decides: the least is at x = 1000, and not at the bound."""
    m = box([(-1500, 1500)], lambda x: 5000 + 5e-7 * x**3 - 1.5 * x)
    assert proven(m) == pytest.approx(4000)


def test_numbers_beyond_scips_tolerances_get_no_proof():
    m = box([(0, 1e13), (-2, 2)], lambda x, y: y**3 - y - 1e-12 * x)
    results = solve(m, "cedo", rel_gap=1e-4, patience=0.1)
    assert not results.extra_info.proven and "too far apart" in results.solver.message


def test_it_is_refused_before_any_search(monkeypatch):
    function = recording(bowl)
    with pytest.raises(OptionError, match="'simulate' is a black box"):
        solve(boxed(function), "cedo", rel_gap=1e-4)
    assert not function.calls
    with pytest.raises(OptionError, match="paper=True"):
        solve(needle(), "mde", rel_gap=1e-4, paper=True)
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(OptionError, match=r"pyomo-cedo\[prove\]"):
        solve(needle(), "cedo", rel_gap=1e-4, callback=lambda _: pytest.fail("it searched"))
