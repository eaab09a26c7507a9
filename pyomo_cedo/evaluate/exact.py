"""Constraints' sums without rounding, for points so far out that 1e20 + 1 would pass for 1e20."""

import math
from collections.abc import Callable

import numpy as np

from ..base.limits import paced
from ..problem.model import Floats, Problem
from ..problem.tolerance import cancels, rounding_of_terms


class ExactSums:
    def __init__(
        self, problem: Problem, function: Callable[[Problem, list[int]], Callable[[Floats], Floats]]
    ) -> None:
        self._problem, graph = problem, problem.graph
        always, start, conditions = graph.constant(1), [0], []
        nodes: list[int] = []
        weights: list[float] = []
        for row in paced(problem.constraints):
            form, offset = graph.linear_form(row.body)
            nodes += [*form, always]
            weights += [*form.values(), offset]
            start.append(len(nodes))
            conditions.append(always if row.condition is None else row.condition)
        self._start, self._weights = np.array(start), np.array(weights)
        self._terms = function(problem, nodes + conditions)

    def hidden_violation(self, point: Floats, allowed: Floats, tolerance: float) -> float:
        """The total violation of the constraints that hold only by rounding."""
        problem, start, total = self._problem, self._start, 0.0
        if len(allowed) == 0:
            return total
        values, applies = np.split(self._terms(point[None])[0], [len(self._weights)])
        terms = values * self._weights
        sizes = np.add.reduceat(np.abs(terms), start[:-1])
        for row in np.flatnonzero((applies > 0.5) & np.isfinite(sizes)).tolist():
            if cancels(sizes[row], tolerance):
                body = math.fsum(terms[start[row] : start[row + 1]])
                excess = max(problem.row_lower[row] - body, body - problem.row_upper[row])
                total += excess if excess > allowed[row] + rounding_of_terms(sizes[row]) else 0.0
        return total
