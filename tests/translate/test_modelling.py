"""Disjunctions, logic, ordered sets, piecewise functions, complementarity and dynamics."""

import itertools
import math

import pyomo.environ as pyo
import pytest
from helpers import ALL, BOTH, box, condition, objective, solve, solved
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

from pyomo_cedo import ModelError


def optimum(m, solver):
    pyo.assert_optimal_termination(solve(m, solver))
    return objective(m)


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.parametrize("bounds", [(-10, 10), (None, None)])
@pytest.mark.quick
def test_a_disjunction_needs_no_big_m(solver, bounds):
    m = box([bounds] * 2, lambda x, y: (x - 1) ** 2 + (y - 1) ** 2)
    m.either = Disjunction(expr=[[m.x[0] <= -2], [m.x[0] >= 2, m.x[1] == 2]])
    assert optimum(m, solver) == pytest.approx(2)
    assert [d.indicator_var.value for d in m.either.disjuncts] == [False, True]
    assert [d.binary_indicator_var.value for d in m.either.disjuncts] == [0, 1]
    assert m.either.active


@pytest.mark.parametrize("solver", BOTH)
def test_a_disjunct_that_is_off_may_be_undefined(solver):
    m = box([(-5, 5)], lambda x: x)
    m.either = Disjunction(expr=[[pyo.log(m.x[0]) >= 1], [m.x[0] == -3]])
    assert optimum(m, solver) == pytest.approx(-3)


@pytest.mark.parametrize("solver", BOTH)
def test_nested_fixed_and_deactivated_disjuncts(solver):
    m = box([(0, 10)], lambda x: (x - 5) ** 2)
    m.low, m.high = Disjunct(), Disjunct()
    m.low.limit = pyo.Constraint(expr=m.x[0] <= 1)
    m.high.within = Disjunction(expr=[[m.x[0] == 7], [m.x[0] == 8]])
    m.either = Disjunction(expr=[m.low, m.high])
    assert optimum(m, solver) == pytest.approx(4)
    m.high.within.disjuncts[0].deactivate()
    assert optimum(m, solver) == pytest.approx(9)
    m.low.indicator_var.fix(True)
    assert optimum(m, solver) == pytest.approx(16)
    assert m.high.within.disjuncts[1].indicator_var.value is False


def test_a_stray_disjunct_is_refused():
    m = box([(0, 1)], lambda x: x)
    m.stray = Disjunct()
    with pytest.raises(ModelError, match="'stray'"):
        solve(m)


@pytest.mark.parametrize(
    "claim",
    [
        lambda a, b, c: a.implies(pyo.land(b, ~c)),
        lambda a, b, c: a.implies(pyo.lor(~b, c)),
        lambda a, b, c: pyo.lor(~a, pyo.land(b, ~c)),
        lambda a, b, c: a.xor(b),
        lambda a, b, c: a.equivalent_to(pyo.lnot(pyo.lor(b, c))),
        lambda a, b, c: pyo.exactly(2, a, b, c),
        lambda a, b, c: pyo.land(pyo.atmost(1, a, b), pyo.atleast(1, b, c)),
        lambda a, b, c: pyo.lnot(pyo.atleast(2, a, b.xor(c), c)),
    ],
)
def test_logic_against_its_truth_table(claim):
    m = pyo.ConcreteModel()
    m.flag = pyo.BooleanVar(range(3))
    m.claim = pyo.LogicalConstraint(expr=claim(*m.flag.values()))
    m.unreachable = pyo.LogicalConstraint(expr=pyo.lor(*m.flag.values(), True))
    for values in itertools.product([False, True], repeat=3):
        m.del_component("pinned")
        m.pinned = pyo.LogicalConstraint(
            range(3), rule=lambda m, i, v=values: m.flag[i].equivalent_to(v[i])
        )
        feasible = (
            condition(solve(m, max_evaluations=300)) != "infeasible"
            and solve(m).extra_info.feasible
        )
        assert [flag.value for flag in m.flag.values()] == list(values) or not feasible
        m.flag.set_values(dict(enumerate(values)))
        assert feasible == bool(pyo.value(m.claim.expr))


@pytest.mark.parametrize("solver", BOTH)
def test_booleans_follow_their_binaries(solver):
    m = pyo.ConcreteModel()
    m.flag = pyo.BooleanVar(range(3))
    m.take = pyo.Var(range(3), within=pyo.Binary)
    for at in range(3):
        m.flag[at].associate_binary_var(m.take[at])
    m.not_both = pyo.LogicalConstraint(expr=m.flag[2].implies(~m.flag[1]))
    m.gain = pyo.Objective(expr=sum((at + 1) * m.take[at] for at in range(3)), sense=pyo.maximize)
    assert solved(m, solver) == 4
    assert [flag.value for flag in m.flag.values()] == [True, False, True]


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.quick
def test_sos2_follows_its_weights(solver):
    m = box([(-1, 1)] * 4, lambda a, b, c, d: 4 * a + b - 3 * c + 2 * d, sense=pyo.maximize)
    m.neighbours = pyo.SOSConstraint(var=m.x, weights={0: 1, 1: 2, 2: 4, 3: 3}, sos=2)
    assert solved(m, solver) == pytest.approx(5)


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize("form", ["SOS2", "CC", "INC", "DCC", "MC", "LOG"])
def test_piecewise(solver, form):
    m = box([(0, 8), (None, None)], lambda x, y: y + (x - 5) ** 2 / 4)
    m.curve = pyo.Piecewise(
        m.x[1],
        m.x[0],
        pw_pts=[0, 2, 4, 6, 8],
        f_rule=[3, 0, 4, 1, 5],
        pw_constr_type="EQ",
        pw_repn=form,
    )
    assert solved(m, solver) == pytest.approx(1.25)


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.quick
def test_complementarity(solver):
    m = box([(None, None)] * 2, lambda x, y: (x - 2) ** 2 + (y - 3) ** 2)
    m.apart = Complementarity(expr=complements(m.x[0] >= 0, m.x[1] >= 0))
    assert solved(m, solver) == pytest.approx(4)
    m.del_component("apart")
    # At x = 0, y >= 0; at x = 1, y <= 0; between them, y = 0
    m.mixed = Complementarity(expr=complements(pyo.inequality(0, m.x[0], 1), m.x[1]))
    assert solved(m, solver) == pytest.approx(4)
    m.x[1].setub(1)
    m.x[0].setlb(0.5)
    assert solved(m, solver) == pytest.approx(10)


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.quick
def test_optimal_control(solver):
    m = pyo.ConcreteModel()
    m.time = ContinuousSet(bounds=(0, 1))
    m.state, m.cost, m.control = (pyo.Var(m.time) for _ in range(3))
    m.drift, m.spending = DerivativeVar(m.state), DerivativeVar(m.cost)
    m.motion = pyo.Constraint(m.time, rule=lambda m, t: m.drift[t] == m.control[t])
    m.price = pyo.Constraint(
        m.time, rule=lambda m, t: m.spending[t] == m.state[t] ** 2 + m.control[t] ** 2
    )
    m.state[0].fix(1)
    m.cost[0].fix(0)
    m.total = pyo.Objective(expr=m.cost[1])
    with pytest.raises(ModelError, match="'drift' is not discretised"):
        solve(m, solver)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=5, ncp=3)
    assert solved(m, solver) == pytest.approx(math.tanh(1), rel=1e-5)
