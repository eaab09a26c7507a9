"""How near a discrete expression can come to a jump without being on it.

With that distance, a strict inequality is stated exactly. It is only given where floating point
cannot blur it: `0.1 * n > 0.3` is true at n = 3.
"""

import math
from collections import defaultdict

import numpy as np

from ..problem.model import Floats, Problem
from ..problem.operators import COMPARISONS, Op
from .tables import sole_variables

# An expression in one integer is evaluated at each of up to so many values.
_MOST_VALUES = 10_000
# Sums of multiples of a power of two are exact, down to this one.
_FINEST_GRAIN = 2.0**-10


class Spacing:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._graph = problem, problem.graph
        self.sole_variables = sole_variables(problem)
        # For each node, a power of two up to 1 of which it is always a multiple; or else 0
        self._grains = defaultdict(float, {v.node: float(v.integer) for v in problem.variables})
        for node in problem.nodes:
            if node not in self._grains:
                self._grains[node] = self._grain(node)

    def is_whole(self, node: int) -> bool:
        return self._grains[node] == 1

    def above(self, left: int, right: int) -> float:
        """The least that `left - right` can be if it is positive; 0 if that is not known."""
        graph, grains = self._graph, self._grains
        if (values := self._values(left, right)) is not None:
            gaps = values[0] - values[1]
            return float(gaps[gaps > 0].min(initial=1.0))
        if graph.is_constant(right) and grains[left]:
            return float(grains[left] - graph.data[right] % grains[left])
        if graph.is_constant(left) and grains[right]:
            return float(grains[right] - -graph.data[left] % grains[right])
        return min(grains[left], grains[right])

    def past_whole(self, node: int, sign: int) -> float:
        """The least by which `sign * node` can pass a whole number; 0 if that is not known."""
        graph, grains = self._graph, self._grains
        if (values := self._values(node)) is not None:
            fractions = sign * values[0] - (np.ceil(sign * values[0]) - 1)
            return float(fractions[np.isfinite(fractions)].min(initial=1.0))
        if graph.ops[node] is Op.DIV and graph.is_constant(divisor := graph.args[node][1]):
            grain = min(grains[arg] for arg in graph.args[node])
            return min(grain / abs(graph.data[divisor]), 1.0) if graph.data[divisor] else 0.0
        return grains[node]

    def _values(self, *nodes: int) -> list[Floats] | None:
        """At each value of their one variable, if that is an integer with few values."""
        owners = {self.sole_variables.get(n) for n in nodes if not self._graph.is_constant(n)}
        if len(owners) != 1 or (owner := owners.pop()) is None:
            return None
        variable = self._problem.variables[self._problem.column_of[owner]]
        if not (variable.integer and variable.upper - variable.lower < _MOST_VALUES):
            return None
        values = np.arange(variable.lower, variable.upper + 1)
        return list(np.broadcast_arrays(*self._graph.values_over(nodes, {owner: values})))

    def _grain(self, node: int) -> float:
        op, data = self._graph.ops[node], self._graph.data[node]
        below = [self._grains[arg] for arg in self._graph.args[node]]
        if op in (Op.CEIL, Op.FLOOR, Op.REPEATS, *COMPARISONS):
            return 1.0
        if op is Op.CONSTANT:
            grain = _grain_of(data)
        elif op is Op.LINEAR:
            terms = (own and own * _grain_of(w) for w, own in zip(data[1], below, strict=True))
            grain = min(_grain_of(data[0]), *terms)
        elif op is Op.LOOKUP:
            grain = float(self._graph.keeps_whole(node))
        elif op is Op.MUL:
            grain = math.prod(below)
        elif op in (Op.IF, Op.SELECT):
            grain = min(below[1:])
        else:
            grain = min(below) if op in (Op.ABS, Op.MIN, Op.MAX) else 0.0
        return grain if grain >= _FINEST_GRAIN else 0.0


def _grain_of(number: float) -> float:
    return 1 / number.as_integer_ratio()[1] if math.isfinite(number) else 0.0
