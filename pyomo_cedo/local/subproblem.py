"""What is left for a continuous solver once some variables are fixed."""

from functools import cached_property

import numpy as np

from ..evaluate.propagation import slack_rows
from ..landscape import costs
from ..landscape.landscape import Candidate, Landscape
from ..problem.model import Floats, Indices

_BESIDE = 1e-8


class Subproblem:
    """The variables that the bounds leave free, and the constraints that they can break."""

    def __init__(self, landscape: Landscape, lower: Floats, upper: Floats) -> None:
        self.landscape, self.lower, self.upper = landscape, lower, upper
        is_free = upper - lower > 1e-13 * np.maximum(np.abs(lower), np.abs(upper))
        # Of the points met here; the landscape may know a better one.
        self.best: Candidate | None = None
        # With integers free it is a relaxation, whose points are no solutions.
        self.relaxed = bool(landscape.problem.integer[is_free].any())

        entry_rows, columns = landscape.entry_rows, landscape.sweeps.columns
        matters = np.zeros(len(landscape.allowance) + 1, dtype=bool)
        matters[entry_rows[is_free[columns]]] = True
        matters[1 + slack_rows(landscape.linear, lower, upper)] = False
        matters[1 + landscape.idle_rows(lower, is_free)] = False
        matters[0] = True
        # A variable that nothing here depends on stays where it is.
        is_free &= np.bincount(columns[matters[entry_rows]], minlength=len(lower)) > 0
        self.free = np.flatnonzero(is_free)
        self.outputs = np.flatnonzero(matters)
        self.rows = self.outputs[1:] - 1
        self.row_lower = landscape.problem.row_lower[self.rows]
        self.row_upper = landscape.problem.row_upper[self.rows]
        self._entries = np.flatnonzero(matters[entry_rows] & is_free[columns])
        # Where each entry of the Jacobian lies among `outputs` and `free`
        self.entry_rows = (np.cumsum(matters) - 1)[entry_rows[self._entries]]
        self.entry_columns = (np.cumsum(is_free) - 1)[columns[self._entries]]

    def place(self, point: Floats, free_values: Floats) -> Floats:
        """A copy of `point` with new values for the free variables, inside the bounds."""
        placed = point.copy()
        placed[self.free] = free_values
        return np.minimum(np.maximum(placed, self.lower), self.upper)

    def scaled_bounds(self, origin: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """The free variables' bounds in steps of `scale` from `origin`. Far ones are none."""
        lower, upper = ((end[self.free] - origin) / scale for end in (self.lower, self.upper))
        return np.where(lower < -1e12, -np.inf, lower), np.where(upper > 1e12, np.inf, upper)

    def steepness(self, point: Floats, scale: Floats, slopes: Floats) -> float:
        """A scaled gradient's size. A slope into a near bound, as of sqrt(x), counts little."""
        below, above = self.scaled_bounds(point[self.free], scale)
        room = np.where(slopes > 0, -below, above)
        return float(np.max(np.abs(slopes) * np.clip(1e3 * room, 1e-3, 1.0)))

    def keep(self, candidate: Candidate) -> Candidate:
        if candidate.beats(self.best):
            self.best = candidate
        return self.landscape.keep(candidate)

    def assess(self, point: Floats) -> Candidate:
        return self.keep(self.landscape.assess(point))

    def values(self, point: Floats) -> Floats:
        values = self.landscape.values(point[None])[0]
        self._offer(point, values)
        return values[self.outputs]

    def unoffered_values(self, point: Floats) -> Floats:
        """For a point that may be outside the bounds."""
        return self.landscape.values(point[None])[0][self.outputs]

    def linearise_exactly(self, point: Floats) -> tuple[Floats, Floats]:
        """The values and the Jacobian's entries, which are NaN where they are undefined."""
        values, entries = self.landscape.linearise(point)
        return values[self.outputs], entries[self._entries]

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """For steering only: an undefined derivative, as of sqrt(0), is taken from just beside."""
        values, entries = self.linearise_exactly(point)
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
            entries[~np.isfinite(entries)] = 0.0
        return values, entries

    @property
    def hessian_pattern(self) -> tuple[Indices, Indices]:
        """The rows and columns of the Hessian's lower triangle, among the free variables."""
        return self._hessian_entries[1:]

    def hessian(self, point: Floats, weights: Floats) -> Floats:
        """The entries of the Lagrangian's Hessian, with one weight for each of `outputs`."""
        hessian, all_weights = self.landscape.hessian, np.zeros(len(self.landscape.allowance) + 1)
        assert hessian is not None
        all_weights[self.outputs] = weights
        entries = hessian(point, all_weights)[self._hessian_entries[0]]
        self.landscape.budget.charge(costs.hessian(hessian.multiplications))
        return np.where(np.isfinite(entries), entries, 0.0)

    @cached_property
    def _hessian_entries(self) -> tuple[Indices, Indices, Indices]:
        hessian, place = self.landscape.hessian, np.full(len(self.lower), -1)
        assert hessian is not None
        place[self.free] = np.arange(len(self.free))
        rows, columns = place[hessian.rows], place[hessian.columns]
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        return kept, rows[kept], columns[kept]

    def dense_jacobian(self, point: Floats) -> tuple[Floats, Floats]:
        values, entries = self.linearise(point)
        jacobian = np.zeros((len(self.outputs), len(self.free)))
        jacobian[self.entry_rows, self.entry_columns] = entries
        return values, jacobian

    def _offer(self, point: Floats, values: Floats) -> None:
        """An iterate that gains only by using up the tolerance is passed over."""
        landscape, best = self.landscape, self.best
        settled = best is not None and best.feasible
        if not self.relaxed and not (best and settled and values[0] >= best.merit):
            found = landscape.judge(point, values)
            if not settled or found.violation <= 0.1 * landscape.tolerance:
                self.keep(found)
