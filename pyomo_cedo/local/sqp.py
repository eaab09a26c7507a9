"""SciPy's SLSQP on the variables that are free, scaled, with our derivatives."""

from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize

from ..landscape import costs
from ..problem.model import Floats, Indices
from .subproblem import Subproblem

_UNDEFINED = 1e10  # in scaled units: makes the line search step back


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
        self.norms = np.where(norms > 1e-12 * np.maximum(np.abs(self._values), 1e-100), norms, 1.0)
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
            if step < self.sub.landscape.resolution:
                raise _Ended(self.place(np.frombuffer(self._gradient_key)), True)
            self._key, self._values = key, self.sub.values(self.place(z))
            self.sub.landscape.budget.charge(costs.slsqp_trial())
            self.evaluations += 1
        return self._values

    def _jacobian_at(self, z: Floats) -> Floats:
        key = z.tobytes()
        if key != self._gradient_key:
            self._values, jacobian = self.sub.dense_jacobian(self.place(z))
            self._key = self._gradient_key = key
            self.jacobian = jacobian * self.scale
            self.sub.landscape.budget.charge(costs.slsqp_iteration(*jacobian.shape[::-1]))
        return self.jacobian

    def objective(self, z: Floats) -> float:
        values = self._at(z)
        return values[0] / self.norms[0] if np.isfinite(values).all() else _UNDEFINED**3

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


def independent(jacobian: Floats, rows: Indices, least_pivot: float = 1e-9) -> Indices:
    """SLSQP fails on equalities that repeat each other."""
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
    sub.landscape.budget.charge(costs.slsqp_start())
    counts = [0]

    def give_up_if_lost(z: Floats) -> None:
        """Line searches that keep shrinking mean that SLSQP's model is no good here."""
        counts.append(scaled.evaluations)
        if len(counts) > 6 and counts[-1] - counts[-7] > 30:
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
    return (
        (scaled.place(result.x), result.status == 0)
        if np.isfinite(result.x).all()
        else (point, False)
    )
