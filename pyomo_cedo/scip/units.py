"""Restates a problem in units of its own size, since SCIP's tolerances are absolute."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..problem.graph import Graph
from ..problem.model import Floats, Problem, Variable
from ..problem.operators import Op, compute

# A variable that is always smaller or always larger than these gets a unit of its own.
_SMALL, _LARGE = 1e-3, 1e9
_LOGARITHMS = {Op.LOG: math.log, Op.LOG10: math.log10}


class _Scaled(NamedTuple):
    """The value is `unit` times that of `node`."""

    unit: float
    node: int


def rescaled(problem: Problem) -> tuple[Problem, Floats]:
    """The same problem, and the unit of each of its variables."""
    graph, units = problem.graph, np.array([_unit_of(v) for v in problem.variables])
    if (units == 1).all():
        return problem, units
    variables, scaled = [], dict[int, _Scaled]()
    for old, unit in zip(problem.variables, units.tolist(), strict=True):
        node = old.node if unit == 1 else graph.variable()
        variables.append(replace(old, node=node, lower=old.lower / unit, upper=old.upper / unit))
        scaled[old.node] = _Scaled(unit, node)
    for node in graph.reachable([problem.objective, *(row.body for row in problem.constraints)]):
        if node not in scaled:
            scaled[node] = _restated(graph, node, [scaled[arg] for arg in graph.args[node]])
    rows = []
    for row in problem.constraints:
        unit, body = scaled[row.body]
        rows.append(replace(row, body=body, lower=row.lower / unit, upper=row.upper / unit))
    objective = _plain(graph, scaled[problem.objective])
    new = replace(problem, variables=tuple(variables), constraints=tuple(rows), objective=objective)
    return new, units


def _unit_of(variable: Variable) -> float:
    largest = max(abs(variable.lower), abs(variable.upper))
    smallest = max(variable.lower, -variable.upper)
    is_out_of_scale = 0 < largest < _SMALL or (smallest > _LARGE and largest < math.inf)
    return 2.0 ** round(math.log2(largest)) if is_out_of_scale and not variable.integer else 1.0


def _restated(graph: Graph, node: int, args: list[_Scaled]) -> _Scaled:
    """Takes the arguments' units out of the operator, where it allows that."""
    op, data = graph.ops[node], graph.data[node]
    units, nodes = [arg.unit for arg in args], [arg.node for arg in args]
    if all(unit == 1 for unit in units):
        return _Scaled(1.0, graph.apply(op, *nodes, data=data) if args else node)
    if op is Op.LINEAR:
        weights = [weight * unit for weight, unit in zip(data[1], units, strict=True)]
        unit = max(abs(data[0]), *map(abs, weights))
        unit = unit if 0 < unit < _SMALL or unit > 1 / _SMALL else 1.0
        terms = zip((weight / unit for weight in weights), nodes, strict=True)
        return _Scaled(unit, graph.linear(terms, data[0] / unit))
    if op in _LOGARITHMS:
        return _Scaled(1.0, graph.affine(graph.apply(op, *nodes), 1.0, _LOGARITHMS[op](units[0])))
    if op is Op.DIV and graph.is_constant(nodes[0]) and (top := graph.data[nodes[0]]):
        units[0], nodes[0] = abs(top), graph.constant(math.copysign(1, top))
    elif op is Op.DIV and graph.is_constant(nodes[1]) and (bottom := graph.data[nodes[1]]):
        units[1], nodes[1] = abs(bottom), graph.constant(math.copysign(1, bottom))
    if op in (Op.MUL, Op.DIV, Op.SQRT, Op.ABS) or (op is Op.POW and graph.is_constant(nodes[1])):
        numbers = [units[0], graph.data[nodes[1]]] if op is Op.POW else units
        with np.errstate(all="ignore"):
            unit = float(compute(op, numbers))
        if 0 < unit < math.inf:
            return _Scaled(unit, graph.apply(op, *nodes))
    return _Scaled(1.0, graph.apply(op, *(_plain(graph, arg) for arg in args), data=data))


def _plain(graph: Graph, scaled: _Scaled) -> int:
    return graph.affine(scaled.node, scaled.unit)
