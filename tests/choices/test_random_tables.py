"""Random models with tables, against enumeration by Pyomo's own operators."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest
from helpers import condition, solve
from pyomo.contrib.piecewise import PiecewiseLinearFunction

from pyomo_cedo import study

NAMES = ["a", "b", "c"]


def random_model(seed):
    """All is linear between whole values of `size`, and no constraint has it but its own bounds."""
    draw, m = random.Random(seed), pyo.ConcreteModel()

    def number(*_):
        return draw.randint(-6, 9) / 2

    m.names, m.sizes = pyo.Set(initialize=NAMES), pyo.Set(initialize=[0.5, 2, 7])
    m.kind = pyo.Var([0, 1], within=m.names, initialize="a")
    m.row = pyo.Var(range(3), within=pyo.Integers, bounds=(0, 3), initialize=0)
    m.listed = pyo.Var(within=m.sizes, initialize=2)
    m.size = pyo.Var(bounds=(0, 3), initialize=0)
    m.by_name = pyo.Param(m.names, initialize=number)
    m.by_row = pyo.Param(range(7), initialize=number)
    m.by_size = pyo.Param(m.sizes, initialize=number)
    m.by_both = pyo.Param(m.names, range(4), initialize=number)
    m.next = pyo.Param(range(4), initialize=lambda *_: draw.randrange(3))
    m.curve = PiecewiseLinearFunction(tabular_data={x: number() for x in range(4)})

    def name():
        return draw.choice(list(m.kind.values()))

    def row():
        return draw.choice(list(m.row.values()))

    terms = [
        lambda: m.by_name[name()],
        lambda: m.by_row[row()] ** 2,
        lambda: m.by_row[row() + row()],
        lambda: m.by_size[m.listed] * m.listed,
        lambda: m.by_both[name(), row()],
        lambda: m.by_name[name()] * m.by_row[row()],
        lambda: m.row[m.next[row()]],
        lambda: m.by_row[m.row[m.next[row()]]],
        lambda: 1 / m.by_row[row()],
        lambda: m.curve(row()),
    ]

    def total(count):
        return sum(number() * draw.choice(terms)() for _ in range(count)) + row()

    sized = draw.choice(
        [m.curve(m.size), m.size * m.by_name[name()], m.size / (4 + m.by_row[row()])]
    )
    m.goal = pyo.Objective(expr=total(3) + sized, sense=draw.choice([pyo.minimize, pyo.maximize]))
    m.limit = pyo.Constraint(expr=total(2) <= number() + 0.01)
    claims = [
        pyo.all_different(m.row),
        pyo.all_different(m.row[0] + 1, m.row[1], m.listed),
        pyo.all_different(m.kind),
        pyo.implies(name() == "b", row() >= 2),
        pyo.lor(m.kind[0] == m.kind[1], pyo.all_different(m.row)),
    ]
    m.logic = pyo.LogicalConstraint([0, 1], rule=lambda *_: draw.choice(claims))
    return m


def value(node):
    """Pyomo's own fails on an index that is a look-up of a variable."""
    if not getattr(node, "is_expression_type", bool)():
        return node if getattr(node, "is_indexed", bool)() else pyo.value(node)
    return pyo.value(node._apply_operation([value(arg) for arg in node.args]))


def by_enumeration(m):
    variables, best = [*m.kind.values(), *m.row.values(), m.listed], math.inf
    for values in itertools.product(NAMES, NAMES, *[range(4)] * 3, m.sizes):
        for var, x in zip(variables, values, strict=True):
            var.value = x
        try:
            if all(row.expr() for row in m.logic.values()) and value(m.limit.expr):
                for m.size.value in range(4):
                    best = min(best, m.goal.sense * value(m.goal.expr))
        except ZeroDivisionError:
            pass
    return m.goal.sense * best


def test_optima_bounds_and_other_solvers_copies_are_right():
    pytest.importorskip("pyscipopt")
    proofs = 0
    for seed in range(25):
        right = by_enumeration(random_model(seed))
        results = solve(m := random_model(seed), "cedo")
        (theirs,) = study(m, "scip_direct", runs=1).runs
        proofs += results.extra_info.proven
        if math.isinf(right):
            assert condition(results) == "infeasible" and not theirs.feasible, seed
        else:
            found = [value(m.goal.expr), theirs.objective]
            assert found == pytest.approx([right] * 2, abs=1e-4), seed
    assert proofs >= 20
