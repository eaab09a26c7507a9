"""A subproblem in the form that the elastic barrier method works on."""

from typing import NamedTuple

import numpy as np

from ..problem.model import Floats
from .free_hessian import FreeHessian
from .kkt import KktSystem
from .subproblem import Subproblem

# In typical steps: a bound further away than this is none
_FAR = 1e10
# A flat objective is scaled up by at most this, and a flat row by that.
_LARGEST_FACTOR, _LARGEST_ROW_FACTOR = 1e6, 1e3


class Slopes(NamedTuple):
    gradient: Floats
    jacobian: Floats


class Curvature(NamedTuple):
    """A Hessian: its sparse part, and the factor that holds the functions of long sums."""

    entries: Floats
    factor: Floats


class ScaledNlp:
    """Minimise f(x) within bounds, where each row has c(x) >= 0 or c(x) = 0.

    Variables are in typical steps. At the start, the steepest slope of the objective and of each
    row is 1. A range is two rows.
    """

    def __init__(self, sub: Subproblem, point: Floats, scale: Floats, push: float) -> None:
        """The start is `point`, moved inside its bounds by `push` typical steps."""
        self.sub, self._point, self._scale = sub, point, scale[sub.free]
        lower, upper = sub.lower[sub.free] / self._scale, sub.upper[sub.free] / self._scale
        margin = push * np.minimum(upper - lower, 1.0)
        self.start = np.clip(point[sub.free] / self._scale, lower + margin, upper - margin)
        below, above = (np.flatnonzero(abs(end - self.start) < _FAR) for end in (lower, upper))
        # For each bound: its variable, +1 for a lower and -1 for an upper one, and its value
        self.bounded, self.sides = np.r_[below, above], np.repeat([1, -1], [len(below), len(above)])
        self.bounds = np.r_[lower[below], upper[above]]

        entries = sub.linearise(self.point_at(self.start))[1] * self._scale[sub.entry_columns]
        steepest = np.zeros(len(sub.outputs))
        np.maximum.at(steepest, sub.entry_rows, np.abs(entries))
        self.objective_factor = min(1 / (steepest[0] or 1.0), _LARGEST_FACTOR)
        is_equality = sub.row_lower == sub.row_upper
        floored = np.flatnonzero(np.isfinite(sub.row_lower))
        capped = np.flatnonzero(np.isfinite(sub.row_upper) & ~is_equality)
        self._outputs = np.r_[floored, capped] + 1
        self._limits = np.r_[sub.row_lower[floored], sub.row_upper[capped]]
        signs = np.repeat([1, -1], [len(floored), len(capped)])
        lengths = np.where(steepest > 0, steepest, 1.0)[self._outputs]
        self._row_factors = signs * np.minimum(1 / lengths, _LARGEST_ROW_FACTOR)
        self.is_equality = is_equality[self._outputs - 1]

        starts = np.searchsorted(sub.entry_rows, np.arange(len(sub.outputs) + 1))
        counts, self._in_objective = np.diff(starts)[self._outputs], starts[1]
        self.rows = np.repeat(np.arange(len(counts)), counts)
        shifts = starts[self._outputs] - (np.cumsum(counts) - counts)
        self._entries = np.arange(len(self.rows)) + shifts[self.rows]
        self.columns = sub.entry_columns[self._entries]
        self._entry_factors = self._row_factors[self.rows] * self._scale[self.columns]
        evaluator = sub.evaluator
        assert evaluator.split_hessian is not None
        self._hessian = FreeHessian(evaluator, evaluator.split_hessian, sub.free, sub.outputs)
        self._hessian_factors = np.prod(self._scale[list(self._hessian.pattern)], axis=0)
        # The Hessian's factor V joins the Jacobian: with 1 on the diagonal, its rows add V' V.
        rows, columns = self._hessian.factor_pattern
        self._factor_scale, self._ones = self._scale[columns], np.ones(self._hessian.factor_height)
        self._system = KktSystem(
            (len(counts) + len(self._ones), len(self.start)),
            (np.concatenate([self.rows, rows + len(counts)]), np.r_[self.columns, columns]),
            self._hessian.pattern,
            evaluator.budget,
        )

    @property
    def is_affordable(self) -> bool:
        return self._system.is_affordable

    def point_at(self, x: Floats) -> Floats:
        """In the problem's own variables."""
        return self.sub.place(self._point, x * self._scale)

    def values(self, x: Floats) -> tuple[float, Floats]:
        """f and c."""
        values = self.sub.unoffered_values(self.point_at(x))
        rows = self._row_factors * (values[self._outputs] - self._limits)
        return float(self.objective_factor * values[0]), rows

    def slopes(self, x: Floats) -> Slopes:
        entries, count = self.sub.linearise(self.point_at(x))[1], self._in_objective
        gradient = np.zeros(len(x))
        gradient[self.sub.entry_columns[:count]] = self.objective_factor * entries[:count]
        return Slopes(gradient * self._scale, entries[self._entries] * self._entry_factors)

    def hessian(self, x: Floats, multipliers: Floats) -> Curvature:
        """That of f + multipliers . c"""
        weights = np.zeros(len(self.sub.outputs))
        weights[0] = self.objective_factor
        np.add.at(weights, self._outputs, multipliers * self._row_factors)
        entries, factor = self._hessian(self.point_at(x), weights)
        return Curvature(entries * self._hessian_factors, factor * self._factor_scale)

    def factorise(self, primal: Floats, dual: Floats, slopes: Slopes, hessian: Curvature) -> bool:
        """The KKT system with these diagonals. Gives whether its inertia is that of a minimum."""
        jacobian = np.concatenate([slopes.jacobian, hessian.factor])
        dual = np.concatenate([dual, self._ones])
        return self._system.factorise(primal, dual, jacobian, hessian.entries)

    def solve(self, primal: Floats, dual: Floats) -> tuple[Floats, Floats]:
        x, multipliers = self._system.solve(primal, np.concatenate([dual, 0 * self._ones]))
        return x, multipliers[: len(dual)]
