"""Feasibility restoration on a large subproblem, by Levenberg-Marquardt steps within the bounds.

An interior-point method that starts far from the constraints often never reaches them. These steps
ignore the objective, cost a fraction of its iterations, and get there more often.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import costs
from ..problem.model import Flags, Floats
from .subproblem import Subproblem

DampedSystem = Callable[[Floats], Floats]


@dataclass(frozen=True)
class RestorationParameters:
    enabled: bool = True
    steps: int = 60
    # It ends at this share of the feasibility tolerance,
    precision: float = 1e-3
    # and gives up when so many steps leave this share of the distance.
    window: int = 8
    slow: float = 0.7
    # A variable's typical step may grow by this factor. Without a limit it would run away.
    scale_growth: float = 5
    # A row whose scaled gradient is shorter is not normalised.
    flat_row: float = 1e-10

    # The damping is multiplied by the distance up to this cap, and its root is at least that.
    first_damping: float = 0.1
    farthest_damped: float = 1e3
    least_weight: float = 1e-7
    # Its factors: after a whole step, after a short one, and after a failure
    after_whole: float = 1 / 4
    after_short: float = 2
    after_failure: float = 10
    # A step must gain this share of the distance. If it does not, this share of it is tried.
    least_gain: float = 5e-5
    short_step: float = 0.4

    # Tries within one step: of the damping, of the active set, and of second-order corrections
    dampings: int = 6
    active_sets: int = 3
    corrections: int = 2
    # A row joins the active set if the step would break it by more.
    broken_row: float = 1e-12


class _Trial(NamedTuple):
    point: Floats
    # How far each row is from its limits, in units of its steepness
    shortfalls: Floats

    @property
    def distance(self) -> float:
        return float(np.sqrt(self.shortfalls @ self.shortfalls))


def can_restore(sub: Subproblem) -> bool:
    """Whether there are rows to restore, and time for one factorisation at its worst."""
    is_wanted = sub.evaluator.parameters(RestorationParameters).enabled
    return is_wanted and bool(sub.entry_rows.any()) and sub.least_squares.is_affordable


def restore(
    sub: Subproblem, point: Floats, scale_at: Callable[[Floats], Floats], time_share: float
) -> Floats:
    """Steps towards the constraints. The point that it gives may still break them."""
    parameters, budget = sub.evaluator.parameters(RestorationParameters), sub.evaluator.budget
    precision = parameters.precision * sub.evaluator.tolerance
    latest = budget.seconds + time_share * budget.time_limit
    damping = parameters.first_damping
    lengths = np.zeros(len(sub.rows))
    distances: list[float] = []
    widest = parameters.scale_growth * scale_at(point)
    for _ in range(parameters.steps):
        model = _Linearised(sub, point, np.minimum(scale_at(point), widest)[sub.free], lengths)
        lengths, here = model.lengths, model.here
        violation = np.abs(here.shortfalls * lengths).max(initial=0.0)
        distances.append(here.distance)
        window = parameters.window
        has_stalled = (
            len(distances) > window and distances[-1] > parameters.slow * distances[-window]
        )
        if not precision < violation < math.inf or has_stalled or budget.seconds > latest:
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
        self._parameters = sub.evaluator.parameters(RestorationParameters)
        self._limits = sub.row_lower, sub.row_upper
        values, entries = sub.linearise(point)
        in_rows = sub.entry_rows > 0
        self._rows, self._columns = sub.entry_rows[in_rows] - 1, sub.entry_columns[in_rows]
        entries = entries[in_rows] * scale[self._columns]
        own = np.sqrt(np.bincount(self._rows, entries**2, len(sub.rows)))
        # A row's weight may rise only slowly, or one that flattens out would take over.
        self.lengths = np.maximum(np.where(own > self._parameters.flat_row, own, 1.0), lengths / 2)
        self._entries, self._bodies = entries / self.lengths[self._rows], values[1:]
        self.here = _Trial(point, self._shortfalls(self._bodies))
        self._room = [(end - point)[sub.free] / scale for end in (sub.lower, sub.upper)]

    def advance(self, damping: float) -> tuple[Floats | None, float]:
        """A point that is nearer, if one is found, and the damping for the next step."""
        parameters = self._parameters
        nearer = (1 - parameters.least_gain) * self.here.distance
        for _ in range(parameters.dampings):
            distance = min(self.here.distance, parameters.farthest_damped)
            step, system = self._step(math.sqrt(damping * distance) + parameters.least_weight)
            if system is None:
                break
            if (whole := self._corrected(self._moved(self.here, step), system)).distance < nearer:
                return whole.point, damping * parameters.after_whole
            if (short := self._moved(self.here, parameters.short_step * step)).distance < nearer:
                return short.point, damping * parameters.after_short
            damping *= parameters.after_failure
        return None, damping

    def _step(self, weight: float) -> tuple[Floats, DampedSystem | None]:
        """The damped step, by an active-set method: bounds and rows that it breaks join in."""
        (below, above), shortfalls = self._room, self.here.shortfalls
        pull = np.bincount(self._columns, self._entries * shortfalls[self._rows], len(below))
        held = ((below >= 0) & (pull < 0)) | ((above <= 0) & (pull > 0))
        active = (self._limits[0] == self._limits[1]) | (shortfalls != 0)
        step, wanted = np.zeros(len(below)), shortfalls
        for _ in range(self._parameters.active_sets):
            kept = active[self._rows] & ~held[self._columns]
            if (system := self._damped_system(kept, weight)) is None:
                break
            step = step * held
            free = step + system(wanted - self._change(step))
            step = np.clip(free, below, above)
            change = self._change(step)
            missed = self._shortfalls(self._bodies + change * self.lengths)
            stopped = step != free
            broken = ~active & (np.abs(missed) > self._parameters.broken_row)
            if not (stopped.any() or broken.any()):
                break
            held, active = held | stopped, active | broken
            wanted = np.where(broken, change + missed, wanted)
        return step, system

    def _damped_system(self, kept: Flags, weight: float) -> DampedSystem | None:
        """Gives for any b the x that minimises |J x - b|^2 + |weight x|^2, on these entries."""
        system, width, height = self._sub.least_squares, len(self._scale), len(self.lengths)
        self._sub.evaluator.budget.charge(costs.restoration_step(len(kept) + width + height))
        diagonals = np.full(width, weight), np.full(height, weight)
        if not system.factorise(*diagonals, self._entries * kept, np.zeros(0)):
            return None
        return lambda b: system.solve(np.zeros(width), b)[0]

    def _corrected(self, trial: _Trial, system: DampedSystem) -> _Trial:
        """Second-order corrections: further steps with the same factors."""
        for _ in range(self._parameters.corrections):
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
