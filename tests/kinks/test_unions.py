"""Domains that are unions of numbers and intervals."""

import pyomo.environ as pyo
import pytest
from helpers import ALL, box, boxed, point, recording, solve, solved

import pyomo_cedo
from pyomo_cedo import ModelError
from pyomo_cedo.verify.check import check


def zero_or(low, high):
    return pyo.RangeSet(0, 0) | pyo.RangeSet(low, high, 0)


def nearest(domain, wanted, bounds=(None, None)):
    m = box([bounds], lambda x: (x - wanted) ** 2)
    m.x.domain = domain
    return m


@pytest.mark.parametrize("solver", ALL)
def test_every_solver_takes_zero_or_a_range(solver):
    m = box([(None, None)] * 3, lambda x, y, z: (x - 8) ** 2 + (y - 10) ** 2 + (z - 25) ** 2)
    m.x.domain = zero_or(18, 30)
    assert solved(m, solver) == pytest.approx(128)
    assert point(m) == pytest.approx([0, 18, 25], abs=1e-4)
    assert all(x.value in x.domain for x in m.x.values())


@pytest.mark.parametrize("solver", ALL[1:])
def test_paper_mode_stays_in_the_domain(solver):
    m = nearest(zero_or(18, 30), 10)
    solve(m, solver, paper=True, max_evaluations=5000)
    assert 18 <= m.x[0].value < 18.5


@pytest.mark.parametrize(
    ("domain", "wanted", "bounds", "best"),
    [
        (lambda: pyo.RangeSet(18, None, 0) | [0, 1.5], 5, (None, None), 1.5),
        (lambda: pyo.Reals - pyo.RangeSet(0, 3, 0), 2, (None, None), 3),
        (lambda: pyo.RangeSet(0, 0) | pyo.RangeSet(18, None), 20.4, (None, None), 20),
        (lambda: pyo.Integers - [4], 4.1, (None, None), 5),
        (lambda: pyo.RangeSet(0, 6, 2) | pyo.RangeSet(18, 30, 0), 4.9, (None, None), 4),
        (lambda: zero_or(18, 30), 2, (1, 25), 18),
        (lambda: zero_or(18, 30), 29, (0, 10), 0),
        (lambda: zero_or(1.8e9, 3e9), 1e9, (None, None), 1.8e9),
    ],
)
def test_kinds_of_union(domain, wanted, bounds, best):
    m = nearest(domain(), wanted, bounds)
    solved(m, "cedo")
    assert m.x[0].value == pytest.approx(best)
    assert m.x[0].value in m.x[0].domain


def test_bounds_within_a_gap_are_refused():
    with pytest.raises(ModelError, match="no possible value"):
        solve(nearest(zero_or(18, 30), 5, (1, 17)))


def test_names_beside_an_interval_are_refused():
    with pytest.raises(ModelError, match="mixes intervals with names"):
        solve(nearest(pyo.RangeSet(0, 5, 0) | ["off"], 5))


@pytest.mark.parametrize("solver", ["cedo", "mde"])
@pytest.mark.parametrize("high", [0.7, None])
def test_a_black_box_never_sees_a_gap(solver, high):
    function = recording(lambda x, y: (x - 0.04) ** 2 + (y - 0.08) ** 2)
    m = boxed(function, [(0, None)] * 2)
    m.x.domain = zero_or(0.1, high)
    solve(m, solver, max_evaluations=1500)
    assert point(m) == pytest.approx([0, 0.1], abs=1e-3)
    assert all(x in m.x[0].domain for call in function.calls for x in call)


def test_the_final_check_refuses_a_value_in_a_gap():
    m = nearest(zero_or(18, 30), 5)
    assert [check(m, [(m.x[0], x)], 1e-6).feasible for x in (0, 5, 18)] == [True, False, True]


def test_duals_are_those_within_the_chosen_interval():
    m = box([(None, None), (0, 99)], lambda x, y: x + 3 * y, lambda x, y: x + y >= 25)
    m.x[0].domain, m.dual = zero_or(18, 30), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solved(m, "cedo")
    assert m.dual[m.rows[0]] == pytest.approx(1)


def test_other_solvers_get_binaries():
    m = box([(None, None)], lambda x: x, lambda x: x >= 2)
    m.x.domain = zero_or(18, 30)
    assert pyomo_cedo.compile_model(m).members == {"x[0]": ((0, 0), (18, 30))}
    pyo.TransformationFactory("cedo.discrete_to_binary").apply_to(m)
    pyo.SolverFactory("highs").solve(m)
    assert m.x[0].value == pytest.approx(18)


def test_a_front_skips_the_gap():
    m = box([(None, None)], lambda x: x)
    m.x.domain = zero_or(18, 30)
    m.other = pyo.Objective(expr=(m.x[0] - 30) ** 2)
    values = [design.point["x[0]"] for design in pyomo_cedo.pareto(m)]
    assert min(values) == 0 and all(x in m.x[0].domain for x in values)
