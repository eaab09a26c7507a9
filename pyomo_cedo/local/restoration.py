"""A feasible point of a large subproblem, by Levenberg and Marquardt's method within the bounds.

An interior-point method that starts far from the constraints often never reaches them. These steps
ignore the objective, cost a fraction of its iterations, and get there more often.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem.model import Floats
from .least_squares import DampedSystem, Matrix, damped_system, worst_seconds
from .subproblem import Subproblem

_MOST_STEPS = 60
# It gives up when so many steps leave this share of the distance.
_WINDOW, _SLOW = 8, 0.7
# Modelled seconds: for one factorisation at worst, and by which that may pass the time limit
_DEAREST, _OVERRUN = 3.0, 0.3
_DAMPINGS, _ACTIVE_SETS, _CORRECTIONS = 6, 3, 2


class _Trial(NamedTuple):
    point: Floats
    # How far each row is from its limits, in units of its steepness
    shortfalls: Floats

    @property
    def distance(self) -> float:
        return float(np.sqrt(self.shortfalls @ self.shortfalls))


def can_restore(sub: Subproblem) -> bool:
    in_rows = sub.entry_rows > 0
    rows, columns = sub.entry_rows[in_rows] - 1, sub.entry_columns[in_rows]
    seconds = worst_seconds(Matrix(rows, columns, np.ones(len(rows)), len(sub.free)))
    return len(rows) > 0 and seconds < min(_DEAREST, sub.landscape.budget.seconds_left + _OVERRUN)


def restore(
    sub: Subproblem, point: Floats, scale_at: Callable[[Floats], Floats], time_share: float
) -> Floats:
    """The point that it reached, which may still break the constraints."""
    budget, precision = sub.landscape.budget, 1e-3 * sub.landscape.tolerance
    latest = budget.seconds + time_share * budget.time_limit
    damping, lengths, distances = 0.1, np.zeros(len(sub.rows)), list[float]()
    # A variable whose steps grew with it without limit would take them all, and run away.
    widest = 5 * scale_at(point)
    for _ in range(_MOST_STEPS):
        model = _Linearised(sub, point, np.minimum(scale_at(point), widest)[sub.free], lengths)
        lengths, here = model.lengths, model.here
        violation = np.abs(here.shortfalls * lengths).max(initial=0.0)
        distances.append(here.distance)
        is_slow = len(distances) > _WINDOW and distances[-1] > _SLOW * distances[-_WINDOW]
        if not precision < violation < math.inf or is_slow or budget.seconds > latest:
            break
        reached, damping = model.advance(damping)
        if reached is None:
            break
        point = reached
    return point


class _Linearised:
    """The rows near a point, with variables in steps of `scale` and gradients of length 1."""

    def __init__(self, sub: Subproblem, point: Floats, scale: Floats, lengths: Floats) -> None:
        self._sub, self._scale = sub, scale
        self._limits = sub.row_lower, sub.row_upper
        values, entries = sub.linearise(point)
        in_rows = sub.entry_rows > 0
        self._rows, self._columns = sub.entry_rows[in_rows] - 1, sub.entry_columns[in_rows]
        entries = entries[in_rows] * scale[self._columns]
        own = np.sqrt(np.bincount(self._rows, entries**2, len(sub.rows)))
        # A row's weight may rise only slowly, or one that flattens out would take over.
        self.lengths = np.maximum(np.where(own > 1e-10, own, 1.0), lengths / 2)
        self._entries, self._bodies = entries / self.lengths[self._rows], values[1:]
        self.here = _Trial(point, self._shortfalls(self._bodies))
        self._room = [(end - point)[sub.free] / scale for end in (sub.lower, sub.upper)]

    def advance(self, damping: float) -> tuple[Floats | None, float]:
        """A point that is nearer, if one is found, and the damping for the next step."""
        nearer = (1 - 5e-5) * self.here.distance
        for _ in range(_DAMPINGS):
            step, system = self._step(math.sqrt(damping * min(self.here.distance, 1e3)) + 1e-7)
            if system is None:
                break
            if (whole := self._corrected(self._moved(self.here, step), system)).distance < nearer:
                return whole.point, damping / 4
            if (short := self._moved(self.here, 0.4 * step)).distance < nearer:
                return short.point, damping * 2
            damping *= 10
        return None, damping

    def _step(self, weight: float) -> tuple[Floats, DampedSystem | None]:
        """Bounds and rows that a step would break join in, and it is found again."""
        (below, above), shortfalls = self._room, self.here.shortfalls
        pull = np.bincount(self._columns, self._entries * shortfalls[self._rows], len(below))
        held = ((below >= 0) & (pull < 0)) | ((above <= 0) & (pull > 0))
        active = (self._limits[0] == self._limits[1]) | (shortfalls != 0)
        step, wanted = np.zeros(len(below)), shortfalls
        for _ in range(_ACTIVE_SETS):
            kept = active[self._rows] & ~held[self._columns]
            matrix = Matrix(self._rows[kept], self._columns[kept], self._entries[kept], len(step))
            system = damped_system(matrix, weight, self._sub.landscape.budget)
            if system is None:
                break
            step = step * held
            free = step + system(wanted - self._change(step))
            step = np.clip(free, below, above)
            change = self._change(step)
            missed = self._shortfalls(self._bodies + change * self.lengths)
            stopped, broken = step != free, ~active & (np.abs(missed) > 1e-12)
            if not (stopped.any() or broken.any()):
                break
            held, active = held | stopped, active | broken
            wanted = np.where(broken, change + missed, wanted)
        return step, system

    def _corrected(self, trial: _Trial, system: DampedSystem) -> _Trial:
        """Further steps with the same factors follow the constraints' curvature."""
        for _ in range(_CORRECTIONS):
            if not trial.distance < math.inf:
                break
            better = self._moved(trial, system(trial.shortfalls))
            if not better.distance < trial.distance:
                break
            trial = better
        return trial

    def _moved(self, start: _Trial, step: Floats) -> _Trial:
        sub = self._sub
        point = sub.place(start.point, start.point[sub.free] + step * self._scale)
        values = sub.unoffered_values(point)
        # A point is of no use where the objective is undefined.
        return _Trial(point, self._shortfalls(values[1:] + 0 * values[0]))

    def _change(self, step: Floats) -> Floats:
        terms = self._entries * step[self._columns]
        return np.bincount(self._rows, terms, len(self.lengths)).astype(float)

    def _shortfalls(self, bodies: Floats) -> Floats:
        return (np.clip(bodies, *self._limits) - bodies) / self.lengths
