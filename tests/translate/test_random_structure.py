"""Random models with nested Blocks, Disjuncts, References, logic, and fixed or deactivated parts.

Each part comes with a plain Python rule, and the answer is found by trying every assignment.
"""

import itertools
import operator
import random

import pyomo.environ as pyo
import pytest
from helpers import condition, objective, solve
from pyomo.gdp import Disjunct, Disjunction

from pyomo_cedo.verify.check import check

RELATIONS = [operator.le, operator.ge, operator.eq]


class Generated:
    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.model = m = pyo.ConcreteModel()
        m.x = pyo.Var(range(3), within=pyo.Integers, bounds=(0, 3))
        m.flag, m.bit = pyo.BooleanVar(), pyo.Var(within=pyo.Binary)
        m.flag.associate_binary_var(m.bit)
        m.store = pyo.Block()
        self.rules, self.binaries, self.parts, self.count = [], [m.bit], [], 0
        self.costs = [draw.choice([-3, -2, -1, 1, 2, 3]) for _ in range(4)]
        m.goal = pyo.Objective(expr=self.weighted(self.costs, [*m.x.values(), m.bit]))
        self.fill(m, lambda at: True, True, 0)
        if draw.random() < 0.5:
            m.store.deactivate()
        for part in draw.sample([m.goal, *self.parts], min(3, len(self.parts))):
            m.add_component(self.name(), pyo.Reference(part))
        if draw.random() < 0.3:
            m.x[0].fix(draw.randrange(4))
        if draw.random() < 0.2:
            truth = draw.random() < 0.5
            m.flag.fix(truth)
            self.rules.append(lambda at: at[id(m.bit)] == truth)

    @staticmethod
    def weighted(weights, terms):
        return sum(w * term for w, term in zip(weights, terms, strict=True))

    def name(self):
        self.count += 1
        return f"part_{self.count}"

    def add(self, block, component, live):
        block.add_component(self.name(), component)
        if live and self.draw.random() < 0.12 and component.ctype is not Disjunction:
            component.deactivate()
            return False
        if live:
            self.parts.append(component)
        return live

    def comparison(self, relations):
        draw = self.draw
        variables = draw.sample(list(self.model.x.values()), 2)
        weights, relation = [draw.choice([1, 2, -1]) for _ in range(2)], draw.choice(relations)
        limit = self.weighted(weights, [draw.randrange(4), draw.randrange(4)])
        return relation(self.weighted(weights, variables), limit), lambda at: relation(
            self.weighted(weights, [at[id(var)] for var in variables]), limit
        )

    def claim(self, depth):
        draw, m = self.draw, self.model
        if depth == 0:
            if draw.random() < 0.3:
                return m.flag, lambda at: bool(at[id(m.bit)])
            return self.comparison([*RELATIONS, operator.lt, operator.gt])
        (a, p), (b, q), (c, r) = (self.claim(draw.randrange(depth)) for _ in range(3))
        return draw.choice(
            [
                (pyo.lor(a, b), lambda at: p(at) or q(at)),
                (pyo.lnot(pyo.land(a, b)), lambda at: not (p(at) and q(at))),
                (pyo.implies(a, b), lambda at: q(at) or not p(at)),
                (pyo.xor(a, b), lambda at: p(at) != q(at)),
                (pyo.equivalent(a, b), lambda at: p(at) == q(at)),
                (pyo.exactly(1, a, b, c), lambda at: p(at) + q(at) + r(at) == 1),
                (pyo.atmost(1, a, b, c), lambda at: p(at) + q(at) + r(at) <= 1),
                (pyo.atleast(2, a, b, c), lambda at: p(at) + q(at) + r(at) >= 2),
            ]
        )

    def fill(self, block, applies, live, depth):
        draw = self.draw
        for _ in range(draw.randint(1, 2) + (depth == 0)):
            kind = draw.choice(["row", "logic"] + ["block", "either", "either"] * (depth < 2))
            if kind == "block":
                inner = pyo.Block()
                self.fill(inner, applies, self.add(block, inner, live), depth + 1)
            elif kind == "either" and len(self.binaries) < 6 and live:
                self.either(block, applies, depth)
            else:
                expression, rule = self.claim(2) if kind == "logic" else self.comparison(RELATIONS)
                make = pyo.LogicalConstraint if kind == "logic" else pyo.Constraint
                if self.add(block, make(expr=expression), live):
                    self.rules.append(lambda at, rule=rule: rule(at) or not applies(at))

    def either(self, block, applies, depth):
        draw, sides = self.draw, [Disjunct(), Disjunct()]
        home = self.model.store if depth == 0 and draw.random() < 0.3 else block
        for side in sides:
            home.add_component(self.name(), side)
        keys = [id(side.binary_indicator_var) for side in sides]
        self.binaries += [side.binary_indicator_var for side in sides]
        exclusive = depth > 0 or draw.random() < 0.7
        self.add(block, Disjunction(expr=sides, xor=exclusive), True)
        counts = (1,) if exclusive else (1, 2)
        self.rules.append(lambda at: sum(at[k] for k in keys) in counts or not applies(at))
        for side, key in zip(sides, keys, strict=True):
            chance = draw.random()
            if chance < 0.1:
                side.deactivate()
            elif chance < 0.2:
                side.indicator_var.fix(draw.random() < 0.5)
            self.fill(
                side, lambda at, key=key: at[key] == 1 and applies(at), chance >= 0.1, depth + 1
            )

    def assignments(self):
        variables = [*self.model.x.values(), *self.binaries]
        ranges = [[v.value] if v.fixed else range(v.ub + 1) for v in variables]
        for numbers in itertools.product(*ranges):
            yield dict(zip(map(id, variables), numbers, strict=True)), variables

    def holds(self, at):
        return all(rule(at) for rule in self.rules)

    def cost(self, at):
        return self.weighted(
            self.costs, [at[id(v)] for v in (*self.model.x.values(), self.model.bit)]
        )


@pytest.mark.parametrize("seed", range(40))
def test_a_solve_agrees_with_enumeration(seed):
    case = Generated(seed)
    costs = [case.cost(at) for at, _ in case.assignments() if case.holds(at)]
    if not costs:
        results = solve(case.model, "cedo", max_evaluations=5000)
        assert not results.extra_info.feasible
        return
    assert condition(solve(case.model, "cedo")) == "optimal"
    assert objective(case.model) == min(costs)
    assert case.holds({id(v): v.value for v in (*case.model.x.values(), *case.binaries)})


def test_the_check_agrees_with_the_rules():
    verdicts = []
    for seed in range(150):
        case = Generated(seed)
        every = list(case.assignments())
        holding = [pair for pair in every if case.holds(pair[0])]
        for at, variables in case.draw.sample(every, min(10, len(every))) + holding[:10]:
            values = [(var, at[id(var)]) for var in variables if not var.fixed]
            verdicts.append(check(case.model, values, 1e-6).feasible)
            assert verdicts[-1] == case.holds(at), seed
    assert 0.2 < sum(verdicts) / len(verdicts) < 0.8
