"""Repair: Newton-type projection of a point onto the constraints, with exact sparse derivatives.

This is Takahama and Sakai's gradient-based mutation, with conjugate gradients in place of the
pseudo-inverse, so that the work grows with the Jacobian's entries alone.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import costs
from ..core.evaluator import Evaluator
from ..evaluate.derivatives import Sweeps, sweep_row
from ..evaluate.nodes import evaluate_point
from ..native.kernels import compact_helper, helper, hot_helper, kernel
from ..problem.model import Floats

# Conjugate gradients end after so many steps, or at this share of the first squared gradient.
_MOST_CG_STEPS, _CG_TOLERANCE = 150, 1e-12
_STEEPEST = 1e150  # a larger derivative counts as 0, since its square would overflow
# The line search divides its step by this, down to that share.
_BACKTRACKING, _SHORTEST_STEP = 4, 0.02
_MOST_EVALUATIONS = 1e9


@dataclass(frozen=True)
class RepairParameters:
    enabled: bool = True
    # It ends at this share of the feasibility tolerance.
    precision: float = 1e-4
    # Modelled seconds by which it may pass the time limit
    overrun: float = 0.1


class Projection(NamedTuple):
    """The kernel's data and work arrays."""

    sweeps: Sweeps
    # By output, so the first, which is the objective's, is open
    row_lower: Floats
    row_upper: Floats
    precision: float
    values: Floats
    entries: Floats
    weight: Floats  # 0 for rows that are left out
    residual: Floats
    image: Floats
    # By variable
    scale: Floats
    gradient: Floats
    direction: Floats
    step: Floats
    trial: Floats
    products: Floats  # counts the matrix products, for the model of work


@hot_helper
def _square(number: float) -> float:
    """The square by a product, since a power would compile a loop."""
    return number * number


@hot_helper
def _shortfall(p: Projection, row: int) -> float:
    value = p.values[row]
    return min(max(value, p.row_lower[row]), p.row_upper[row]) - value


@helper
def _linearise(p: Projection) -> bool:
    """Weights each row that takes part by its gradient's length. False if all rows hold."""
    sweeps, violated = p.sweeps, False
    for row in range(1, len(p.values)):
        shortfall = _shortfall(p, row)
        violated |= abs(shortfall) > p.precision
        # A row stays in once it was violated, or it would be violated again by the next step.
        if shortfall != 0 or p.row_lower[row] == p.row_upper[row] or p.weight[row] > 0:
            sweep_row(sweeps, row, p.entries)
            length = 0.0
            for entry in range(sweeps.row_start[row], sweeps.row_start[row + 1]):
                derivative = p.entries[entry] * p.scale[sweeps.columns[entry]]
                p.entries[entry] = derivative if abs(derivative) < _STEEPEST else 0.0
                length += _square(p.entries[entry])
            p.weight[row] = 1 / math.sqrt(length) if length > 0 else 0.0
        p.residual[row] = shortfall * p.weight[row]
    return violated


@compact_helper
def _least_squares(p: Projection) -> None:
    """The shortest scaled step that best removes the residuals."""
    starts, columns, entries = p.sweeps.row_start, p.sweeps.columns, p.entries
    weight, residual, image, rows = p.weight, p.residual, p.image, len(p.values)
    gradient, direction, step, n = p.gradient, p.direction, p.step, len(p.step)
    first = previous = 0.0
    for j in range(n):
        step[j] = direction[j] = 0.0
    for count in range(min(2 * min(n, rows) + 2, _MOST_CG_STEPS)):
        p.products[0] += 1
        for j in range(n):
            gradient[j] = 0.0
        for row in range(1, rows):
            if weight[row] > 0:
                for entry in range(starts[row], starts[row + 1]):
                    gradient[columns[entry]] += entries[entry] * weight[row] * residual[row]
        size = 0.0
        for j in range(n):
            size += _square(gradient[j])
        first = first if count else size
        if not size > _CG_TOLERANCE * first:
            return
        for j in range(n):
            direction[j] = gradient[j] + (size / previous if count else 0.0) * direction[j]
        previous, curvature = size, 0.0
        for row in range(1, rows):
            total = 0.0
            if weight[row] > 0:
                for entry in range(starts[row], starts[row + 1]):
                    total += entries[entry] * direction[columns[entry]]
            image[row] = total * weight[row]
            curvature += _square(image[row])
        if not curvature > 0:
            return
        for j in range(n):
            step[j] += size / curvature * direction[j]
        for row in range(1, rows):
            residual[row] -= size / curvature * image[row]


