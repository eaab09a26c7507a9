"""Comparisons of numbers that are smaller than the tolerance, such as capacities in farads.

Within logic, such a comparison would always hold and its strict opposite never. So it is restated
in a unit of its own size.
"""

from dataclasses import replace

import numpy as np

from ..presolve.intervals import Interval
from ..presolve.tighten import box_of, enclose
from ..problem.model import Problem
from ..problem.operators import Op, Table

# A comparison of smaller terms gets a unit of its own.
_SMALL = 1e-3
# An entry below this share of its table's largest is what rounding has left of a 0.
_ROUND_OFF = 1e-13


def in_own_units(problem: Problem, comparisons: list[int]) -> Problem:
    """`comparisons` are positions among the constraints."""
    if not comparisons:
        return problem
    graph, rows, ranges = problem.graph, list(problem.constraints), box_of(problem)
    nodes = graph.reachable(rows[at].body for at in comparisons)
    enclose(graph, nodes, ranges)
    sizes = _sizes(problem, nodes, ranges)
    for at in comparisons:
        if 0 < (unit := sizes[rows[at].body]) < _SMALL:
            rows[at] = replace(rows[at], body=graph.affine(rows[at].body, 1 / unit))
    return replace(problem, constraints=tuple(rows))


def _sizes(problem: Problem, nodes: list[int], ranges: dict[int, Interval]) -> dict[int, float]:
    """Each node's magnitude where the smallest entries of all tables are chosen."""
    graph, members = problem.graph, {v.node: v.members for v in problem.variables if v.members}
    sizes: dict[int, float] = {}
    for node in nodes:
        op, args, data = graph.ops[node], graph.args[node], graph.data[node]
        if op is Op.LOOKUP or node in members:
            sizes[node] = _smallest(members.get(node, data))
        elif op is Op.LINEAR:
            terms = (abs(weight) * sizes[arg] for weight, arg in zip(data[1], args, strict=True))
            sizes[node] = max(abs(data[0]), *terms)
        elif op is Op.MUL:
            sizes[node] = sizes[args[0]] * sizes[args[1]]
        else:
            sizes[node] = max(map(abs, ranges[node]))
    return sizes


def _smallest(table: Table) -> float:
    sizes = np.abs(np.nan_to_num(table.array))
    return float(sizes[sizes > _ROUND_OFF * sizes.max()].min(initial=sizes.max()))
