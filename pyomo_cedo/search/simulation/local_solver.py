"""Local optimisation where each point is a call, and derivatives are differences."""

import numpy as np

from ...calls.evaluator import SimulatedEvaluator
from ...core import costs
from ...local.nelder_mead import barrier_merit
from ...local.solver import LocalSolver
from ...local.subproblem import Subproblem
from ...problem.model import Floats

# Modelled seconds for one SLSQP iteration, up to which calls cost more than its dense algebra
_DEAREST_DENSE_ITERATION = 4e-2
# With finite differences, SLSQP gets so many iterations and a tolerance this many times looser.
_ITERATIONS, _LOOSENESS = 30, 1e3
# The compass search: its rounds, its first step in typical steps, and the divisor after a failure
_COMPASS_ROUNDS, _FIRST_STEP, _SHRINKAGE = 12, 1e-2, 8


class SimulatedLocalSolver(LocalSolver):
    neighbours_each = 4
    fewest_neighbours = 0
    evaluator: SimulatedEvaluator

    def scale_at(self, point: Floats) -> Floats:
        return np.minimum(super().scale_at(point), self.evaluator.space.derivatives(point))

    def is_small(self, sub: Subproblem) -> bool:
        return costs.slsqp_iteration(len(sub.free), len(sub.rows)) < _DEAREST_DENSE_ITERATION

    def _finish_without_derivatives(self, sub: Subproblem, converged: bool) -> None:
        if not (converged or self.evaluator.has_jacobians):
            _compass(sub, self.scale_at(sub.best.point)[sub.free])

    def _solve(
        self, sub: Subproblem, point: Floats, accuracy: float, steps: int
    ) -> tuple[Floats, bool]:
        if self.is_small(sub) and self.evaluator.has_jacobians:
            return self._by_slsqp(sub, point, steps + 2 * len(sub.free), _LOOSENESS * accuracy)
        if self.is_small(sub):
            return self._by_slsqp(sub, point, _ITERATIONS, _LOOSENESS * accuracy)
        return super()._solve(sub, point, accuracy, steps)

    def _project(self, sub: Subproblem, point: Floats) -> Floats:
        return point


def _compass(sub: Subproblem, scale: Floats) -> None:
    """Compass search: steps along each axis, in batches that workers can share."""
    evaluator, start = sub.evaluator, sub.best
    point, merit = start.point, start.merit
    step = _FIRST_STEP
    for _ in range(_COMPASS_ROUNDS):
        moves = step * np.vstack([np.diag(scale), -np.diag(scale)])
        points = np.array([sub.place(point, point[sub.free] + move) for move in moves])
        pairs = zip(points, evaluator.batch(points), strict=True)
        merits = [barrier_merit(sub, start, trial, values) for trial, values in pairs]
        if min(merits) < merit:
            point, merit = points[np.argmin(merits)], min(merits)
        else:
            step /= _SHRINKAGE
