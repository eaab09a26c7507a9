"""Keeps users' functions within the bounds of their variables.

Elimination, widened bounds and probes for linearity all evaluate a problem outside its bounds,
where a user's function may fail, or crash the process.
"""

import math
from collections.abc import Sequence
from functools import cache

from ..modelling.smooth_functions import Derivatives, SmoothFunction, triangle
from ..problem.model import Problem
from ..problem.operators import Op
from .intervals import Interval
from .tighten import box_of, enclose

# The step for a Hessian from differences of the gradient, as a share of the argument's size
_DIFFERENCE = 1e-6
# A function of up to so many numbers gets such a Hessian if it has none. Quasi-Newton steps on the
# whole model can stall, and take more calls than these differences do.
_MOST_DIFFERENCED = 4


class Confined(SmoothFunction):
    """Outside its ranges, it has the value and the derivatives of the nearest point within."""

    def __init__(self, function: SmoothFunction, ranges: tuple[Interval, ...]) -> None:
        super().__init__(function.size, function.has_hessian or function.size <= _MOST_DIFFERENCED)
        self._function, self._ranges, self.price = function, ranges, function.price
        self.is_smooth, self.name, self.domain = function.is_smooth, function.name, function.domain

    def _call(self, numbers: Sequence[float], order: int) -> Derivatives:
        pairs = zip(numbers, self._ranges, strict=True)
        inside = [low if x < low else high if x > high else x for x, (low, high) in pairs]
        found = self._function(inside, order if self._function.has_hessian else min(order, 1))
        if order == 2 and found.gradient and not found.hessian:
            return found._replace(hessian=self._hessian_by_differences(inside, found.gradient))
        return found

    def _hessian_by_differences(self, point: list[float], gradient: Sequence[float]) -> list[float]:
        hessian = [0.0] * triangle(self.size)
        for j, (x, (low, high)) in enumerate(zip(point, self._ranges, strict=True)):
            step = _DIFFERENCE * max(abs(x), min(high - low, 1.0))
            moved = x + step if x + step <= high else max(x - step, low)
            if moved != x:
                after = self._function([*point[:j], moved, *point[j + 1 :]], 1).gradient
                for i, slope in enumerate((after or [math.nan] * self.size)[: j + 1]):
                    hessian[triangle(j) + i] = (slope - gradient[i]) / (moved - x)
        return hessian


def with_confined_functions(problem: Problem) -> Problem:
    if not problem.functions:
        return problem
    graph, ranges = problem.graph, box_of(problem)
    calls = [node for node in problem.nodes if graph.ops[node] is Op.FUNCTION]
    enclose(graph, graph.reachable(calls), ranges)
    confined, replacements = cache(Confined), {}
    for node in calls:
        args = graph.args[node]
        function = confined(graph.data[node], tuple(ranges[arg] for arg in args))
        replacements[node] = graph.apply(Op.FUNCTION, *args, data=function)
    return problem.substituted(replacements)
