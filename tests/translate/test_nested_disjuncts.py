"""Nested Disjuncts mean what they mean to Pyomo's transformations, which give the answers here."""

import itertools
import random

import pyomo.environ as pyo
import pytest
from helpers import ALL, condition, objective, solve
from pyomo.gdp import Disjunct, Disjunction

import pyomo_cedo


def two_routes():
    """The least x is 8, by the second option of route b."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 30))
    m.goal = pyo.Objective(expr=m.x)
    m.a, m.b = Disjunct(), Disjunct()
    m.a.option = Disjunction(expr=[[m.x >= 12], [m.x >= 9]])
    m.b.option = Disjunction(expr=[[m.x >= 11], [m.x >= 8]])
    m.route = Disjunction(expr=[m.a, m.b])
    return m


def by_big_m(m):
    """The optimum, or None if there is no feasible point."""
    copy = pyo.TransformationFactory("gdp.bigm").create_using(m)
    results = pyo.SolverFactory("highs").solve(copy, load_solutions=False)
    if condition(results) == "infeasible":
        return None
    copy.solutions.load_from(results)
    return objective(copy)


@pytest.mark.parametrize("solver", ALL)
def test_fixing_a_nested_disjunct_does_not_choose_its_parent(solver):
    m = two_routes()
    m.a.option.disjuncts[0].indicator_var.fix(True)
    results = solve(m, solver)
    assert condition(results) == "optimal"
    assert m.x.value == pytest.approx(by_big_m(m)) == 8
    assert "do not bind" not in results.solver.message
    m.a.indicator_var.fix(True)
    solve(m, solver)
    assert m.x.value == pytest.approx(12)


def test_a_nested_indicator_is_free_where_its_parent_is_off():
    m = two_routes()
    m.same_option = pyo.LogicalConstraintList()
    for ours, theirs in zip(m.a.option.disjuncts, m.b.option.disjuncts, strict=True):
        m.same_option.add(ours.indicator_var.equivalent_to(theirs.indicator_var))
    results = solve(m, "cedo")
    assert results.extra_info.proven
    assert m.x.value == pytest.approx(by_big_m(m)) == 8
    assert m.a.option.disjuncts[1].name in results.solver.message


def test_the_advice_of_the_warning_ties_it_to_its_parent():
    m = two_routes()
    inner = m.a.option.disjuncts[0]
    m.wanted = pyo.Constraint(expr=inner.binary_indicator_var >= 1)
    assert "implies" in solve(m, "cedo").solver.message
    assert m.x.value == pytest.approx(8)
    m.tie = pyo.LogicalConstraint(expr=inner.indicator_var.implies(m.a.indicator_var))
    assert "implies" not in solve(m, "cedo").solver.message
    assert m.x.value == pytest.approx(12)


def test_an_indicator_that_only_costs_needs_no_switch():
    plain, costed = two_routes(), two_routes()
    costed.goal.expr += 3 * costed.a.option.disjuncts[0].binary_indicator_var
    sizes = [solve(m, "cedo").problem.number_of_variables for m in (plain, costed)]
    assert sizes[0] == sizes[1]
    assert [d.indicator_var.value for d in costed.a.option.disjuncts] == [False, False]


def test_a_fixed_stray_disjunct_binds_only_within_its_parent():
    m = two_routes()
    m.a.always = Disjunct()
    m.a.always.indicator_var.fix(True)
    m.a.always.size = Disjunction(expr=[[m.x == 20], [m.x == 25]])
    assert condition(solve(m, "cedo")) == "optimal"
    assert m.x.value == pytest.approx(8)


def test_a_front_may_gain_from_a_free_indicator():
    m = two_routes()
    m.bonus = pyo.Objective(expr=m.a.option.disjuncts[0].binary_indicator_var, sense=pyo.maximize)
    (design,) = pyomo_cedo.pareto(m)
    assert design.objectives == pytest.approx([8, 1])


def random_tree(seed):
    """Up to three levels, whose indicators are fixed, priced and constrained from anywhere."""
    draw, m = random.Random(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 10))
    names, disjuncts = (f"part_{count}" for count in itertools.count()), []

    def add_choice(block, depth):
        sides = [Disjunct() for _ in range(draw.randint(2, 3))]
        for side in sides:
            block.add_component(next(names), side)
            gap = draw.choice(list(m.x.values())) - draw.randint(0, 10)
            side.limit = pyo.Constraint(expr=gap >= 0 if draw.random() < 0.7 else gap == 0)
            if depth < 2 and draw.random() < 0.6:
                add_choice(side, depth + 1)
        block.add_component(next(names), Disjunction(expr=sides, xor=draw.random() < 0.8))
        disjuncts.extend(sides)

    def some_indicators(weights):
        chosen = draw.sample(disjuncts, 2)
        return sum(draw.choice(weights) * disjunct.binary_indicator_var for disjunct in chosen)

    for _ in range(2):
        add_choice(m, 0)
    for disjunct in draw.sample(disjuncts, draw.randrange(3)):
        disjunct.indicator_var.fix(draw.random() < 0.8)
    for _ in range(draw.randrange(4)):
        body, limit = some_indicators([1, 1, -1]) + m.x[0] / 20, draw.randint(0, 1)
        row = draw.choice([body >= limit, body <= limit, body == limit])
        draw.choice([m, draw.choice(disjuncts)]).add_component(
            next(names), pyo.Constraint(expr=row)
        )
    sense = draw.choice([pyo.minimize, pyo.maximize])
    cost = sum(m.x.values()) + some_indicators([-4, -1, 2])
    m.goal = pyo.Objective(expr=int(sense) * cost, sense=sense)
    return m


@pytest.mark.parametrize("seed", range(40))
def test_a_proof_agrees_with_big_m(seed):
    m = random_tree(seed)
    expected, results = by_big_m(m), solve(m, "cedo")
    assert results.extra_info.proven
    assert results.extra_info.feasible == (expected is not None)
    if expected is not None:
        assert objective(m) == pytest.approx(expected, abs=1e-5)
