"""Lagrange multipliers at a point, given only where they meet the KKT conditions."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..core.evaluator import Evaluator
from ..linear.highs import Highs
from ..linear.program import LinearProgram
from ..problem.model import Floats

_PRECISION = 1e-5  # of a local optimum's place, relative to each variable's size
# What is active is judged within that precision, and failing that, within this many times as much.
_LOOSER = 100
# Near 0, a variable's size is this share of its range, or of 1.
_SMALLEST_SIZE = 0.1
# The interior-point method's multipliers serve if complementarity holds to this share of the stake.
_COMPLEMENTARITY = 1e-3
# For the LP of the best short step: its largest cost, and HiGHS's options
_LARGEST_COST = 1e3
_FINE_OPTIONS = {"dual_feasibility_tolerance": 1e-9, "small_matrix_value": 1e-12}
# A search ends this many times less exactly where the objective is flat, which harms no dual.
_FLAT_LOOSENESS = 1e4
_DRIFT_SAMPLES = 3


def multipliers(
    evaluator: Evaluator, point: Floats, guess: Floats | None, settled: bool
) -> tuple[Floats, Floats] | None:
    """The user's objective's rate of change with each constraint's limit and each variable's bound.

    Discrete variables are held. `guess` has the interior-point method's, which may belong to
    another point. `settled` says that a search has ended at the point.
    """
    for nearness in (_PRECISION, _LOOSER * _PRECISION):
        conditions = _KktConditions(evaluator, point, nearness)
        for duals in conditions.candidates(guess):
            costs = conditions.reduced_costs(duals, settled)
            if costs is not None:
                sign = evaluator.problem.sign
                return sign * duals + 0.0, sign * costs + 0.0
    return None


class _KktConditions:
    """The KKT conditions at a point. A row or a bound is active within `nearness` of it."""

    def __init__(self, evaluator: Evaluator, point: Floats, nearness: float) -> None:
        self._evaluator, self._point, problem = evaluator, point, evaluator.problem
        values, entries = evaluator.linearise(point)
        self._below = np.minimum(problem.row_lower - values[1:], 0.0)
        self._above = np.maximum(problem.row_upper - values[1:], 0.0)
        # A variable stays on a bound at which its derivative is infinite, as that of sqrt(x) at 0.
        self._steep = np.zeros(len(point), dtype=bool)
        self._steep[evaluator.sweeps.columns[~np.isfinite(entries)]] = True
        size = np.maximum(
            np.abs(point), _SMALLEST_SIZE * np.minimum(problem.upper - problem.lower, 1.0)
        )
        self._held = problem.integer | self._steep
        self._reach = np.where(self._held, 0.0, nearness * size)
        self._step = np.where(self._held, 0.0, _PRECISION * size)
        jacobian = self._matrix(entries)
        self._gradient, self._jacobian = jacobian[[0]].toarray()[0], jacobian[1:]
        near = abs(self._jacobian) @ self._reach
        self._active = (np.minimum(-self._below, self._above) <= near) & (near > 0)
        # How much the objective can change within the point's precision
        self._stake = np.abs(self._gradient) @ self._reach
        # A multiplier is as precise as it would be if its row alone held the objective.
        self._noise = _PRECISION * self._stake / np.where(self._active, near, np.inf)

    def _matrix(self, entries: Floats) -> csr_array:
        sweeps = self._evaluator.sweeps
        parts = np.where(np.isfinite(entries), entries, 0.0), sweeps.columns, sweeps.row_start
        return csr_array(parts, shape=(len(sweeps.row_start) - 1, len(self._point)))

    def candidates(self, guess: Floats | None) -> Iterator[Floats]:
        """Duals to try, cheapest first."""
        if not self._active.any() or not self._gradient[~self._held].any():
            yield np.zeros(len(self._active))
            return
        if guess is not None:
            # An interior point gives every constraint a multiplier: its slack times it is alike.
            slack = np.where(guess > 0, -self._below, self._above)
            if (
                np.abs(guess * slack)[self._active & (guess != 0)].sum()
                <= _COMPLEMENTARITY * self._stake
            ):
                yield np.where(self._active, guess, 0.0)
        moving = self._reach > 0
        for reach in (self._reach, np.where(moving, self._reach[moving].min(), 0.0)):
            if (duals := self._duals_of_step(reach)) is not None:
                yield duals

    def _duals_of_step(self, reach: Floats) -> Floats | None:
        """The duals of the LP for the best short step, which sees the true slacks."""
        problem, rows = self._evaluator.problem, np.flatnonzero(self._active)
        matrix = self._jacobian[rows] @ diags_array(reach)
        lengths = abs(matrix).max(axis=1).toarray().ravel()
        cost, unit = self._gradient * reach, np.where(reach > 0, reach, np.inf)
        steepest = np.abs(cost).max() / _LARGEST_COST or 1.0
        program = LinearProgram(
            cost / steepest,
            csr_array(diags_array(1 / lengths) @ matrix),
            self._below[rows] / lengths,
            self._above[rows] / lengths,
            np.maximum(np.nan_to_num((problem.lower - self._point) / unit), -1.0),
            np.minimum(np.nan_to_num((problem.upper - self._point) / unit), 1.0),
        )
        step = Highs(self._evaluator.budget).solve_lp(program, 1.0, False, **_FINE_OPTIONS)
        if step is None:
            return None
        duals = np.zeros(len(self._active))
        duals[rows] = step.duals * steepest / lengths
        return duals

    def reduced_costs(self, duals: Floats, settled: bool) -> Floats | None:
        """The reduced costs; None unless stationarity holds for each variable that can move."""
        problem, point, transposed = self._evaluator.problem, self._point, self._jacobian.T
        costs = self._gradient - transposed @ duals
        room = np.where(costs > 0, point - problem.lower, problem.upper - point)
        stopped = self._held | (room <= self._reach)
        terms = np.abs(self._gradient) + abs(transposed) @ np.abs(duals)
        flat = settled & (abs(transposed) @ self._active == 0)
        drift = self._drift(duals) * np.where(flat, _FLAT_LOOSENESS, 1.0)
        # The terms of a variable that costs nothing are all noise, by the problem's scale.
        noise = np.where(self._gradient == 0, abs(transposed) @ self._noise, 0.0)
        balanced = np.abs(costs) <= _PRECISION * terms + drift + noise
        # Away from a bound, an undefined derivative is a kink, where the balance is unknown.
        is_inside = (problem.lower < point) & (point < problem.upper) & ~problem.integer
        at_kink = self._steep & is_inside & (abs(transposed) @ self._active > 0)
        if at_kink.any() or not (stopped | balanced).all():
            return None
        return np.where(self._steep, np.nan, np.where(stopped, costs, 0.0))

    def _drift(self, duals: Floats) -> Floats:
        """How much the balance changes within the point's precision, but not across a kink."""
        problem, random = self._evaluator.problem, np.random.default_rng(0)
        weights, drift = np.r_[1.0, -duals], np.zeros(len(self._point))
        for _ in range(_DRIFT_SAMPLES):
            step = self._step * random.choice([-1.0, 1.0], len(drift))
            near, far = (
                weights @ self._matrix(self._evaluator.linearise(point)[1])
                for point in (problem.snap(self._point + k * step) for k in (1, 2))
            )
            drift = np.maximum(drift, np.abs(far - near))
        return drift
