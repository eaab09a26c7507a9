"""Successive linear programming (SLP): trust-region steps by HiGHS, each from the last basis.

A few LPs tell where a local solve would end, at a sixth of the cost of an interior-point method.
They converge slowly off a vertex, so that method still finishes what is promising.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from ..core import costs
from ..linear.highs import Highs, Vertex
from ..linear.program import LinearProgram
from ..problem.model import Floats
from .subproblem import Subproblem

# A row whose scaled gradient is shorter is not normalised.
_FLAT_ROW = 1e-10
# In typical steps: how far a linear variable may move, which keeps each LP bounded
_FAR = 1e6


@dataclass(frozen=True)
class SlpParameters:
    enabled: bool = True
    # With more variables, the first LP alone is as dear as an interior-point solve.
    most_variables: int = 3000
    steps: int = 30
    # Of the time limit, after which it gives up
    time_share: float = 0.1
    # The trust region of a nonlinear variable, in typical steps: at first, and at most
    first_radius: float = 1.0
    largest_radius: float = 4.0
    # The shares of the predicted gain below which it shrinks, and above which it may grow
    poor_step: float = 0.25
    good_step: float = 0.5
    # The LPs' price for missing a normalised row
    penalty: float = 1e3
    # The merit prices a row at so many times its multiplier, and at least at that (Powell's rule).
    weight_of_multiplier: float = 2.0
    least_weight: float = 1e-3
    # It ends at this predicted gain: as a share of the objective, or of the penalties left.
    least_gain: float = 1e-4
    stuck_share: float = 0.02
    # In place of the first, while it is open whether the point will beat the incumbent
    least_gain_if_close: float = 1e-7
    # It has converged at this share. Else so many times the last predicted gain may be left.
    converged_gain: float = 1e-8
    gains_left: float = 30.0


class Outlook(NamedTuple):
    """Where the steps have ended."""

    point: Floats
    # An estimate of what a full solve could still gain; 0 at convergence
    gain_left: float
    # False if not even the last LP could meet the rows, and the steps had stopped gaining
    may_be_feasible: bool


class _Forecast(NamedTuple):
    """All in the objective's units."""

    objective: float
    # Of the merit, by the last LP's step
    gain: float
    # For the rows that this LP has missed
    penalties: float


def solve(sub: Subproblem, point: Floats, scale: Floats, to_beat: float) -> Outlook | None:
    """Ends early once `to_beat` is out of reach. None if an LP fails at the start."""
    return _Descent(sub, point, scale[sub.free]).run(to_beat)


