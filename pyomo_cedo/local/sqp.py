"""SciPy's SLSQP on the variables that are free, scaled, with our derivatives."""

from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize

from ..core import costs
from ..problem.model import Floats, Indices
from .subproblem import Subproblem

_UNDEFINED = 1e10  # in scaled units: makes the line search step back
_UNDEFINED_OBJECTIVE = _UNDEFINED**3
# A row is not normalised if its gradient is below this share of its value, or of that.
_FLAT, _SMALLEST_VALUE = 1e-12, 1e-100
# SLSQP is lost if its line searches take more than so many evaluations in so many iterations.
_LOST_EVALUATIONS, _LOST_ITERATIONS = 30, 6
# A normalised equality with a smaller pivot depends on the others.
_LEAST_PIVOT = 1e-9


class _Scaled:
    """The subproblem in SLSQP's form: equalities, and inequalities that are non-negative."""

    def __init__(self, sub: Subproblem, point: Floats, scale: Floats) -> None:
        self.sub, self.point, self.scale = sub, point.copy(), scale[sub.free]
        self.origin = point[sub.free]
        self._key = self._gradient_key = b""
        self.evaluations = 0
        lower, upper = sub.row_lower, sub.row_upper
        self.jacobian = self._jacobian_at(np.zeros(len(self.scale)))
        norms = np.abs(self.jacobian).max(axis=1)
        norms[0] = sub.steepness(point, self.scale, self.jacobian[0])
        flat = _FLAT * np.maximum(np.abs(self._values), _SMALLEST_VALUE)
        self.norms = np.where(norms > flat, norms, 1.0)
        equal = independent(
            self.jacobian[1:] / self.norms[1:, None], np.flatnonzero(lower == upper)
        )
        above = np.flatnonzero((lower > -np.inf) & (lower < upper))
        below = np.flatnonzero((upper < np.inf) & (lower < upper))
        self.equalities = len(equal)
        self.picked = 1 + np.r_[equal, above, below]
        self.limits = np.r_[lower[equal], lower[above], upper[below]]
        self.factors = np.r_[np.ones(len(equal) + len(above)), -np.ones(len(below))]
        self.factors /= self.norms[self.picked]

    def place(self, z: Floats) -> Floats:
        return self.sub.place(self.point, self.origin + z * self.scale)

    def _at(self, z: Floats) -> Floats:
        key = z.tobytes()
        if key != self._key:
            if not np.isfinite(z).all():
                raise _Ended(self.point, False)
            step = np.abs(z - np.frombuffer(self._gradient_key)).max()
            if step < self.sub.evaluator.resolution:
                raise _Ended(self.place(np.frombuffer(self._gradient_key)), True)
            self._key, self._values = key, self.sub.values(self.place(z))
            self.sub.evaluator.budget.charge(costs.SLSQP_TRIAL)
            self.evaluations += 1
        return self._values

    def _jacobian_at(self, z: Floats) -> Floats:
        key = z.tobytes()
        if key != self._gradient_key:
            self._values, jacobian = self.sub.dense_jacobian(self.place(z))
            self._key = self._gradient_key = key
            self.jacobian = jacobian * self.scale
            self.sub.evaluator.budget.charge(costs.slsqp_iteration(*jacobian.shape[::-1]))
        return self.jacobian

    def objective(self, z: Floats) -> float:
        values = self._at(z)
        return values[0] / self.norms[0] if np.isfinite(values).all() else _UNDEFINED_OBJECTIVE

    def gradient(self, z: Floats) -> Floats:
        return self._jacobian_at(z)[0] / self.norms[0]

    def constraints(self) -> list[dict[str, Any]]:
        def described(kind: str, part: slice) -> dict[str, Any]:
            picked, limits, factors = self.picked[part], self.limits[part], self.factors[part]

            def residuals(z: Floats) -> Floats:
                result = (self._at(z)[picked] - limits) * factors
                return np.where(np.isfinite(result), result, -_UNDEFINED)

            def normals(z: Floats) -> Floats:
                return self._jacobian_at(z)[picked] * factors[:, None]

            return {"type": kind, "fun": residuals, "jac": normals}

        parts = {"eq": slice(self.equalities), "ineq": slice(self.equalities, None)}
        return [described(kind, part) for kind, part in parts.items() if len(self.picked[part])]


class _Ended(Exception):
    """Carries the last sound iterate, and whether it is a local optimum."""


def independent(jacobian: Floats, rows: Indices, least_pivot: float = _LEAST_PIVOT) -> Indices:
    """The linearly independent ones among these rows. SLSQP fails on dependent equalities."""
    if len(rows) == 0:
        return rows
    triangle, order = qr(jacobian[rows].T, mode="r", pivoting=True, check_finite=False)
    return rows[np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > least_pivot)])]


def solve(
    sub: Subproblem, point: Floats, scale: Floats, iterations: int, accuracy: float
) -> tuple[Floats, bool]:
    """The last iterate, and whether SLSQP held it to be a local optimum."""
    scaled = _Scaled(sub, point, scale)
    bounds = Bounds(*sub.scaled_bounds(scaled.origin, scaled.scale))
    sub.evaluator.budget.charge(costs.SLSQP_START)
    counts = [0]

    def give_up_if_lost(z: Floats) -> None:
        """Ends the solve if line searches keep shrinking: SLSQP's model is then no good."""
        counts.append(scaled.evaluations)
        recent = counts[-1 - _LOST_ITERATIONS :]
        if len(recent) > _LOST_ITERATIONS and recent[-1] - recent[0] > _LOST_EVALUATIONS:
            raise _Ended(scaled.place(z) if np.isfinite(z).all() else point, False)

    try:
        result = minimize(
            scaled.objective,
            np.zeros(len(scaled.scale)),
            jac=scaled.gradient,
            method="SLSQP",
            callback=give_up_if_lost,
            bounds=bounds,
            constraints=scaled.constraints(),
            options={"maxiter": iterations, "ftol": accuracy},
        )
    except _Ended as ended:
        return ended.args[0], ended.args[1]
    if not np.isfinite(result.x).all():
        return point, False
    return scaled.place(result.x), result.status == 0
