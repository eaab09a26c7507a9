"""Evaluation of graph nodes with NumPy, a whole population at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..problem.graph import Graph
from ..problem.model import BlackBoxCall, Floats
from ..problem.operators import Op, compute

# (call, one row of numbers for each point) -> one value for each point
CallMany = Callable[[BlackBoxCall, Floats], Floats]


class ArrayFunction:
    """Maps points, one in each row, to outputs, one row for each point. NaN is undefined."""

    def __init__(
        self, graph: Graph, inputs: Sequence[int], outputs: Sequence[int], call: CallMany
    ) -> None:
        self._graph = graph
        self._inputs = inputs
        self._outputs = outputs
        self._call = call
        self._steps = [node for node in graph.reachable(outputs) if graph.ops[node] != Op.VARIABLE]
        last_use = {arg: node for node in self._steps for arg in graph.args[node]}
        kept = set(outputs)
        self._released: dict[int, list[int]] = {}
        for arg, node in last_use.items():
            if arg not in kept:
                self._released.setdefault(node, []).append(arg)

    def __call__(self, points: Floats) -> Floats:
        graph = self._graph
        values: dict[int, Any] = dict(zip(self._inputs, points.T, strict=True))
        with np.errstate(all="ignore"):
            for node in self._steps:
                op, data = graph.ops[node], graph.data[node]
                args = [values[arg] for arg in graph.args[node]]
                if op is Op.CONSTANT:
                    values[node] = np.float64(data)
                elif op is Op.CALL:
                    values[node] = self._call(data, _columns(args, len(points)))
                else:
                    values[node] = compute(op, args, data)
                for arg in self._released.get(node, ()):
                    del values[arg]
        result = _columns([values[node] for node in self._outputs], len(points))
        result[np.isinf(result)] = np.nan
        return result


def _columns(columns: Sequence[Any], length: int) -> Floats:
    table = np.empty((length, len(columns)))
    for position, column in enumerate(columns):
        table[:, position] = column
    return table
