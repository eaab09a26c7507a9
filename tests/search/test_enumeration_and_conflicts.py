"""Small integer models are proven, and a model without a feasible point has its conflict named."""

import itertools
import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, condition, objective, solve
from pyomo.gdp import Disjunction

from pyomo_cedo.search.algebra import stages as algebra


def whole(m):
    m.x.domain = pyo.Integers
    return m


@pytest.mark.parametrize("seed", range(4))
def test_a_small_integer_model_is_proven(seed):
    a, b, c = np.random.default_rng(seed).uniform(0.5, 3, 3)

    def goal(x, y, z, sin=pyo.sin):
        return sin(a * x * y) + sin(b * z + x) - z / (c + y)

    m = whole(box([(0, 12)] * 3, goal, lambda x, y, z: x * z <= 4 * y + 3, sense=pyo.maximize))
    points = (p for p in itertools.product(range(13), repeat=3) if p[0] * p[2] <= 4 * p[1] + 3)
    best = max(goal(*point, sin=math.sin) for point in points)
    results = solve(m, "cedo")
    assert results.extra_info.proven and results.solver.evaluations <= 13**3
    assert [objective(m), results.problem.upper_bound] == pytest.approx([best, best])


def test_points_where_the_model_is_undefined_do_not_count():
    m = whole(box([(-5, 5)] * 2, lambda x, y: pyo.log(x * y - 2) + 1 / (x - y) + pyo.cos(x)))
    assert solve(m, "cedo").extra_info.proven
    points = [(x, y) for x in range(-5, 6) for y in range(-5, 6) if x * y > 2 and x != y]
    best = min(math.log(x * y - 2) + 1 / (x - y) + math.cos(x) for x, y in points)
    assert objective(m) == pytest.approx(best)


def test_a_cap_below_the_number_of_points_leaves_the_search_and_no_proof():
    m = whole(box([(0, 30)] * 3, lambda x, y, z: pyo.sin(x * y + z)))
    results = solve(m, "cedo", max_evaluations=2000)
    assert not results.extra_info.proven and results.solver.evaluations <= 2000


def test_enumeration_proves_that_no_point_is_feasible():
    m = whole(box([(1, 20)] * 3, lambda x, y, z: x, lambda x, y, z: x**3 + y**3 == z**3))
    results = solve(m, "cedo")
    assert condition(results) == "infeasible" and results.extra_info.proven
    assert "'rows[0]'" in results.solver.message


def named(results):
    """The constraints that the message names before it turns to the best point."""
    assert condition(results) == "infeasible"
    return set(re.findall(r"'([^']+)'", results.solver.message.split("At the best point")[0]))


@pytest.mark.parametrize("solver", BOTH)
def test_nonlinear_constraints_that_conflict_are_named_and_no_others(solver):
    """A closed can of 3 m3 needs 11.5 m2 of sheet."""
    m = box(
        [(0.2, 3), (0.2, 6), (1, 30)],
        lambda d, h, t: t * d * h,
        lambda d, h, t: 8 * d <= t,
        lambda d, h, t: math.pi / 4 * d**2 * h >= 3,
        lambda d, h, t: h <= 4 * d,
        lambda d, h, t: math.pi * d * h + math.pi / 2 * d**2 <= 11,
    )
    results = solve(m, solver)
    assert named(results) == {"rows[1]", "rows[3]"}
    assert not results.extra_info.proven


def test_a_conflict_of_three_is_found_among_many():
    """Any two of the three discs overlap."""
    centres = [(0, 0), (1.9, 0), (0.95, 1.645)]
    discs = [
        lambda x, y, *_, a=a, b=b: x * (x - 2 * a) + y * (y - 2 * b) <= 1 - a * a - b * b
        for a, b in centres
    ]
    others = [lambda *x, at=at: x[at] * x[at + 1] + x[0] >= 1 for at in range(2, 11)]
    m = box([(-3, 3)] * 12, lambda *x: sum(x), *others[:4], *discs, *others[4:])
    assert named(solve(m, "cedo")) == {"rows[4]", "rows[5]", "rows[6]"}


def test_a_conflict_with_every_side_of_a_disjunction_is_named():
    m = box([(-3, 3)] * 2, lambda x, y: x, lambda x, y: x * y + x * x >= 5, lambda x, y: y <= 2.9)
    x, y = m.x.values()
    m.side = Disjunction(expr=[[x * x + x * y <= 1], [(x + y) * x <= 2]])
    found = named(solve(m, "cedo", patience=0.1))
    assert "rows[0]" in found and "rows[1]" not in found and len(found) == 4


def test_a_feasible_point_that_the_analysis_meets_is_not_lost(monkeypatch):
    """As if the search had given up at once."""
    monkeypatch.setattr(algebra, "_run_stages", lambda *_: None)
    m = box([(0, 9)] * 2, lambda x, y: x + y, lambda x, y: x * y >= 4)
    assert solve(m, "cedo").extra_info.feasible
    assert objective(m) == pytest.approx(4)


def test_a_conflict_names_the_constraint_whose_table_confines_a_variable():
    from pyomo.contrib.piecewise import PiecewiseLinearFunction

    m = box([(0, 6)], lambda x: x, lambda x: x >= 5)
    m.curve = PiecewiseLinearFunction(points=[0, 1, 2], function=lambda x: x * x)
    m.measured = pyo.Constraint(expr=m.curve(m.x[0]) <= 9)
    conflict = solve(m, "cedo").solver.message.partition("cannot hold")[0]
    assert "'rows[0]'" in conflict and "'measured'" in conflict
