"""Variables inside an argument reach the function as numbers, in a container of the same shape."""

from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, objective, point, recording, solve

from pyomo_cedo import ModelError, Simulation, compile_model, vectorized

Pair = namedtuple("Pair", "first second")
SHAPES = {
    "list": (lambda m: list(m.x.values()), list),
    "tuple": (lambda m: tuple(m.x.values()), tuple),
    "named": (lambda m: Pair(*m.x.values()), Pair),
    "array": (lambda m: np.array(list(m.x.values())), np.ndarray),
    "indexed": (lambda m: m.x, dict),
    "dict": (lambda m: {0: m.x[0] + 0.0, 1: 2 * m.x[1] / 2, "unit": "mm"}, dict),
}


def miss(x):
    return 1 + (x[0] - 1) ** 2 + (x[1] - 3) ** 2


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("wrap", [lambda f: f, vectorized], ids=["plain", "vectorized"])
def test_each_shape_is_solved(shape, wrap):
    m, (build, kind), function = box([(0, 4)] * 2), SHAPES[shape], recording(miss)
    m.miss = pyo.ExternalFunction(wrap(function))
    m.goal = pyo.Objective(expr=m.miss(build(m)))
    results = solve(m, "cedo", max_evaluations=1500)
    assert point(m) == pytest.approx([1, 3], abs=1e-2)
    assert results.problem.upper_bound == pytest.approx(1, abs=1e-4)
    assert all(type(x) is kind and np.asarray(x[1]).dtype == float for (x,) in function.calls)


@pytest.mark.quick
def test_nested_containers_keep_types_and_constants():
    m, function = box([(0, 4)] * 2), recording(lambda *_: 1.0)
    m.x[1].domain, m.p = pyo.Integers, pyo.Param(initialize=2.5, mutable=True)
    m.f = pyo.ExternalFunction(function)
    table = [m.p, "as it is"]
    m.goal = pyo.Objective(expr=m.f([(m.x[0], m.p), {"n": m.x[1]}, "text"], table))
    compile_model(m).objective([0.5, 3])
    ((opened, passed),) = function.calls
    assert opened == [(0.5, 2.5), {"n": 3}, "text"] and type(opened[1]["n"]) is int
    assert passed is table


@pytest.mark.parametrize(
    "row", [lambda f: f >= 5, lambda f: f == 5, lambda f: pyo.inequality(5, f, 6), lambda f: f >= 5]
)
def test_a_call_on_either_side_of_a_constraint(row):
    m = box([(0, 4)] * 2, lambda x, y: x**2 + y**2)
    m.run = Simulation(lambda x: [sum(x.values())], outputs=["total"])
    m.enough = pyo.Constraint(expr=row(m.run(m.x)["total"]))
    solve(m, "cedo", max_evaluations=150, workers=2)
    assert objective(m) == pytest.approx(12.5, rel=1e-4)
    assert pyo.value(m.run(m.x)["total"]) == pytest.approx(5)


@pytest.mark.parametrize(
    "build",
    [lambda m: m.x.values(), lambda m: SimpleNamespace(width=m.x[0]), lambda m: [iter([m.x[0]])]],
)
def test_what_cannot_be_rebuilt_is_refused_by_name(build):
    m = box([(0, 4)] * 2)
    m.f = pyo.ExternalFunction(lambda _: 1.0)
    m.goal = pyo.Objective(expr=m.f(build(m)))
    with pytest.raises(ModelError, match=r"'x\[0\]'"):
        solve(m, "cedo")
