"""Finishes a local solve that ends just outside the feasibility tolerance.

The local solvers weigh each row by its gradient and meet it exactly. The tolerance is in the
model's own units, so they miss it on a row in large units, and on equalities that agree only within
it, as when a logarithm has a guard of 1e-8.
"""

import copy

import numpy as np
from scipy.linalg import lstsq

from ..problem.model import Floats
from .sqp import independent
from .subproblem import Subproblem

# A miss is near if a step of this share of the variables' sizes could mend it.
_NEAR = 1e-4
# The share of the tolerance that a widened row may use
_BAND = 0.5
# The solvers meet a row to within this share of its change over a typical step.
_PRECISION = 1e-7
_NEWTON_STEPS = 8
_MOST_DENSE_ENTRIES = 250_000


class NearMiss:
    """`scale` is a typical step for each variable."""

    def __init__(self, sub: Subproblem, point: Floats, scale: Floats) -> None:
        self._sub, (values, entries) = sub, sub.linearise(point)
        # Presolve leaves a variable that equalities pin a range as wide as the tolerance. Steps of
        # that size would hide it from the rows that it pins.
        self.scale = np.maximum(scale, np.abs(point))

        def changes(steps: Floats) -> Floats:
            terms = np.abs(entries) * steps[sub.free][sub.entry_columns]
            return np.bincount(sub.entry_rows, terms, len(values))[1:].astype(float)

        misses = np.abs(self._shortfalls(values))
        self._is_dense = len(sub.free) * len(sub.rows) <= _MOST_DENSE_ENTRIES
        self.is_near = (
            misses <= _NEAR * changes(self.scale) + sub.evaluator.tolerance / _NEAR
        ).all()
        # Whether an equality is missed by more than the solvers' precision explains
        is_equality = sub.row_lower == sub.row_upper
        self.is_inconsistent = (misses > _PRECISION * changes(scale))[is_equality].any()

    def widened(self, point: Floats) -> Subproblem:
        """The subproblem with room in its rows, so that rows which nearly agree do not clash."""
        sub, band = self._sub, _BAND * self._sub.evaluator.tolerance
        room = np.full(len(sub.rows), band)
        if self._is_dense:
            equalities = np.flatnonzero(sub.row_lower == sub.row_upper)
            room[equalities] = np.inf
            # An equality is dropped if those that are kept hold it within the band.
            jacobian = sub.dense_jacobian(point)[1][1:] * self.scale[sub.free]
            room[independent(jacobian, equalities, band)] = 0.0
        wider = copy.copy(sub)
        wider.row_lower, wider.row_upper = sub.row_lower - room, sub.row_upper + room
        return wider

    def mend(self, point: Floats) -> None:
        """Offers Gauss-Newton iterates that minimise the violations in the rows' own units."""
        sub = self._sub
        if not self._is_dense:
            return
        values, jacobian = sub.dense_jacobian(point)
        scale = self.scale[sub.free]
        jacobian = jacobian[1:] * scale
        active, movable = sub.row_lower == sub.row_upper, np.ones(len(sub.free), dtype=bool)
        for _ in range(_NEWTON_STEPS):
            shortfalls = self._shortfalls(values)
            active |= shortfalls != 0
            if not (np.isfinite(shortfalls).all() and shortfalls.any() and movable.any()):
                return
            matrix = (jacobian * movable)[active]
            # A direction that changes the rows by less than the tolerance is not worth a step.
            cutoff = _BAND * sub.evaluator.tolerance / (np.linalg.norm(matrix) or 1.0)
            step = lstsq(matrix, shortfalls[active], min(cutoff, 0.5), check_finite=False)[0]
            wanted = point[sub.free] + step * scale
            point = sub.place(point, wanted)
            movable &= point[sub.free] == wanted
            values = sub.unoffered_values(point)
            if sub.offer(sub.evaluator.revisit(point)).violation < _NEAR * sub.evaluator.tolerance:
                return

    def _shortfalls(self, values: Floats) -> Floats:
        return np.clip(values[1:], self._sub.row_lower, self._sub.row_upper) - values[1:]
