"""What each mechanism of the search is there for, on a model where nothing else does it."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box
from inner import call_in, context_of, in_order, one_step_of

from pyomo_cedo.heuristics.call import Exhaustion, Heuristic
from pyomo_cedo.heuristics.lns import LnsParameters, large_neighbourhood_search
from pyomo_cedo.heuristics.outer_approximation import outer_approximation
from pyomo_cedo.heuristics.shared_data import SharedData
from pyomo_cedo.heuristics.sub_mip import build_relaxation, solve_sub_mip
from pyomo_cedo.linear.highs import MilpLimits
from pyomo_cedo.options.parameters import overriding, parameters_in_force
from pyomo_cedo.search.algebra.shares import Account, Gain, ShareParameters, Shares


def with_domain(m, domain, columns):
    for at in columns:
        m.x[at].domain = domain
    return m


def turns_of(**gains):
    """How many of 400 calls each of two equal heuristics gets, with these relative gains."""
    accounts = [Account(Heuristic(name, None, None), 1.0) for name in "ab"]
    shares, turns = Shares(accounts, parameters_in_force()(ShareParameters)), Counter()
    point = context_of(box([(0, 1)], lambda x: x)).local.assess(np.ones(1))
    for _ in range(400):
        account = shares.choose([], 1.0, point, optima=1)
        name = account.heuristic.name
        account.turns += 1
        turns[name] += 1
        gain = Gain(point._replace(merit=1 - gains[name]), point) if name in gains else None
        shares.settle(account, 1.0, gain, Exhaustion.NONE)
    return turns


def test_a_heuristic_that_gains_gets_more_calls_and_starves_no_other():
    assert turns_of() == {"a": 200, "b": 200}
    turns = turns_of(b=0.01)
    assert turns["b"] > 3 * turns["a"] > 30


def test_large_gains_earn_more_calls_than_as_many_small_ones():
    turns = turns_of(a=1e-4, b=0.01)
    assert turns["b"] > 3 * turns["a"] > 30


def test_sub_mips_move_on_from_an_assignment_that_their_relaxation_overrates():
    """With z = 0 the envelope promises -25 where there is 0. With z = 1 there is -24."""
    m = box(
        [(-5, 5), (-5, 5), (0, 1)],
        lambda x, y, z: x * y + z,
        lambda x, y, z: x <= 5 * z,
        lambda x, y, z: x >= -5 * z,
    )
    context = context_of(with_domain(m, pyo.Binary, [2]))
    lower, upper = context.evaluator.lower, context.evaluator.upper
    chosen, shared = [], SharedData()
    for number in range(5):
        call = call_in(context, number, shared=shared)
        relaxation = build_relaxation(call, lower, upper, np.zeros(3))
        solve_sub_mip(call, relaxation, None, MilpLimits(nodes=100, gap=0.0, time_share=1.0))
        tried = call.result.learned.no_goods
        chosen += [point[context.problem.binary].item() for point in tried.values()][:1]
        shared |= call.result.learned
    assert chosen[0] == 0 and 1 in chosen


def test_the_first_master_problem_is_already_tight():
    """Two of three units at 5 cost 100. Tangents at the NLP relaxation's optimum leave 81."""
    rows = [lambda *x, at=at: x[at] <= 1000 * x[3 + at] for at in range(3)]
    m = box(
        [(0, 1000)] * 3 + [(0, 1)] * 3,
        lambda *x: sum(load**2 for load in x[:3]) + 25 * sum(x[3:]),
        lambda *x: sum(x[:3]) >= 10,
        *rows,
    )
    context = context_of(with_domain(m, pyo.Binary, range(3, 6)))
    all_on = context.local.assess(in_order(context, [4] * 3 + [1] * 3))
    (claim,) = one_step_of(outer_approximation, context, all_on).claims
    assert 94 < claim.bound <= 100 + 1e-6


def test_integer_moves_swap_where_no_single_step_is_feasible():
    prices = random.Random(0).sample(range(1, 30), 10)
    m = box(
        [(0, 1)] * 10 + [(0, 99)],
        lambda *x: x[10] ** 2,
        lambda *x: sum(x[:10]) == 3,
        lambda *x: x[10] >= sum(price * z for price, z in zip(prices, x, strict=False)),
    )
    context = context_of(with_domain(m, pyo.Binary, range(10)))
    dearest = [price >= sorted(prices)[-3] for price in prices]
    start = context.local.improve(in_order(context, [*dearest, 99]))
    reached = call_in(context).improve_integers(start, work=1.0)
    assert reached.feasible
    assert reached.objective == pytest.approx(sum(sorted(prices)[:3]) ** 2)


def freed_shares(model, start, size, calls):
    """The shares of the integers that LNS has learnt to free, after so many calls from `size`."""
    with overriding(replace(parameters_in_force()(LnsParameters), first_share=size)):
        context = context_of(model)
    centre, shared = context.local.improve(in_order(context, start)), SharedData()
    for number in range(calls):
        shared |= one_step_of(
            large_neighbourhood_search, context, centre, number, shared=shared
        ).learned
    return list(shared.neighbourhood_sizes.values())


def test_neighbourhoods_grow_while_their_sub_mips_are_easy():
    m = box([(0, 1)] * 40, lambda *z: sum((at - 20.5) * x for at, x in enumerate(z)))
    assert max(freed_shares(with_domain(m, pyo.Binary, range(40)), [0] * 40, 0.1, 12)) > 0.3


def test_neighbourhoods_shrink_while_their_sub_mips_are_hard():
    """A market split problem, on which branch and bound has to enumerate."""
    draw = random.Random(0)
    rows = [[draw.randrange(100) for _ in range(40)] for _ in range(5)]
    halves = [sum(row) // 2 for row in rows]

    def splits(at):
        return lambda *x: pyo.sum_product(rows[at], x, index=range(40)) + x[40 + at] == halves[at]

    m = box([(0, 1)] * 40 + [(0, 5000)] * 5, lambda *x: sum(x[40:]), *map(splits, range(5)))
    assert min(freed_shares(with_domain(m, pyo.Binary, range(40)), [0] * 45, 1.0, 3)) < 0.9
