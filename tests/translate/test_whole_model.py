"""Every active component is understood, or refused by name."""

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from helpers import BOTH, box, condition, objective, solve, solved
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

from pyomo_cedo import ModelError, compile_model

pytestmark = pytest.mark.quick


def near_two_and_three():
    return box([(0, 9)] * 2, lambda x, y: (x - 2) ** 2 + (y - 3) ** 2)


def optimum(m, solver="cedo"):
    assert condition(solve(m, solver)) == "optimal"
    return objective(m)


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize(
    ("claim", "best"),
    [
        (lambda x, y: pyo.lor(x == 0.7, x == 4.1), 1.3**2),
        (lambda x, y: pyo.implies(x >= 0.5, y == 3.37), 0.37**2),
        (lambda x, y: pyo.implies(x >= 1.5, y == 7.37), 0.25),
        (lambda x, y: pyo.lnot(pyo.inequality(1, x, 2.25)), 0.25**2),
        (lambda x, y: pyo.exactly(2, x == 1.1, y == 3.3, x + y <= 1), 0.9**2 + 0.3**2),
        (lambda x, y: pyo.lor(pyo.log(x - 5) >= 0, x**2 == 2), (2 - 2**0.5) ** 2),
        (lambda x, y: pyo.count_if(x == 2.5, y == 3.1, x == y) >= 2, 0.26),
    ],
)
def test_comparisons_inside_logic(solver, claim, best):
    m = near_two_and_three()
    m.claim = pyo.LogicalConstraint(expr=claim(*m.x.values()))
    assert optimum(m, solver) == pytest.approx(best, rel=1e-4)


def test_the_tolerance_does_not_excuse_a_premise():
    m = box([(1, 9), (0, 9)], lambda x, y: x + y)
    m.claim = pyo.LogicalConstraint(expr=pyo.implies(m.x[0] >= 1, m.x[1] >= 4))
    assert optimum(m) == pytest.approx(5)
    assert compile_model(m).names == ("x[0]", "x[1]")


@pytest.mark.parametrize("form", ["mpec.nl", "mpec.standard_form", "mpec.simple_disjunction"])
def test_complementarity_after_a_transformation(form):
    m = near_two_and_three()
    m.apart = Complementarity(expr=complements(m.x[0] >= 1, m.x[1] <= 3.5))
    pyo.TransformationFactory(form).apply_to(m)
    assert optimum(m) == pytest.approx(0.25)


@pytest.mark.parametrize(("number", "best"), [(1, 10), (-1, 1)])
def test_ordered_sets_by_suffixes(number, best):
    m = box([(0, 9)] * 3, lambda x, y, z: (x - 3) ** 2 + (y - 1) ** 2 + (z - 4) ** 2)
    m.sosno, m.ref = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    for var, weight in zip(m.x.values(), (2, 3, 1), strict=True):
        m.sosno[var], m.ref[var] = number, weight
    assert solved(m, "cedo") == pytest.approx(best)


def test_what_would_change_the_meaning_is_refused():
    m = near_two_and_three()
    m.relax = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.relax[m.x[0]] = 1
    with pytest.raises(ModelError, match="'relax'"):
        solve(m)
    m = pyo.ConcreteModel()
    m.time, m.part = ContinuousSet(bounds=(0, 1)), pyo.Block()
    m.part.level = pyo.Var(m.time)
    m.part.rise = DerivativeVar(m.part.level)
    with pytest.raises(ModelError, match=r"'part\.rise'"):
        solve(m.part)


def test_a_block_whose_disjuncts_lie_outside_it():
    m = near_two_and_three()
    m.low, m.high, m.part = Disjunct(), Disjunct(), pyo.Block()
    m.low.limit = pyo.Constraint(expr=m.x[0] <= 0.5)
    m.high.limit = pyo.Constraint(expr=m.x[0] >= 3)
    m.part.either = Disjunction(expr=[m.low, m.high])
    m.part.goal = pyo.Objective(expr=m.goal.expr)
    assert optimum(m.part) == pytest.approx(1)


def test_relaxed_indicators_still_choose():
    m = near_two_and_three()
    m.either = Disjunction(expr=[[m.x[0] <= 0.5], [m.x[0] >= 3]])
    for disjunct in m.either.disjuncts:
        disjunct.binary_indicator_var.domain = pyo.UnitInterval
    assert optimum(m) == pytest.approx(1)


def test_booleans_are_tied_through_a_chain():
    m = near_two_and_three()
    m.either = Disjunction(expr=[[m.x[0] <= 0.5], [m.x[0] >= 3]])
    m.low = pyo.BooleanVar()
    m.low.associate_binary_var(m.either.disjuncts[0].indicator_var)
    assert (optimum(m), m.low.value) == (pytest.approx(1), False)
    m.low.fix(True)
    assert optimum(m) == pytest.approx(2.25)


def test_a_reference_adds_nothing():
    m = near_two_and_three()
    m.part = pyo.Block()
    m.part.one = pyo.SOSConstraint(var=m.x, sos=1)
    m.part.limit = pyo.Constraint(expr=m.x[0] <= 7)
    before = compile_model(m).constraint_names
    m.a, m.b, m.c = map(pyo.Reference, (m.part, m.part.limit, m.goal))
    assert compile_model(m).constraint_names == before
    m.part.deactivate()
    assert compile_model(m).constraint_names == ("part.limit",)


def test_a_matrix_of_constraints():
    m = near_two_and_three()
    m.matrix = MatrixConstraint([1.0, 1.0], [0, 1], [0, 2], [None], [3.0], list(m.x.values()))
    assert optimum(m) == pytest.approx(2)


def test_a_kernel_model_with_containers_and_a_cone():
    m = pmo.block()
    m.x = pmo.variable_list(pmo.variable() for _ in range(2))
    m.n = pmo.variable(domain_type=pmo.IntegerSet, lb=0, ub=5)
    m.radius = pmo.variable(lb=0)
    m.parts = pmo.block_dict({"a": pmo.block(), "off": pmo.block()})
    m.parts["a"].cone = pmo.conic.quadratic(r=m.radius, x=list(m.x))
    m.parts["a"].size = pmo.constraint(m.radius <= m.n / 2)
    m.parts["off"].never = pmo.constraint(m.n >= 9)
    m.parts["off"].deactivate()
    m.goal = pmo.objective(3 * m.x[0] + 4 * m.x[1] + m.n**2)
    assert condition(solve(m, "cedo")) == "optimal"
    assert (m.n.value, m.goal()) == (1, pytest.approx(-1.5))


def test_a_black_box_gets_the_types_that_pyomo_gives():
    seen = set()

    def record(*arguments):
        seen.add(tuple(map(type, arguments)))
        return float(sum(arguments[-1]))

    m = box([(1, 3), (0, 1)])
    m.x[0].domain, m.record = pyo.Integers, pyo.ExternalFunction(record)
    m.x.set_values({0: 1, 1: 0.5})
    m.goal = pyo.Objective(
        expr=m.record(m.x[0] ** 3, m.x[0] ** -1, m.x[1], False, None, [1, 2])
        + m.record(m.x[0] ** 3, m.x[0] ** -1, m.x[1], False, None, [3, 4])
    )
    assert solve(m, max_evaluations=20).problem.upper_bound == objective(m) == 10
    assert len(seen) == 1
