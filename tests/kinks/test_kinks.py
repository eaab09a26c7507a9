"""Models with kinks and jumps, against brute force and against their reformulations by hand."""

import math
import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, condition, objective, point, pyomo_value, solve, solved, violation
from random_kinks import random_model

from pyomo_cedo import maximum, minimum
from pyomo_cedo.evaluate.nodes import evaluate_points, nodes_of
from pyomo_cedo.presolve.kinks import without_kinks
from pyomo_cedo.presolve.pipeline import encode
from pyomo_cedo.translate.model import translate

_BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "first_models" / "problems.py"
KINDS = runpy.run_path(str(_BENCHMARK))["KINDS"]


@pytest.mark.parametrize(
    ("seed", "is_linear"), [*((s, True) for s in range(60)), *((s, False) for s in range(20))]
)
def test_no_point_of_a_grid_beats_the_answer_or_its_bound(seed, is_linear):
    m, best, unit = random_model(seed, is_linear)
    results = solve(m, "cedo")
    if best < math.inf:
        margin = 1e-4 * (unit + abs(best))
        assert results.extra_info.feasible
        assert pyomo_value(m.goal.expr) <= best + margin
        assert results.problem.lower_bound <= best + margin


@pytest.mark.parametrize("seed", range(150))
def test_each_point_meets_the_new_rows_with_its_own_objective(seed):
    """That is all that a bound rests on."""
    encoded = encode(translate(random_model(seed, seed % 2 == 0)[0], 1e-6).problem)
    problem, lifted = encoded.problem, without_kinks(encoded, 1e-6).closed
    random, size = np.random.default_rng(seed), len(problem.inputs)
    lower, upper = np.nan_to_num([problem.lower, problem.upper], posinf=4, neginf=-2)
    shares = np.r_[random.integers(0, 25, (300, size)) / 24, random.random((100, size))]
    points = problem.snap(lower + shares * (upper - lower))

    def values(own, nodes, at):
        return evaluate_points(nodes_of(own.graph, own.inputs, nodes), at)

    before = values(problem, problem.outputs, points)
    is_feasible = problem.excess(before[:, 1:]).max(axis=1, initial=0) == 0
    new = lifted.problem
    points = values(problem, [lifted.derived.get(n, n) for n in new.inputs], points[is_feasible])
    after = values(new, new.outputs, points)
    assert (new.snap(points) == points).all()
    assert (new.excess(after[:, 1:]) <= 1e-9).all()
    size = np.abs(before[:, 0]).max()
    assert after[:, 0] == pytest.approx(before[is_feasible, 0], abs=1e-12 * size)


@pytest.mark.parametrize("name", [name for name in KINDS if "nonconvex" not in name])
def test_as_first_written_it_is_proven_at_the_optimum_of_its_reformulation(name):
    build, sizes = KINDS[name]
    written, by_hand = (build(np.random.default_rng(7), sizes[1], own) for own in (False, True))
    assert solve(written, "cedo").extra_info.proven
    assert violation(written) <= 1e-6
    assert objective(written) == pytest.approx(solved(by_hand, "cedo"), rel=1e-5)


def test_the_papers_solvers_meet_a_product_against_zero():
    build, _ = KINDS["pump_by_product"]
    written, by_hand = (build(np.random.default_rng(0), 10, own) for own in (False, True))
    assert solved(written, "mde") == pytest.approx(solved(by_hand, "cedo"))


def test_paper_mode_keeps_the_users_variables(capsys):
    m = box([(0, 9)] * 2, lambda x, y: abs(x - 3) + pyo.ceil(y))
    for is_paper in (True, False):
        pyo.SolverFactory("mde").solve(m, tee=True, options={"paper": is_paper})
        assert ("Kinks and jumps were restated" in capsys.readouterr().out) != is_paper


