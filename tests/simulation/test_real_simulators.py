"""Simulators that are inexact, cheap, have many outputs, or give their derivatives."""

import itertools
import json
import logging
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import BOTH, bowl, box, boxed, condition, recording, solve
from scipy.sparse import csr_array

from pyomo_cedo import ModelError, Simulation, explain, models, vectorized
from pyomo_cedo.surrogate.knapsack import Knapsack, KnapsackParameters, choose


def with_round_off(values, arguments, size=1e-9):
    random = np.random.default_rng([round(1e6 * abs(x)) for x in arguments])
    return values + random.normal(0, size, np.shape(values))


def decisions(caplog, m, solver="cedo", **options):
    with caplog.at_level(logging.DEBUG, "pyomo_cedo"):
        return solve(m, solver, **options), caplog.text


def chain(sizes, lengths, simulate):
    """Members in a row, each of which adds to the sag of those after it."""
    m = pyo.ConcreteModel()
    m.size = pyo.Var(range(len(lengths)), within=pyo.Set(initialize=sizes), initialize=max(sizes))
    m.sag = Simulation(simulate, [("sag", len(lengths))])
    sags = m.sag(list(m.size.values()))["sag"]
    m.stiff = pyo.Constraint(range(len(lengths)), rule=lambda m, k: sags[k] <= 1 + 0.6 * k)
    m.mass = pyo.Objective(expr=sum(length * m.size[k] for k, length in enumerate(lengths)))
    return m


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "sizes", [range(1, 9), [1, 1.5, 2, 3, 4.5, 6, 7, 9]], ids=["even", "stock"]
)
def test_inexact_sizes_reach_the_best_of_all_designs(seed, sizes, caplog):
    lengths, loads = np.random.default_rng(seed).uniform([[1], [4]], [[5], [30]], (2, 6))

    def simulate(chosen):
        return [with_round_off(np.cumsum(loads / np.square(chosen)), chosen)]

    designs = np.array(list(itertools.product(sizes, repeat=6)), dtype=float)
    holds = (np.cumsum(loads / designs**2, axis=1) <= 1 + 0.6 * np.arange(6)).all(axis=1)
    results, log = decisions(caplog, chain(list(sizes), lengths, simulate), max_evaluations=200)
    assert results.problem.upper_bound == pytest.approx((designs @ lengths)[holds].min())
    assert "0 integers have no order" in log


@pytest.mark.parametrize("seed", range(10))
def test_the_knapsack_search_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    costs, groups = random.normal(size=15), np.repeat([0, 2, 3, 7, 8], 3)
    loads = random.normal(size=(15, 4)) - costs[:, None]
    choices = [
        [at for at in own if at is not None]
        for own in itertools.product(*([None, *row] for row in np.arange(15).reshape(5, 3)))
    ]
    ranked = sorted(
        (c for c in choices if (loads[c].sum(0) <= 1).all()), key=lambda c: costs[c].sum()
    )
    knapsack, barred = Knapsack(groups, costs, loads, np.ones(4), math.inf), {frozenset(ranked[0])}
    taken = choose(knapsack, np.zeros(0, int), barred, random, KnapsackParameters(moves=100))
    assert sorted(taken) == ranked[1]


def test_an_integer_gets_its_order_back_where_the_jumps_end(caplog):
    def simulate(kind, x):
        return [(kind - 3) ** 2 + (x - 1) ** 2 + 1 + 30 * (kind % 2) * max(x - 1.5, 0), x]

    m = box([(0, 7), (0, 4)])
    m.x[0].domain, m.run = pyo.Integers, Simulation(simulate, ["cost", "load"])
    run = m.run(*m.x.values())
    m.goal, m.safe = pyo.Objective(expr=run["cost"]), pyo.Constraint(expr=run["load"] <= 1.2)
    m.x.set_values({0: 0, 1: 3.9})
    results, log = decisions(caplog, m, max_evaluations=300)
    assert log.index("1 integers have no order") < log.index("0 integers have no order")
    assert results.problem.upper_bound == pytest.approx(1)


