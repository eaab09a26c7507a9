"""Nelder and Mead's simplex search, which needs no derivatives and so can follow a kink."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from ..core import costs
from ..core.candidate import Candidate
from ..problem.model import Floats
from .subproblem import Subproblem

_BARRIER = 1e300
# A point is inside if it uses no more of the feasibility tolerance than the start, or this share.
_INSIDE = 1e-4


@dataclass(frozen=True)
class NelderMeadParameters:
    # The first and the last size of the simplex, in typical steps
    first_size: float = 1e-3
    last_size: float = 1e-12
    evaluations_for_a_variable: int = 60


def barrier_merit(sub: Subproblem, start: Candidate, point: Floats, values: Floats) -> float:
    """The merit under an extreme barrier, so that no point gains by creeping into the tolerance."""
    evaluator = sub.evaluator
    found = evaluator.judge(point, values)
    allowed = max(start.violation, _INSIDE * evaluator.tolerance)
    evaluator.budget.charge(costs.NELDER_MEAD_STEP)
    return sub.offer(found).merit if found.feasible and found.violation <= allowed else _BARRIER


def solve(sub: Subproblem, start: Candidate, scale: Floats) -> None:
    """Searches from a feasible point, and offers what it finds."""
    parameters = sub.evaluator.parameters(NelderMeadParameters)
    origin, size = start.point[sub.free], len(sub.free)

    def merit(step: Floats) -> float:
        point = sub.place(start.point, origin + step * scale)
        return barrier_merit(sub, start, point, sub.evaluator.values(point[None])[0])

    bounds = Bounds(*sub.scaled_bounds(origin, scale))
    inward = np.where(bounds.ub > -bounds.lb, parameters.first_size, -parameters.first_size)
    options = {
        "initial_simplex": np.vstack([np.zeros(size), np.diag(inward)]),
        "maxfev": parameters.evaluations_for_a_variable * size,
        "xatol": parameters.last_size,
        "fatol": np.inf,
        "adaptive": size > 2,
    }
    minimize(merit, np.zeros(size), method="Nelder-Mead", bounds=bounds, options=options)
