import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, solve
from pyomo.contrib.piecewise import PiecewiseLinearFunction

from pyomo_cedo.linear.table_sizes import TableParameters, stated_exactly
from pyomo_cedo.presolve.pipeline import encode
from pyomo_cedo.search.algebra import milp
from pyomo_cedo.translate.model import translate


@pytest.mark.parametrize(
    ("choices", "rows", "is_exact"), [(1, 8000, True), (80, 100, True), (8, 1000, False)]
)
def test_several_long_choices_are_kept_from_highs(choices, rows, is_exact):
    m = box([(1, 9)] * choices, lambda *sizes: sum((size - 2.2) ** 2 for size in sizes))
    m.stock = pyo.Set(initialize=np.random.default_rng(0).uniform(1, 9, rows).tolist())
    m.x.domain = m.stock
    exact = stated_exactly(encode(translate(m).problem).problem, TableParameters())
    assert exact.is_complete == is_exact and bool(exact.nodes) == is_exact


def test_the_relaxation_alone_settles_a_long_curve(monkeypatch):
    monkeypatch.setattr(milp, "lp_dive", lambda *_: pytest.fail("it went on to branch"))
    heights = 2 + np.sin(np.arange(2000) / 200) + np.random.default_rng(0).normal(0, 0.05, 2000)
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.curve = PiecewiseLinearFunction(tabular_data=dict(enumerate(heights.tolist())))
    m.goal = pyo.Objective(expr=m.curve(m.x))
    assert solve(m, "cedo").extra_info.proven
    assert m.x.value == pytest.approx(heights.argmin())
