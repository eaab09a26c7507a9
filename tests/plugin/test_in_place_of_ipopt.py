"""What tools that were written for Ipopt rely on."""

import copy
import pickle

import pyomo.environ as pyo
import pytest
from helpers import ALL, BOTH, box, condition, objective, point, solve
from pyomo.contrib.parmest.utils.ipopt_solver_wrapper import ipopt_solve_with_stats
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.opt import OptSolver

from pyomo_cedo import OptionError, replace_ipopt
from pyomo_cedo.plugin import ipopt_names, ipopt_options


def wells():
    """From the start, a local solver ends at 0.96. The best point is near -1.04."""
    m = box([(-2, 2)], lambda x: (x * x - 1) ** 2 + 0.3 * x, lambda x: x * x <= 3)
    m.x[0].value = 1.2
    return m


def first_step(tmp_path, **options):
    solve(wells(), "cedo", patience=0, output_file=tmp_path / "out", **options)
    return (tmp_path / "out").read_text().partition("\n   1 ")[2].split()[0]


def test_options_reach_pounce_under_any_of_their_names(tmp_path, capfd):
    (tmp_path / "own.opt").write_text("# far too large\nmu_init 1e4\n")
    changed = first_step(tmp_path, mu_init=10000)
    assert changed != first_step(tmp_path)
    assert first_step(tmp_path, OF_mu_init="1e4", print_user_options="yes") == changed
    assert first_step(tmp_path, option_file_name=tmp_path / "own.opt") == changed
    assert capfd.readouterr().out == ""


def test_pounce_runs_silently_with_each_option_that_it_is_given(capfd):
    values = {
        **dict.fromkeys(ipopt_names.REAL, (0.25, 2, 1.5)),
        **dict.fromkeys(ipopt_names.WHOLE, (1,)),
        **dict.fromkeys(ipopt_names.WORD | ipopt_names.CONSOLE, ("yes",)),
        "print_level": (12,),
        "derivative_test": ("first-order",),
        "hessian_approximation": ("limited-memory",),
        "line_search_method": ("cg-penalty",),
    }
    solve(wells(), "cedo", patience=0)
    capfd.readouterr()
    refused = set()
    for name, tries in values.items():
        for value in tries:
            try:
                assert condition(solve(wells(), "cedo", patience=0, **{name: value})) == "optimal"
                break
            except OptionError as error:
                assert name in str(error)
        else:
            refused.add(name)
    assert refused <= ipopt_names.WORD  # those that choose among other words
    assert "pounce" not in "".join(capfd.readouterr())


def test_a_process_hears_once_of_linear_solvers(caplog, monkeypatch):
    monkeypatch.setattr(ipopt_options, "_ignored_so_far", set())
    for options in ({"linear_solver": "ma57", "OF_ma57_pivtol": 0.1}, {"mumps_scaling": 7}):
        assert condition(solve(wells(), "cedo", patience=0, **options)) == "optimal"
    (warning,) = caplog.messages
    assert "linear_solver, ma57_pivtol" in warning


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"OF_ma57_pivtool": 1}, "Did you mean 'ma57_pivtol'"),
        ({"mu_init": "small"}, "'mu_init' must be a number"),
        ({"mu_strategy": "fast"}, "mu_strategy"),
        ({"obj_scaling_factor": -1}, "must be a positive number"),
        ({"output_file": "absent/out"}, "Cannot write output_file"),
        ({"option_file_name": "absent.opt"}, "Cannot read the option file"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(OptionError, match=cause):
        solve(wells(), "cedo", **options)


@pytest.mark.parametrize("solver", BOTH)
def test_pyomo_reads_the_output_file(solver):
    _, solved, count, _, _ = ipopt_solve_with_stats(wells(), pyo.SolverFactory(solver))
    assert solved and count > 0


def test_the_solver_object():
    solver = pyo.SolverFactory("cedo")
    solver.config.writer_config["scale_model"] = True
    solver.config.solver_options["patience"] = 0
    assert isinstance(solver, OptSolver)
    for each in (solver, copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))):
        each.solve(m := wells(), save_results=False)
        assert point(m)[0] > 0
    solver.config.max_evaluations = 2
    assert condition(solver.solve(wells())) == "maxEvaluations"


