"""The trust-region subproblem: a region's best point, by the user's algebra on the surrogates."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..local.sqp import independent
from ..problem.model import Flags, Floats
from ..problem.tolerance import TINY
from .edge import Wall
from .model import Surrogate

_URGENCY = 1e3  # of feasibility, against the objective's change within the region
_UNDEFINED = 1e10
_SLSQP_OPTIONS = {"maxiter": 30, "ftol": 1e-9}
# A row's curvature adds this share of itself to its norm.
_CURVATURE_WEIGHT = 0.1
# A bound within this many radii is a row of the subproblem.
_NEAR_BOUND = 1.1
# A step gets a Newton correction if it leaves less than this share of the violations, or their
# urgency is below this, and if its active rows are off by less than this.
_LEFT_VIOLATION, _LEAST_URGENCY, _CORRECTABLE = 1e-6, 1e-3, 1e-4
# For that, a bound this near is active, and singular values below this share count as 0.
_AT_BOUND, _SINGULAR = 1e-12, 1e-6
# The secular equation: its iterations, the squared length that counts as on the sphere, and the
# least component of the gradient along the lowest curvature, which avoids the hard case
_NEWTON_STEPS, _ON_SPHERE, _HARD_CASE = 20, 1.002, 1e-8
_ROUNDING = 1e-15
_LEAST_ROOM = 1e-9
_NEGLIGIBLE = 1e-200


class Step(NamedTuple):
    place: Floats
    # The Lagrange multipliers: what a unit more of each constraint's body would cost
    multipliers: Floats
    # The same for the wall
    wall_price: float = 0.0


def basis_of(surrogate: Surrogate) -> Floats:
    """The region's axes, and then each continuous variable that no black box reads."""
    archive, size = surrogate.archive, len(surrogate.moving)
    others = np.flatnonzero(~archive.algebra.read & ~archive.problem.integer)
    basis = np.zeros((archive.size, size + len(others)))
    basis[surrogate.moving, :size] = surrogate.axes
    basis[others, size + np.arange(len(others))] = 1.0
    return basis


def solve_subproblem(
    surrogate: Surrogate, origin: Floats, basis: Floats, in_ball: int, margins: Floats | float = 0.0
) -> Step:
    """The best place among `origin + basis @ v`.

    The first `in_ball` entries of v lie in the unit ball, and the others in the unit cube.
    Inequalities are kept by `margins`.
    """
    archive = surrogate.archive
    space, rows = archive.space, len(archive.problem.constraints)
    size = basis.shape[1]
    if size == 0:
        return Step(origin, np.zeros(rows))
    is_quadratic = archive.algebra.has_linear_objective and rows == 0 and in_ball == size
    if is_quadratic and not archive.algebra.is_mixed_with(space.warped):
        along, hessian = surrogate.steps_along(basis), surrogate.hessian(np.zeros(0))
        gradient = surrogate.jacobians[0][0] @ basis + surrogate.steps_to(origin) @ hessian @ along
        room = space.low - origin, space.high - origin
        step = _within_bounds(gradient, along.T @ hessian @ along, basis, *room)
        return Step(origin + basis @ step, np.zeros(0))
    return _Subproblem(surrogate, origin, basis, in_ball, margins).solve()


def solve_within_wall(surrogate: Surrogate, basis: Floats, wall: Wall) -> Step:
    """The best place of the trust region, on this side of the edge of what works."""
    return _Subproblem(surrogate, surrogate.origin, basis, len(surrogate.moving), 0.0).solve(wall)


def least_in_ball(gradient: Floats, hessian: Floats, radius: float = 1.0) -> Floats:
    """Minimises a quadratic in a ball, by Newton on Moré and Sorensen's secular equation."""
    curvatures, directions = np.linalg.eigh(hessian)
    along = gradient @ directions
    size = max(float(np.abs(along).max()) / radius, -curvatures[0], TINY)
    along, curvatures = along / (size * radius), curvatures / size
    if curvatures[0] <= 0:
        along[0] = np.copysign(max(abs(along[0]), _HARD_CASE), along[0])
    shift = max(float((np.abs(along) - curvatures).max()), 0.0)
    for _ in range(_NEWTON_STEPS):
        step = along / np.maximum(curvatures + shift, _NEGLIGIBLE)
        square = float(step @ step)
        if square <= _ON_SPHERE:
            break
        shift += (
            (square**0.5 - 1) * square / float(step @ (step / (curvatures + shift + _NEGLIGIBLE)))
        )
    return -radius * directions @ step


