"""A problem with black boxes as searches see it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..evaluate.arrays import ArrayFunction
from ..landscape import costs
from ..landscape.budget import Budget
from ..landscape.landscape import Landscape
from ..presolve.pipeline import Presolved
from ..problem.model import Floats, Problem
from .calls import BlackBoxes


class SimulatedLandscape(Landscape):
    resolution = 2e-7
    calls_users_functions = True
    hessian = None

    def __init__(
        self, presolved: Presolved, tolerance: float, budget: Budget, boxes: BlackBoxes
    ) -> None:
        super().__init__(presolved, tolerance, budget)
        self.boxes = boxes

    def function(self, problem: Problem, outputs: list[int]) -> Callable[[Floats], Floats]:
        """It calls no black box: values that are not known yet are NaN."""
        return ArrayFunction(problem.graph, problem.inputs, outputs, self.boxes.recall)

    @cached_property
    def evaluate(self) -> Callable[[Floats], Floats]:
        problem = self.problem
        return ArrayFunction(problem.graph, problem.inputs, problem.outputs, self.boxes.many)

    @cached_property
    def recall(self) -> Callable[[Floats], Floats]:
        return self.function(self.problem, self.problem.outputs)

    @cached_property
    def point_cost(self) -> float:
        return costs.SIMULATED_POINT

    def batch(self, points: Floats) -> Floats:
        """Finished calls are offered, even if a limit ends the rest."""
        try:
            return self.values(points)
        finally:
            for point, known in zip(points, self.recall(points), strict=True):
                self.offer(point, known)

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """Forward differences in the continuous variables, as one batch inside the bounds."""
        moved = np.flatnonzero(~self.problem.integer & (self.lower < self.upper))
        x, lower, upper = point[moved], self.lower[moved], self.upper[moved]
        size = 1e-7 * np.maximum(np.abs(x), np.minimum(1e-2 * (upper - lower), 1.0))
        targets = np.clip(np.where(x + size <= upper, x + size, x - size), lower, upper)
        points = np.tile(point, (len(moved), 1))
        points[np.arange(len(moved)), moved] = targets
        values = self.recall(point[None])[0]
        if not np.isfinite(values).all():
            values = self.values(point[None])[0]
        jacobian = np.zeros((len(values), len(point)))
        jacobian[:, moved] = (self.batch(points) - values).T / (targets - x)
        return values, jacobian[self.entry_rows, self.sweeps.columns]
