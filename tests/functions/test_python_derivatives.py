"""Python functions and grey boxes that give their derivatives."""

import math
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, condition, objective, point, solve
from pyomo.contrib.pynumero.interfaces.external_grey_box import (
    ExternalGreyBoxBlock,
    ExternalGreyBoxModel,
)
from scipy.sparse import coo_matrix


def area(x, label, y):
    return x * y


def area_gradient(arguments, fixed):
    return [arguments[2], 0, arguments[0]]


def area_hessian(arguments, fixed):
    return [0, 0, 0, 1, 0, 0]


def area_fgh(arguments, order, fixed):
    return area(*arguments), area_gradient(arguments, fixed), area_hessian(arguments, fixed)


def fence(**given):
    """The least x + 4 y with x y = 4 is 8, at (4, 1), and grows by 1 with the area."""
    m = box([(0.1, 10)] * 2, lambda x, y: x + 4 * y)
    m.area = pyo.ExternalFunction(**given)
    m.enclosed = pyo.Constraint(expr=m.area(m.x[0], "field", m.x[1]) == 4)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize(
    "given",
    [
        {"fgh": area_fgh},
        {"function": area, "gradient": area_gradient},
        {"function": area, "gradient": area_gradient, "hessian": area_hessian},
    ],
)
@pytest.mark.quick
def test_given_derivatives_make_a_smooth_model(given):
    results = solve(m := fence(**given), "cedo", patience=0)
    assert condition(results) == "optimal" and results.solver.evaluations < 100
    assert point(m) == pytest.approx([4, 1], rel=1e-5)
    assert m.dual[m.enclosed] == pytest.approx(1, rel=1e-4)


def test_workers_change_no_result():
    alone, shared = fence(fgh=area_fgh), fence(fgh=area_fgh)
    solve(alone, "cedo")
    solve(shared, "cedo", workers=2)
    assert point(alone) == point(shared)


def test_an_fgh_without_a_gradient_is_a_black_box():
    solve(m := fence(fgh=lambda arguments, *_: (area(*arguments), None, None)), "cedo")
    assert objective(m) == pytest.approx(8, rel=1e-4) and not m.dual


def with_fgh(fgh, bounds):
    m = box([bounds])
    m.f = pyo.ExternalFunction(fgh=lambda arguments, *_: fgh(*arguments))
    m.goal = pyo.Objective(expr=m.f(m.x[0]))
    return m


def test_exceptions_are_undefined_points_and_are_counted():
    m = with_fgh(lambda x: (x - 2 * math.log(x), [1 - 2 / x], [2 / x**2]), (-5, 5))
    results = solve(m, "cedo")
    assert point(m) == pytest.approx([2], rel=1e-5)
    assert results.extra_info.failed_calls > 0 and "ValueError" in results.solver.message


def test_an_integer_arrives_as_one():
    m = with_fgh(lambda n: ((5, 3, 8, 1, 9)[n], [0.0], [0.0]), (0, 4))
    m.x.domain = pyo.Integers
    assert solve(m, "cedo").extra_info.failed_calls == 0
    assert point(m) == [3]


@pytest.mark.parametrize("ending", ["userInterrupt", "maxTimeLimit"])
def test_a_kernel_that_calls_back_can_be_ended(ending, monkeypatch):
    calls = []
    monkeypatch.setattr(time, "perf_counter", lambda: len(calls) / 100)

    def ripples(x):
        calls.append(x)
        if len(calls) == 300 and ending == "userInterrupt":
            raise KeyboardInterrupt
        return math.sin(9 * x) + x * x, [9 * math.cos(9 * x) + 2 * x], None

    limit = 3 if ending == "maxTimeLimit" else None
    results = solve(m := with_fgh(ripples, (-5, 5)), "mde", time_limit=limit, target=-9)
    assert condition(results) == ending and len(calls) < 320
    assert objective(m) < 0


class Reactor(ExternalGreyBoxModel):
    """made = t c, with t + 2 c = 8"""

    def input_names(self):
        return ["t", "c"]

    def output_names(self):
        return ["made"]

    def equality_constraint_names(self):
        return ["budget"]

    def set_input_values(self, values):
        self.t, self.c = values

    def evaluate_outputs(self):
        return np.array([self.t * self.c])

    def evaluate_equality_constraints(self):
        return np.array([self.t + 2 * self.c - 8])


class SmoothReactor(Reactor):
    def evaluate_jacobian_outputs(self):
        return coo_matrix([[self.c, self.t]])

    def evaluate_jacobian_equality_constraints(self):
        return coo_matrix([[1.0, 2.0]])


class CurvedReactor(SmoothReactor):
    def set_output_constraint_multipliers(self, weights):
        (self.weight,) = weights

    def set_equality_constraint_multipliers(self, weights):
        pass

    def evaluate_hessian_outputs(self):
        return coo_matrix([[0, 0], [self.weight, 0]])

    def evaluate_hessian_equality_constraints(self):
        return coo_matrix((2, 2))


class CostlyReactor(SmoothReactor):
    def has_objective(self):
        return True

    def evaluate_objective(self):
        return self.t

    def evaluate_grad_objective(self):
        return np.array([1.0, 0.0])


@pytest.mark.parametrize(
    ("inside", "t", "least", "most_evaluations"),
    [
        (Reactor, 4, -8, 3000),
        (SmoothReactor, 4, -8, 60),
        (CurvedReactor, 4, -8, 30),
        (CostlyReactor, 3, -4.5, 60),
    ],
)
@pytest.mark.quick
def test_grey_boxes(inside, t, least, most_evaluations):
    m = pyo.ConcreteModel()
    m.box = ExternalGreyBoxBlock(external_model=inside())
    for given in m.box.inputs.values():
        given.bounds = (0, 9)
    m.goal = pyo.Objective(expr=-m.box.outputs["made"])
    results = solve(m, "cedo", patience=0)
    assert condition(results) == "optimal" and results.solver.evaluations <= most_evaluations
    assert results.problem.upper_bound == pytest.approx(least, rel=1e-4)
    assert m.box.inputs["t"].value == pytest.approx(t, rel=1e-2)
    made = m.box.inputs["t"].value * m.box.inputs["c"].value
    assert m.box.outputs["made"].value == pytest.approx(made, abs=1e-6)


def test_a_curve_with_a_gradient_alone_takes_newton_steps():
    m = box([(0.2, 1)] * 48, None, lambda *x: sum(x) >= 30)
    m.f = pyo.ExternalFunction(
        function=lambda x: (x - 0.1) ** 4, gradient=lambda x, _: [4 * (x[0] - 0.1) ** 3]
    )
    weights = 2 + np.sin(np.arange(48))
    m.goal = pyo.Objective(expr=sum(w * m.f(x) for w, x in zip(weights, m.x.values(), strict=True)))
    results = solve(m, "cedo", patience=0, max_evaluations=100)
    shares = weights ** (-1 / 3)
    assert results.solver.termination_condition == "optimal"
    assert [x.value for x in m.x.values()] == pytest.approx(0.1 + 25.2 * shares / shares.sum())