def test_replace_ipopt_holds_within_its_block():
    places = [(pyo.SolverFactory, "ipopt"), (pyo.SolverFactory, "ipopt_v2"), (NewFactory, "ipopt")]
    before = [factory.get_class(name) for factory, name in places]
    with replace_ipopt(patience=0):
        for factory, name in places:
            factory(name).solve(m := wells())
            assert point(m)[0] > 0
            factory(name).solve(m := wells(), solver_options={"patience": 1})
            assert point(m)[0] < 0
    for mistake in ({"solver": "cedi"}, {"patiense": 0}):
        with pytest.raises(OptionError, match="Did you mean"):
            replace_ipopt(**mistake)
    assert [factory.get_class(name) for factory, name in places] == before


@pytest.mark.parametrize("solver", ALL)
def test_no_patience_gives_the_first_local_optimum(solver):
    results = solve(m := wells(), solver, patience=0)
    assert condition(results) == "optimal" and results.solver.evaluations < 60
    assert point(m) == pytest.approx([0.96015], rel=1e-4)


@pytest.mark.parametrize("solver", BOTH)
def test_without_patience_a_failed_first_solve_is_still_rescued(solver):
    m = box([(-9, 9)], lambda x: x, lambda x: x**3 - 3 * x + 3 == 0)
    m.x[0].value = 1.1
    assert condition(solve(m, solver, patience=0)) == "optimal"
    assert point(m) == pytest.approx([-2.1038], rel=1e-4)


def test_without_patience_a_linear_model_is_still_solved():
    m = box([(0, 5)] * 2, lambda a, b: -3 * a - 4 * b, lambda a, b: 2 * a + 3 * b <= 12)
    m.x.domain = pyo.Integers
    m.x.set_values({0: 0, 1: 0})
    solve(m, "cedo", patience=0)
    assert objective(m) == -17


@pytest.mark.parametrize("solver", BOTH)
def test_an_open_choice_is_left_inside_its_bounds(solver):
    m = box([(0, 1), (0, None)], None, lambda split, back: back == 10 * split)
    m.x.set_values({0: 0, 1: 0})
    assert condition(solve(m, solver)) == "optimal"
    assert 0.05 < point(m)[0] < 0.95
    m.x.set_values({0: 0, 1: 0})
    assert condition(solve(m, solver, max_evaluations=2)) == "optimal"


@pytest.mark.parametrize(("solver", "most_evaluations"), [("mde", 100_000), ("cedo", 12_000)])
def test_a_failing_system_is_given_up_soon(solver, most_evaluations):
    """No stage converts more than 2%, and 0.98^40 is above 0.2."""
    m = box([(None, None)] * 80)
    left, heat, m.stages = (
        [1, *list(m.x.values())[:40]],
        list(m.x.values())[40:],
        pyo.ConstraintList(),
    )
    for at in range(40):
        m.stages.add(left[at + 1] == left[at] * (1 - pyo.sin(heat[at]) * pyo.cos(heat[at]) / 25))
        m.stages.add(heat[at] == heat[at - 1] + left[at] ** 2 / 100 if at else left[40] == 0.2)
    results = solve(m, solver)
    assert condition(results) == "infeasible" and results.solver.evaluations < most_evaluations


def test_the_price_of_power_beside_a_free_resource():
    """AC power flow on a ring. The generator at bus 0 is inside its limits, and costs 2000."""
    loads, costs = [0, 0.2, 0.5, 0.3, 0.1, 0.4], {0: 2000, 2: 4000, 4: 5000}
    m, buses = pyo.ConcreteModel(), range(6)
    m.volts = pyo.Var(buses, bounds=(0.94, 1.06), initialize=1)
    m.angle = pyo.Var(buses, bounds=(-1, 1), initialize=0)
    m.real = pyo.Var(list(costs), bounds=(0, 3), initialize=0.5)
    m.reactive = pyo.Var(list(costs), bounds=(-0.3, 0.4), initialize=0)
    m.angle[0].fix(0)
    m.balance = pyo.ConstraintList()
    for i in buses:
        lines = [(m.volts[i] * m.volts[j % 6], m.angle[i] - m.angle[j % 6]) for j in (i - 1, i + 1)]
        along = sum(m.volts[i] ** 2 - both * pyo.cos(turn) for both, turn in lines)
        across = sum(both * pyo.sin(turn) for both, turn in lines)
        real, reactive = (m.real[i], m.reactive[i]) if i in costs else (0, 0)
        m.balance.add(real - 3 * along - 12 * across == loads[i])
        m.balance.add(reactive - 12 * along + 3 * across == 0.3 * loads[i])
    m.cost = pyo.Objective(expr=sum(price * m.real[i] for i, price in costs.items()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m, "cedo")
    assert m.dual[m.balance[1]] == pytest.approx(2000, rel=1e-4)
