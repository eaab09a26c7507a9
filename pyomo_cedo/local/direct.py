"""A search that needs no derivatives, from a feasible point. Infeasible points are walls to it."""

import numpy as np
from scipy.optimize import Bounds, minimize

from ..landscape import costs
from ..landscape.landscape import Candidate
from ..problem.model import Floats
from .subproblem import Subproblem

_WALL = 1e300


def walled_merit(sub: Subproblem, start: Candidate, point: Floats, values: Floats) -> float:
    """No point may gain by creeping out into the tolerance."""
    landscape = sub.landscape
    found = landscape.judge(point, values)
    inside = found.feasible and found.violation <= max(start.violation, 1e-4 * landscape.tolerance)
    landscape.budget.charge(costs.direct_step())
    return sub.keep(found).merit if inside else _WALL


def simplex(sub: Subproblem, start: Candidate, scale: Floats) -> None:
    """Nelder and Mead's search, which can follow a kink in any direction."""
    origin, n = start.point[sub.free], len(sub.free)

    def merit(z: Floats) -> float:
        point = sub.place(start.point, origin + z * scale)
        return walled_merit(sub, start, point, sub.landscape.values(point[None])[0])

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
