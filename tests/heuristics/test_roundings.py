"""From a relaxation to a design: the maximal superstructure, RENS, and oversizing."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import objective, solve
from inner import call_in, context_of
from networks import modular_network
from pyomo.gdp import Disjunction

from pyomo_cedo.heuristics.nlp_diving import NlpDivingParameters, dive
from pyomo_cedo.heuristics.rens import round_by_sub_mip
from pyomo_cedo.heuristics.superstructure import HEURISTIC, maximal_superstructure
from pyomo_cedo.local.integer_moves import IntegerMoveParameters
from pyomo_cedo.options.parameters import overriding


def point_of(context, m):
    return np.array([m.find_component(v.name).value for v in context.problem.variables], float)


def upper_bounds(m):
    context = context_of(m, has_big_m_rows=True)
    bounds = maximal_superstructure(call_in(context))
    names = (variable.name for variable in context.problem.variables)
    return bounds and dict(zip(names, bounds[1], strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_the_maximal_superstructure_has_every_unit_on_in_whatever_order_they_are_written(seed):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.flow, m.cost = pyo.Var(range(6), bounds=(0, 9)), pyo.Var(range(6), bounds=(0, 99))

    def off_or_on(m, k):
        ways = [[m.flow[k] == 0, m.cost[k] == 0], [m.cost[k] == 5 + m.flow[k]]]
        return ways[:: random.choice([1, -1])]

    m.unit = Disjunction(range(6), rule=off_or_on)
    m.goal = pyo.Objective(expr=sum(m.cost.values()))
    upper = upper_bounds(m)
    on = [next(d for d in own.disjuncts if len(d.constraint) == 1) for own in m.unit.values()]
    indicators = {d.binary_indicator_var.name for own in m.unit.values() for d in own.disjuncts}
    assert {name for name in indicators if upper[name]} == {d.binary_indicator_var.name for d in on}


def test_where_two_units_exclude_each_other_the_larger_is_on():
    m = pyo.ConcreteModel()
    m.small, m.large = pyo.Var(bounds=(0, 9)), pyo.Var(range(5), bounds=(0, 9))
    m.first = Disjunction(expr=[[m.small <= 8], [m.small == 0]])
    m.second = Disjunction(expr=[[m.large[0] <= 8], [sum(m.large.values()) == 0]])
    on = [own.disjuncts[0].binary_indicator_var for own in (m.first, m.second)]
    m.one, m.goal = pyo.Constraint(expr=sum(on) <= 1), pyo.Objective(expr=m.small)
    upper = upper_bounds(m)
    assert upper["small"] < 1e-4 < upper["large[4]"]
    m.neither = pyo.Constraint(expr=2 * on[0] + 2 * on[1] == 1)
    assert upper_bounds(m) is None


@pytest.mark.parametrize("seed", range(6))
def test_rens_finds_the_best_rounding_of_a_stock(seed):
    random, m, periods = np.random.default_rng(seed), pyo.ConcreteModel(), range(5)
    bought, price = random.uniform(0.1, 2.9, 5), random.integers(10, 20, 5)
    held, need = np.cumsum(bought), np.cumsum(bought) - 0.6
    m.bought = pyo.Var(periods, within=pyo.Integers, bounds=(0, 9), initialize=0)
    m.held = pyo.Var(periods, within=pyo.Integers, bounds=(0, 30), initialize=0)
    m.rate, m.rows = pyo.Var(bounds=(1, 2), initialize=1), pyo.ConstraintList()
    for t in periods:
        m.rows.add(m.held[t] == m.bought[t] + (m.held[t - 1] if t else 0))
        m.rows.add(m.held[t] >= need[t])
        m.bought[t].set_value(bought[t], skip_validation=True)
        m.held[t].set_value(held[t], skip_validation=True)
    m.goal = pyo.Objective(expr=sum(int(price[t]) * m.rate * m.bought[t] for t in periods))
    roundings = map(np.array, itertools.product(*zip(bought // 1, bought // 1 + 1, strict=True)))
    allowed = [x for x in roundings if (abs(np.cumsum(x) - held) < 1).all()]
    best = min(price @ x for x in allowed if (np.cumsum(x) >= need).all())
    context = context_of(m)
    call = call_in(context)
    round_by_sub_mip(call, point_of(context, m), free=context.problem.binary)
    assert call.own_best.feasible and best <= call.own_best.objective + 1e-6 <= 1.011 * best


def test_a_modular_network_gets_one_site_in_each_group_of_markets():
    m, by_hand = modular_network()
    results = solve(m, "cedo", target=1.02 * by_hand, max_evaluations=3000)
    assert results.extra_info.feasible and objective(m) <= 1.02 * by_hand


def test_a_superstructure_is_left_out_where_probing_would_take_the_time_limit():
    def weight(time_limit):
        return HEURISTIC.weight(context_of(modular_network()[0], time_limit, has_big_m_rows=True))

    assert weight(None) > 0 == weight(0.01)


def bars(seed):
    """Pairs of bars, each of which shares a load."""
    random, m, groups = np.random.default_rng(seed), pyo.ConcreteModel(), range(12)
    m.area = pyo.Var(groups, range(2), within=pyo.Integers, bounds=(1, 40))
    m.rows = pyo.ConstraintList()
    for g, load in enumerate(random.uniform(8, 25, 12).tolist()):
        m.rows.add(load / (m.area[g, 0] + m.area[g, 1]) <= 1)
    m.goal = pyo.Objective(expr=sum(area**1.1 for area in m.area.values()))
    return m


def test_a_dive_that_fails_ends_oversized_and_feasible():
    def feasible_dives(**changes):
        unchecked = NlpDivingParameters(checks_if_infeasible=0, **changes)
        with overriding(unchecked, IntegerMoveParameters(enabled=False)):
            contexts = [context_of(bars(seed)) for seed in range(4)]
        return sum(dive(call_in(own), np.full(24, 9.0)).feasible for own in contexts)

    assert feasible_dives(margins=()) < feasible_dives() == 4
