import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, objective, pyomo_value, random_expression, solve, solved
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression
from pyomo.network import Arc, Port

from pyomo_cedo import CedoError, ModelError, compile_model, maximum, minimum
from pyomo_cedo.evaluate.derivatives import differentiate, sweeps_of
from pyomo_cedo.evaluate.machine import NativeFunction
from pyomo_cedo.evaluate.tape import Program
from pyomo_cedo.translate.model import translate


def random_model(seed, **kinds):
    source = random.Random(seed)
    m = box([(-3, 3)] * 3, lambda *x: sum(x))
    m.parts = pyo.ConstraintList()
    for _ in range(4):
        m.parts.add((None, random_expression(source, m.x.values(), 7, **kinds), 1))
    return m, source


def values_at(m, point):
    m.x.set_values(dict(enumerate(point)))
    return [pyomo_value(row.body) for row in m.parts.values()]


@pytest.mark.parametrize("seed", range(150))
def test_numpy_and_the_tape_agree_with_pyomo(seed):
    m, source = random_model(seed)
    points = [[source.uniform(-3, 3) for _ in range(3)] for _ in range(12)] + [[0.0, 1.0, -1.0]]
    expected = [values_at(m, point) for point in points]
    problem = translate(m).problem
    tape = NativeFunction(Program(problem.graph, problem.inputs, problem.outputs[1:]))
    for function in (compile_model(m).constraints, tape):
        np.testing.assert_allclose(function(np.array(points)), expected, rtol=1e-8, atol=1e-10)
    # One point, a part of a vector, and several tiles take different paths to the same bits.
    many = np.tile(points, (11, 1))
    np.testing.assert_array_equal(tape(many), [tape(point[None])[0] for point in many])


def test_derivatives_agree_with_differences_of_pyomo_values():
    compared = 0
    for seed in range(120):
        m, source = random_model(seed)
        problem = translate(m).problem
        sweeps = sweeps_of(problem.graph, problem.inputs, problem.outputs[1:])
        point = np.array([source.uniform(-1.5, 1.5) for _ in range(3)])
        _, entries = differentiate(sweeps, point)
        for row in range(4):
            for entry in range(*sweeps.row_start[row : row + 2]):
                unit = np.eye(3)[sweeps.columns[entry]]
                coarse, fine = (
                    (values_at(m, point + h * unit)[row] - values_at(m, point - h * unit)[row])
                    / (2 * h)
                    for h in (1e-5, 1e-6)
                )
                if abs(coarse - fine) < 1e-6 * abs(fine) and math.isfinite(entries[entry]):
                    assert entries[entry] == pytest.approx(fine, rel=1e-4, abs=1e-7)
                    compared += 1
    assert compared > 250


def test_compiled_model_describes_its_variables_and_takes_points_or_populations():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4))
    m.n = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(-2, 3.5))
    m.b = pyo.Var(within=pyo.Binary)
    m.d = pyo.Var(within=pyo.Set(initialize=[7, 0.5, 2]), bounds=(0, 5))
    m.goal = pyo.Objective(expr=m.d + m.b + m.n + pyo.log(m.x), sense=pyo.maximize)
    m.limit = pyo.Constraint(expr=(1, m.x + m.n, 2))
    compiled = compile_model(m)
    assert compiled.names == ("x", "n", "b", "d")
    assert compiled.kinds == ("continuous", "integer", "binary", "discrete")
    assert (list(compiled.lower), list(compiled.upper)) == ([0, 0, 0, 0.5], [4, 3, 1, 2])
    assert compiled.members == {"d": (0.5, 2)}
    assert compiled.objective([1, 3, 1, 2]) == 6
    np.testing.assert_equal(compiled.objective([[1, 0, 0, 2], [0, 0, 0, 2]]), [2, np.nan])
    assert list(compiled.violation([[1, 3, 1, 2], [1, 0, 0, 2]])) == [2, 0]
    with pytest.raises(CedoError, match=r"shape \(4,\)"):
        compiled.objective([1, 2])


