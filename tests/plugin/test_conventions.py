"""Pyomo's own solver test models, against HiGHS or SCIP; and Pyomo's other callers."""

import pyomo.environ as pyo
import pytest
from helpers import box, condition, objective, solve
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.gdp import Disjunction
from pyomo.solvers.tests.models import base

CASES = sorted(
    (case for name in base.all_models() for case in [base.all_models(name)]),
    key=lambda case: case.__name__,
)


def built(case):
    instance = case()
    instance.generate_model()
    instance.warmstart_model()
    return instance.model


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_pyomos_solver_test_models(case, tmp_path):
    scip = pytest.importorskip("pyscipopt")
    m = built(case)
    results = solve(m, "cedo")
    if "infeasible" in case.__name__ or "unbounded" in case.__name__:
        assert condition(results) in case.__name__
        return
    assert condition(results) == "optimal"
    path = str(tmp_path / ("model.nl" if "Q" in case.__name__ else "model.lp"))
    built(case).write(path)
    peer = scip.Model()
    peer.hideOutput()
    peer.readProblem(path)
    peer.optimize()
    assert objective(m) == pytest.approx(peer.getObjVal(), rel=1e-4, abs=1e-4)


def either_side():
    m = box([(0, 10)] * 2, lambda x, y: (x - 4) ** 2 + (y - 1) ** 2, lambda x, y: x**2 + y**2 <= 90)
    m.side = Disjunction(expr=[[m.x[0] <= 1], [m.x[0] ** 2 - 16 * m.x[0] + 60 <= 0]])
    return m


@pytest.mark.parametrize("method", ["enumerate", "loa", "ric"])
@pytest.mark.parametrize("options", [{}, {"max_evaluations": 60}])
def test_as_gdpopts_subsolver(method, options):
    m = either_side()
    pyo.SolverFactory(f"gdpopt.{method}").solve(
        m, mip_solver="cedo", nlp_solver="cedo", nlp_solver_args={"options": options}
    )
    assert objective(m) == pytest.approx(4, rel=1e-3)


def test_tee_takes_a_number_and_old_values_go_stale(capsys):
    m = box([(0, 4)], lambda x: x)
    m.x[0].value = 3
    NewFactory("cedo").solve(m, load_solutions=False, tee=1)
    assert m.x[0].stale and "evaluations" in capsys.readouterr().out
    pyo.SolverFactory("cedo").solve(m, tee=0)
    assert not m.x[0].stale and capsys.readouterr().out == ""
