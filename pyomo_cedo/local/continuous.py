"""Local optimisation of the continuous variables."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..landscape import costs
from ..landscape.bounds import narrow
from ..landscape.landscape import Candidate, Landscape
from ..options import Settings
from ..problem.model import Floats
from . import direct, interior, sqp
from .interior import Effort, Stationary
from .near_misses import NearMiss
from .repair import Repair
from .restoration import can_restore, restore
from .screening import rows_exclude
from .subproblem import Subproblem

# Modelled seconds for one SLSQP iteration, beyond which the interior-point method is quicker
_DENSE_IS_CHEAP = 4e-4
# Within a search, another start is worth more than POUNCE's second tries at this one.
_SEARCHING = {
    "mu_strategy": "adaptive",
    # Rows that depend on each other are common here, and cost factorisations to discover.
    "perturb_always_cd": "yes",
    # With stricter pivots, one factorisation of a degenerate model can outlast any time limit.
    "feral_increase_quality": "no",
    "dual_divergence_retry": "no",
    "feral_infeasibility_scaling_retry": "no",
    "infeasibility_mu_strategy_retry": "no",
    "infeasibility_perturbed_start_retry": "no",
}
_WARM = {
    "mu_strategy": "monotone",
    "mu_init": 1e-6,
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-9),
    **{f"warm_start_{kind}": 1e-12 for kind in ("bound_push", "bound_frac", "mult_bound_push")},
    **{f"warm_start_slack_bound_{kind}": 1e-12 for kind in ("push", "frac")},
}
_MOST_DIRECT_VARIABLES = 20


class LocalSolver:
    # Integer neighbours that are evaluated at once, for each variable
    neighbours_each = math.inf
    # Solved again whatever the work, so that a lone either-or is always tried both ways
    fewest_neighbours = 3

    def __init__(self, landscape: Landscape, settings: Settings) -> None:
        self.landscape, self.settings = landscape, settings
        self.smooth = landscape.problem.is_smooth
        # Whether its last solve did not fit into its share of the time limit
        self.is_slow = False
        self._magnified = 1.0
        # Where the interior-point method last converged
        self._settled: Candidate | None = None

    @cached_property
    def repair(self) -> Repair:
        return Repair(self.landscape)

    def scale_at(self, point: Floats) -> Floats:
        """A typical step for each variable."""
        width = self.landscape.upper - self.landscape.lower
        stated = 1 / self.landscape.problem.variable_scales
        least = np.where(np.isnan(stated), np.minimum(width, 1e3) ** 0.5, stated)
        return np.maximum(np.minimum(width, np.maximum(np.abs(point), least)), 1e-300)

    @staticmethod
    def is_small(sub: Subproblem) -> bool:
        return costs.slsqp_iteration(len(sub.free), len(sub.rows)) < _DENSE_IS_CHEAP

    def bounds_given(self, point: Floats) -> tuple[Floats, Floats] | None:
        """The bounds with the integers fixed as in `point`; None if linear rows rule that out."""
        landscape, integer = self.landscape, self.landscape.problem.integer
        lower, upper = (
            np.where(integer, point, landscape.lower),
            np.where(integer, point, landscape.upper),
        )
        return (lower, upper) if narrow(landscape, lower, upper) else None

    def improve(self, point: Floats, thorough: bool = False) -> Candidate:
        """The best point met on the way to a local optimum, with the integers as in `point`."""
        landscape = self.landscape
        if thorough and self._settled is not None and point is self._settled.point:
            return self._settled
        point = landscape.problem.snap(point)
        bounds = self.bounds_given(point)
        if bounds is None or landscape.problem.integer.all():
            return landscape.assess(point)
        sub, point = Subproblem(landscape, *bounds), np.clip(point, *bounds)
        if landscape.problem.integer.any() and not self.is_small(sub) and rows_exclude(sub, point):
            return sub.assess(point)
        return self._descend(sub, point, thorough)

    def relax(self, point: Floats, lower: Floats, upper: Floats, steps: int) -> Floats:
        """A local optimum within these bounds, with integers taken as continuous."""
        sub, point = Subproblem(self.landscape, lower, upper), np.clip(point, lower, upper)
        if len(sub.free) == 0 or not np.isfinite(sub.values(point)).all():
            return point
        return self._solve(sub, point, 1e-7, steps)[0]

    def restored(self, point: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """A point nearby that meets the constraints within these bounds, integers or not."""
        sub, point = Subproblem(self.landscape, lower, upper), np.clip(point, lower, upper)
        point = self._project(sub, point) if len(sub.free) else point
        bodies = self.landscape.values(point[None])[0, 1:]
        return point if (self.landscape.problem.excess(bodies)[sub.rows] < 1e-4).all() else None

    def solve_as_ipopt(
        self, sub: Subproblem, point: Floats, report: Callable[[], None] | None
    ) -> Stationary:
        """With Ipopt's own options, and so along its path."""
        iterations = 3000 if self.smooth and not self.is_small(sub) else 150
        if self.settings.max_iter is not None:
            iterations = self.settings.max_iter
        if not all(np.isfinite(part).all() for part in self.landscape.linearise(point)):
            # Slopes at the start decide the scaling, and on a bound they may be undefined.
            margin = 0.01 * np.minimum(np.maximum(np.abs(point), 1.0), sub.upper - sub.lower)
            point = np.clip(point, sub.lower + margin, sub.upper - margin)
        # On a smaller model, other starts cost little.
        effort = Effort(iterations, 300 if len(sub.free) > 300 else 60, 0.4, True)
        reached = interior.solve(sub, point, effort, self._options(1e-8), None, report)
        self.is_slow = reached.is_late
        self._settle(sub, reached.point)
        return reached

    def refine(self, sub: Subproblem, reached: Stationary, share: float) -> Stationary:
        """Goes on from a converged point until its errors are this share of what they were."""
        _, entries = sub.linearise(reached.point)
        steepest = np.abs(entries[sub.entry_rows == 0]).max(initial=0.0)
        self._magnified = min(self._magnified / min(share, 0.1), 1e8 / (steepest or 1e-300), 1e100)
        options = self._options(1e-8) | _WARM | {"obj_scaling_factor": self._magnified}
        closer = interior.solve(
            sub, reached.point, Effort(self._iterations(60), 30, 1.0), options, reached
        )
        self._settle(sub, closer.point)
        return closer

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
        for attempt in range((6 if thorough else 2) if self.is_small(sub) else 1):
            before = found
            point, converged = self._solve(sub, point, 1e-13 if thorough else 1e-9)
            point = self._settle(sub, point)
            found = sub.best or found
            if attempt and not found.beats(before, 1e-9 if found.feasible else 0.5):
                break
            if converged and not thorough:
                break
            point = found.point if found.feasible else point
        if found.violation > 1e-4 * self.landscape.tolerance:
            found = self._finish_near_miss(sub, found)
        if converged and found.feasible and self.smooth and not self.is_small(sub):
            self._settled = found
        if thorough and found.feasible and len(sub.free) <= _MOST_DIRECT_VARIABLES:
            self._finish(sub, found, converged)
        return sub.best or found

    def _finish_near_miss(self, sub: Subproblem, found: Candidate) -> Candidate:
        miss = NearMiss(sub, found.point, self.scale_at(found.point))
        if not (miss.is_inconsistent if found.feasible else miss.is_near):
            return found
        miss.mend(found.point)
        if not self.landscape.calls_users_functions and sub.best is not None:
            wider, point = miss.widened(sub.best.point), sub.best.point
            if self.is_small(wider):
                point, _ = sqp.solve(wider, point, miss.scale, self._iterations(60), 1e-9)
            else:
                point, _ = self._solve(wider, point, 1e-9)
            sub.assess(point)
            miss.mend(point)
        return sub.best or found

    def _finish(self, sub: Subproblem, found: Candidate, converged: bool) -> None:
        """Goes on without derivatives where they may have misled."""
        if not (converged and self.smooth):
            direct.simplex(sub, found, self.scale_at(found.point)[sub.free])

    def _settle(self, sub: Subproblem, point: Floats) -> Floats:
        if sub.assess(point).violation > 1e-4 * self.landscape.tolerance:
            point = self._project(sub, point)
            sub.assess(point)
        return point

    def _solve(
        self, sub: Subproblem, point: Floats, accuracy: float, steps: int = 60
    ) -> tuple[Floats, bool]:
        """SLSQP is dense, and quicker only on small problems."""
        if self.is_small(sub):
            point = self._project(sub, point)
            return self._by_slsqp(sub, point, steps + 2 * len(sub.free), accuracy)
        if accuracy > 1e-10 and not self.landscape.calls_users_functions and can_restore(sub):
            point = restore(sub, point, self.scale_at, 0.06)
            if not sub.relaxed:
                sub.assess(point)
        options = self._options(max(10 * accuracy, 1e-9)) | _SEARCHING
        options |= _WARM if accuracy < 1e-10 else {}
        _, entries = sub.linearise(point)
        in_objective = sub.entry_rows == 0
        slopes = (
            entries[in_objective] * self.scale_at(point)[sub.free][sub.entry_columns[in_objective]]
        )
        options["obj_scaling_factor"] = 1 / min(np.abs(slopes).max(initial=0.0) or 1.0, 1.0)
        effort = Effort(self._iterations(3 * steps), 50 if len(sub.free) > 300 else 25, 0.12)
        reached = interior.solve(sub, point, effort, options)
        self.is_slow = reached.is_late
        return reached.point, reached.converged

    def _by_slsqp(
        self, sub: Subproblem, point: Floats, iterations: int, accuracy: float
    ) -> tuple[Floats, bool]:
        accuracy = self.settings.tol or accuracy
        return sqp.solve(sub, point, self.scale_at(point), self._iterations(iterations), accuracy)

    def _iterations(self, usual: int) -> int:
        return usual if self.settings.max_iter is None else min(usual, self.settings.max_iter)

    def _options(self, accuracy: float) -> dict[str, Any]:
        return {
            "tol": self.settings.tol or accuracy,
            "constr_viol_tol": max(0.1 * self.landscape.tolerance, 1e-12),
            # Ipopt widens bounds by 1e-8, and its point would use up our tolerance.
            "bound_relax_factor": 1e-10,
        }

    def _project(self, sub: Subproblem, point: Floats) -> Floats:
        if len(sub.rows) == 0:
            return point
        if not self.is_small(sub) and can_restore(sub):
            return restore(sub, point, self.scale_at, 0.3)
        scale, points = np.zeros(len(point)), point[None].copy()
        scale[sub.free] = self.scale_at(point)[sub.free]
        self.repair(points, sub.lower, sub.upper, scale, 40)
        return points[0]
