"""Moves a point by rounding errors, to the side of each jump that the search has chosen.

A solver leaves a load of 66.00000000000001 on two trucks of 33, where `ceil` makes that three.
"""

import numpy as np

from ..problem.model import Floats, Problem
from .derivatives import differentiate, sweeps_of
from .nodes import evaluate_points

_ROUNDS = 8
# A sum of several variables stays this share of its terms away, since Pyomo may add them in
# another order. That ends after so many rounds, as it cannot be had on both sides of an equality.
_ROOM, _ROUNDS_WITH_ROOM = 1e-15, 3


class Sides:
    """`nodes` are to be at most 0. One that is further off than `reach` is left as it is."""

    def __init__(self, problem: Problem, nodes: list[int], reach: float) -> None:
        self._problem, self._reach = problem, reach
        self._sweeps = sweeps = sweeps_of(problem.graph, problem.inputs, nodes)
        self._rows = np.repeat(np.arange(len(nodes)), np.diff(sweeps.row_start))
        self._is_continuous = ~problem.integer[sweeps.columns]
        self._is_sum = np.bincount(self._rows, self._is_continuous, len(nodes)) > 1

    def settled(self, point: Floats) -> Floats:
        problem, rows, columns = self._problem, self._rows, self._sweeps.columns
        point, count = np.clip(point, problem.lower, problem.upper), len(self._is_sum)
        if not self._is_sum.any() and (evaluate_points(self._sweeps.nodes, point[None]) <= 0).all():
            return point
        for attempt in range(_ROUNDS):
            excess, slopes = differentiate(self._sweeps, point)
            slopes = np.where(self._is_continuous & np.isfinite(slopes), slopes, 0.0)
            sizes = np.bincount(rows, np.abs(slopes * point[columns]), count)
            room = _ROOM * sizes * (self._is_sum & (attempt < _ROUNDS_WITH_ROOM))
            is_wrong = (excess > -room) & (excess <= self._reach)
            end = np.where(slopes > 0, problem.lower[columns], problem.upper[columns])
            slopes[~is_wrong[rows] | (point[columns] == end)] = 0.0
            if not slopes.any():
                break
            lengths = np.bincount(rows, slopes**2, count)
            steps = np.where(lengths > 0, excess + 2 * room, 0) / np.where(lengths > 0, lengths, 1)
            step = np.bincount(columns, -slopes * steps[rows], len(point)).astype(float)
            point = self._moved(point, step)
        return point

    def _moved(self, point: Floats, step: Floats) -> Floats:
        """A step that would be lost to rounding goes to the next number."""
        moved = point + step
        is_lost = (moved == point) & (step != 0)
        moved[is_lost] = np.nextafter(point, np.copysign(np.inf, step))[is_lost]
        return np.clip(moved, self._problem.lower, self._problem.upper)
