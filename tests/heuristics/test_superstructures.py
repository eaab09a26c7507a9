"""Disjunctive designs, against Pyomo's big-M transformation and SCIP, or against enumeration."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest
from helpers import box, condition, objective, solve, solved
from pyomo.gdp import Disjunction

from pyomo_cedo import models


def exchangers(seed):
    """Each of several hot streams is cooled by water, by air, or in a match with one cold one."""
    draw, hot = random.Random(seed), range(5)
    m = pyo.ConcreteModel()
    m.duty, m.cost = pyo.Var(hot, bounds=(0, 60)), pyo.Var(hot, bounds=(0, 400))
    load, approach = [draw.uniform(20, 60) for _ in hot], [draw.uniform(65, 90) for _ in hot]

    def ways(m, k):
        area = m.duty[k] / (approach[k] - m.duty[k])
        return [
            [m.duty[k] == 0, m.cost[k] == 5 + 1.5 * load[k]],
            [m.duty[k] == 0, m.cost[k] == 30 + 0.8 * load[k]],
            [m.duty[k] <= load[k], m.cost[k] == 20 + 25 * area**0.6 + 1.5 * (load[k] - m.duty[k])],
        ]

    m.way = Disjunction(hot, rule=ways)
    m.cold = pyo.Constraint(expr=sum(m.duty.values()) <= 90)
    m.total = pyo.Objective(expr=sum(m.cost.values()) + 90 - sum(m.duty.values()))
    return m


@pytest.mark.parametrize(
    "build", [models.process_route.build, lambda: exchangers(0), lambda: exchangers(1)]
)
def test_against_scip(build):
    pytest.importorskip("pyscipopt")
    ours, theirs = build(), build()
    assert condition(solve(ours, "cedo")) == "optimal"
    pyo.TransformationFactory("gdp.bigm").apply_to(theirs, bigM=1000)
    pyo.SolverFactory("scip_direct").solve(theirs, options={"limits/gap": 1e-5})
    assert objective(ours) == pytest.approx(objective(theirs), rel=1e-4)


def test_rows_that_are_undefined_when_off_and_variables_without_bounds():
    """Each unit that is built makes log(1 + x) for a fixed cost; the rest make nothing."""
    fixed = [1.1, 0.4, 2.5, 0.9, 1.7, 0.6, 3.0, 1.3]
    m = box([(None, None)] * 16)
    used, made = list(m.x.values())[:8], list(m.x.values())[8:]
    m.built = Disjunction(
        range(8),
        rule=lambda m, k: [
            [used[k] == 0, made[k] == 0],
            [made[k] == pyo.log(1 + used[k]), used[k] >= 0],
        ],
    )
    m.demand = pyo.Constraint(expr=sum(made) >= 5)
    on = [m.built[k].disjuncts[1].binary_indicator_var for k in range(8)]
    m.goal = pyo.Objective(expr=sum(used) + sum(f * z for f, z in zip(fixed, on, strict=True)))
    costs = itertools.accumulate(sorted(fixed))
    best = min(cost + n * (math.exp(5 / n) - 1) for n, cost in enumerate(costs, start=1))
    assert condition(solve(m, "cedo")) == "optimal"
    assert objective(m) == pytest.approx(best)


def test_units_that_are_built_of_whole_modules():
    """The linear model overrates area times driving force, and so asks for too few modules."""
    draw, units = random.Random(0), range(8)
    loads, prices = [draw.uniform(200, 900) for _ in units], [draw.uniform(4, 30) for _ in units]
    m = pyo.ConcreteModel()
    m.modules = pyo.Var(units, within=pyo.Integers, bounds=(0, 90))
    m.area, m.cost = pyo.Var(units, bounds=(0, 900)), pyo.Var(units, bounds=(0, 1000))
    m.flow, m.force = pyo.Var(units, bounds=(0, 400)), pyo.Var(units, bounds=(0, 20))
    m.way = Disjunction(
        units,
        rule=lambda m, k: [
            [m.cost[k] == 0.1 * loads[k] + 50],
            [
                m.area[k] == 10 * m.modules[k],
                m.force[k] == pyo.sqrt(m.flow[k]),
                m.area[k] * m.force[k] >= loads[k],
                m.cost[k] == prices[k] * m.modules[k] + 0.2 * m.flow[k],
            ],
        ],
    )
    m.total = pyo.Objective(expr=sum(m.cost.values()))

    def least(load, price):
        counts = range(math.ceil(load / 200), 91)
        return min(0.1 * load + 50, *(price * n + 0.2 * (load / 10 / n) ** 2 for n in counts))

    best = sum(map(least, loads, prices))
    assert solved(m, "cedo", target=best + 1e-4) == pytest.approx(best)
