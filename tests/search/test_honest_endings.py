"""`optimal` and `infeasible` are said only where they are earned, watched or not."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import ALL, BOTH, box, boxed, condition, objective, point, solve

from pyomo_cedo import OptionError, Simulation, models, vectorized


def valley(x, y):
    return 100 * (y - x**2) ** 2 + (3 - x) ** 2


@pytest.mark.parametrize("solver", BOTH)
def test_a_local_solve_that_ran_out_of_iterations_is_no_optimum(solver):
    m = box([(0, 10)] * 2, valley)
    m.x.set_values({0: 1, 1: 1})
    assert condition(solve(m, solver, patience=0, max_iter=2)) == "optimal"
    assert objective(m) < 1e-4


def test_nor_is_a_descent_on_a_black_box():
    m = boxed(valley, [(0, 10)] * 2)
    results = solve(m, "cedo", patience=0, max_iter=2, max_evaluations=40)
    assert condition(results) == "maxEvaluations"


def test_a_gradient_of_nan_is_no_optimum():
    m = box([(0, 4)])
    m.x[0].value = 1

    def gradient(x, _):
        return [2 * (x[0] - 3) if x[0] == 1 else math.nan]

    m.f = pyo.ExternalFunction(function=lambda x: (x - 3) ** 2, gradient=gradient)
    m.goal = pyo.Objective(expr=m.f(m.x[0]))
    assert condition(solve(m, "cedo", patience=0)) == "optimal"
    assert m.x[0].value == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("solver", BOTH)
def test_a_function_gets_no_argument_outside_its_bounds(solver):
    seen = []
    m = box([(1, 3)] * 3)
    x, y, z = m.x.values()
    m.f = pyo.ExternalFunction(
        function=lambda x: seen.append(x) or 1 / x, gradient=lambda x, _: [-1 / x[0] ** 2]
    )
    m.goal = pyo.Objective(expr=x + 2 * y)
    m.sum = pyo.Constraint(expr=z == 2 * x - y)
    m.enough = pyo.Constraint(expr=m.f(y) + m.f(z) <= 0.9)
    assert condition(solve(m, solver)) == "optimal"
    assert min(seen) >= 1 and max(seen) <= 3


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize("wrap", [vectorized, lambda function: function])
def test_a_black_box_is_not_given_up_while_it_has_budget(solver, wrap):
    m = box([(0, 4)] * 2, lambda x, y: x + y)
    m.run = Simulation(wrap(lambda x, y: [1 + (x - 1) ** 2 + y]), outputs=["miss"])
    m.never = pyo.Constraint(expr=m.run(*m.x.values())["miss"] <= 0)
    results = solve(m, solver, max_evaluations=3000)
    assert condition(results) == "maxEvaluations" and results.solver.evaluations == 3000


def test_an_array_of_one_number_is_that_number():
    m = box([(0, 1)])
    m.run = Simulation(lambda x: {"loss": np.array([[1 + (x - 0.3) ** 2]])}, outputs=["loss"])
    m.goal = pyo.Objective(expr=m.run(m.x[0])["loss"])
    assert solve(m, "cedo", max_evaluations=40).problem.upper_bound == pytest.approx(1)


def resistors():
    m = box([(1, 60)] * 5, lambda *x: x[4], lambda *x: sum(1 / ohms for ohms in x) == 1)
    m.x.domain = pyo.Integers
    m.rising = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] + 1 <= m.x[i + 1])
    return m


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.parametrize("build", [resistors, lambda: models.build("g13")])
def test_a_callback_that_only_watches_changes_nothing(solver, build):
    ends, seen = [], []
    for options in ({}, {"callback": seen.append}):
        results = solve(m := build(), solver, max_evaluations=30_000, **options)
        ends.append((point(m), results.solver.evaluations))
    assert ends[0] == ends[1] and seen


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("MaxTime", "Did you mean 'time_limit'?"),
        ("limits/gap", "Did you mean 'rel_gap'?"),
        ("bonmin.time_limit", "Did you mean 'time_limit'?"),
        ("Threads", "Did you mean 'workers'?"),
        ("patients", "Did you mean 'patience'?"),
        ("NumLoc", "has no option 'NumLoc'."),
    ],
)
def test_a_hint_is_right_or_absent(name, hint):
    with pytest.raises(OptionError) as error:
        solve(box([(0, 1)], lambda x: x), "cedo", **{name: 1})
    assert str(error.value).endswith(hint)


def test_an_option_file_as_ipopt_reads_it(tmp_path):
    (path := tmp_path / "ipopt.opt").write_text("tol 1d-8\nresto.tol 1D-6\nresto.mu_init 1\n")
    m = box([(0, 3)], lambda x: pyo.exp(x) - 3 * x)
    assert condition(solve(m, "cedo", option_file_name=path)) == "optimal"
    assert m.x[0].value == pytest.approx(math.log(3))
