"""A Pyomo `PiecewiseLinearFunction` as `Pieces`."""

import math
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import value

from ..base.text import listed
from ..modelling.operands import is_known
from ..problem.pieces import Pieces
from .walk import Unsupported

# A piece is linear if its middle is off by no more than this share of its heights.
_LINEAR = 1e-9


def pieces_of(function: Any, arguments: int) -> Pieces:
    """Reads each piece at its corners, since a piece may be any callable."""
    name = f"'{function.name}'"
    corners, heights = [], []
    for simplex, piece in zip(function._simplices, function._linear_functions, strict=True):
        points = np.array([function._points[at] for at in simplex], dtype=float)
        if points.shape[1] != arguments:
            raise Unsupported(f"{name} with {arguments} arguments, but it has {points.shape[1]}")
        # Pyomo finds no point in a flat simplex, or in an interval whose ends are reversed.
        volume = np.linalg.det(points[1:] - points[0])
        if volume == 0 or (arguments == 1 and volume < 0):
            continue
        *own, middle = (_height(piece, point, name) for point in [*points, points.mean(axis=0)])
        size = (
            max(map(abs, own)) + np.ptp(own) * np.abs(points).max() / np.ptp(points, axis=0).min()
        )
        if abs(middle - np.mean(own)) > _LINEAR * size:
            raise Unsupported(f"{name}, whose piece on {points.tolist()} is not linear")
        corners.append(points)
        heights.append(own)
    if not corners:
        raise Unsupported(f"{name}, which has no piece")
    return Pieces(corners, heights, function.name)


def warning_of_dropped_points(function: Any) -> str:
    """Pyomo's triangulation leaves out points that are nearly alike, or on very unequal scales."""
    used = {at for simplex in function._simplices for at in simplex}
    points = (point for at, point in enumerate(function._points) if at not in used)
    if not (dropped := [str(tuple(map(float, point))) for point in points]):
        return ""
    return (
        f"Pyomo's triangulation of '{function.name}' has dropped the points {listed(dropped)}, so "
        "their values do not count. State its arguments in units of a similar size."
    )


def _height(piece: Any, point: Any, name: str) -> float:
    found = piece(*point.tolist())
    if not is_known(found):
        raise Unsupported(f"{name}, whose table holds variables")
    if not math.isfinite(height := float(value(found))):
        raise Unsupported(f"{name}, which is {height} at {point.tolist()}")
    return height
