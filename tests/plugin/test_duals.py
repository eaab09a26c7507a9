import pyomo.environ as pyo
import pytest
from helpers import box, condition, solve
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

pytestmark = pytest.mark.quick
POSITIVE = (0, None)


def duals(m, **options):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m, "cedo", **options)
    return [m.dual.get(row) for row in m.rows.values()]


@pytest.mark.parametrize("size", [1e-4, 1, 1e6])
@pytest.mark.parametrize("price", [1e-9, 1, 1e9])
def test_duals_at_any_scale(size, price):
    m = box(
        [POSITIVE] * 2,
        lambda x, y: price * (x + y**2 / size),
        lambda x, y: x >= size * (1 - 1e-3),
        lambda x, y: x >= size,
        lambda x, y: 5 * y >= 10 * size,
    )
    assert duals(m) == pytest.approx([0, price, 0.8 * price], rel=1e-4, abs=1e-6 * price)


def test_duals_of_very_different_sizes():
    m = box(
        [POSITIVE] * 2,
        lambda x, y: 1e5 * x + 1e-3 * y,
        lambda x, y: x >= 1e-3,
        lambda x, y: y >= 70,
    )
    assert duals(m) == pytest.approx([1e5, 1e-3])


def test_duals_with_a_discrete_variable_held():
    m = box([(0, 5), (0, 9)], lambda n, y: (n - 1.2) ** 2 + y**2, lambda n, y: n + y >= 3.5)
    m.x[0].domain = pyo.Integers
    assert duals(m) == pytest.approx([3])


def test_at_a_kink_a_dual_is_right_or_left_out(caplog):
    m = box([(-9, 9)] * 2, lambda x, y: 5 * abs(x - 2) + 2 * y, lambda x, y: x + y >= 3)
    (dual,) = duals(m)
    assert dual == pytest.approx(2) if dual is not None else "left out" in caplog.text


def test_no_duals_short_of_an_optimum(caplog):
    m = box([(0, 9)] * 3, lambda *x: sum((v - 1) ** 4 for v in x), lambda *x: sum(x) <= 50)
    assert duals(m, max_evaluations=1) == [None]
    assert "duals are left out" in caplog.text


def test_duals_are_computed_only_when_asked_for(caplog):
    m = box([(0, 4)])
    m.box = pyo.ExternalFunction(lambda x: (x - 1) ** 2)
    m.goal = pyo.Objective(expr=m.box(m.x[0]))
    assert condition(solve(m, "cedo")) == "optimal"
    results = NewFactory("cedo").solve(m)
    assert "duals" not in caplog.text
    assert results.solution_loader.get_duals() == {}
    assert "black box" in caplog.text


def test_bound_duals_through_the_sol_file():
    m = box([(0, 5), (0, 1)], lambda x, y: x - 4 * y, lambda x, y: x - y >= 1)
    m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("asl:cedo").solve(m)
    assert m.ipopt_zU_out[m.x[1]] == pytest.approx(-3)