def test_blocks_expressions_parameters_and_units():
    m = pyo.ConcreteModel()
    m.goal_length = pyo.Param(initialize=2, mutable=True, units=pyo.units.m)
    m.part = pyo.Block([1, 2])
    for at, part in m.part.items():
        part.inner = pyo.Block()
        part.inner.length = pyo.Var(bounds=(0, 10), units=pyo.units.m)
        part.error = pyo.Expression(expr=(part.inner.length - at * m.goal_length) ** 2)
    m.off = pyo.Block()
    m.off.rule = pyo.Constraint(expr=m.part[1].inner.length >= 9 * pyo.units.m)
    m.off.deactivate()
    m.goal = pyo.Objective(expr=m.part[1].error + m.part[2].error)
    for length in (2, 3):
        m.goal_length = length
        solved(m)
        assert m.part[2].inner.length.value == pytest.approx(2 * length, abs=1e-5)
        assert m.part[1].inner.length.value == pytest.approx(length, abs=1e-5)


@pytest.mark.parametrize(
    ("domain", "wanted", "expected"),
    [
        (lambda: pyo.RangeSet(0, 10, 2), 4.9, 4),
        (lambda: pyo.RangeSet(0, 1, 0.1), 0.31, 0.1 * 3),
        (lambda: pyo.RangeSet(3, 10**9, 7), 1000, 997),
        (lambda: pyo.Set(initialize=[1, 2, 7]), 5, 7),
        (lambda: pyo.Set(initialize=[2.5]), 0, 2.5),
        (lambda: pyo.NegativeIntegers, 3, -1),
    ],
)
def test_values_are_exact_members_of_their_domain(domain, wanted, expected):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=domain())
    m.goal = pyo.Objective(expr=(m.x - wanted) ** 2)
    solved(m)
    assert m.x.value == expected
    assert type(m.x.value) is type(expected)


@pytest.mark.parametrize(
    ("members", "bounds", "expected"),
    [([1e-12, 1e-9, 1e-6, 1e6], (1e-7, None), 1e-6), ([0.1, 0.3, 0.7], (0.1 + 0.2, 1), 0.3)],
)
def test_bounds_cut_a_set_whatever_its_range(members, bounds, expected):
    m = pyo.ConcreteModel()
    m.sizes = pyo.Set(initialize=members)
    m.x = pyo.Var(within=m.sizes, bounds=bounds)
    m.goal = pyo.Objective(expr=pyo.log(m.x))
    solved(m)
    assert m.x.value == expected


def test_an_untaken_branch_does_not_count():
    m = box([(-4, 4)], lambda x: pyo.Expr_if(x >= 1, 5 + pyo.log(x - 0.5), (x + 2) ** 2))
    pyo.assert_optimal_termination(solve(m))
    assert m.x[0].value == pytest.approx(-2, abs=1e-5)


def test_division_is_not_turned_into_a_product():
    m = box([(0, 48)], lambda n: pyo.floor((n + 1) / 49), sense=pyo.maximize)
    m.x[0].domain = pyo.Integers
    assert solved(m) == 1


def test_a_range_whose_ends_are_variables():
    m = box(
        [(0, 2), (0, 9), (3, 4)],
        lambda a, x, b: x,
        lambda a, x, b: pyo.inequality(a, x, b),
        sense=pyo.maximize,
    )
    pyo.assert_optimal_termination(solve(m))
    assert objective(m) == pytest.approx(4)


def test_no_objective_and_no_free_variable():
    m = box([(0, 3), (0, 3)], None, lambda x, y: x * y == 2, lambda x, y: x - y >= 1)
    pyo.assert_optimal_termination(solve(m))
    assert m.x[0].value * m.x[1].value == pytest.approx(2)
    m.x.fix()
    pyo.assert_optimal_termination(solve(m))
    m.x[0].fix(0)
    assert "rows[0]" in solve(m).solver.message
    pyo.assert_optimal_termination(solve(pyo.ConcreteModel()))


