"""Exact sparse first derivatives.

The tape computes each edge's partial derivative along with the values. One reverse sweep for each
output, over only the nodes that it depends on, then applies the chain rule.
"""

from typing import NamedTuple

import numpy as np

from ..garbage import without_collection
from ..limits import paced
from ..problem.graph import Graph
from ..problem.model import Floats, Indices
from ..problem.operators import Op
from ..problem.partials import PARTIALS
from .machine import execute_one
from .native import helper, inlined, kernel
from .tape import Program, Tape


class Sweeps(NamedTuple):
    """The Jacobian has one row for each output, in compressed sparse row form."""

    tape: Tape
    row_start: Indices
    columns: Indices
    # Each row's edges (parent's slot, child's slot, register of the partial), parents first.
    # Within a row, the entries come first among the slots.
    edge_start: Indices
    edges: Indices
    root_slot: Indices
    slot_count: Indices
    adjoints: Floats


def _partials(graph: Graph, node: int) -> list[tuple[int, int]]:
    """(argument, partial derivative) for the arguments on which `node` depends smoothly."""
    op, args, data = graph.ops[node], graph.args[node], graph.data[node]
    if op is Op.LINEAR:
        partials = [graph.constant(weight) for weight in data[1]]
    elif op is Op.LOOKUP:
        partials = [_slope(graph, args[0], data)]
    elif op in PARTIALS:
        partials = list(PARTIALS[op](graph, node, *args))
    else:
        return []
    zero = graph.constant(0)
    pairs = zip(args, partials, strict=True)
    return [(arg, d) for arg, d in pairs if d != zero and not graph.is_constant(arg)]


def _slope(graph: Graph, position: int, table: tuple[float, ...]) -> int:
    slopes = np.diff(table)
    return graph.apply(Op.LOOKUP, graph.apply(Op.FLOOR, position), data=tuple(slopes.tolist()))


@without_collection()
def sweeps_of(graph: Graph, inputs: list[int], outputs: list[int]) -> Sweeps:
    """With black boxes among the nodes, only the pattern of the result is of use."""
    column = {node: at for at, node in enumerate(inputs)}
    partials = {node: _partials(graph, node) for node in paced(graph.reachable(outputs))}
    needed = list({d: None for pairs in partials.values() for _, d in pairs})
    tape = Program(graph, inputs, [*outputs, *needed]).tape(1)
    register = dict(zip(needed, tape.outputs[len(outputs) :].tolist(), strict=True))

    row_start, edge_start = [0], [0]
    columns: list[int] = []
    edges: list[tuple[int, int, int]] = []
    root_slot, slot_count = [], []
    for root in paced(outputs):
        nodes = graph.reachable([root])
        entries = sorted((node for node in nodes if node in column), key=column.__getitem__)
        inner = [node for node in reversed(nodes) if node not in column]
        slot = {node: at for at, node in enumerate(entries + inner)}
        edges += [(slot[n], slot[arg], register[d]) for n in inner for arg, d in partials[n]]
        columns += [column[node] for node in entries]
        row_start.append(len(columns))
        edge_start.append(len(edges))
        root_slot.append(slot[root])
        slot_count.append(len(slot))
    return Sweeps(
        tape._replace(outputs=tape.outputs[: len(outputs)].copy()),
        _indices(row_start),
        _indices(columns),
        _indices(edge_start),
        _indices(edges).reshape(-1, 3),
        _indices(root_slot),
        _indices(slot_count),
        np.zeros(max(slot_count)),
    )


def _indices(numbers: list[int] | list[tuple[int, int, int]]) -> Indices:
    return np.array(numbers, dtype=np.int64)


@inlined
def evaluate_point(sweeps: Sweeps, point: Floats, values: Floats) -> None:
    registers = sweeps.tape.registers
    for j in range(len(point)):
        registers[j, 0] = point[j]
    execute_one(sweeps.tape, np.uint32(0), np.uint32(len(sweeps.tape.code)))
    for row in range(len(values)):
        values[row] = registers[sweeps.tape.outputs[row], 0]


@helper
def sweep_row(sweeps: Sweeps, row: int, entries: Floats) -> None:
    """One row of the Jacobian at the point last evaluated. NaN where a derivative is undefined."""
    adjoints, edges = sweeps.adjoints, sweeps.edges
    for slot in range(sweeps.slot_count[row]):
        adjoints[slot] = 0.0
    adjoints[sweeps.root_slot[row]] = 1.0
    for edge in range(sweeps.edge_start[row], sweeps.edge_start[row + 1]):
        adjoint = adjoints[edges[edge, 0]]
        if adjoint != 0:  # an untaken branch does not count, even where it is undefined
            adjoints[edges[edge, 1]] += adjoint * sweeps.tape.registers[edges[edge, 2], 0]
    first = sweeps.row_start[row]
    for entry in range(first, sweeps.row_start[row + 1]):
        entries[entry] = adjoints[entry - first]


@kernel
def _differentiate(sweeps: Sweeps, point: Floats, values: Floats, entries: Floats) -> None:
    evaluate_point(sweeps, point, values)
    for row in range(len(values)):
        sweep_row(sweeps, row, entries)


def differentiate(sweeps: Sweeps, point: Floats) -> tuple[Floats, Floats]:
    """The outputs' values, and the entries of their Jacobian."""
    values, entries = np.empty(len(sweeps.root_slot)), np.empty(len(sweeps.columns))
    _differentiate(sweeps, point, values, entries)
    return values, entries