def test_differences_rise_above_round_off():
    def function(*x):
        return with_round_off(
            1 + sum((k + 1) * (v - 0.3) ** 2 for k, v in enumerate(x)), np.array(x) * 1e6, 1e-5
        )

    results = solve(boxed(function, [(-2, 2)] * 110), "cedo", max_evaluations=3500)
    assert results.problem.upper_bound < 1.5


def test_of_many_constraints_none_is_lost(monkeypatch):
    from pyomo_cedo.surrogate import model

    widths, fit = [], model.fit
    monkeypatch.setattr(model, "fit", lambda *a: widths.append(a[1].shape[1]) or fit(*a))
    angles = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    m = box([(-3, 3)] * 2, lambda x, y: x + y)
    m.run = Simulation(lambda x, y: [x * np.cos(angles) + y * np.sin(angles)], [("reach", 500)])
    reach = m.run(*m.x.values())["reach"]
    m.inside = pyo.Constraint(range(500), rule=lambda m, k: reach[k] <= 1)
    results = solve(m, "cedo", max_evaluations=60)
    assert results.extra_info.feasible and max(widths) <= 40
    assert results.problem.upper_bound == pytest.approx(-(2**0.5), abs=1e-4)


def ripples(*x):
    return sum((v - 0.7) ** 2 + 3 - 3 * math.cos(5 * (v - 0.7)) for v in x) + (x[0] - x[1]) ** 2


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize("limit", [{"max_evaluations": 20_000}, {"time_limit": 60}], ids=str)
def test_a_large_budget_says_that_calls_are_cheap(solver, limit, caplog):
    results, log = decisions(caplog, boxed(ripples, [(-5, 5)] * 3), solver, **limit)
    assert "Stage: planned rounds" in log and results.problem.upper_bound < 1e-8


def test_one_smooth_valley_still_takes_few_calls():
    assert solve(boxed(bowl), "cedo", max_evaluations=100_000).solver.evaluations < 500


def test_ctrl_c_in_a_batch_of_cheap_calls_loses_none_before_it():
    values = []

    def function(*x):
        if len(values) == 777:
            raise KeyboardInterrupt
        values.append(-len(values) if len(values) > 770 else ripples(*x))
        return values[-1]

    results = solve(boxed(function, [(-5, 5)] * 3), "mde", max_evaluations=20_000)
    assert condition(results) == "userInterrupt"
    assert (results.solver.evaluations, results.problem.upper_bound) == (777, -776)


SHARES = np.diff(np.arange(13.0) ** 3) / 12**3
LEAST_MASS = np.cbrt(SHARES).sum() ** 1.5


def bend(sides):
    return {"mass": np.square(sides).sum(), "sag": (SHARES / np.power(sides, 4)).sum()}


def slopes(sides):
    return np.array([2 * np.array(sides), -4 * SHARES / np.power(sides, 5)])


def shaft(function=bend, jacobian=slopes):
    """Its arguments are no plain variables, so that the chain rule is needed."""
    m = pyo.ConcreteModel()
    m.area = pyo.Var(range(12), bounds=(0.05, 9), initialize=4)
    m.bend = Simulation(function, ["mass", "sag"], jacobian=jacobian)
    beam = m.bend([pyo.sqrt(area) for area in m.area.values()])
    m.light, m.stiff = pyo.Objective(expr=beam["mass"]), pyo.Constraint(expr=beam["sag"] <= 1)
    return m


@pytest.mark.quick
@pytest.mark.parametrize(
    "form",
    [np.array, list, csr_array, pd.DataFrame, lambda rows: {"sag": rows[1], "mass": rows[0]}],
)
def test_a_jacobian_serves_the_descent_within_the_budget(form):
    function, jacobian = recording(bend), recording(lambda sides: form(slopes(sides)))
    results = solve(shaft(function, jacobian), "cedo", max_evaluations=130)
    assert results.problem.upper_bound == pytest.approx(LEAST_MASS, rel=1e-5)
    assert (
        jacobian.calls and len(function.calls) + len(jacobian.calls) == results.solver.evaluations
    )
    assert list(results.extra_info.calls) == ["bend"]


