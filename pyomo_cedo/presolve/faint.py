"""Constraints so small that the tolerance says nothing about them, as in moles per litre."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.limits import paced
from ..evaluate.nodes import evaluate_points, nodes_of
from ..problem.model import Constraint, Floats, Problem
from ..problem.operators import Op, Table
from .tighten import box_of, enclose

_PRECISION = 1e-5  # relative to a constraint's terms


class Faint(NamedTuple):
    """Factors that would bring a constraint to about 1."""

    # By what the model states
    stated: float
    # By its terms at the point
    here: float


def faint_rows(problem: Problem, point: Floats, tolerance: float) -> dict[int, Faint]:
    """Those that the point misses relative to their terms, or in the user's scaled units.

    Terms that merely happen to be 0 do not count: a constraint must be small as it is stated.
    """
    if not (problem.is_scaled or _has_tiny_numbers(problem, tolerance)):
        return {}
    graph, found = problem.graph, {}

    def values_of(nodes: list[int]) -> Floats:
        return evaluate_points(nodes_of(graph, problem.inputs, nodes), point[None])[0]

    excess = problem.excess(values_of(problem.outputs[1:]))
    for at in np.flatnonzero(excess * problem.row_scales > tolerance).tolist():
        found[at] = Faint(problem.row_scales[at], problem.row_scales[at])
    missed = np.flatnonzero(excess > 0).tolist()
    forms = [graph.linear_form(problem.constraints[at].body) for at in paced(missed)]
    terms = list({node: None for weights, _ in forms for node in weights})
    value, known = dict(zip(terms, values_of(terms).tolist(), strict=True)), box_of(problem)
    enclose(graph, graph.reachable(terms), known)
    for at, (weights, offset) in zip(missed, forms, strict=True):
        row = problem.constraints[at]
        constant = offset - min(row.lower, row.upper, key=abs)
        size = max(abs(constant), *(abs(w * value[node]) for node, w in weights.items()), 0.0)
        reaches = [w * min(max(map(abs, known[node])), 1.0) for node, w in weights.items()]
        sides = (sum(max(sign * reach, 0.0) for reach in (constant, *reaches)) for sign in (1, -1))
        stated = min((side for side in sides if side), default=math.inf)
        if max(stated, size) <= 10 * tolerance and excess[at] > _PRECISION * size > 0:
            found.setdefault(at, Faint(1 / stated, 1 / size))
    return found


def _has_tiny_numbers(problem: Problem, tolerance: float) -> bool:
    graph = problem.graph
    sums = [data for op, data in zip(graph.ops, graph.data, strict=True) if op is Op.LINEAR]
    numbers = [offset for offset, _ in sums] + [w for _, weights in sums for w in weights]
    constants = [data for data in graph.data if type(data) is float and data]
    reaches = np.maximum(np.abs(problem.lower), np.abs(problem.upper)) ** 2
    tables = {id(data): data.array for data in graph.data if isinstance(data, Table)}
    tables |= {id(v.members): v.members.array for v in problem.variables}
    sizes = np.abs(np.r_[numbers, *tables.values(), problem.row_lower, problem.row_upper, reaches])
    divides = any(abs(constant) * tolerance >= 0.1 for constant in constants)
    return divides or bool(((sizes > 0) & (sizes <= 10 * tolerance)).any())


def magnified(problem: Problem, factors: Mapping[int, float], start: Floats) -> Problem:
    """The problem with some constraints multiplied up, and with other start values."""
    rows = list(problem.constraints)
    for at, factor in factors.items():
        row, body = rows[at], problem.graph.affine(rows[at].body, factor)
        rows[at] = Constraint(row.name, body, factor * row.lower, factor * row.upper, row.condition)
    starts = zip(problem.variables, start.tolist(), strict=True)
    variables = tuple(replace(variable, start=x) for variable, x in starts)
    return replace(problem, variables=variables, constraints=tuple(rows))
