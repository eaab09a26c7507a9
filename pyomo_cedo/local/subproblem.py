"""The NLP subproblem: what is left for a continuous solver once some variables are fixed."""

from functools import cached_property

import numpy as np

from ..core.candidate import Candidate, is_as_low
from ..core.evaluator import Evaluator
from ..core.pool import SolutionPool
from ..evaluate.propagation import slack_rows
from ..problem.model import Floats, Indices
from .free_hessian import FreeHessian
from .kkt import NO_ENTRIES, KktSystem

# A variable whose range is this share of its size is fixed.
_FIXED = 1e-13
# A bound this many typical steps away is none.
_FAR_STEPS = 1e12
# Towards a bound within this many typical steps a derivative counts less, down to the same share.
_NEAR_BOUND = 1e-3
# An undefined derivative is taken from this far beside the point.
_BESIDE = 1e-8
# Once there is a feasible point, an iterate may use only this share of the tolerance.
_OFFERED_VIOLATION = 0.1


class Subproblem:
    """The variables that the bounds leave free, and the constraints that they can break."""

    def __init__(
        self, evaluator: Evaluator, pool: SolutionPool, lower: Floats, upper: Floats
    ) -> None:
        self.evaluator, self.pool = evaluator, pool
        self.lower, self.upper = lower, upper
        is_free = upper - lower > _FIXED * np.maximum(np.abs(lower), np.abs(upper))
        self._best: Candidate | None = None
        # The least objective at which a solve has converged
        self._converged = np.inf
        # Whether the latest gradients had a gap that was filled with 0
        self._lacks_derivatives = False
        # With integers free it is a relaxation, whose points are no solutions.
        self.is_relaxation = bool(evaluator.problem.integer[is_free].any())

        entry_rows, columns = evaluator.entry_rows, evaluator.sweeps.columns
        matters = np.zeros(len(evaluator.allowance) + 1, dtype=bool)
        matters[entry_rows[is_free[columns]]] = True
        matters[1 + slack_rows(evaluator.linear, lower, upper)] = False
        matters[1 + evaluator.idle_rows(lower, is_free)] = False
        matters[0] = True
        # A variable that nothing here depends on stays where it is.
        is_free &= np.bincount(columns[matters[entry_rows]], minlength=len(lower)) > 0
        self.free = np.flatnonzero(is_free)
        self.outputs = np.flatnonzero(matters)
        self.rows = self.outputs[1:] - 1
        self.row_lower = evaluator.problem.row_lower[self.rows]
        self.row_upper = evaluator.problem.row_upper[self.rows]
        self._entries = np.flatnonzero(matters[entry_rows] & is_free[columns])
        # Where each entry of the Jacobian lies among `outputs` and `free`
        self.entry_rows = (np.cumsum(matters) - 1)[entry_rows[self._entries]]
        self.entry_columns = (np.cumsum(is_free) - 1)[columns[self._entries]]

    @property
    def best(self) -> Candidate:
        """The best point offered here; there must be one. The pool may have a better one."""
        assert self._best is not None
        return self._best

    @property
    def optimum(self) -> Candidate:
        """`best`, which says whether a solve has converged there."""
        is_converged = len(self.free) == 0 or is_as_low(self._converged, self.best.objective)
        return self.best._replace(is_converged=is_converged)

    def note_convergence(self, reached: Candidate) -> None:
        """A solver that lacks a derivative takes it for 0, and so stops anywhere."""
        if reached.feasible and not self._lacks_derivatives:
            self._converged = min(self._converged, reached.objective)

    def place(self, point: Floats, free_values: Floats) -> Floats:
        """A copy of `point` with new values for the free variables, inside the bounds."""
        placed = point.copy()
        placed[self.free] = free_values
        return np.minimum(np.maximum(placed, self.lower), self.upper)

    def scaled_bounds(self, origin: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """The free variables' bounds in steps of `scale` from `origin`. Far ones are none."""
        lower, upper = ((end[self.free] - origin) / scale for end in (self.lower, self.upper))
        lower[lower < -_FAR_STEPS] = -np.inf
        upper[upper > _FAR_STEPS] = np.inf
        return lower, upper

    def steepness(self, point: Floats, scale: Floats, gradient: Floats) -> float:
        """A scaled gradient's size. A derivative into a near bound, as sqrt's, counts little."""
        below, above = self.scaled_bounds(point[self.free], scale)
        room = np.where(gradient > 0, -below, above)
        return float(np.max(np.abs(gradient) * np.clip(1 / _NEAR_BOUND * room, _NEAR_BOUND, 1.0)))

    def offer(self, candidate: Candidate) -> Candidate:
        if candidate.beats(self._best):
            self._best = candidate
        return self.pool.offer(candidate)

    def assess(self, point: Floats) -> Candidate:
        return self.offer(self.evaluator.assess(point))

    def values(self, point: Floats) -> Floats:
        """The objective and the rows at an iterate, which is offered too."""
        values = self.evaluator.values(point[None])[0]
        self._offer_iterate(point, values)
        return values[self.outputs]

    def unoffered_values(self, point: Floats) -> Floats:
        """Like `values`, for a point that may be outside the bounds."""
        return self.evaluator.values(point[None])[0][self.outputs]

    def linearise_exactly(self, point: Floats) -> tuple[Floats, Floats]:
        """The values and the Jacobian's entries, which are NaN where they are undefined."""
        values, entries = self.evaluator.linearise(point)
        return values[self.outputs], entries[self._entries]

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """The same, with an undefined derivative, as of sqrt(0), taken from just beside.

        That can steer a solver, but is no evidence of stationarity.
        """
        values, entries = self.linearise_exactly(point)
        self._lacks_derivatives = False
        if not np.isfinite(entries).all():
            inward = np.clip((self.lower + self.upper) / 2 - point, -1.0, 1.0)
            # Unequal steps, or a difference of two variables would stay at 0.
            uneven = np.linspace(1.0, 0.5, len(point))
            step = (
                _BESIDE * np.where((inward == 0) & (self.lower < self.upper), 1.0, inward) * uneven
            )
            entries = np.where(
                np.isfinite(entries), entries, self.linearise_exactly(point + step)[1]
            )
            self._lacks_derivatives = not np.isfinite(entries).all()
            entries[~np.isfinite(entries)] = 0.0
        return values, entries

    @property
    def hessian_pattern(self) -> tuple[Indices, Indices]:
        """The rows and columns of the Hessian's lower triangle, among the free variables."""
        return self._hessian.pattern

    @cached_property
    def least_squares(self) -> KktSystem:
        """The system for steps towards the rows. One long row would fill the normal equations."""
        in_rows, shape = self.entry_rows > 0, (len(self.rows), len(self.free))
        jacobian = self.entry_rows[in_rows] - 1, self.entry_columns[in_rows]
        return KktSystem(shape, jacobian, NO_ENTRIES, self.evaluator.budget)

    def hessian(self, point: Floats, weights: Floats) -> Floats:
        """The entries of the Lagrangian's Hessian, with one weight for each of `outputs`."""
        return self._hessian(point, weights)[0]

    @cached_property
    def _hessian(self) -> FreeHessian:
        assert self.evaluator.hessian is not None
        return FreeHessian(self.evaluator, self.evaluator.hessian, self.free, self.outputs)

    def dense_jacobian(self, point: Floats) -> tuple[Floats, Floats]:
        values, entries = self.linearise(point)
        jacobian = np.zeros((len(self.outputs), len(self.free)))
        jacobian[self.entry_rows, self.entry_columns] = entries
        return values, jacobian

    def _offer_iterate(self, point: Floats, values: Floats) -> None:
        """Offers it, unless it gains only by using up the tolerance."""
        best = self._best if self._best is not None and self._best.feasible else None
        if self.is_relaxation or (best is not None and values[0] >= best.merit):
            return
        found = self.evaluator.judge(point, values)
        if best is None or found.violation <= _OFFERED_VIOLATION * self.evaluator.tolerance:
            self.offer(found)
