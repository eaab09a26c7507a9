"""An elastic barrier method: the quick interior-point solves of a search.

Each row may be missed at a price, so there is no restoration phase, and its KKT systems need no
pivoting. That makes an iteration several times cheaper than POUNCE's. After Gould, Orban and Toint,
"An interior-point l1-penalty method for nonlinear optimization"; the barrier's updates and the
inertia correction are those of Waechter and Biegler's Ipopt.

    minimise f(x) + penalty * (shortfalls + equalities' surpluses)
    subject to c(x) - surplus + shortfall = 0, with both of those and the gaps to x's bounds >= 0
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..core import costs
from ..problem.model import Floats
from .parameters import Goal
from .scaled import ScaledNlp, Slopes
from .subproblem import Subproblem


@dataclass(frozen=True)
class BarrierParameters:
    enabled: bool = True
    # Ipopt's `bound_push` and `mu_init`: for a cold start, and for a warm one
    bound_pushes: tuple[float, float] = (1e-2, 1e-3)
    first_mus: tuple[float, float] = (1e-1, 1e-3)
    # Ipopt's `barrier_tol_factor`, `mu_linear_decrease_factor`, `mu_superlinear_decrease_power`
    # and `s_max`
    tolerance_factor: float = 10
    mu_factor: float = 0.2
    mu_power: float = 1.5
    usual_multiplier: float = 100
    # No barrier problem is solved more closely than this share of the objective's slope.
    least_tolerance: float = 1e-8
    least_mu: float = 1e-13
    # An objective near 0 counts as this share of its slope.
    least_size: float = 1e-2

    # The penalty grows by this factor where multipliers are within that share of it,
    first_penalty: float = 100
    penalty_growth: float = 10
    saturation: float = 0.1
    # once mu is down to this and a row is missed by more than that.
    mu_for_growth: float = 1e-2
    least_violation: float = 1e-7
    # It gives up at this penalty, or if a larger one has left this share of a clear violation.
    largest_penalty: float = 1e7
    stuck_share: float = 0.9
    clear_violation: float = 1e-4
    # It gives up if the objective, less so many duality gaps, cannot beat the rival's.
    gaps_to_gain: float = 2.0

    # The diagonal that the KKT system always has: for variables, and for rows
    regularisation: tuple[float, float] = (1e-8, 1e-9)
    # The shift of the Hessian that corrects the inertia: at first, at least and at most
    first_shift: float = 1e-4
    least_shift: float = 1e-7
    largest_shift: float = 1e12
    shift_growth: float = 8
    shift_decay: float = 4
    # A step goes this share of the way to the boundary, and is halved up to so many times.
    to_boundary: float = 0.95
    halvings: int = 5
    # So many times a step may fail. The shift then grows by this factor, to at least that.
    retreats: int = 5
    retreat_growth: float = 100
    retreat_shift: float = 0.01
    # Ipopt's `kappa_d`, which keeps a variable with one bound from drifting off
    damping: float = 1e-5
    # No step may multiply the start's residuals, or the present barrier function, by more.
    largest_growth: float = 1e4


class Ending(Enum):
    CONVERGED = auto()
    # It cannot meet the rows from here, or cannot beat the rival
    HOPELESS = auto()
    # Out of iterations or time, or no step gains
    UNFINISHED = auto()


class _Step(NamedTuple):
    x: Floats
    slacks: Floats
    multipliers: Floats


def solve(
    sub: Subproblem, point: Floats, scale: Floats, goal: Goal
) -> tuple[Floats, Ending] | None:
    """The last iterate. None without a Hessian, a defined start, or affordable factors."""
    parameters = sub.evaluator.parameters(BarrierParameters)
    if not parameters.enabled or sub.evaluator.split_hessian is None:
        return None
    nlp = ScaledNlp(sub, point, scale, parameters.bound_pushes[goal.is_warm])
    if not nlp.is_affordable:
        return None
    method = _Barrier(nlp, parameters, goal)
    if not method.is_defined:
        return None
    ending = method.run()
    return nlp.point_at(method.x), ending


class _Barrier:
    """`_slacks` are the gaps to the bounds, the surpluses and the shortfalls, with `_duals`."""

    def __init__(self, nlp: ScaledNlp, parameters: BarrierParameters, goal: Goal) -> None:
        self._nlp, self._parameters, self._goal = nlp, parameters, goal
        self._mu, push = parameters.first_mus[goal.is_warm], parameters.bound_pushes[goal.is_warm]
        self._penalty, self._shift = parameters.first_penalty, 0.0
        self.x = nlp.start
        self._objective, self._rows = nlp.values(self.x)
        self.is_defined = math.isfinite(self._objective) and bool(np.isfinite(self._rows).all())
        bounds, count = len(nlp.bounds), len(self._rows)
        self._gaps, self._surpluses = slice(bounds), slice(bounds, bounds + count)
        self._shortfalls = slice(bounds + count, None)
        self._is_priced = np.r_[np.zeros(bounds), nlp.is_equality, np.ones(count)] > 0
        centred = self._mu / self._penalty
        self._slacks = np.r_[
            nlp.sides * (self.x[nlp.bounded] - nlp.bounds),
            np.maximum(self._rows, np.where(nlp.is_equality, centred, push)),
            np.maximum(-self._rows, 0.0) + centred,
        ]
        self._multipliers = np.where(nlp.is_equality, 0.0, -1.0)
        self._duals = np.r_[np.ones(bounds), -self._multipliers, self._multipliers]
        self._duals += self._penalty * self._is_priced
        residual = np.abs(self._residuals(self._rows, self._slacks)).sum()
        self._largest_residual = parameters.largest_growth * max(residual, 1.0)
        self._violation_before, self._retreats = math.inf, 0

    def run(self) -> Ending:
        nlp, budget = self._nlp, self._nlp.sub.evaluator.budget
        latest = budget.seconds + self._goal.time_share * budget.time_limit
        for _ in range(self._goal.iterations):
            budget.charge(costs.barrier_iteration(len(self._slacks) + len(nlp.rows)))
            slopes = nlp.slopes(self.x)
            pull = np.bincount(
                nlp.columns, slopes.jacobian * self._multipliers[nlp.rows], len(self.x)
            )
            gradient = slopes.gradient + pull
            if (ending := self._tighten(slopes, gradient)) is not None:
                return ending
            if budget.seconds > latest or not self._factorise(slopes):
                break
            if not self._advance(self._newton_step(gradient)) and not self._retreat():
                break
        return Ending.UNFINISHED

    def _tighten(self, slopes: Slopes, gradient: Floats) -> Ending | None:
        """While the barrier problem is solved, raises the penalty or lowers mu."""
        parameters = self._parameters
        slope = min(np.abs(slopes.gradient).max(), 1.0)
        while self._error(gradient) <= max(
            parameters.tolerance_factor * self._mu, parameters.least_tolerance * slope
        ):
            gap = float(self._slacks @ self._duals)
            outlook = self._penalised(self._objective, self._slacks) - parameters.gaps_to_gain * gap
            if outlook > self._goal.rival * self._nlp.objective_factor:
                return Ending.HOPELESS
            if self._needs_larger_penalty():
                return None if self._raise_penalty() else Ending.HOPELESS
            size = max(abs(self._objective), parameters.least_size * slope)
            last_mu = max(self._goal.gap * size / max(len(self._slacks), 1), parameters.least_mu)
            if self._mu <= 2 * last_mu:
                return Ending.CONVERGED
            lower = min(parameters.mu_factor * self._mu, self._mu**parameters.mu_power)
            self._mu = max(lower, last_mu)
        return None

    def _error(self, gradient: Floats) -> float:
        """In the KKT conditions. `gradient` is that of the Lagrangian without the bounds."""
        held, usual = self._duals[self._gaps], self._parameters.usual_multiplier
        mean = (np.abs(self._multipliers).sum() + held.sum()) / len(self.x)
        stationarity = np.abs(gradient - self._on_variables(held)).max()
        centrality = np.abs(self._slacks * self._duals - self._mu).max(initial=0.0)
        residual = np.abs(self._residuals(self._rows, self._slacks)).max(initial=0.0)
        return float(max(max(stationarity, centrality) / max(mean / usual, 1.0), residual))

    @property
    def _violation(self) -> float:
        return float(np.maximum(-self._rows, self._rows * self._nlp.is_equality).max(initial=0.0))

    def _needs_larger_penalty(self) -> bool:
        parameters = self._parameters
        if self._mu > parameters.mu_for_growth or self._violation <= parameters.least_violation:
            return False
        return bool(self._duals[self._is_priced].min() < parameters.saturation * self._penalty)

    def _raise_penalty(self) -> bool:
        """Gives whether that can still help."""
        parameters, violation = self._parameters, self._violation
        stuck = max(parameters.stuck_share * self._violation_before, parameters.clear_violation)
        if violation > stuck or self._penalty >= parameters.largest_penalty:
            return False
        self._violation_before = violation
        self._duals += (parameters.penalty_growth - 1) * self._penalty * self._is_priced
        self._penalty *= parameters.penalty_growth
        return True

    def _factorise(self, slopes: Slopes) -> bool:
        """Shifts the Hessian until the inertia is right. Gives whether it came to be."""
        nlp, parameters, ratios = self._nlp, self._parameters, self._slacks / self._duals
        primal = np.full(len(self.x), parameters.regularisation[0])
        primal += np.bincount(nlp.bounded, 1 / ratios[self._gaps], len(self.x))
        dual = ratios[self._surpluses] + ratios[self._shortfalls] + parameters.regularisation[1]
        hessian = nlp.hessian(self.x, self._multipliers)
        shift = self._shift / parameters.shift_decay if self._shift > parameters.least_shift else 0
        while not nlp.factorise(primal + shift, dual, slopes, hessian):
            shift = shift * parameters.shift_growth or parameters.first_shift
            if shift > parameters.largest_shift:
                return False
        self._shift = shift
        return True

    def _newton_step(self, gradient: Floats) -> _Step:
        nlp, slacks, duals = self._nlp, self._slacks, self._duals
        push = self._mu * (1 / slacks[self._gaps] - self._parameters.damping)
        centred = self._mu / duals
        wanted = centred[self._surpluses] - centred[self._shortfalls] - self._rows
        x, multipliers = nlp.solve(self._on_variables(push) - gradient, wanted)
        change = centred - slacks
        change[self._gaps] = nlp.sides * x[nlp.bounded]
        for part, sign in ((self._surpluses, 1), (self._shortfalls, -1)):
            change[part] += sign * multipliers * slacks[part] / duals[part]
        return _Step(x, change, multipliers)

    def _advance(self, step: _Step) -> bool:
        """Takes a part of the step that lowers the residuals or the barrier function, if any."""
        length = self._longest(self._slacks, step.slacks)
        residual, merit = self._measures(self._objective, self._rows, self._slacks)
        highest = self._parameters.largest_growth * max(abs(merit), 1.0)
        for _ in range(self._parameters.halvings):
            x, slacks = self.x + length * step.x, self._slacks + length * step.slacks
            objective, rows = self._nlp.values(x)
            new_residual, new_merit = self._measures(objective, rows, slacks)
            is_sane = new_residual < self._largest_residual and -math.inf < new_merit < highest
            if is_sane and (new_residual < residual or new_merit <= merit + math.ulp(merit) * 100):
                self._advance_duals(step)
                self.x, self._slacks, self._objective, self._rows = x, slacks, objective, rows
                return True
            length /= 2
        return False

    def _retreat(self) -> bool:
        """Shortens the next step by a larger shift of the Hessian. Gives whether to try that."""
        parameters = self._parameters
        self._shift = max(self._shift * parameters.retreat_growth, parameters.retreat_shift)
        self._retreats += 1
        return self._retreats <= parameters.retreats

    def _advance_duals(self, step: _Step) -> None:
        gaps, held = self._slacks[self._gaps], self._duals[self._gaps]
        of_bounds = (self._mu - held * step.slacks[self._gaps]) / gaps - held
        change = np.concatenate([of_bounds, -step.multipliers, step.multipliers])
        length = self._longest(self._duals, change)
        self._duals += length * change
        self._multipliers += length * step.multipliers

    def _longest(self, positive: Floats, change: Floats) -> float:
        """The share of the change that the fraction-to-the-boundary rule allows."""
        share = self._parameters.to_boundary
        return share / max(share, -float((change / positive).min(initial=0.0)))

    def _measures(self, objective: float, rows: Floats, slacks: Floats) -> tuple[float, float]:
        """The sum of the residuals, and the barrier function."""
        damping = self._parameters.damping * slacks[self._gaps].sum()
        barrier = self._penalised(objective, slacks) + self._mu * (damping - np.log(slacks).sum())
        return float(np.abs(self._residuals(rows, slacks)).sum()), float(barrier)

    def _penalised(self, objective: float, slacks: Floats) -> float:
        return objective + self._penalty * float(slacks @ self._is_priced)

    def _residuals(self, rows: Floats, slacks: Floats) -> Floats:
        return rows - slacks[self._surpluses] + slacks[self._shortfalls]

    def _on_variables(self, of_bounds: Floats) -> Floats:
        nlp = self._nlp
        return np.bincount(nlp.bounded, nlp.sides * of_bounds, len(self.x)).astype(float)
