"""SciPy's L-BFGS-B, for large problems that only bounds constrain."""

import numpy as np
from scipy.optimize import Bounds, minimize

from ..landscape import costs
from ..problem.model import Floats
from .subproblem import Subproblem


def solve(
    sub: Subproblem, point: Floats, scale: Floats, iterations: int, accuracy: float
) -> tuple[Floats, bool]:
    """The last iterate, and whether it is a local optimum."""
    origin, scale = point[sub.free], scale[sub.free]
    values, jacobian = sub.dense_jacobian(point)
    norm = sub.steepness(point, scale, jacobian[0] * scale) or 1.0

    def value_and_gradient(z: Floats) -> tuple[float, Floats]:
        here = sub.place(point, origin + z * scale)
        (value,) = sub.values(here)
        sub.landscape.budget.charge(costs.quasi_newton_step(len(z)))
        if not np.isfinite(value):  # a wall, from which the line search steps back
            return values[0] / norm + 10.0, np.zeros(len(z))
        return value / norm, sub.dense_jacobian(here)[1][0] * scale / norm

    result = minimize(
        value_and_gradient,
        np.zeros(len(origin)),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(*sub.scaled_bounds(origin, scale)),
        options={"maxiter": iterations, "ftol": accuracy / 100, "gtol": 1e-10},
    )
    return sub.place(point, origin + result.x * scale), bool(result.success)
