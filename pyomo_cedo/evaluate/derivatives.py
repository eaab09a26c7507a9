"""Exact sparse first derivatives: one reverse sweep for each output, over only its own nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.limits import check_deadline
from ..native.kernels import helper, kernel
from ..problem.graph import Graph
from ..problem.model import Flags, Floats, Indices
from .machine import DIV, LINEAR
from .nodes import CONSTANT, Nodes, Places, evaluate_point, nodes_of
from .rules import pass_down

_MOST_AT_ONCE = 4_000_000


class Sweeps(NamedTuple):
    """The Jacobian has one row for each root, in compressed sparse row form."""

    nodes: Nodes
    roots: Places
    row_start: Indices
    columns: Indices
    # Each row's operations, arguments first
    step_start: Indices
    steps: Places
    linear: Flags
    # All 0 between sweeps, but for those of constants
    adjoints: Floats


def sweeps_of(graph: Graph, inputs: Sequence[int], outputs: Sequence[int]) -> Sweeps:
    """With black boxes among the nodes, only the pattern of the result is of use."""
    nodes = nodes_of(graph, inputs, outputs)
    sweeps = sweeps_from(nodes, len(inputs), nodes.outputs)
    assert sweeps is not None
    return sweeps


def sweeps_from(nodes: Nodes, variables: int, roots: Places, most: float = np.inf) -> Sweeps | None:
    """None if the rows together reach more than `most` nodes."""
    count, rows = len(nodes.ops), len(roots)
    visited, path, edges = (np.full(count, -1, dtype=np.int64) for _ in range(3))
    ends, linear = np.zeros(rows, dtype=np.int64), np.ones(rows, dtype=bool)
    parts, done, total = [np.zeros(0, dtype=np.uint32)], 0, 0
    while done < rows:
        room = np.empty(count + min(2 * (len(nodes.args) + total), _MOST_AT_ONCE), dtype=np.uint32)
        reached = _find_rows(nodes, roots, done, visited, path, edges, room, ends, linear)
        parts.append(room[: ends[reached - 1]])
        ends[done:reached] += total
        done, total = reached, int(ends[reached - 1])
        if total > most:
            return None
        if total > 10_000:
            check_deadline()
    members = np.concatenate(parts)
    row_of = np.repeat(np.arange(rows), np.diff(ends, prepend=0))
    is_entry = members < variables
    keys = np.sort(row_of[is_entry] * max(variables, 1) + members[is_entry])
    row_start = np.searchsorted(keys, np.arange(rows + 1) * max(variables, 1))
    step_start = np.r_[0, ends] - row_start
    columns, steps = keys % max(variables, 1), members[~is_entry]
    return Sweeps(nodes, roots, row_start, columns, step_start, steps, linear, np.zeros(count))


@kernel
def _find_rows(
    nodes: Nodes,
    roots: Places,
    row: int,
    visited: Indices,
    path: Indices,
    edges: Indices,
    room: Places,
    ends: Indices,
    linear: Flags,
) -> int:
    """Lists each row's nodes, arguments first, while there is room. Gives the next row."""
    ops, start, args, used = nodes.ops, nodes.start, nodes.args, 0
    while row < len(roots) and used + len(ops) <= len(room):
        depth = 0 if ops[roots[row]] != CONSTANT else -1
        path[0], edges[0] = roots[row], start[roots[row]]
        while depth >= 0:
            node, edge = path[depth], edges[depth]
            if edge < start[node + 1]:
                edges[depth] += 1
                arg = args[edge]
                if visited[arg] != row and ops[arg] != CONSTANT:
                    visited[arg], depth = row, depth + 1
                    path[depth], edges[depth] = arg, start[arg]
            else:
                room[used], used, depth = node, used + 1, depth - 1
                if ops[node] > LINEAR or (ops[node] != LINEAR and edge > start[node]):
                    linear[row] &= ops[node] == DIV and ops[args[edge - 1]] == CONSTANT
        ends[row], row = used, row + 1
    return row


@helper
def sweep_row(sweeps: Sweeps, row: int, entries: Floats) -> None:
    """One row of the Jacobian at the point last evaluated. NaN where a derivative is undefined."""
    adjoints = sweeps.adjoints
    adjoints[sweeps.roots[row]] = 1.0
    for step in range(sweeps.step_start[row + 1] - 1, sweeps.step_start[row] - 1, -1):
        node = sweeps.steps[step]
        adjoint, adjoints[node] = adjoints[node], 0.0
        if adjoint != 0:
            pass_down(sweeps.nodes, node, adjoint, adjoints)
    for entry in range(sweeps.row_start[row], sweeps.row_start[row + 1]):
        column = sweeps.columns[entry]
        entries[entry], adjoints[column] = adjoints[column], 0.0


@kernel
def _differentiate(sweeps: Sweeps, point: Floats, values: Floats, entries: Floats) -> None:
    evaluate_point(sweeps.nodes, point, values)
    for row in range(len(sweeps.roots)):
        sweep_row(sweeps, row, entries)


def differentiate(sweeps: Sweeps, point: Floats) -> tuple[Floats, Floats]:
    """The outputs' values, and the entries of the Jacobian."""
    values, entries = np.empty(len(sweeps.nodes.outputs)), np.empty(len(sweeps.columns))
    _differentiate(sweeps, point, values, entries)
    return values, entries
