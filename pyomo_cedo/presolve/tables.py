"""Restates a problem around its tables, with the same values at every point."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..base.limits import paced
from ..problem.graph import Graph
from ..problem.model import Constraint, Problem
from ..problem.operators import Op, Table
from ..problem.pieces import Pieces

# Of all the tables that are made
_MOST_ENTRIES = 2_000_000
# Rows keep an argument inside its table by this share of its size, since rounding must not take it
# out, but by no more than that.
_INSIDE, _FURTHEST_INSIDE = 1e-13, 1e-10
# A facet whose normal has a component this near to 1 is a side of the bounding box.
_ALONG_AN_AXIS = 1 - 1e-12
_SEVERAL = -1


def tabulated(problem: Problem) -> Problem:
    """Makes one look-up of each nonlinear expression in a single choice, such as `1 / area[pick]`.

    It is then as quick to evaluate as a column of the table, and linear in that choice's binaries.
    """
    choices = {v.node: v for v in problem.variables if v.is_index and v.integer}
    if not choices:
        return problem
    graph, replacements, room = problem.graph, {}, float(_MOST_ENTRIES)
    tables: dict[bytes, Table] = {}
    for node, parts in paced(_parts_in_one_variable(problem).items()):
        choice = choices.get(node)
        if choice is None or not (entries := len(parts) * (choice.upper - choice.lower + 1)) < room:
            continue
        room -= entries
        values = np.arange(choice.lower, choice.upper + 1)
        position = graph.affine(node, 1.0, -choice.lower)
        parts = [p for p in parts if (graph.ops[p], graph.args[p]) != (Op.LOOKUP, (position,))]
        for part, column in zip(parts, graph.values_over(parts, {node: values}), strict=True):
            table = tables.setdefault(column.tobytes(), Table(column.tolist()))
            replacements[part] = graph.apply(Op.LOOKUP, position, data=table)
    return problem.substituted(replacements)


def sole_variables(problem: Problem) -> dict[int, int]:
    """For each node that depends on one variable and calls no function, that variable."""
    graph = problem.graph
    owners: dict[int, int] = {}
    for node in paced(problem.nodes):
        op = graph.ops[node]
        below = {owners[arg] for arg in graph.args[node] if arg in owners}
        if op is Op.VARIABLE:
            owners[node] = node
        elif op in (Op.CALL, Op.FUNCTION, Op.REPEATS) or len(below) > 1:
            owners[node] = _SEVERAL
        elif below:
            owners[node] = below.pop()
    return {node: owner for node, owner in owners.items() if owner != _SEVERAL}


def _parts_in_one_variable(problem: Problem) -> dict[int, list[int]]:
    """For each variable, the largest nonlinear nodes that depend on it alone."""
    graph, owners = problem.graph, sole_variables(problem)
    parts = defaultdict(list)
    used = {problem.objective, *(row.body for row in problem.constraints)}
    for node in reversed(problem.nodes):
        if node in used and graph.args[node]:
            if node not in owners or graph.ops[node] is Op.LINEAR:
                used.update(graph.args[node])
            else:
                parts[owners[node]].append(node)
    return parts


def with_sorted_rows(problem: Problem) -> tuple[Problem, dict[int, int]]:
    """Renumbers the rows of each catalogue by its most telling column. Gives the old variables.

    A step to the next row, or a relaxed value between two, then means about what it does for a
    size. That needs a variable which does nothing but pick rows.
    """
    graph, variables = problem.graph, list(problem.variables)
    if not any(variable.is_index for variable in variables):
        return problem, {}
    users = defaultdict(list)
    for node in problem.nodes:
        for arg in graph.args[node]:
            users[arg].append(node)
    roots = {problem.objective, *(row.body for row in problem.constraints)}
    replacements, old_variables = {}, {}
    # Many variables pick from the same catalogue.
    order_of, reordered = cache(_order_of), cache(_reordered)
    for at, variable in paced(enumerate(problem.variables)):
        if not (variable.is_index and variable.integer) or problem.in_ordering[at]:
            continue
        position = graph.affine(variable.node, 1.0, -variable.lower)
        lookups, count = users[position], variable.upper - variable.lower + 1
        is_alone = position == variable.node or users[variable.node] == [position]
        picks = all(graph.ops[n] is Op.LOOKUP and len(graph.data[n]) == count for n in lookups)
        if not (lookups and picks and is_alone and roots.isdisjoint({position, variable.node})):
            continue
        order = order_of(frozenset(graph.data[node] for node in lookups))
        start = variable.start - variable.lower
        variables[at] = new = replace(
            variable,
            node=graph.variable(),
            lower=0.0,
            upper=count - 1,
            start=float(np.abs(order.array - start).argmin()) if math.isfinite(start) else start,
            names=variable.names and tuple(variable.names[int(row)] for row in order),
            is_sorted=True,
        )
        old_position = graph.apply(Op.LOOKUP, new.node, data=order)
        old_variables[variable.node] = graph.affine(old_position, 1.0, variable.lower)
        for node in lookups:
            table = reordered(graph.data[node], order)
            replacements[node] = graph.apply(Op.LOOKUP, new.node, data=table)
    return replace(problem, variables=tuple(variables)).substituted(replacements), old_variables


def _order_of(columns: frozenset[Table]) -> Table:
    """The rows by the column that agrees best with the others, by rank correlation."""
    tables = np.array(sorted((np.nan_to_num(own.array) for own in columns), key=np.ndarray.tobytes))
    ranks = np.array([np.searchsorted(np.sort(table), table) for table in tables], dtype=float)
    ranks -= ranks.mean(axis=1, keepdims=True)
    best = np.abs(ranks @ ranks.T).sum(axis=1).argmax()
    return Table(np.argsort(tables[best], kind="stable").astype(float).tolist())


def _reordered(column: Table, order: Table) -> Table:
    return Table(column.array[order.array.astype(int)].tolist())


def confining_tables(problem: Problem) -> list[int]:
    """The nodes of the interpolants that are undefined outside their data."""
    graph, kinds = problem.graph, {Op.PIECEWISE, Op.CURVE, Op.FUNCTION}
    nodes = () if kinds.isdisjoint(graph.ops) else problem.nodes
    return [node for node in nodes if graph.ops[node] in kinds and graph.data[node].domain]


def within_tables(problem: Problem) -> Problem:
    """Adds the bounds and rows that keep the arguments of interpolants within their data.

    Outside, the problem is undefined, and that gives a local solver no direction.
    """
    graph = problem.graph
    if not (nodes := confining_tables(problem)):
        return problem
    variables, rows = {v.node: v for v in problem.variables}, []
    for node, conditions in problem.needed_under(nodes).items():
        for body, low, high in _domain(graph, graph.data[node], graph.args[node]):
            variable = variables.get(body) if None in conditions else None
            if variable is not None and not variable.integer:
                lower, upper = max(variable.lower, low), min(variable.upper, high)
                if lower <= upper:
                    variables[body] = replace(variable, lower=lower, upper=upper)
                    continue
            size = max(abs(end) for end in (low, high) if math.isfinite(end))
            # A discrete value may lie exactly on the edge.
            is_discrete = any(variables[own].integer for own in graph.variables_of([body]))
            margin = 0.0 if is_discrete else min(_INSIDE * size, _FURTHEST_INSIDE)
            name = f"the range of {graph.data[node].name}"
            rows += [Constraint(name, body, low + margin, high - margin, c) for c in conditions]
    constraints = (*problem.constraints, *dict.fromkeys(rows))
    return replace(problem, variables=tuple(variables.values()), constraints=constraints)


def _domain(graph: Graph, table: Any, args: tuple[int, ...]) -> Iterator[tuple[int, float, float]]:
    """The convex hull of the data, as nodes with their limits."""
    yield from ((arg, low, high) for arg, (low, high) in zip(args, table.domain, strict=True))
    if isinstance(table, Pieces) and table.dimension > 1 and not table.fills_its_box:
        from scipy.spatial import ConvexHull

        corners = np.unique(table.corners.reshape(-1, table.dimension), axis=0)
        for *normal, offset in ConvexHull(corners).equations.tolist():
            if max(map(abs, normal)) < _ALONG_AN_AXIS:
                yield graph.linear(zip(normal, args, strict=True)), -math.inf, -offset