class _Descent:
    """Variables are in typical steps, and each output in units of its steepest slope."""

    def __init__(self, sub: Subproblem, point: Floats, scale: Floats) -> None:
        self._sub, self._point, self._scale = sub, point, scale
        self._parameters = sub.evaluator.parameters(SlpParameters)
        self._highs = Highs(sub.evaluator.budget)
        self._values, self._entries = sub.linearise(point)
        count = len(sub.outputs)
        self._lengths = np.zeros(count)
        steps = np.abs(self._entries * scale[sub.entry_columns])
        np.maximum.at(self._lengths, sub.entry_rows, steps)
        self._lengths[self._lengths < _FLAT_ROW] = 1.0
        self._is_curved = np.isin(np.arange(len(scale)), np.concatenate(sub.hessian_pattern))
        has_curved = np.bincount(sub.entry_rows, self._is_curved[sub.entry_columns], count) > 0
        # The rows that an LP may miss
        self._is_elastic = (has_curved & ~sub.evaluator.sweeps.linear[sub.outputs])[1:]
        elastic = np.flatnonzero(self._is_elastic)
        parts = np.ones(len(elastic)), (elastic, np.arange(len(elastic)))
        self._slacks = csr_array(parts, (count - 1, len(elastic)))
        self._weights = np.zeros(count - 1)
        self._radius = np.where(self._is_curved, self._parameters.first_radius, _FAR)
        self._last_move = np.zeros(len(scale))

    def run(self, to_beat: float) -> Outlook | None:
        parameters, budget = self._parameters, self._sub.evaluator.budget
        latest = budget.seconds + parameters.time_share * budget.time_limit
        program = self._program(self._radius)
        vertex = self._solve(program, fresh=True)
        if self._highs.status == "kInfeasible":  # the linear rows may lie beyond the trust region
            vertex = self._solve(program := self._program(np.array(_FAR)), fresh=True)
            if self._highs.status == "kInfeasible":
                return Outlook(self._point, 0.0, False)
        if vertex is None:
            return None
        for step in range(1, parameters.steps + 1):
            forecast = self._try_step(program, vertex)
            left = parameters.gains_left * forecast.gain
            size = abs(forecast.objective)
            is_stuck = forecast.gain <= parameters.stuck_share * forecast.penalties
            is_close = abs(forecast.objective - to_beat) < left
            least = parameters.least_gain_if_close if is_close else parameters.least_gain
            is_done = is_stuck or forecast.gain <= least * size
            is_hopeless = forecast.objective - left > to_beat
            if is_done or is_hopeless or step == parameters.steps or budget.seconds > latest:
                break
            if (vertex := self._solve(program := self._program(self._radius))) is None:
                break
        is_converged = forecast.gain <= parameters.converged_gain * size
        return Outlook(
            self._point, 0.0 if is_converged else left, not (is_stuck and forecast.penalties > 0)
        )

    def _solve(self, program: LinearProgram, fresh: bool = False) -> Vertex | None:
        self._sub.evaluator.budget.charge(costs.slp_step(len(self._entries)))
        return self._highs.solve_lp(program, self._parameters.time_share, fresh)

    def _program(self, radius: Floats) -> LinearProgram:
        sub, values, lengths = self._sub, self._values, self._lengths
        rows, columns, slacks = sub.entry_rows, sub.entry_columns, 2 * self._slacks.shape[1]
        scaled = self._entries * self._scale[columns] / lengths[rows]
        jacobian = csr_array((scaled, (rows, columns)), (len(lengths), len(self._scale)))
        below, above = sub.scaled_bounds(self._point[sub.free], self._scale)
        return LinearProgram(
            np.r_[jacobian[:1].toarray()[0], np.full(slacks, self._parameters.penalty)],
            hstack([jacobian[1:], self._slacks, -self._slacks], format="csr"),
            (sub.row_lower - values[1:]) / lengths[1:],
            (sub.row_upper - values[1:]) / lengths[1:],
            np.r_[np.maximum(below, -radius), np.zeros(slacks)],
            np.r_[np.minimum(above, radius), np.full(slacks, np.inf)],
        )

    def _try_step(self, program: LinearProgram, vertex: Vertex) -> _Forecast:
        """Takes the LP's step if it gains. Gives what the LP has predicted."""
        sub, parameters, size = self._sub, self._parameters, len(self._scale)
        move, missed = vertex.point[:size], vertex.point[size:].reshape(2, -1).sum(axis=0)
        wanted = parameters.weight_of_multiplier * np.abs(vertex.duals) + parameters.least_weight
        wanted = np.minimum(wanted, parameters.penalty)
        self._weights = np.maximum(wanted, (self._weights + wanted) / 2)
        excess, unit = self._excess(self._values), self._lengths[0]
        penalties = self._weights[self._is_elastic] @ missed
        predicted = self._weights @ excess - program.cost[:size] @ move - penalties
        trial = sub.place(self._point, self._point[sub.free] + move * self._scale)
        gain = self._merit(self._values) - self._merit(sub.unoffered_values(trial))
        mends_linear_rows = (excess[~self._is_elastic] > sub.evaluator.tolerance).any()
        mends_linear_rows &= not self._last_move.any()
        if gain > 0 or (mends_linear_rows and gain > -math.inf):
            self._adapt_radius(move, gain / predicted if predicted > 0 else 1.0)
            self._point, self._last_move = trial, move
            self._values, self._entries = sub.linearise(trial)
        else:
            longest = np.abs(move[self._is_curved]).max(initial=0.0)
            shorter = parameters.poor_step * np.minimum(self._radius, longest)
            self._radius = np.where(self._is_curved, shorter, _FAR)
        predicted = math.inf if mends_linear_rows else predicted
        return _Forecast(float(self._values[0]), float(unit * predicted), float(unit * penalties))

    def _adapt_radius(self, move: Floats, ratio: float) -> None:
        """A variable that turns back has its radius halved, so that zigzags die down."""
        parameters = self._parameters
        grows = np.isclose(np.abs(move), self._radius) & (ratio > parameters.good_step)
        factors = np.where(move * self._last_move < 0, 0.5, np.where(grows, 2.0, 1.0))
        radius = self._radius * factors / (2 if ratio < parameters.poor_step else 1)
        self._radius = np.where(
            self._is_curved, np.minimum(radius, parameters.largest_radius), _FAR
        )

    def _excess(self, values: Floats) -> Floats:
        sub, bodies = self._sub, values[1:]
        outside = np.maximum(sub.row_lower - bodies, bodies - sub.row_upper)
        return np.maximum(outside, 0.0) / self._lengths[1:]

    def _merit(self, values: Floats) -> float:
        if not np.isfinite(values).all():
            return math.inf
        return float(values[0] / self._lengths[0] + self._weights @ self._excess(values))
