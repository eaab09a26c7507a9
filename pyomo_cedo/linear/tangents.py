"""Cuts: tangents of a problem's convex pieces, and the exclusion of a choice of binaries."""

from typing import NamedTuple

import numpy as np

from ..limits import paced
from ..problem.model import Flags, Floats, Problem
from .pieces import Pieces

_LARGEST_INTERCEPT = 1e9
LARGEST_COEFFICIENT = 1e7


class Cut(NamedTuple):
    """`weights . columns >= limit`"""

    columns: list[int]
    weights: list[float]
    limit: float


# By the piece's position, and two numbers that tell its cuts apart
Cuts = dict[tuple[int, float, float], Cut]


def tangent(
    pieces: Pieces, at: int, side: int, point: Floats, slopes: tuple[Floats, Floats]
) -> Cut | None:
    span = slice(*pieces.sweeps.row_start[at : at + 2])
    columns, gradient = pieces.sweeps.columns[span], slopes[1][span]
    intercept = float(slopes[0][at] - gradient @ point[columns])
    steepest = np.abs(gradient).max(initial=0.0)
    if not (abs(intercept) < _LARGEST_INTERCEPT and steepest < LARGEST_COEFFICIENT):
        return None
    own = len(point) + at
    return Cut([*columns.tolist(), own], [*(-side * gradient).tolist(), side], side * intercept)


def cuts_at(
    pieces: Pieces, point: Floats, among: Flags | None = None, solution: Floats | None = None
) -> Cuts:
    """Tangents of the convex pieces; with a linear model's `solution`, those that cut it off."""
    wanted = pieces.has_tangents if among is None else pieces.has_tangents & among
    if not wanted.any():
        return {}
    switch = pieces.switches
    if solution is not None:
        # Where a binary is a fraction, the deepest cut touches as if it were 1.
        point = point / np.where(switch >= 0, np.clip(point[switch], 1e-3, 1.0), 1.0)
        point = np.clip(point, pieces.problem.lower, pieces.problem.upper)
    slopes, cuts = pieces.tangents(point), {}
    for at in paced(np.flatnonzero(wanted).tolist()):
        piece = pieces.listed[at]
        if (cut := tangent(pieces, at, piece.curvature, point, slopes)) is None:
            continue
        key = at, float(f"{cut.limit:.7g}"), float(f"{sum(cut.weights[::2]):.7g}")
        if piece.switch is not None:
            # Frangioni and Gentile's perspective cut: with the binary off, the piece is at rest.
            binary, rest = piece.switch[0], piece.curvature * piece.switch[1]
            cut = Cut([*cut.columns, binary], [*cut.weights, rest - cut.limit], rest)
        if solution is not None:
            depth = cut.limit - solution[cut.columns] @ cut.weights
            if depth <= 1e-7 * (1 + abs(slopes[0][at])):
                continue
        cuts[key] = cut
    return cuts


def exclusion(problem: Problem, point: Floats) -> Cut:
    """Demands that at least one of the binaries differs from `point`."""
    columns = np.flatnonzero(problem.binary)
    away = np.where(point[columns] > problem.lower[columns] + 0.5, -1.0, 1.0)
    return Cut(columns.tolist(), away.tolist(), 1.0 + float(away @ point[columns]))
