"""SciPy's interpolants are algebra, and agree with their own objects."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, condition, point, recording, solve, solved
from scipy import interpolate

from pyomo_cedo import OptionError
from pyomo_cedo.calls.interpolants import with_interpolants
from pyomo_cedo.core.budget import Budget
from pyomo_cedo.core.evaluator import Evaluator
from pyomo_cedo.evaluate.machine import NativeFunction
from pyomo_cedo.presolve.pipeline import Presolved
from pyomo_cedo.translate.model import translate

X = np.array([0, 0.5, 1.5, 2, 3.5, 4])
Y = np.array([1, 0.2, 0.9, -0.5, 0.3, 1])
TABLE = np.add.outer((X - 1.2) ** 2, np.cos(X)) + np.outer(X, X) / 9
KNOTS = np.r_[0, 0, X, 4, 4]
CURVES = {
    "cubic": interpolate.CubicSpline(X, Y),
    "bounded": interpolate.CubicSpline(X, Y, extrapolate=False),
    "periodic": interpolate.CubicSpline(X, Y, bc_type="periodic"),
    "pchip": interpolate.PchipInterpolator(X, Y),
    "descending": interpolate.PPoly(np.array([Y[1:], X[1:], Y[:-1]]), X[::-1]),
    "steps": interpolate.PPoly(np.array([[3, 1, 2]]), [0, 1, 2, 4]),
    "basis": interpolate.make_interp_spline(X, Y, k=3),
    "periodic basis": interpolate.make_interp_spline(X, Y, k=3, bc_type="periodic"),
    "repeated knots": interpolate.PPoly.from_spline(interpolate.make_interp_spline(X, Y, k=2)),
    "line": interpolate.RegularGridInterpolator((X,), Y),
}
MAPS = {
    "linear": interpolate.RegularGridInterpolator((X, X[::-1]), TABLE),
    "filled": interpolate.RegularGridInterpolator((X, X), TABLE, bounds_error=False, fill_value=9),
    "extrapolated": interpolate.RegularGridInterpolator(
        (X, X), TABLE, bounds_error=False, fill_value=None
    ),
    "cubic": interpolate.RegularGridInterpolator((X, X), TABLE, method="cubic"),
    "spline": interpolate.NdBSpline((KNOTS[:-1], KNOTS[:-1]), TABLE, 2),
    "bounded": interpolate.NdBSpline((KNOTS[:-1], KNOTS[:-1]), TABLE, 2, extrapolate=False),
}
EVERY = [*((f, 1) for f in CURVES.values()), *((f, 2) for f in MAPS.values())]
NAMES = [*CURVES, *(f"{name} map" for name in MAPS)]


def model_of(function, size, bounds=(-2, 6)):
    m = box([bounds] * size)
    m.table = pyo.ExternalFunction(function)
    m.goal = pyo.Objective(expr=m.table(*m.x.values()))
    return m


def own_value(function, x):
    try:
        return function(x if len(x) == 1 else [x]).item()
    except ValueError:
        return np.nan


@pytest.mark.parametrize(("function", "size"), EVERY, ids=NAMES)
def test_values_and_derivatives_are_the_objects_own_also_outside_its_data(function, size):
    problem = with_interpolants(translate(model_of(function, size)).problem)
    assert not problem.has_black_box
    evaluator = Evaluator(Presolved.unchanged(problem), 1e-6, Budget(None, None))
    points = np.random.default_rng(0).uniform(-2, 6, (40, size))
    every = np.r_[points, np.tile(X[:, None], size)]
    wanted = pytest.approx([own_value(function, x) for x in every], nan_ok=True)
    assert evaluator.evaluate(every)[:, 0] == wanted
    assert NativeFunction(evaluator.program)(every)[:, 0] == wanted
    by_numpy = problem.graph.values_over(
        [problem.objective], dict(zip(problem.inputs, every.T, strict=True))
    )
    assert by_numpy[0] == wanted
    steps = 1e-6 * np.eye(size)
    for x in (x for x in points if np.isfinite(own_value(function, x))):
        rises = [own_value(function, x + h) - own_value(function, x - h) for h in steps]
        assert evaluator.linearise(x)[1] == pytest.approx(np.divide(rises, 2e-6), abs=1e-6)
        bends = [evaluator.linearise(x + h)[1] - evaluator.linearise(x - h)[1] for h in steps]
        hessian = evaluator.hessian
        lower_triangle = np.divide(bends, 2e-6)[hessian.rows, hessian.columns]
        assert hessian(x, np.ones(1)) == pytest.approx(lower_triangle, abs=1e-5)


@pytest.mark.parametrize("name", CURVES)
def test_a_curves_interval_holds_its_values(name):
    (curve,) = with_interpolants(translate(model_of(CURVES[name], 1)).problem).curves
    random = np.random.default_rng(0)
    for low, high in np.sort(np.r_[random.uniform(-7, 7, (200, 2)), random.choice(X, (30, 2))]):
        values, (least, most) = curve(np.linspace(low, high, 200)), curve.range_over(low, high)
        assert not ((values < least) | (values > most)).any()


@pytest.mark.parametrize(("function", "size"), EVERY, ids=NAMES)
def test_no_point_of_a_grid_beats_the_solve(function, size):
    m = model_of(function, size, (-1, 4.5))
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 4.5, 23)] * size), -1).reshape(-1, size)
    assert (
        solved(m, "cedo", patience=0.3) <= np.nanmin([own_value(function, x) for x in grid]) + 1e-6
    )


def test_a_spline_gives_duals():
    m = model_of(CURVES["cubic"], 1, (0, 0.4))
    m.most, m.dual = pyo.Constraint(expr=m.x[0] <= 0.2), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solved(m, "cedo", patience=0)
    assert m.dual[m.most] == pytest.approx(CURVES["cubic"](0.2, 1))


def test_a_conflict_with_the_range_of_the_data_names_it():
    m = model_of(CURVES["bounded"], 1)
    m.far = pyo.Constraint(expr=m.x[0] >= 5)
    results = solve(m, "cedo")
    assert condition(results) == "infeasible"
    assert "the range of table" in results.solver.message


def test_beside_a_black_box_a_spline_is_still_algebra():
    m, function = model_of(CURVES["cubic"], 1, (0, 4)), recording(lambda x: x)
    m.simulate = pyo.ExternalFunction(function)
    m.early = pyo.Constraint(expr=m.simulate(m.x[0]) <= 1)
    results = solve(m, "cedo", max_evaluations=300)
    assert list(results.extra_info.calls) == ["simulate"]
    assert CURVES["cubic"](point(m)[0], 1) == pytest.approx(0, abs=1e-3)


def test_with_a_checkpoint_a_map_stays_a_black_box(tmp_path):
    m = model_of(MAPS["cubic"], 2, (0, 4))
    results = solve(m, "cedo", checkpoint=tmp_path / "journal", max_evaluations=100)
    assert list(results.extra_info.calls) == ["table"]
    assert pyo.value(m.goal) < 0


def test_a_method_without_derivatives_stays_a_black_box():
    m = model_of(interpolate.RegularGridInterpolator((X, X), TABLE, method="nearest"), 2, (0, 4))
    solve(m, "cedo", max_evaluations=500)
    assert pyo.value(m.goal) == TABLE.min()


def test_a_proof_by_scip_is_refused_by_name():
    with pytest.raises(OptionError, match="curve 'table'"):
        solve(model_of(CURVES["cubic"], 1), "cedo", rel_gap=1e-3)