@pytest.mark.parametrize("solver", BOTH)
def test_other_workers_leave_a_jacobians_descent_its_calls(solver):
    with ThreadPoolExecutor(16) as threads:
        results = solve(shaft(), solver, executor=threads, deterministic=False, max_evaluations=900)
    assert results.problem.upper_bound == pytest.approx(LEAST_MASS, rel=1e-4)


def test_the_papers_solvers_polish_by_the_jacobian():
    results = solve(shaft(jacobian=(jacobian := recording(slopes))), "mde", max_evaluations=1500)
    assert jacobian.calls and results.problem.upper_bound == pytest.approx(LEAST_MASS, rel=1e-5)


def test_integers_without_bounds_are_searched_too():
    m = box([(1, None)] * 2, lambda a, b: 3 * a + 2 * b)
    m.x.domain, m.run = pyo.Integers, Simulation(lambda a, b: [9 / a + 6 / b], ["sag"])
    m.stiff = pyo.Constraint(expr=m.run(*m.x.values())["sag"] <= 1)
    assert solve(m, "cedo", max_evaluations=400).problem.upper_bound == 75


def test_a_jacobian_shares_the_journal_and_the_workers(tmp_path):
    path = tmp_path / "runs"
    with ThreadPoolExecutor(2) as threads:
        first = solve(shaft(), "cedo", checkpoint=path, executor=threads, max_evaluations=60)
    stored = path.read_text()
    assert {json.loads(line)[0] for line in stored.splitlines()[1:]} == {"bend", "bend.jacobian"}
    again = solve(shaft(), "cedo", checkpoint=path, workers=2, max_evaluations=60)
    assert path.read_text() == stored and again.problem.upper_bound == first.problem.upper_bound


@pytest.mark.parametrize(
    "fault", [lambda s: 1 / 0, lambda s: np.nan * slopes(s), lambda s: slopes(s)[::-1]]
)
def test_a_jacobian_that_fails_or_is_wrong_gives_no_wrong_optimum(fault):
    results = solve(shaft(jacobian=fault), "cedo", max_evaluations=1500)
    assert results.problem.upper_bound == pytest.approx(LEAST_MASS, rel=1e-4)


def test_a_jacobian_of_the_wrong_shape_is_refused():
    with pytest.raises(ModelError, match=r"2 rows.*12 numbers"):
        solve(shaft(jacobian=lambda sides: slopes(sides).T), "cedo")
    with pytest.raises(ModelError, match="jacobian must be a function"):
        shaft(jacobian=np.eye(2))


@pytest.mark.parametrize("solver", BOTH)
def test_a_vectorized_constraint_is_met_before_a_dear_call(solver):
    def reach(x, y):
        assert (np.minimum(x, y) >= 0).all() and (np.maximum(x, y) <= 4).all()
        return np.hypot(x, y)

    m = boxed(function := recording(bowl))
    m.reach = pyo.ExternalFunction(vectorized(reach))
    m.near = pyo.Constraint(expr=m.reach(*m.x.values()) <= 2)
    results = solve(m, solver, max_evaluations=600)
    assert max(math.hypot(*call) for call in function.calls) <= 2 + 1e-6
    assert results.problem.upper_bound == pytest.approx(1 + (10**0.5 - 2) ** 2, rel=1e-5)


def test_without_active_constraints_the_report_has_the_nearest():
    m = models.build("pipe_network")
    report = explain(m, solve(m, "cedo", max_evaluations=100))
    values = [row.value for row in report.constraints]
    assert values == sorted(pyo.value(row.body) for row in m.service.values())
    assert {row.state for row in report.constraints} == {"near"} and "service[" in str(report)
