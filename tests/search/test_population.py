"""Alternatives, bounds, patience, batches and the log."""

import itertools
import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, command, condition, objective, solve
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

from pyomo_cedo import OptionError, models


def wells():
    return box([(0, 20)], lambda x: pyo.cos(x) + x / 10)


WELLS = [(2 * k + 1) * math.pi - math.asin(0.1) for k in range(3)]


def knapsack(seed, convex=False, scale=1.0):
    """A model, and the objective of each feasible choice."""
    value, weight = np.random.default_rng(seed).uniform(1, 9, (2, 10))

    def worth(total):
        return scale * (total - (total - 30) ** 2 / 100 if convex else total + 7)

    m = box(
        [(0, 1)] * 10, lambda *x: worth(value @ x), lambda *x: weight @ x <= 20, sense=pyo.maximize
    )
    m.x.domain = pyo.Binary
    choices = np.array(list(itertools.product([0, 1], repeat=10)))
    return m, sorted(worth(choices[choices @ weight <= 20] @ value), reverse=True)


@pytest.mark.parametrize("solver", BOTH)
def test_alternatives_in_the_legacy_interface(solver):
    m = wells()
    solve(m, solver, solutions=3)
    places = [m.x[0].value]
    for rank in range(1, len(m.solutions)):
        m.solutions.select(rank)
        places.append(m.x[0].value)
    assert places[0] == pytest.approx(WELLS[0])
    assert all(any(x == pytest.approx(w, abs=1e-4) for w in (*WELLS, 0, 20)) for x in places)
    assert solver != "cedo" or places == pytest.approx(WELLS, abs=1e-4)


@pytest.mark.quick
def test_the_roots_of_a_square_system_in_the_new_interface():
    m = box([(-5, 5)] * 2, None, lambda x, y: x**2 + y**2 == 5, lambda x, y: x * y == 2)
    loader = NewFactory("cedo").solve(m, solutions=6).solution_loader
    roots = set()
    for key in loader.get_solution_ids():
        loader.solution(key).load_vars()
        roots.add((round(m.x[0].value, 5), round(m.x[1].value, 5)))
    assert loader.get_number_of_solutions() == 4
    assert roots == {(1, 2), (2, 1), (-1, -2), (-2, -1)}


def test_the_next_best_choices():
    m, ranked = knapsack(0)
    results = pyo.SolverFactory("cedo").solve(m, options={"solutions": 4}, load_solutions=False)
    found = [results.solution(k).objective["goal"]["Value"] for k in range(4)]
    assert found == pytest.approx(ranked[:4])


def test_alternatives_at_the_command_line():
    shown = json.loads(command("cedo", "solve", "g08", "--solutions", 2, "--json").stdout)
    first, second = shown["solutions"]
    assert first["variables"] == shown["variables"] != second["variables"]
    assert first["objective"] > second["objective"]
    assert "solution" in command("cedo", "solve", "g08", "--solutions", 2).stdout


@pytest.mark.quick
@pytest.mark.parametrize("convex", [False, True])
@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 1e-10), (2, 1e6)])
def test_a_bound_proves_the_optimum(seed, scale, convex):
    m, ranked = knapsack(seed, convex, scale)
    results = solve(m, "cedo")
    assert objective(m) == pytest.approx(ranked[0], rel=1e-9, abs=0)
    assert "proves that this optimum is global" in results.solver.message
    assert objective(m) <= results.problem.upper_bound <= ranked[0] * (1 + 1e-5)


def test_a_nonconvex_model_has_no_bound():
    assert NewFactory("cedo").solve(models.build("pressure_vessel")).objective_bound is None


def test_highs_proves_that_no_integers_fit():
    m = box([(0, 9)] * 3, lambda *x: sum(x), lambda a, b, c: 2 * a + 4 * b - 6 * c == 3)
    m.x.domain = pyo.Integers
    results = solve(m, "cedo")
    assert "model is infeasible" in results.solver.message and results.solver.evaluations < 1000


def test_patience():
    counts = [solve(wells(), "cedo", patience=p).solver.evaluations for p in (1, 30)]
    assert counts[1] > 3 * counts[0]
    endless = solve(wells(), "cedo", patience="inf", max_evaluations=2 * counts[1])
    assert condition(endless) == "maxEvaluations"
    with pytest.raises(OptionError, match="time_limit"):
        solve(wells(), "cedo", patience=math.inf)


def test_a_batch_is_out_at_once_and_decides_the_result():
    class Counting(ThreadPoolExecutor):
        sent = 0

        def submit(self, *arguments):
            self.sent += 1
            return super().submit(*arguments)

    def run(**options):
        m = models.build("g13")
        return solve(m, "cedo", batch=9, **options).solver.evaluations, objective(m)

    with Counting(3) as executor:
        assert run(executor=executor) == run()
    assert executor.sent >= 9


def test_the_log_names_strategies_and_where_the_time_went():
    log = NewFactory("cedo").solve(models.build("tanker_fleet")).solver_log
    progress, accounts = log.split("stage")
    rows = progress.split("found by")[1].strip().splitlines()
    finders = {row.split(maxsplit=6)[6] for row in rows}
    assert finders and finders <= {"multistart", "LNS", "evolution", "outer approximation"}
    assert all(name in accounts for name in finders)
    assert all(name in accounts for name in ("multistart", "LNS", "presolve"))


@pytest.mark.parametrize("seed", range(3))
def test_an_ordering_problem_of_integers_alone(seed):
    """Each move must mend the triangles that it breaks."""
    items = range(7)
    pairs = list(itertools.combinations(items, 2))
    weights = np.random.default_rng(seed).integers(-9, 9, (len(pairs), len(pairs)))
    m = pyo.ConcreteModel()
    m.before = pyo.Var(pairs, within=pyo.Binary)
    m.ordered = pyo.Constraint(
        list(itertools.combinations(items, 3)),
        rule=lambda m, i, j, k: (0, m.before[i, j] + m.before[j, k] - m.before[i, k], 1),
    )
    x = list(m.before.values())
    m.cost = pyo.Objective(expr=sum(int(w) * x[a] * x[b] for (a, b), w in np.ndenumerate(weights)))
    orders = np.array([[o[i] < o[j] for i, j in pairs] for o in itertools.permutations(items)])
    assert condition(solve(m, "cedo")) == "optimal"
    assert objective(m) == ((orders @ weights) * orders).sum(axis=1).min()


def test_a_large_linear_model_has_a_good_point_from_the_start():
    """Capacity comes in whole modules. It is best to build each one as late as can be."""
    sites, periods = range(12), range(60)
    m = pyo.ConcreteModel()
    m.built = pyo.Var(sites, periods, within=pyo.Integers, bounds=(0, 9))
    m.made = pyo.Var(sites, periods, bounds=(0, None))
    m.capacity = pyo.Constraint(
        sites,
        periods,
        rule=lambda m, s, t: m.made[s, t] <= 7 * sum(m.built[s, u] for u in range(t + 1)),
    )
    m.demand = pyo.Constraint(sites, periods, rule=lambda m, s, t: m.made[s, t] >= s + 0.6 * t)
    m.cost = pyo.Objective(expr=sum(0.97**t * m.built[s, t] for s, t in m.built))
    results = solve(m, "cedo")
    needs = np.ceil((np.c_[list(sites)] + 0.6 * np.array(periods)) / 7 - 1e-9)
    best = (np.diff(needs, prepend=0) * 0.97 ** np.array(periods)).sum()
    assert objective(m) == pytest.approx(best, rel=1e-5)
    assert results.extra_info.history[0]["objective"] <= 1.5 * best
