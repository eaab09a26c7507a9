import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import ALL, condition, objective, point, recording, solve, solved
from inner import context_of

from pyomo_cedo import vectorized
from pyomo_cedo.core.moves import Move, neighbours


def distinct(size, values=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), within=pyo.Integers, bounds=(0, (values or size) - 1))
    m.distinct = pyo.LogicalConstraint(expr=pyo.all_different(m.x))
    return m


def chain(x, power=1):
    """Neighbours in a hidden order should be side by side: 1 for each link at best."""
    order = np.random.default_rng(0).permutation(len(x)).tolist()
    return sum(abs(x[a] - x[b]) ** power for a, b in itertools.pairwise(order))


def boxed(m, function):
    m.run = pyo.ExternalFunction(function)
    m.goal = pyo.Objective(expr=m.run(*m.x.values()))
    return m


@pytest.mark.parametrize("solver", ALL)
def test_every_solver_orders_a_row(solver):
    m = distinct(9)
    m.goal = pyo.Objective(expr=chain(m.x))
    assert solved(m, solver) == 8


@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.parametrize("solver", ALL[1:])
def test_a_black_box_sees_only_permutations(solver, paper):
    function = recording(lambda *x: chain(x))
    solve(boxed(distinct(12), function), solver, max_evaluations=300, paper=paper)
    assert len(function.calls) > 50
    assert all(sorted(call) == list(range(12)) for call in function.calls)


@pytest.mark.parametrize("wrap", [lambda f: f, vectorized])
def test_cedo_orders_a_black_box(wrap):
    solve(m := boxed(distinct(12), wrap(lambda *x: chain(x))), "cedo", max_evaluations=1500)
    assert objective(m) == 11


@pytest.mark.parametrize("outer", [lambda total: total, pyo.sqrt])
def test_a_long_row_is_solved_with_pairs_and_without(outer):
    m = distinct(30)
    m.goal = pyo.Objective(expr=outer(chain(m.x)))
    solve(m, "cedo", max_evaluations=1_000_000)
    assert objective(m) == pytest.approx(outer(29))


def test_a_tour_by_names_goes_round_a_circle():
    towns = {f"t{k}": np.exp(2j * np.pi * (7 * k % 20) / 20) for k in range(20)}
    m = pyo.ConcreteModel()
    m.towns = pyo.Set(initialize=list(towns))
    m.apart = pyo.Param(m.towns, m.towns, initialize=lambda _, a, b: abs(towns[a] - towns[b]))
    m.x = pyo.Var(range(20), within=m.towns, initialize="t0")
    m.x[0].fix("t3")
    m.distinct = pyo.LogicalConstraint(expr=pyo.all_different(m.x))
    m.goal = pyo.Objective(expr=sum(m.apart[m.x[k], m.x[(k + 1) % 20]] for k in range(20)))
    solve(m, "cedo", max_evaluations=500_000)
    assert objective(m) == pytest.approx(40 * np.sin(np.pi / 20)) and set(point(m)) == set(towns)


def test_a_selection_has_no_repeats():
    function = recording(lambda *x: sum((k + 1) * (7 * row % 40) for k, row in enumerate(x)))
    solve(m := boxed(distinct(3, 40), function), "cedo")
    assert [7 * row % 40 for row in point(m)] == [2, 1, 0]
    assert all(len(set(call)) == 3 for call in function.calls)


def test_a_black_box_keeps_to_precedences_and_sizes_the_rest():
    m = distinct(6)
    m.size = pyo.Var(bounds=(0, 9))
    m.before = pyo.Constraint(range(2), rule=lambda m, k: m.x[k + 1] + 1 <= m.x[k])
    function = recording(lambda size, *x: (size - x[0]) ** 2 + sum(abs(x[k] - k) for k in range(6)))
    m.run = pyo.ExternalFunction(function)
    m.goal = pyo.Objective(expr=m.run(m.size, *m.x.values()))
    assert solved(m, "cedo") == pytest.approx(4)
    assert all(call[1] > call[2] > call[3] for call in function.calls)


@pytest.mark.quick
def test_eight_queens():
    m = distinct(8)
    m.diagonals = pyo.LogicalConstraint(
        [1, -1], rule=lambda m, sign: pyo.all_different(x + sign * k for k, x in m.x.items())
    )
    assert condition(solve(m, "cedo")) == "optimal"
    assert all(len({x + s * k for k, x in enumerate(point(m))}) == 8 for s in (-1, 0, 1))


@pytest.mark.parametrize("values", [3, 10**6])
def test_a_linear_model_is_proven(values):
    m = distinct(3, values)
    m.goal = pyo.Objective(expr=m.x[0] + 2 * m.x[1] + 3 * m.x[2])
    assert solve(m, "cedo").extra_info.proven and point(m) == [2, 1, 0]


def test_too_few_values_are_infeasible():
    results = solve(distinct(4, 3), "cedo")
    assert condition(results) == "infeasible" and results.extra_info.proven


def test_snapping_and_moves_keep_to_the_ordering_and_to_each_domain():
    m = distinct(6, 8)
    m.x[1].bounds, m.x[2].bounds = (2, 3), (3, 7)
    m.x[5].fix(4)
    problem, random = context_of(m).problem, np.random.default_rng(0)
    points = problem.snap(random.uniform(-1, 9, (300, 5)))
    assert (problem.snap(points) == points).all()
    for kind in list(Move)[:-1]:
        moved = np.vstack([neighbours(problem, x, np.full(9, kind), random) for x in points[:30]])
        assert (moved != points[:30].repeat(9, axis=0)).any()
        points = np.vstack([points, moved])
    assert ((problem.lower <= points) & (points <= problem.upper)).all()
    assert all(len({4, *row}) == 6 for row in points.tolist())
