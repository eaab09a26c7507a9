"""SciPy's interpolants as algebra with exact derivatives: curves on the tape, maps as functions.

Outside its data, each does what its own object does.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..modelling.interpolants import is_scipys
from ..modelling.smooth_functions import UNDEFINED, Derivatives, SmoothFunction
from ..problem.black_boxes import BlackBox, BlackBoxCall, Literal, Names
from ..problem.curves import Curve, Outside
from ..problem.model import Problem
from ..problem.operators import Op

# The methods of `RegularGridInterpolator` that give derivatives, with their degrees
_DEGREES = {"slinear": 1, "cubic": 3, "quintic": 5}


class Map(SmoothFunction):
    """A tensor-product spline, called as `spline(points, nu=orders)`.

    Outside the `box` of its data it has the value `fill`; with None, it is extrapolated.
    """

    price = 4e-5

    def __init__(
        self, spline: Any, box: list[tuple[float, float]], fill: float | None, name: str
    ) -> None:
        super().__init__(len(box), has_hessian=True)
        self._spline, self._box, self._fill, self.name = spline, box, fill, name
        self.domain = tuple(box) if fill is not None and math.isnan(fill) else None
        self._axes = np.eye(self.size, dtype=int)

    def _call(self, numbers: Sequence[float], order: int) -> Derivatives:
        pairs, axes = zip(numbers, self._box, strict=True), self._axes
        fill = None if all(low <= x <= high for x, (low, high) in pairs) else self._fill
        if fill is not None and math.isnan(fill):
            return UNDEFINED
        point = np.array([numbers], dtype=float)

        def derivative(orders: Any) -> float:
            if fill is not None:
                return 0.0 if orders.any() else fill
            return float(self._spline(point, nu=orders)[0])

        seconds = (axes[i] + axes[j] for j in range(self.size) for i in range(j + 1))
        return Derivatives(
            derivative(0 * axes[0]),
            list(map(derivative, axes)) if order else (),
            list(map(derivative, seconds)) if order == 2 else (),
        )


def with_interpolants(problem: Problem) -> Problem:
    """Any with vector values, or with a method that has no derivatives, stays a black box."""
    graph, replacements, read = problem.graph, {}, cache(_read)
    for node in problem.call_nodes:
        call: BlackBoxCall = graph.data[node]
        if call.box.outputs or any(isinstance(kind, Literal | Names) for kind in call.signature):
            continue
        args, found = graph.args[node], read(call.box)
        if isinstance(found, Map) and found.size == len(args):
            replacements[node] = graph.apply(Op.FUNCTION, *args, data=found)
        elif isinstance(found, tuple) and len(args) == 1:
            curve, direction = found
            replacements[node] = graph.apply(Op.CURVE, graph.affine(args[0], direction), data=curve)
    return problem.substituted(replacements) if replacements else problem


def _read(box: BlackBox) -> Map | tuple[Curve, float] | None:
    """A curve comes with the sign by which its argument is to be multiplied."""
    given: Any = box.given
    if is_scipys(given, "PPoly") and _is_real(given.c, 2):
        direction = 1.0 if given.x[-1] >= given.x[0] else -1.0
        coefficients = given.c[::-1].T * direction ** np.arange(len(given.c))
        return _curve(direction * given.x, coefficients, given.extrapolate, box.name, direction)
    if is_scipys(given, "BSpline") and _is_real(given.c, 1):
        return _from_basis(given, box.name)
    if is_scipys(given, "NdBSpline") and _is_real(given.c, len(given.t)):
        return _from_spline(given, box.name)
    if is_scipys(given, "RegularGridInterpolator") and _is_real(given.values, len(given.grid)):
        return _from_grid(given, box.name)
    return None


def _is_real(array: Any, dimensions: int) -> bool:
    return isinstance(array, np.ndarray) and array.ndim == dimensions and array.dtype.kind in "fiu"


def _curve(
    breaks: Any, coefficients: Any, extrapolate: Any, name: str, direction: float = 1.0
) -> tuple[Curve, float] | None:
    if not (np.isfinite(breaks).all() and np.isfinite(coefficients).all()):
        return None
    outside = Outside.PERIODIC if extrapolate == "periodic" else Outside(bool(extrapolate))
    return Curve(breaks, coefficients, outside, name), direction


def _from_basis(spline: Any, name: str) -> tuple[Curve, float] | None:
    """A B-spline, by its Taylor series at each knot."""
    degree = spline.k
    breaks = np.unique(spline.t[degree : len(spline.t) - degree])
    series = [spline(breaks[:-1], nu=k) / math.factorial(k) for k in range(degree + 1)]
    return _curve(breaks, np.transpose(series), spline.extrapolate, name)


def _from_spline(spline: Any, name: str) -> Map | tuple[Curve, float] | None:
    from scipy.interpolate import BSpline

    axes = list(zip(spline.t, map(int, spline.k), strict=True))
    if len(axes) == 1:
        return _from_basis(BSpline(axes[0][0], spline.c, axes[0][1], spline.extrapolate), name)
    box = [(float(knots[degree]), float(knots[-degree - 1])) for knots, degree in axes]
    found = Map(spline, box, None if spline.extrapolate else math.nan, name)
    found.is_smooth = min(degree for _, degree in axes) > 1
    return found


def _from_grid(table: Any, name: str) -> Map | tuple[Curve, float] | None:
    from scipy.interpolate import NdBSpline

    fill = math.nan if table.bounds_error else table.fill_value
    fill = fill if fill is None else float(fill)
    spline = table
    if table.method == "linear" and min(map(len, table.grid)) > 1:
        knots = tuple(np.r_[axis[0], axis, axis[-1]].astype(float) for axis in table.grid)
        spline = NdBSpline(knots, table.values.astype(float), 1, extrapolate=fill is None)
        if fill is None or math.isnan(fill):
            return _from_spline(spline, name)
    elif table.method not in _DEGREES:
        return None
    found = Map(spline, [(float(axis[0]), float(axis[-1])) for axis in table.grid], fill, name)
    found.is_smooth = _DEGREES.get(table.method, 1) > 1 and (fill is None or math.isnan(fill))
    return found
