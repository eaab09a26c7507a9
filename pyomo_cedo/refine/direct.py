"""Searches that need no derivatives, from a feasible point. Infeasible points are walls to them."""

import numpy as np
from scipy.optimize import Bounds, minimize

from ..problem.model import Floats
from .landscape import Candidate
from .subproblem import Subproblem

_WALL = 1e300


def _merit(sub: Subproblem, start: Candidate, point: Floats, values: Floats) -> float:
    """No point may gain by creeping out into the tolerance."""
    landscape = sub.landscape
    found = landscape.judge(point, values)
    inside = found.feasible and found.violation <= max(start.violation, 1e-4 * landscape.tolerance)
    landscape.budget.work += 5e-5
    return sub.keep(found).merit if inside else _WALL


def simplex(sub: Subproblem, start: Candidate, scale: Floats) -> None:
    """Nelder and Mead's search, which can follow a kink in any direction."""
    origin, n = start.point[sub.free], len(sub.free)

    def merit(z: Floats) -> float:
        point = sub.place(start.point, origin + z * scale)
        return _merit(sub, start, point, sub.landscape.values(point[None])[0])

    bounds = Bounds(*sub.scaled_bounds(origin, scale))
    inward = np.where(bounds.ub > -bounds.lb, 1e-3, -1e-3)
    options = {
        "initial_simplex": np.vstack([np.zeros(n), np.diag(inward)]),
        "maxfev": 60 * n,
        "xatol": 1e-12,
        "fatol": np.inf,
        "adaptive": n > 2,
    }
    minimize(merit, np.zeros(n), method="Nelder-Mead", bounds=bounds, options=options)


def compass(sub: Subproblem, start: Candidate, scale: Floats) -> None:
    """Steps along each axis, in batches that workers can share."""
    landscape, point, merit, step = sub.landscape, start.point, start.merit, 1e-2
    for _ in range(12):
        moves = step * np.vstack([np.diag(scale), -np.diag(scale)])
        points = np.array([sub.place(point, point[sub.free] + move) for move in moves])
        pairs = zip(points, landscape.batch(points), strict=True)
        merits = [_merit(sub, start, trial, values) for trial, values in pairs]
        if min(merits) < merit:
            point, merit = points[np.argmin(merits)], min(merits)
        else:
            step /= 8
