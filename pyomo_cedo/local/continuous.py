"""Local optimisation of the continuous variables."""

import math
from functools import cached_property

import numpy as np

from ..evaluate.propagation import propagate
from ..landscape import costs
from ..landscape.landscape import Candidate, Landscape
from ..problem.model import Floats
from ..problem.operators import NONSMOOTH
from . import direct, quasi_newton, slp, sqp
from .repair import Repair
from .subproblem import Subproblem

# Modelled seconds for one SLSQP iteration, beyond which it is no longer the first choice, or any
_DENSE_IS_CHEAP, DENSE_IS_POSSIBLE = 4e-4, 4e-2
_MOST_DIRECT_VARIABLES = 20


class LocalSolver:
    # Integer neighbours that are evaluated at once, for each variable
    neighbours_each = math.inf
    # Solved again whatever the work, so that a lone either-or is always tried both ways
    fewest_neighbours = 3

    def __init__(self, landscape: Landscape) -> None:
        self.landscape = landscape
        self.smooth = not landscape.problem.operators & NONSMOOTH

    @cached_property
    def repair(self) -> Repair:
        return Repair(self.landscape)

    def scale_at(self, point: Floats) -> Floats:
        """A typical step for each variable."""
        width = self.landscape.upper - self.landscape.lower
        return np.maximum(
            np.minimum(width, np.maximum(np.abs(point), np.minimum(width, 1e3) ** 0.5)), 1e-300
        )

    def bounds_given(self, point: Floats) -> tuple[Floats, Floats] | None:
        """The bounds with the integers fixed as in `point`; None if linear rows rule that out."""
        landscape, integer = self.landscape, self.landscape.problem.integer
        lower, upper = (
            np.where(integer, point, landscape.lower),
            np.where(integer, point, landscape.upper),
        )
        landscape.budget.charge(costs.propagation(len(landscape.linear.columns)))
        if len(landscape.linear.lower) and not propagate(landscape.linear, lower, upper):
            return None
        return lower, upper

    def improve(self, point: Floats, thorough: bool = False) -> Candidate:
        """The best point met on the way to a local optimum, with the integers as in `point`."""
        landscape = self.landscape
        point = landscape.problem.snap(point)
        bounds = self.bounds_given(point)
        if bounds is None or landscape.problem.integer.all():
            return landscape.assess(point)
        return self._descend(Subproblem(landscape, *bounds), np.clip(point, *bounds), thorough)

    def relax(self, point: Floats, lower: Floats, upper: Floats, steps: int) -> Floats:
        """A local optimum within these bounds, with integers taken as continuous."""
        sub, point = Subproblem(self.landscape, lower, upper), np.clip(point, lower, upper)
        if len(sub.free) == 0 or not np.isfinite(sub.values(point)).all():
            return point
        return self._solve(sub, self._project(sub, point), 1e-7, steps)[0]

    def projected(self, point: Floats) -> Floats:
        """A point nearby that meets the constraints better, with the integers as in `point`."""
        bounds = self.bounds_given(point)
        return (
            point if bounds is None else self._project(Subproblem(self.landscape, *bounds), point)
        )

    def _descend(self, sub: Subproblem, point: Floats, thorough: bool) -> Candidate:
        found = sub.assess(point)
        if len(sub.free) == 0 or not (found.objective < np.inf and found.violation < np.inf):
            return found
        converged = False
        if not found.feasible:
            point = sub.assess(self._project(sub, point)).point
        for attempt in range(6 if thorough else 2):
            before = found
            point, converged = self._solve(sub, point, 1e-13 if thorough else 1e-9)
            if sub.assess(point).violation > 1e-4 * self.landscape.tolerance:
                point = self._project(sub, point)
                sub.assess(point)
            found = sub.best or found
            if attempt and not found.beats(before, 1e-9 if found.feasible else 0.5):
                break
            if converged and not thorough:
                break
            point = found.point if found.feasible else point
        if thorough and found.feasible and len(sub.free) <= _MOST_DIRECT_VARIABLES:
            self._finish(sub, found, converged)
        return sub.best or found

    def _finish(self, sub: Subproblem, found: Candidate, converged: bool) -> None:
        """Goes on without derivatives where they may have misled."""
        if not (converged and self.smooth):
            direct.simplex(sub, found, self.scale_at(found.point)[sub.free])

    def _solve(
        self, sub: Subproblem, point: Floats, accuracy: float, steps: int = 60
    ) -> tuple[Floats, bool]:
        """SLSQP is quick on small or curved problems; linear programs on large or tight ones."""
        n, scale = len(sub.free), self.scale_at(point)
        cost = costs.slsqp_iteration(n, len(sub.rows))
        if cost > _DENSE_IS_CHEAP and len(sub.rows) == 0:
            return quasi_newton.solve(sub, point, scale, 10 * steps, accuracy)
        if cost < _DENSE_IS_CHEAP or (cost < DENSE_IS_POSSIBLE and 10 * len(sub.rows) < n):
            reached, converged = sqp.solve(sub, point, scale, steps + 2 * n, accuracy)
            if converged or len(sub.rows) == 0 or not np.isfinite(sub.values(reached)).all():
                return reached, converged
            return slp.solve(sub, reached, self.scale_at(reached), steps // 3)
        point, converged = slp.solve(sub, point, scale, steps)
        if converged or cost > DENSE_IS_POSSIBLE or accuracy > 1e-10:
            return point, converged
        return sqp.solve(sub, point, self.scale_at(point), int(min(20 + 0.2 / cost, 200)), accuracy)

    def _project(self, sub: Subproblem, point: Floats) -> Floats:
        if len(sub.rows) == 0:
            return point
        scale, points = np.zeros(len(point)), point[None].copy()
        scale[sub.free] = self.scale_at(point)[sub.free]
        self.repair(points, sub.lower, sub.upper, scale, 40)
        return points[0]
