"""What is read once per step, variable or link. Work is counted here, and timed in benchmarks."""

import itertools
import math

import pyomo.environ as pyo
import pytest
from helpers import box, objective, solve
from pyomo.gdp import Disjunct, Disjunction

from pyomo_cedo import ModelError, compile_model
from pyomo_cedo.translate.model import translate
from pyomo_cedo.verify.check import check


def edges(m):
    return sum(map(len, translate(m, 1e-6).problem.graph.args))


def euler(steps, order=list):
    m = box([(-1, 1)] * 2)
    states = [m.x[0]]
    for _ in range(steps):
        states.append(states[-1] + 0.01 * (m.x[1] - pyo.sin(states[-1])))
    m.caps = pyo.ConstraintList(rule=[state <= 2 for state in order(states)])
    m.goal = pyo.Objective(expr=states[-1])
    return m


@pytest.mark.parametrize("order", [list, reversed])
def test_a_running_sum_is_read_in_linear_size(order):
    assert edges(euler(1000, order)) < 12 * edges(euler(100, order))
    state, m = 0.5, euler(100, order)
    for _ in range(100):
        state += 0.01 * (0.2 - math.sin(state))
    assert compile_model(m).objective([0.5, 0.2]) == pytest.approx(state, rel=1e-12)
    assert check(m, [(m.x[0], 0.5), (m.x[1], 0.2)], 0).objective == pytest.approx(state, rel=1e-12)


def test_a_shared_catalogue_is_not_read_for_each_variable(monkeypatch):
    def passes(variables):
        m = pyo.ConcreteModel()
        m.stock = pyo.Set(initialize=[k**0.5 for k in range(50)])
        m.size = pyo.Var(range(variables), within=m.stock, bounds=(1.2, None))
        m.goal = pyo.Objective(expr=sum(m.size.values()))
        counter, members = itertools.count(), type(m.stock)._iter_impl
        with monkeypatch.context() as patched:
            patched.setattr(type(m.stock), "_iter_impl", lambda s: (next(counter), members(s))[1])
            solve(m, "cedo", max_evaluations=300)
        assert min(size.value for size in m.size.values()) >= 2**0.5
        return next(counter)

    assert passes(40) == passes(4)


def chain(link, length):
    m = box([(0, 2)] * length, lambda *x: sum((v - 0.1 * k) ** 2 for k, v in enumerate(x)))
    claim = m.x[0] >= 1
    for k in range(1, length):
        claim = link(m.x[k] >= 1, claim)
    m.logic = pyo.LogicalConstraint(expr=claim)
    return m


@pytest.mark.parametrize("link", [pyo.xor, pyo.equivalent, lambda a, b: pyo.exactly(1, a, b)])
def test_a_chain_of_logic_is_read_in_linear_size(link):
    assert edges(chain(link, 300)) < 12 * edges(chain(link, 30))


def test_a_parity_of_comparisons_is_solved():
    solve(m := chain(pyo.xor, 5), "cedo")
    assert objective(m) == pytest.approx(0.6**2, abs=1e-5)


def test_a_long_ordered_set_gets_its_point_from_the_dive():
    grid = [k / 2500 for k in range(2500)]
    m = box(
        [(0, 1)] * len(grid),
        lambda *w: sum(math.cos(25 * t) * weight for t, weight in zip(grid, w, strict=True)),
        lambda *w: sum(w) == 1,
        lambda *w: sum(t * weight for t, weight in zip(grid, w, strict=True)) == 0.7531,
    )
    m.neighbours = pyo.SOSConstraint(var=m.x, sos=2)
    results = solve(m, "cedo", callback=lambda progress: True)
    assert results.extra_info.feasible
    assert objective(m) == pytest.approx(math.cos(25 * 0.7531), abs=1e-4)


def test_nesting_too_deep_is_refused():
    block = m = box([(0, 1)], lambda x: x)
    for _ in range(600):
        block.stop, block.go_on = Disjunct(), Disjunct()
        block.choice = Disjunction(expr=[block.stop, block.go_on])
        block = block.go_on
    with pytest.raises(ModelError, match="nested too deeply"):
        solve(m, "cedo")
