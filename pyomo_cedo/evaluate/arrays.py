"""Evaluation of graph nodes with NumPy, a whole population at a time."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..problem.black_boxes import BlackBoxCall
from ..problem.graph import Graph
from ..problem.model import Floats
from ..problem.operators import Op, compute

# Calls that do not depend on each other, each with one row of numbers for each point
Uses = Sequence[tuple[BlackBoxCall, Floats]]
# For each of them, one value for each point
CallMany = Callable[[Uses], list[Floats]]


class ArrayFunction:
    """Maps points, one in each row, to outputs, one row for each point. NaN is undefined."""

    def __init__(
        self, graph: Graph, inputs: Sequence[int], outputs: Sequence[int], call: CallMany
    ) -> None:
        self._graph = graph
        self._inputs = inputs
        self._outputs = outputs
        self._call = call
        self._steps = _in_waves(graph, outputs)
        last_use = {a: step[0] for step in self._steps for node in step for a in graph.args[node]}
        # For each wave of calls: its distinct lists of arguments, and each call with its list
        self._sites = {s[0]: _sites(graph, s) for s in self._steps if graph.ops[s[0]] is Op.CALL}
        kept = set(outputs)
        self._released: dict[int, list[int]] = {}
        for arg, node in last_use.items():
            if arg not in kept:
                self._released.setdefault(node, []).append(arg)

    def __call__(self, points: Floats) -> Floats:
        graph = self._graph
        values: dict[int, Any] = dict(zip(self._inputs, points.T, strict=True))
        with np.errstate(all="ignore"):
            for step in self._steps:
                node = step[0]
                op, data = graph.ops[node], graph.data[node]
                if op is Op.CONSTANT:
                    values[node] = np.float64(data)
                elif op is Op.CALL:
                    lists, sites = self._sites[node]
                    tables = [_columns([values[arg] for arg in own], len(points)) for own in lists]
                    uses = [(call, tables[site]) for call, site in sites]
                    values.update(zip(step, self._call(uses), strict=True))
                else:
                    values[node] = compute(op, [values[arg] for arg in graph.args[node]], data)
                for arg in self._released.get(node, ()):
                    del values[arg]
        result = _columns([values[node] for node in self._outputs], len(points))
        result[np.isinf(result)] = np.nan
        return result


def _sites(graph: Graph, calls: list[int]) -> tuple[list[Any], list[tuple[BlackBoxCall, int]]]:
    lists: dict[tuple[int, ...], int] = {}
    sites = [(graph.data[call], lists.setdefault(graph.args[call], len(lists))) for call in calls]
    return list(lists), sites


def _in_waves(graph: Graph, outputs: Sequence[int]) -> list[list[int]]:
    """Single nodes, and between them all the calls that are ready, like arguments side by side."""
    depth: dict[int, int] = {}
    plain: dict[int, list[list[int]]] = defaultdict(list)
    calls: dict[int, list[int]] = defaultdict(list)
    for node in graph.reachable(outputs):
        depth[node] = max((depth[arg] for arg in graph.args[node]), default=0)
        if graph.ops[node] is Op.CALL:
            calls[depth[node]].append(node)
            depth[node] += 1
        elif graph.ops[node] is not Op.VARIABLE:
            plain[depth[node]].append([node])

    @cache
    def varying(args: tuple[int, ...]) -> list[int]:
        return [arg for arg in args if not graph.is_constant(arg)]

    steps = []
    for wave in range(len(calls)):
        steps += [*plain[wave], sorted(calls[wave], key=lambda call: varying(graph.args[call]))]
    return steps + plain[len(calls)]


def _columns(columns: Sequence[Any], length: int) -> Floats:
    table = np.empty((len(columns), length))
    for position, column in enumerate(columns):
        table[position] = column
    return np.ascontiguousarray(table.T)