def _within_bounds(
    gradient: Floats, hessian: Floats, basis: Floats, low: Floats, high: Floats
) -> Floats:
    """Minimises a quadratic in the unit ball and a box. A bound that is hit stays active."""
    step, free = np.zeros(len(gradient)), np.eye(len(gradient))
    held = np.zeros(len(gradient))
    while free.shape[1] and (room := 1 - float(held @ held)) > _LEAST_ROOM:
        inner = least_in_ball(
            (gradient + hessian @ held) @ free, free.T @ hessian @ free, room**0.5
        )
        goal = held + free @ inner
        here, there = basis @ step, basis @ goal
        beyond = np.maximum(there - high, low - there)
        if not beyond.max() > _ROUNDING:
            return goal
        shares = np.where(beyond > _ROUNDING, 1 - beyond / np.abs(there - here), 1.0)
        first = int(shares.argmin())
        step = step + max(shares[first], 0.0) * (goal - step)
        free = free @ np.linalg.svd(basis[first : first + 1] @ free)[2][1:].T
        held = step - free @ (step @ free)
    return step


class _Subproblem:
    """The elastic form, for SLSQP. A last variable is the share of each violation that stays."""

    def __init__(
        self,
        surrogate: Surrogate,
        origin: Floats,
        basis: Floats,
        in_ball: int,
        margins: Floats | float,
    ) -> None:
        self._surrogate, self._origin, self._basis, self._in_ball = (
            surrogate,
            origin,
            basis,
            in_ball,
        )
        self._first, self._along = surrogate.steps_to(origin), surrogate.steps_along(basis)
        self._key = b""
        self._values = self._jacobian = np.zeros(0)
        self._at(np.zeros(basis.shape[1] + 1))
        self._objective = self._values[0]
        self._choose_rows(margins)
        self._choose_bounds()

    def _choose_rows(self, margins: Floats | float) -> None:
        """Finds the constraints that a step can change, and scales them: equalities first."""
        surrogate, problem = self._surrogate, self._surrogate.archive.problem
        values, jacobian = self._values, self._jacobian
        curvatures = np.abs(surrogate.models.curvature).max((1, 2), initial=0)
        bends = np.abs(surrogate.jacobians[1]) @ curvatures
        norms = np.sqrt((jacobian * jacobian).sum(axis=1)) + _CURVATURE_WEIGHT * bends
        moves = np.isfinite(values) & (norms > _ROUNDING * np.abs(values))
        self._norms = norms = np.where(moves, norms, 1.0)
        margins = np.minimum(margins, (problem.row_upper - problem.row_lower) / 2)
        lower, upper = problem.row_lower + margins, problem.row_upper - margins
        equal = moves[1:] & (lower >= upper)
        parts = [
            independent(jacobian[1:] / norms[1:, None], np.flatnonzero(equal)),
            np.flatnonzero(moves[1:] & ~equal & (lower > -np.inf)),
            np.flatnonzero(moves[1:] & ~equal & (upper < np.inf)),
        ]
        self._equalities, self._rows = len(parts[0]), np.concatenate(parts)
        self._limits = np.concatenate([lower[parts[0]], lower[parts[1]], upper[parts[2]]])
        self._factors = np.repeat([1, 1, -1], [len(p) for p in parts]) / norms[1 + self._rows]
        # By how much each is violated at the origin
        self._short = (self._limits - values[1 + self._rows]) * self._factors
        self._short[self._equalities :] = np.maximum(self._short[self._equalities :], 0.0)
        self._urgency = _URGENCY * min(float(np.abs(self._short).max(initial=0.0)), 1.0)

    def _choose_bounds(self) -> None:
        """Finds the bounds that the region reaches, as rows `room + bounds @ v >= 0`."""
        space, origin, basis = self._surrogate.archive.space, self._origin, self._basis
        reach = np.sqrt((basis * basis).sum(axis=1)) + TINY
        room = np.concatenate([origin - space.low, space.high - origin]) / np.tile(reach, 2)
        near = (room < _NEAR_BOUND) & (np.tile(reach, 2) > _NEGLIGIBLE)
        self._room = np.maximum(room[near], 0.0)
        self._bounds = np.concatenate([basis / reach[:, None], -basis / reach[:, None]])[near]

    def solve(self, wall: Wall | None = None) -> Step:
        size, equalities = self._basis.shape[1], self._equalities
        parts = {"eq": slice(equalities), "ineq": slice(equalities, None)}
        constraints = [
            self._constraint(kind, parts[kind]) for kind in list(parts)[equalities == 0 :]
        ]
        constraints += [] if wall is None else [self._within(wall)]
        result = minimize(
            self._goal,
            np.append(np.zeros(size), float(self._urgency > 0)),
            jac=self._gradient,
            method="SLSQP",
            bounds=[(-1, 1)] * size + [(0, 1)],
            constraints=constraints,
            options=_SLSQP_OPTIONS,
        )
        multipliers = np.zeros(len(self._norms) - 1)
        if not np.isfinite(result.x).all():
            return Step(self._origin, multipliers)
        own = np.nan_to_num(result.multipliers[: len(self._rows)]) * self._factors
        np.subtract.at(multipliers, self._rows, own * self._norms[0])
        step = result.x[:-1]
        step[: self._in_ball] /= max(float(np.linalg.norm(step[: self._in_ball])), 1.0)
        if result.x[-1] < _LEFT_VIOLATION or self._urgency < _LEAST_URGENCY:
            step = self._sharpened(step, own != 0)
        price = (
            0.0 if wall is None else float(np.nan_to_num(result.multipliers[-1]) * self._norms[0])
        )
        return Step(self._origin + self._basis @ step, multipliers, price)

    def _within(self, wall: Wall) -> dict[str, Any]:
        along = self._along
        return {
            "type": "ineq",
            "fun": lambda v: -wall.at(along @ v[:-1]),
            "jac": lambda v: np.append(-wall.gradient(along @ v[:-1]) @ along, 0.0),
        }

    def _sharpened(self, step: Floats, is_active: Flags) -> Floats:
        """A Newton step onto the constraints. SLSQP's precision is relative, and ours is not."""
        self._at(np.append(step, 0.0))
        rows = 1 + self._rows
        slack = (self._values[rows] - self._limits) * self._factors
        is_active = is_active | (slack < 0) | (np.arange(len(rows)) < self._equalities)
        if not (is_active.any() and np.abs(slack[is_active]).max() < _CORRECTABLE):
            return step
        bounds = self._bounds[self._room + self._bounds @ step < _AT_BOUND]
        normals = np.concatenate(
            [(self._jacobian[rows] * self._factors[:, None])[is_active], bounds]
        )
        wanted = np.append(-slack[is_active], np.zeros(len(bounds)))
        return step + np.linalg.lstsq(normals, wanted, rcond=_SINGULAR)[0]

    def _at(self, v: Floats) -> None:
        """Evaluates the values and their Jacobian, unless this is the last point again."""
        if (key := v.tobytes()) != self._key:
            archive, models = self._surrogate.archive, self._surrogate.models
            step = self._first + self._along @ v[:-1]
            bent = models.curvature @ step
            point = archive.space.relaxed(self._origin + self._basis @ v[:-1])
            outputs = models.value + (models.gradient + bent / 2) @ step
            values, by_point, by_output = self._surrogate.algebra.linearise(point, outputs)
            self._key, self._values = key, values
            self._jacobian = (by_point * archive.space.derivatives(point)) @ self._basis
            self._jacobian += by_output @ (models.gradient + bent) @ self._along

    def _goal(self, v: Floats) -> float:
        self._at(v)
        change = (self._values[0] - self._objective) / self._norms[0]
        return change + self._urgency * v[-1] if np.isfinite(self._values).all() else _UNDEFINED**2

    def _gradient(self, v: Floats) -> Floats:
        self._at(v)
        return np.append(self._jacobian[0] / self._norms[0], self._urgency)

    def _constraint(self, kind: str, part: slice) -> dict[str, Any]:
        rows, limits = 1 + self._rows[part], self._limits[part]
        factors, short, count = self._factors[part], self._short[part], len(rows)
        total = count if kind == "eq" else count + len(self._room) + 1
        normals = np.zeros((total, self._basis.shape[1] + 1))
        normals[:count, -1] = short
        if kind == "ineq":
            normals[count:-1, :-1] = self._bounds

        def residuals(v: Floats) -> Floats:
            self._at(v)
            own = np.fmax((self._values[rows] - limits) * factors + short * v[-1], -_UNDEFINED)
            if kind == "eq":
                return own
            inside = 1 - v[: self._in_ball] @ v[: self._in_ball]
            return np.concatenate([own, self._room + self._bounds @ v[:-1], [inside / 2]])

        def jacobian(v: Floats) -> Floats:
            self._at(v)
            normals[:count, :-1] = self._jacobian[rows] * factors[:, None]
            if kind == "ineq":
                normals[-1, : self._in_ball] = -v[: self._in_ball]
            return normals

        return {"type": kind, "fun": residuals, "jac": jacobian}
