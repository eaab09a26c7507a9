"""No fault of translation or of arithmetic passes the final check."""

import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, condition, solve, solved
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

from pyomo_cedo.translate import components

FREE = (None, None)
DEMANDS = {
    "constraint_rows": lambda x, y: pyo.Constraint(expr=x <= 1),
    "logic_rows": lambda x, y: pyo.LogicalConstraint(expr=pyo.lor(x == 1, y == 1)),
    "ordered_set_rows": lambda x, y: pyo.SOSConstraint(var=x.parent_component(), sos=1),
    "complementarity_rows": lambda x, y: Complementarity(expr=complements(x >= 0, y >= 0)),
    "disjunction_rows": lambda x, y: Disjunction(expr=[[x <= 1], [y <= 1]]),
}


@pytest.mark.parametrize("reader", DEMANDS)
def test_what_translation_drops_is_still_checked(reader, monkeypatch):
    monkeypatch.setattr(components, reader, lambda *_: [])
    m = box([(0, 9)] * 2, lambda x, y: (x - 2) ** 2 + (y - 3) ** 2)
    m.demand = DEMANDS[reader](*m.x.values())
    results = solve(m)
    assert condition(results) == "infeasible"
    assert "'demand' is violated" in results.solver.message


def test_bounds_that_translation_drops_are_still_checked(monkeypatch):
    monkeypatch.setattr("pyomo_cedo.translate.domains._bounds", lambda *_: (-9.0, 9.0))
    results = solve(box([(0, 1)], lambda x: (x - 2) ** 2))
    assert "'x[0]' is violated by 1" in results.solver.message


@pytest.mark.parametrize("solver", BOTH)
def test_no_violation_is_lost_to_cancellation(solver):
    m = box(
        [FREE] * 2,
        lambda x, y: -x,
        lambda x, y: 2 * (x + 1 + pyo.sin(y) ** 2) <= 2 * y,
        lambda x, y: y + pyo.cos(x) ** 2 - 1.5 * pyo.sin(y) ** 2 / 1.5 <= x,
    )
    m.x.set_values({0: 1e19, 1: 1e19})
    assert not solve(m, solver, max_evaluations=30_000).extra_info.feasible


@pytest.mark.parametrize("solver", BOTH)
def test_cancellation_gives_no_better_optimum(solver):
    m = box([FREE] * 2, lambda x, y: y - x, lambda x, y: x + 1 <= y)
    m.again = pyo.Constraint(expr=m.x[0] + m.x[1] >= 0)
    assert solved(m, solver) == pytest.approx(1)


def test_large_sums_of_money_are_forgiven_their_rounding():
    m = box(
        [(0.1, 1), (0.1, 1), FREE],
        lambda a, b, total: total,
        lambda a, b, total: 3.3e11 * a + 7.1e11 * b**2 == total,
        lambda a, b, total: a + b >= 1,
    )
    assert condition(solve(m, "cedo")) == "optimal"
    assert m.x[1].value == pytest.approx(3.3 / 14.2, rel=1e-4)