@pytest.mark.parametrize("size", [0.1, 0.7, 1.1, 33, 49, 1e-9, 3.3e8])
def test_a_full_truck_is_not_counted_as_two(size):
    m = box(
        [(0, 9 * size)] * 2,
        lambda x, y: pyo.ceil((x + y + 0.1 * size) / size) - (3 * x + 2.9 * y) / size,
        lambda x, y: (x + y) / size <= 6.9,
        lambda x, y: x / size <= 2.3,
    )
    assert solved(m, "cedo") == pytest.approx(7 - 3 * 2.3 - 2.9 * 4.6)


def test_an_open_side_is_approached_from_within():
    m = box([(0, 200)], lambda q: pyo.Expr_if(q > 100, 0.8 * q, q), lambda q: q >= 90)
    assert solve(m, "cedo").extra_info.proven
    assert 100 < m.x[0].value < 100.0001


def test_the_tolerance_of_a_row_does_not_reach_over_a_jump():
    m = box([(0, 200)], lambda q: pyo.Expr_if(q > 100, 0.8 * q, q), lambda q: q == 100)
    assert solved(m, "cedo") == pytest.approx(100)


def test_a_window_narrower_than_the_margin_gets_no_false_proof():
    m = box([(0, 9)], lambda x: pyo.Expr_if(x > 5, 0, 10) + x, lambda x: x <= 5 + 1e-7)
    assert solve(m, "cedo").problem.lower_bound <= 5 + 1e-7
    m = box([(0, 9)], lambda x: x, lambda x: pyo.Expr_if(x > 5, x, 99) <= 5 + 1e-7)
    assert solved(m, "cedo") == pytest.approx(5)


@pytest.mark.parametrize("divisor", [3, 4, 7, 10, 49])
def test_a_remainder_is_what_floating_point_makes_it(divisor):
    def cost(n, floor):
        return (n - divisor * floor(n / divisor)) * -5 + n / 100

    m = box([(0, 500), (0, 1)], lambda n, x: cost(n, pyo.floor) + x)
    m.x[0].domain = pyo.Integers
    results = solve(m, "cedo")
    found, costs = objective(m), []
    for n in range(501):
        m.x[0].value = n
        costs.append(objective(m))
    assert found == pytest.approx(min(costs))
    assert results.extra_info.proven or divisor == 49


def test_a_kink_in_a_branch_that_is_not_taken_may_be_undefined():
    m = box([(-3, 3)], lambda x: pyo.Expr_if(x >= 1, maximum(pyo.log(x), 0.5), x))
    assert condition(solve(m, "cedo")) == "optimal"
    assert point(m) == pytest.approx([-3])


def test_without_bounds_a_binary_earns_no_proof():
    m = box([(None, None)], lambda x: minimum(abs(x - 1) + 1, abs(x - 3e8)))
    results = solve(m, "cedo")
    assert not results.extra_info.proven or objective(m) < 1e-3


def test_a_convex_model_with_kinks_is_proven():
    m = box([(None, None)] * 3, lambda *x: sum((v - k) ** 2 + 3 * abs(v) for k, v in enumerate(x)))
    assert solve(m, "cedo").extra_info.proven
    assert point(m) == pytest.approx([0, 0, 0.5], abs=1e-6)


def test_a_conflict_through_a_kink_names_the_users_constraints():
    m = box([(0, 9)] * 2, sum_of, lambda x, y: maximum(x, y) <= 2, lambda x, y: x + y >= 5)
    results = solve(m, "cedo")
    assert condition(results) == "infeasible"
    assert "'rows[0]'" in results.solver.message and "'rows[1]'" in results.solver.message


def sum_of(*x):
    return sum(x)


def test_a_signed_square_gets_no_binaries():
    encoded = encode(translate(box([(-3, 3)], sum_of, lambda q: q * abs(q) == 2)).problem)
    assert without_kinks(encoded, 1e-6) is encoded


def test_scip_and_workers_take_a_model_with_kinks():
    pytest.importorskip("pyscipopt")
    m = box([(0, 4)] * 2, lambda x, y: pyo.ceil(x) - x * y + maximum(y - 1, 0) ** 2)
    assert solve(m, "cedo", rel_gap=1e-4, workers=2).extra_info.proven
    assert objective(m) == pytest.approx(-4, abs=1e-3)
