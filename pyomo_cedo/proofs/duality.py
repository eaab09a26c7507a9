"""The duality gap at a KKT point: by weak duality, the most that a convex objective can still fall.

The Lagrangian's minimum over the box is a lower bound. Its tangent plane gives that minimum where
the bounds are near. Where they are far or absent, a Newton step and a line search look for it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, tril

from ..core.evaluator import FAR
from ..local.subproblem import Subproblem
from ..presolve.quadratic import factorise_if_quick
from ..problem.model import Floats

# The tangent plane is followed for this many times each variable's size.
_REACH = 10.0
# Shares of the size of its terms, up to which a derivative of the Lagrangian counts as rounding,
# as balanced by the multipliers, and as too small to be followed beyond the reach on its own
_ROUNDING, _BALANCED, _FAINT = 1e-13, 1e-9, 1e-3
# Added to the unit diagonal. Curvature below this is left to the line search.
_REGULARISATION = 1e-13
# The line search multiplies its step by this, and then zooms in on the best one.
_STEP_GROWTH, _ZOOMS, _ZOOM_POINTS = 10.0, 3, 21


class Descent(NamedTuple):
    """How far the Lagrangian falls on the way to `point`."""

    gain: float
    point: Floats


class Lagrangian:
    """Of a subproblem, with these duals, around a point. Each gain is infinite if it is unknown."""

    def __init__(self, sub: Subproblem, point: Floats, duals: Floats) -> None:
        self._sub, self._point, self._free = sub, point, point[sub.free]
        limits = np.where(duals[sub.rows] > 0, sub.row_lower, sub.row_upper)
        multipliers = np.where(np.isfinite(limits), duals[sub.rows], 0.0)
        # For the objective and each row
        self._weights = np.r_[1.0, -multipliers]
        self._values, entries = sub.linearise_exactly(point)
        slacks = np.where(multipliers != 0, self._values[1:] - limits, 0.0)
        self._complementarity = max(float(multipliers @ slacks), 0.0)
        self._gradient = self._by_variable(entries)
        self._term_sizes = np.bincount(
            sub.entry_columns, np.abs(entries * self._weights[sub.entry_rows]), len(sub.free)
        )
        below, above = self._free - sub.lower[sub.free], sub.upper[sub.free] - self._free
        # How far each variable can go downhill
        self._room = np.where(self._gradient > 0, below, above)
        self._reach = np.minimum(self._room, _REACH * np.maximum(np.abs(self._free), 1.0))

    def gain_nearby(self) -> float:
        """The gap, if the optimum is within reach or lies along one variable."""
        sub, gradient, reach = self._sub, self._gradient, self._reach
        if not np.isfinite(gradient).all():  # as at the tip of a norm
            return math.inf
        doubtful = (self._room > reach) & (np.abs(gradient) > _FAINT * self._term_sizes)
        if doubtful.any():
            # A slope that is faint but lasts can gain much over a long way.
            moved = sub.place(self._point, self._free - doubtful * np.sign(gradient) * reach)
            change = self._by_variable(sub.linearise(moved)[1]) - gradient
            reach = np.where(doubtful & (np.abs(change) < np.abs(gradient) / 2), self._room, reach)
        slopes = np.maximum(np.abs(gradient) - _ROUNDING * self._term_sizes, 0.0)
        return self._complementarity + float(slopes @ reach)

    def descent_far_away(self) -> Descent:
        """What a faint slope gains along a valley in which several variables move together."""
        is_balanced = np.abs(self._gradient) <= _BALANCED * self._term_sizes
        if not ((self._room > self._reach) & ~is_balanced).any():
            return Descent(0.0, self._point)
        direction = self._newton_direction(np.where(is_balanced, 0.0, self._gradient))
        if direction is None:
            return Descent(math.inf, self._point)
        return self._line_search(direction, np.where(is_balanced, self._gradient, 0.0))

    def _by_variable(self, entries: Floats) -> Floats:
        sub, terms = self._sub, entries * self._weights[self._sub.entry_rows]
        return np.bincount(sub.entry_columns, terms, len(sub.free)).astype(float)

    def _newton_direction(self, gradient: Floats) -> Floats | None:
        """With the affine scaling of Coleman and Li, which keeps it away from near bounds."""
        sub, size = self._sub, len(gradient)
        if sub.evaluator.hessian is None:
            return None
        entries = sub.hessian(self._point, self._weights)
        lower = csr_array((entries, sub.hessian_pattern), (size, size))
        barrier = np.abs(self._gradient) / np.maximum(self._room, 1 / FAR)
        diagonal = np.maximum(lower.diagonal(), 0.0) + barrier
        scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
        half = diags_array(scale) @ tril(lower, -1) @ diags_array(scale)
        unit_diagonal = diags_array(np.full(size, 1 + _REGULARISATION))
        factors = factorise_if_quick(csr_array(half + half.T + unit_diagonal))
        if factors is None:
            return None
        direction = -scale * factors.solve(scale * gradient)
        return direction if np.isfinite(direction).all() and direction.any() else None

    def _line_search(self, direction: Floats, ignored: Floats) -> Descent:
        """`ignored` is a part of the gradient that is not to count as a gain."""
        sub = self._sub

        def descent(length: float) -> Descent:
            point = sub.place(self._point, self._free + length * direction)
            step, values = point[sub.free] - self._free, sub.unoffered_values(point)
            fall = self._weights @ (self._values - values) + ignored @ step
            noise = _ROUNDING * (
                np.abs(self._weights) @ np.abs(values) + self._term_sizes @ abs(step)
            )
            # Until it is seen to rise, a longer step may still show a fall.
            gain = np.sign(fall) * max(abs(fall) - noise, 0.0)
            return Descent(float(np.nan_to_num(gain, nan=-math.inf)), point)

        best, best_length, length = Descent(0.0, self._point), 0.0, 1.0
        while length * np.abs(direction).max() < _STEP_GROWTH * FAR:
            if (trial := descent(length)).gain < best.gain:
                break
            if trial.gain > best.gain:
                best, best_length = trial, length
            length *= _STEP_GROWTH
        spread = _STEP_GROWTH
        for _ in range(_ZOOMS if best.gain > self.gain_nearby() else 0):
            lengths = best_length * np.geomspace(1 / spread, spread, _ZOOM_POINTS)
            best, best_length = max(((descent(t), t) for t in lengths), key=lambda p: p[0].gain)
            spread **= 2 / (_ZOOM_POINTS - 1)
        return best


def objective_size(sub: Subproblem, point: Floats, scale: Floats) -> float:
    """What a gain is measured against: the objective, or near 0 its variation, up to 1."""
    inward = np.where(sub.upper - point > point - sub.lower, 0.3, -0.3)
    step = inward * scale * np.random.default_rng(0).uniform(0.5, 1, len(point))
    here, there = (sub.unoffered_values(x)[0] for x in (point, point + step))
    return max(abs(here), min(abs(there - here), 1.0) if np.isfinite(there) else 0.0)
