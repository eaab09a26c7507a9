"""No cut or envelope removes a feasible point, and each removes what it is there for."""

import itertools
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box
from inner import call_in, context_of, in_order
from scipy.optimize import Bounds, LinearConstraint, milp

from pyomo_cedo.heuristics.outer_approximation import kelley_rounds
from pyomo_cedo.linear.cuts import cuts_at, no_good_cut
from pyomo_cedo.linear.relaxation import Relaxation


def least(relaxation, fixed=(), integers=True):
    """The relaxation's optimum by SciPy, with the first columns fixed."""
    program = relaxation.program(bounded=False)
    lower, upper = program.lower.copy(), program.upper.copy()
    assert (lower[: len(fixed)] - 1e-9 <= fixed).all()
    assert (fixed <= upper[: len(fixed)] + 1e-9).all()
    lower[: len(fixed)] = upper[: len(fixed)] = fixed
    rows = LinearConstraint(program.matrix, program.row_lower - 1e-7, program.row_upper + 1e-7)
    integrality = relaxation.integer & integers
    found = milp(
        program.cost, constraints=rows, bounds=Bounds(lower, upper), integrality=integrality
    )
    return found.fun + program.offset if found.success else np.inf


def relaxation_of(context, reference):
    return Relaxation(context.terms, context.evaluator.lower, context.evaluator.upper, reference)


def model_around_a_point(seed):
    """A unit x[0] that the binary x[1] turns off, an integer x[2], and two free variables."""
    draw = random.Random(seed)
    is_on = draw.randrange(2)
    point = [draw.uniform(0, 4) * is_on, is_on, draw.randint(1, 6)]
    point += [draw.uniform(0.5, 3), draw.uniform(-2, 2)]
    m = box([(0, 4), (0, 1), (1, 6), (0.5, 3), (-2, 2)], None, lambda x, z, *_: x <= 4 * z)
    m.x[1].domain, m.x[2].domain = pyo.Binary, pyo.Integers
    m.x.set_values(dict(enumerate(point)))
    x, z, n, u, v = m.x.values()
    terms = [x**2, pyo.exp(x / 2), (x - 1) ** 2, pyo.log(1 + x), n * u, z * v, u * v, v / u]
    terms += [pyo.sqrt(u), 1 / u, (u + v) ** 2, pyo.exp(v - u), n**2]

    def mixture():
        return sum(draw.uniform(-2, 2) * term for term in [*draw.sample(terms, 3), x, n, u, v])

    m.goal = pyo.Objective(expr=mixture())
    m.more = pyo.ConstraintList()
    for body in (mixture(), mixture()):
        m.more.add(body == pyo.value(body) if draw.random() < 0.3 else body <= pyo.value(body))
    return m, point


def test_no_cut_or_envelope_removes_a_feasible_point():
    valid = cuts = 0
    for seed in range(150):
        m, point = model_around_a_point(seed)
        context, draws = context_of(m), np.random.default_rng(seed)
        point, problem = in_order(context, point), context.problem
        places = draws.uniform(problem.lower, problem.upper, (4, len(point)))
        relaxation = relaxation_of(context, places[0])
        for place in places:
            found = cuts_at(context.terms, place)
            relaxation.add(found.values())
            cuts += len(found)
        if relaxation.is_valid:
            valid += 1
            assert least(relaxation, point) <= pyo.value(m.goal) + 1e-5, seed
    assert valid > 100 and cuts > 500


def test_perspective_cuts_give_the_convex_hull_of_a_unit():
    """Off it costs 0, and on at best 1. With z = x / 100, tangents alone leave -3.9."""
    m = box([(0, 100), (0, 1)], lambda x, z: x**2 - 4 * x + 5 * z, lambda x, z: x <= 100 * z)
    m.x[1].domain = pyo.Binary
    context = context_of(m)
    relaxation = relaxation_of(context, np.ones(2))
    kelley_rounds(call_in(context), relaxation, bounded=True)
    assert least(relaxation, integers=False) == pytest.approx(0, abs=1e-3)


def test_a_secant_is_the_envelope_of_a_concave_cost():
    context = context_of(box([(1, 9)], lambda x: pyo.sqrt(x)))
    relaxation = relaxation_of(context, np.array([4.0]))
    assert relaxation.is_valid
    assert [least(relaxation, [x]) for x in (1, 5, 9)] == pytest.approx([1, 2, 3], abs=1e-6)


def test_a_no_good_cut_removes_one_assignment_and_no_other():
    m = box([(0, 1), (3, 4), (0, 1)], lambda a, b, c: a * b + c)
    m.x.domain = pyo.Integers
    context = context_of(m)
    corners = [in_order(context, x) for x in itertools.product((0, 1), (3, 4), (0, 1))]
    for tried, other in itertools.product(corners, corners):
        cut = no_good_cut(context.problem, tried)
        assert (other[cut.columns] @ cut.weights >= cut.limit) == (other is not tried)


def test_breakpoints_make_secants_exact_there_and_cut_off_nothing():
    context = context_of(box([(1, 100)], lambda x: pyo.sqrt(x)))
    evaluator, known = context.evaluator, {1: (4.0, 49.0)}
    bounds = evaluator.lower, evaluator.upper
    relaxation = Relaxation(context.terms, *bounds, np.array([16.0]), breakpoints=known)
    places = np.array([1, 4, 9, 16, 30, 49, 80, 100])
    chords = np.interp(places, [1, 4, 16, 49, 100], [1, 2, 4, 7, 10])
    assert [least(relaxation, [x]) for x in places] == pytest.approx(chords, abs=1e-5)


def test_a_grid_makes_a_product_exact_on_its_values_and_allows_no_others():
    context = context_of(box([(1, 4), (-2, 5)], lambda x, y: x * y))
    evaluator, at = context.evaluator, int(np.argmin(in_order(context, [0, 1])))
    relaxation = Relaxation(
        context.terms, evaluator.lower, evaluator.upper, np.ones(2), grid={at: 2}
    )
    found = [least(relaxation, in_order(context, [x, 1.5])) for x in (1, 2, 2.5, 3, 4)]
    assert found == pytest.approx([1.5, 3, np.inf, 4.5, 6], abs=1e-5)


@pytest.mark.parametrize(
    ("row", "optimum"),
    [
        (lambda x, y, z: x**2 <= y * z, 2 * 6**0.5),
        (lambda x, y, z: y * z >= 4, 4 * 6**0.5),
        (lambda x, y, z: (y - x) * z >= x * y, 5 + 2 * 6**0.5),
    ],
)
def test_tangents_close_in_on_a_cone_that_is_written_with_products(row, optimum):
    """With x at 1, the least of 2 y + 3 z follows from the inequality of the means."""
    m = box([(1, 2), (0, 20), (0, 20)], lambda x, y, z: 2 * y + 3 * z, row)
    context = context_of(m)
    relaxation = relaxation_of(context, np.ones(3))
    kelley_rounds(call_in(context), relaxation, bounded=True)
    assert 0.99 * optimum < least(relaxation) <= optimum + 1e-6
    assert not context.terms.is_proven_convex


def test_a_quadratic_that_holds_on_both_of_its_cones_is_not_taken_for_one():
    context = context_of(box([(-5, 5)] * 2, lambda x, y: x + y, lambda x, y: x * y >= 1))
    relaxation = relaxation_of(context, np.ones(2))
    for point in ([2.0, 2.0], [-2.0, -2.0]):
        relaxation.add(cuts_at(context.terms, np.array(point)).values())
    assert [least(relaxation, [x, x]) for x in (-3, 3)] == pytest.approx([-6, 6])
