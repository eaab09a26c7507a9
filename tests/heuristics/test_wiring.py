"""Each heuristic of the catalogue gets calls on a model of its kind."""

import itertools
import logging
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from few_and_whole import portfolio, resistors
from helpers import box, solve
from networks import modular_network

from pyomo_cedo.heuristics.catalog import HEURISTICS

RANDOM = np.random.default_rng(0)
WEIGHTS = RANDOM.integers(1, 9, (12, 12)).tolist()


def ripples():
    return box([(-7, 9)] * 6, lambda *x: sum(v**2 / 10 - pyo.cos(3 * v) for v in x))


def charges():
    def energy(*x):
        return sum(pyo.cos(3 * a * b) + (a - b) ** 2 / 50 for a, b in itertools.combinations(x, 2))

    return box([(-3, 4)] * 12, energy)


def lattice():
    m = box([(0, 40)] * 8, lambda *x: sum(pyo.sin(a * b) for a, b in itertools.pairwise(x)))
    m.x.domain = pyo.Integers
    return m


def row_of_machines():
    m = pyo.ConcreteModel()
    m.place = pyo.Var(range(12), within=pyo.Integers, bounds=(0, 11))
    m.apart = pyo.LogicalConstraint(expr=pyo.all_different(*m.place.values()))
    pairs = itertools.combinations(range(12), 2)
    m.goal = pyo.Objective(expr=sum(WEIGHTS[i][j] * abs(m.place[i] - m.place[j]) for i, j in pairs))
    return m


def plants(is_switched=False):
    """Concave costs of supply."""
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(range(8), range(8), bounds=(0, 10))
    m.demand = pyo.Constraint(range(8), rule=lambda m, j: sum(m.flow[:, j]) == 1 + j)
    m.size = pyo.Var(range(8), bounds=(0, 40))
    m.supply = pyo.Constraint(range(8), rule=lambda m, i: sum(m.flow[i, :]) == m.size[i])
    cost = sum(WEIGHTS[i][j] * flow for (i, j), flow in m.flow.items())
    if is_switched:
        m.on = pyo.Var(range(8), within=pyo.Binary)
        m.open = pyo.Constraint(range(8), rule=lambda m, i: m.size[i] <= 40 * m.on[i])
        cost += sum(9 * m.on[i] + m.size[i] * m.size[i - 1] / 9 for i in range(1, 8))
    m.goal = pyo.Objective(expr=cost + 9 * sum(size**0.6 for size in m.size.values()))
    return m


def pools():
    m = pyo.ConcreteModel()
    m.share = pyo.Var(range(20), bounds=(0, 1))
    m.flow = pyo.Var(range(20), bounds=(0, 9))
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.quality = pyo.Constraint(
        range(20),
        rule=lambda m, j: (
            sum(WEIGHTS[i % 12][j % 12] * m.share[i] * m.flow[j] for i in range(20)) <= 9 + j
        ),
    )
    m.goal = pyo.Objective(expr=-sum(m.flow.values()))
    return m


KINDS = {
    "branch and prune": resistors,
    "swaps": lambda: portfolio(0)[0],
    "pairwise annealing": row_of_machines,
    "tabu search": row_of_machines,
    "annealing": lattice,
    "multistart": ripples,
    "evolution": ripples,
    "basin hopping": charges,
    "outer approximation": lambda: plants(is_switched=True),
    "LNS": lambda: plants(is_switched=True),
    "exchange": lambda: plants(is_switched=True),
    "slope scaling": plants,
    "discretisation": pools,
    "superstructure": lambda: modular_network()[0],
}


def test_every_heuristic_has_a_kind_here():
    assert {heuristic.name for heuristic in HEURISTICS} == set(KINDS)


@pytest.mark.parametrize("name", KINDS)
def test_a_heuristic_is_called_on_its_kind_of_model(name, caplog):
    def has_been_called(_):
        return re.search(rf"\d+ {name} took", caplog.text) is not None

    with caplog.at_level(logging.DEBUG, "pyomo_cedo"):
        solve(KINDS[name](), "cedo", callback=has_been_called, patience=20, time_limit=20)
    assert has_been_called(None)