@helper
def _distance(p: Projection) -> float:
    total = 0.0
    for row in range(1, len(p.values)):
        total += _square(_shortfall(p, row) * p.weight[row])
    return total


@compact_helper
def _project(p: Projection, point: Floats, lower: Floats, upper: Floats, most: int) -> int:
    """Gauss-Newton steps with backtracking, in place. Gives the evaluations used."""
    used, length, before = 0, 1.0, math.inf
    for row in range(len(p.weight)):
        p.weight[row] = 0.0
    for j in range(len(point)):
        p.trial[j] = point[j]
    while used < most:
        evaluate_point(p.sweeps.nodes, p.trial, p.values)
        used += 1
        if _distance(p) < before:
            for j in range(len(point)):
                point[j] = p.trial[j]
            if not _linearise(p):
                break
            before, length = _distance(p), 1.0
            _least_squares(p)
        elif used == 1 or length < _SHORTEST_STEP:
            break
        else:
            length /= _BACKTRACKING
        # A variable that a bound stops is held there, and the others take over its share.
        blocked = False
        for j in range(len(point)):
            free = point[j] + length * p.scale[j] * p.step[j]
            p.trial[j] = min(max(free, lower[j]), upper[j])
            if p.trial[j] != free and point[j] == p.trial[j]:
                p.scale[j], blocked = 0.0, True
        before = math.inf if blocked else before
        if blocked:
            for j in range(len(point)):
                p.trial[j] = point[j]
    return used


@kernel
def project_each(
    p: Projection, points: Floats, lower: Floats, upper: Floats, scale: Floats, most: int
) -> int:
    """Moves the points in place, with up to `most` evaluations each. Gives their total."""
    used = 0
    for i in range(len(points)):
        for j in range(len(scale)):
            p.scale[j] = scale[j]
        used += _project(p, points[i], lower, upper, most)
    return used


class Repair:
    """Calls the kernel within the budget."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._parameters = evaluator.parameters(RepairParameters)
        problem, sweeps = evaluator.problem, evaluator.sweeps
        outputs, n = len(problem.outputs), len(problem.variables)
        self._projection = Projection(
            sweeps,
            np.r_[-np.inf, problem.row_lower],
            np.r_[np.inf, problem.row_upper],
            self._parameters.precision * evaluator.tolerance,
            np.zeros(outputs),
            np.zeros(len(sweeps.columns)),
            weight=np.zeros(outputs),
            residual=np.zeros(outputs),
            image=np.zeros(outputs),
            scale=np.zeros(n),
            gradient=np.zeros(n),
            direction=np.zeros(n),
            step=np.zeros(n),
            trial=np.zeros(n),
            products=np.zeros(1),
        )

    def __call__(
        self, points: Floats, lower: Floats, upper: Floats, scale: Floats, most: int
    ) -> None:
        """Projects the points in place. Variables whose `scale` is 0 stay as they are."""
        budget, projection = self._evaluator.budget, self._projection
        budget.check_time()
        size = len(projection.entries) + len(projection.values) + len(scale)
        # The kernel cannot look at the clock.
        dearest = costs.repair(1, self._evaluator.gradient_cost, 2 * _MOST_CG_STEPS, size)
        in_time = (budget.seconds_left + self._parameters.overrun) / dearest
        affordable = min(budget.evaluations_left - 1, in_time, _MOST_EVALUATIONS)
        most = int(min(most, affordable // len(points)))
        if most < 2 or not self._parameters.enabled:
            return
        projection.products[0] = 0
        used = project_each(projection, points, lower, upper, scale, most)
        budget.evaluations += used
        budget.charge(
            costs.repair(used, self._evaluator.gradient_cost, projection.products[0], size)
        )