def test_trivial_constraints():
    m = box([(1, 2)], lambda x: x, lambda x: pyo.Constraint.Feasible)
    pyo.assert_optimal_termination(solve(m))
    m.never = pyo.Constraint(expr=pyo.Constraint.Infeasible)
    assert "'never' is violated" in solve(m).solver.message


def test_variables_of_another_model_are_written_back():
    m, other = box([(1, 2)]), box([(3, 4)])
    m.goal = pyo.Objective(expr=m.x[0] + other.x[0])
    assert solved(m) == 4


def test_an_expression_100_000_deep():
    m = box([(0.5, 1)])
    chain = m.x[0]
    for _ in range(50_000):
        chain = pyo.sin(chain) * 1.0001
    m.goal = pyo.Objective(expr=chain)
    expected = 0.7
    for _ in range(50_000):
        expected = math.sin(expected) * 1.0001
    assert compile_model(m).objective([0.7]) == pytest.approx(expected)
    assert solve(m, max_evaluations=40).extra_info.feasible


def test_shared_subexpressions_are_read_once():
    m = box([(0, 1)])
    shared = m.x[0]
    for _ in range(200):  # a tree of 2^200 leaves
        shared = pyo.sqrt(shared * shared)
    m.goal = pyo.Objective(expr=shared)
    assert compile_model(m).objective([0.5]) == 0.5


def test_solving_changes_nothing_but_values():
    def described(m):
        return [
            (c.name, str(getattr(c, "expr", "")), getattr(c, "bounds", None), c.active)
            for c in m.component_data_objects()
            if hasattr(c, "name")
        ]

    m = box(
        [(0, None), (None, None)],
        lambda x, y: y,
        lambda x, y: y == (x - 1) ** 2,
        lambda x, y: x <= 5,
    )
    before = described(m)
    solved(m, "cedo")
    assert described(m) == before


def test_maximum_and_minimum_take_terms_or_an_iterable():
    m = box([(0, 9)] * 3)
    m.x.set_values({0: 4, 1: 1, 2: 7})
    assert pyo.value(maximum(m.x)) == 7
    assert pyo.value(minimum(x + 1 for x in m.x.values())) == 2
    assert pyo.value(maximum(m.x[0], 5)) == 5
    assert minimum(3, 2) == 2


def with_arc(m):
    m.inlet, m.outlet = Port(initialize={"x": m.x[0]}), Port(initialize={"x": m.x[1]})
    m.pipe = Arc(source=m.outlet, destination=m.inlet)


def with_unset_parameter(m):
    m.price = pyo.Param(mutable=True)
    m.budget = pyo.Constraint(expr=m.price * m.x[0] <= 1)


def with_compiled_function(m):
    m.table = pyo.ExternalFunction(library="table.so", function="table")
    m.limit = pyo.Constraint(expr=m.table(m.x[0]) <= 1)


def with_unknown_function(m):
    m.limit = pyo.Constraint(expr=UnaryFunctionExpression((m.x[0],), "erf", math.erf) <= 1)


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (with_arc, "Arc 'pipe'"),
        (with_unset_parameter, "'budget' uses the parameter 'price'"),
        (with_compiled_function, "'table'"),
        (with_unknown_function, "erf"),
        (lambda m: m.x[0].fix(None), r"fixed variable 'x\[0\]'"),
        (lambda m: m.x[0].fix(7, skip_validation=True), "fixed at 7, outside its bounds"),
        (lambda m: m.x[1].setlb(5), r"'x\[1\]' has no possible value"),
        (lambda m: setattr(m.x[0], "domain", pyo.Set(initialize=["a"], name="s")), r"x\[0\]"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.x[0])), "pareto"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(spoil, named):
    m = box([(0, 1), (0, 1)], lambda x, y: x + y)
    spoil(m)
    with pytest.raises(ModelError, match=named):
        solve(m)


def test_only_concrete_models_are_taken():
    with pytest.raises(ModelError, match="create_instance"):
        solve(pyo.AbstractModel())
    with pytest.raises(ModelError, match="read_nl"):
        solve("model.nl")
