import pickle
import signal
import sys

import highspy
import pyomo.environ as pyo
import pytest
from helpers import ALL, BOTH, box, command, condition, objective, solve, solved, violation
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from pyomo_cedo import OptionError, models

pytestmark = pytest.mark.quick


def bowl():
    return box([(-5, 5)] * 2, lambda x, y: (x - 1) ** 2 + (y - 2) ** 2, lambda x, y: x + y <= 1)


def point(m):
    return [var.value for var in m.component_data_objects(pyo.Var)]


def test_a_script_written_for_ipopt(tmp_path, capsys, caplog):
    m = bowl()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    with pyo.SolverFactory("mde", solver_io="nl", executable="ipopt") as opt:
        assert opt.available() and opt.warm_start_capable()
        opt.options["max_iter"] = 50
        opt.options.max_cpu_time = 60
        results = opt.solve(
            m,
            tee=True,
            timelimit=30,
            logfile=tmp_path / "log",
            warmstart=True,
            keepfiles=False,
            symbolic_solver_labels=True,
            options={"tol": 1e-8, "print_level": 0, "mu_init": 0.1},
        )
    pyo.assert_optimal_termination(results)
    assert not caplog.text
    assert "no proof" in results.solver.message
    assert results.problem.upper_bound == pytest.approx(2)
    assert results.problem.lower_bound == -float("inf")
    assert m.dual[m.rows[0]] == pytest.approx(-2, rel=1e-4)
    assert not m.x[0].stale
    log = capsys.readouterr().out
    assert "evaluations" in log and "nonlinear (NLP)" in log
    assert (tmp_path / "log").read_text() == log


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_multipliers_are_the_objectives_rates_of_change(sense):
    m = box(
        [(1, 9), (0, 9)],
        lambda x, y: int(sense) * (5 * x + y**2),
        lambda x, y: x + y == 3,
        sense=sense,
    )
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    solved(m)
    assert m.dual[m.rows[0]] == pytest.approx(4 * int(sense))
    assert m.rc[m.x[0]] == pytest.approx(int(sense))


def test_options_never_leak_between_calls():
    opt = pyo.SolverFactory("mde", options={"max_evaluations": 900})
    assert opt.solve(bowl(), options={"max_evaluations": 50}).solver.evaluations <= 50
    assert condition(opt.solve(bowl(), timelimit=0)) == "maxTimeLimit"
    assert 50 < opt.solve(bowl()).solver.evaluations <= 900
    opt.set_options("max_evaluations=70 seed=2")
    assert opt.solve(bowl()).solver.evaluations <= 70
    assert condition(pyo.SolverFactory("mde").solve(bowl())) == "optimal"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"options": {"popluation": 9}}, "'popluation'. Did you mean 'population'"),
        ({"time_limt": 1}, "'time_limit'"),
        ({"options": {"population": 2}}, "'population' must be a whole number from 4"),
        ({"options": {"seed": 1.5}}, "'seed'"),
        ({"options": {"paper": "maybe"}}, "true or false"),
        ({"timelimit": float("nan")}, "'time_limit'"),
        ({"options_string": "seed"}, "without a value"),
    ],
)
def test_a_wrong_option_is_named(keywords, message):
    with pytest.raises(OptionError, match=message):
        pyo.SolverFactory("mde").solve(bowl(), **keywords)


def test_the_new_interface():
    m, opt = bowl(), NewFactory("cedo", seed=3)
    results = opt.solve(m, load_solutions=False, solver_options={"population": 20})
    assert m.x[0].value is None
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert (results.incumbent_objective, results.objective_bound) == pytest.approx((2, 2))
    assert results.solution_loader.get_duals()[m.rows[0]] == pytest.approx(-2, rel=1e-4)
    assert results.extra_info.history[-1]["objective"] == pytest.approx(2)
    results.solution_loader.load_vars()
    assert objective(m) == pytest.approx(2)

    with pytest.raises(NoOptimalSolutionError, match="max_evaluations"):
        opt.solve(m, max_evaluations=30)
    limited = opt.solve(m, max_evaluations=30, raise_exception_on_nonoptimal_result=False)
    assert limited.solution_status == SolutionStatus.feasible
    pyo.assert_optimal_termination(opt.solve(m))
    with pytest.raises(OptionError, match="'seed'"):
        opt.solve(m, sed=1)


@pytest.mark.parametrize("solver", ALL)
def test_the_same_call_gives_the_same_bits(solver):
    runs = []
    for seed in (1, 1, 2):
        m = models.build("g13")
        results = solve(m, solver, seed=seed, max_evaluations=4000)
        runs.append((point(m), results.solver.evaluations))
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.parametrize("cap", [1, 37, 2345])
def test_max_evaluations_is_a_hard_cap(solver, cap):
    """With the usual patience, `cedo` may finish just before the largest cap."""
    m = models.build("tanker_fleet")
    results = solve(m, solver, max_evaluations=cap, patience=10)
    assert 0 < results.solver.evaluations <= cap
    assert condition(results) == "maxEvaluations"
    assert results.solver.max_violation == pytest.approx(violation(m))


@pytest.mark.parametrize("solver", BOTH)
def test_target_replaces_the_stopping_rule(solver):
    m = models.build("ceramic_grinding")
    early = solve(m, solver, target=90)
    assert condition(early) == "optimal" and objective(m) >= 90
    assert early.solver.evaluations < solve(m, solver).solver.evaluations
    unreachable = solve(m, solver, target=200, max_evaluations=100_000)
    assert condition(unreachable) == "maxEvaluations"
    assert objective(m) == pytest.approx(103.5048315)


@pytest.mark.parametrize("solver", BOTH)
def test_start_values_are_used(solver):
    m = box([(0, 100)] * 3, lambda *x: pyo.Expr_if(sum((v - 61.25) ** 2 for v in x) <= 1e-8, -1, 0))
    m.x.set_values(dict.fromkeys(range(3), 61.25))
    assert solved(m, solver) == -1


@pytest.mark.parametrize("solver", BOTH)
def test_ctrl_c_keeps_the_best_point(solver):
    def interrupt(progress):
        if progress.generation == 5:
            raise KeyboardInterrupt

    m = bowl()
    results = solve(m, solver, callback=interrupt)
    assert condition(results) == "userInterrupt"
    assert objective(m) == pytest.approx(results.extra_info.history[-1]["objective"])


def test_ctrl_c_inside_highs_is_not_lost(monkeypatch):
    run = highspy.Highs.run

    def interrupted_run(self):
        signal.raise_signal(signal.SIGINT)
        return run(self)

    monkeypatch.setattr(highspy.Highs, "run", interrupted_run)
    assert condition(solve(models.build("tanker_fleet"), "cedo")) == "userInterrupt"


def test_a_block_can_be_solved_and_a_model_copied_afterwards():
    m = pyo.ConcreteModel()
    m.part = bowl()
    m.inner = pyo.Block()
    m.inner.x = pyo.Var(bounds=(1, 2))
    m.inner.goal = pyo.Objective(expr=m.inner.x)
    assert solved(m.inner) == 1
    m.inner.deactivate()
    results = solve(m)
    assert point(m.clone()) == point(m)
    assert pickle.loads(pickle.dumps(results)).solver.message == results.solver.message


def test_importing_loads_no_numerical_library():
    code = "import sys, pyomo.environ, pyomo_cedo; print({'numba', 'numpy'} & set(sys.modules))"
    assert command(sys.executable, "-c", code).stdout.strip() == "set()"
