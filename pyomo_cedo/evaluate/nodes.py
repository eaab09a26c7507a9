"""The graph as flat arrays, which kernels walk for one point at a time.

Unlike a tape it keeps every node's value, as derivatives need, and it is quick to build. The two
agree exactly.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.limits import check_deadline
from ..native.kernels import helper, hot_helper, kernel
from ..problem.curves import Curve
from ..problem.graph import Graph
from ..problem.model import Floats
from ..problem.operators import Op, Table
from ..problem.pieces import Pieces
from .frames import call, new_frame, set_argument
from .interpolation import interpolate, look_up, nearest_option, on_curve, set_coordinate
from .machine import (
    CURVE,
    DIV,
    FUNCTION,
    IF,
    LINEAR,
    LOOKUP,
    MAX,
    MIN,
    MUL,
    PIECEWISE,
    POW,
    REPEATS,
    SELECT,
    SQRT,
    scalar,
)
from .tape import LARGEST_WHOLE_POWER, WHOLE_POWER

CONSTANT, CALL = int(Op.CONSTANT), int(Op.CALL)
# Unsigned, which spares each index Numba's test for counting from the end
Places = NDArray[np.uint32]


class Nodes(NamedTuple):
    """The variables come first, and arguments come before their users."""

    ops: NDArray[np.uint8]
    start: Places
    args: Places
    # For each argument of a sum
    weights: Floats
    # A sum's offset, or where a node's frame or table starts. A table begins with its length.
    numbers: Floats
    tables: Floats
    values: Floats
    outputs: Places


def nodes_of(graph: Graph, inputs: Sequence[int], outputs: Sequence[int]) -> Nodes:
    ops, all_args, data = graph.ops, graph.args, graph.data
    inner = [node for node in graph.reachable(outputs) if ops[node] is not Op.VARIABLE]
    first, count = len(inputs), len(inputs) + len(inner)
    place = np.zeros(len(ops), dtype=np.uint32)
    place[[*inputs, *inner]] = np.arange(count)
    codes = np.array([Op.VARIABLE] * first + [ops[node] for node in inner], dtype=np.uint8)
    lists = [all_args[node] for node in inner]
    lengths = np.fromiter(chain([0] * first, map(len, lists)), np.int64, count)
    args = place[np.fromiter(chain.from_iterable(lists), np.int64)]
    start = np.r_[0, np.cumsum(lengths)].astype(np.uint32)
    check_deadline()

    def data_of(code: int) -> tuple[NDArray[np.intp], list]:
        found = np.flatnonzero(codes == code)
        return found, [data[inner[at]] for at in (found - first).tolist()]

    weights, numbers, values = np.zeros(len(args)), np.zeros(count), np.zeros(count)
    sums, forms = data_of(LINEAR)
    numbers[sums] = [form[0] for form in forms]
    terms = chain.from_iterable(form[1] for form in forms)
    weights[np.repeat(codes == LINEAR, lengths)] = np.fromiter(terms, float)
    constants, given = data_of(CONSTANT)
    values[constants] = given
    tables: list[float] = []
    starts: dict[Table | Pieces | Curve, int] = {}
    for at, table in zip(*data_of(LOOKUP), strict=True):
        if table not in starts:
            starts[table] = len(tables)
            tables += [len(table), *table]
        numbers[at] = starts[table]
    for at, pieces in chain(*(zip(*data_of(op), strict=True) for op in (PIECEWISE, CURVE))):
        if pieces not in starts:
            starts[pieces] = len(tables)
            tables += pieces.packed
        numbers[at] = starts[pieces]
    for at, function in zip(*data_of(FUNCTION), strict=True):
        numbers[at] = len(tables)
        tables += new_frame(function, with_derivatives=True)
    powers = np.flatnonzero(codes == POW)
    exponents = args[start[powers] + 1]
    small = np.isin(np.abs(values[exponents]), np.arange(1, LARGEST_WHOLE_POWER + 1))
    codes[powers[small & (codes[exponents] == CONSTANT)]] = WHOLE_POWER
    table_array = np.array(tables, dtype=float)
    return Nodes(codes, start, args, weights, numbers, table_array, values, place[list(outputs)])


@helper
def whole_power(base: float, exponent: float) -> float:
    power = base if exponent else 1.0
    for _ in range(int(abs(exponent)) - 1):
        power *= base
    return 1.0 / power if exponent < 0 else power


@helper
def call_function(nodes: Nodes, k: int, order: int) -> float:
    """Gives the value of a FUNCTION node, and leaves its derivatives in its frame."""
    frame, first = int(nodes.numbers[k]), np.int64(nodes.start[k])
    for edge in range(first, np.int64(nodes.start[k + 1])):
        set_argument(nodes.tables, frame, edge - first, nodes.values[nodes.args[edge]])
    return call(nodes.tables, frame, order)


@helper
def set_coordinates(nodes: Nodes, k: int) -> int:
    """Writes a PIECEWISE node's arguments into its table, and gives where that starts."""
    table, first = int(nodes.numbers[k]), np.int64(nodes.start[k])
    for edge in range(first, np.int64(nodes.start[k + 1])):
        set_coordinate(nodes.tables, table, edge - first, nodes.values[nodes.args[edge]])
    return table


@helper
def selected(nodes: Nodes, k: int) -> int:
    """The argument that a SELECT node takes; its position, if that is undefined."""
    first, last = np.int64(nodes.start[k]), np.int64(nodes.start[k + 1])
    position = nodes.values[nodes.args[first]]
    if math.isnan(position):
        return nodes.args[first]
    return nodes.args[first + 1 + nearest_option(position, last - first - 1)]


@helper
def _repeats(nodes: Nodes, k: int) -> float:
    pairs = 0.0
    for edge in range(nodes.start[k], nodes.start[k + 1]):
        value = nodes.values[nodes.args[edge]]
        pairs += 0.0 * value
        for other in range(nodes.start[k], edge):
            pairs += nodes.values[nodes.args[other]] == value
    return pairs


@hot_helper
def value_of(nodes: Nodes, k: int) -> float:
    """From the values of its arguments."""
    ops, start, args, weights, numbers, tables, values, _ = nodes
    op, first, last = ops[k], start[k], start[k + 1]
    if op == LINEAR:
        v = numbers[k]
        for edge in range(first, last):
            v += weights[edge] * values[args[edge]]
        return v
    if op == CONSTANT or op == CALL:  # noqa: SIM109 (a tuple compiles slower)
        return values[k] if op == CONSTANT else math.nan
    a, b = values[args[first]], values[args[last - 1]]
    if op == MUL:
        v = a * b
    elif op == DIV:
        v = a / b
    elif op == SQRT:
        v = math.sqrt(a)
    elif op == WHOLE_POWER:
        v = whole_power(a, b)
    elif op == MIN or op == MAX:  # noqa: SIM109
        return math.nan if math.isnan(a) or math.isnan(b) else a if (a < b) == (op == MIN) else b
    elif op == IF:
        return (values[args[first + 1]] if a != 0 else b) + 0.0 * a
    elif op == LOOKUP:
        table = int(numbers[k])
        v = look_up(tables, table + 1, table + int(tables[table]), a)
    elif op == SELECT:
        return values[selected(nodes, np.uint32(k))]
    elif op == PIECEWISE:
        v = interpolate(tables, set_coordinates(nodes, np.uint32(k)))
    elif op == CURVE:
        v = on_curve(tables, int(numbers[k]), a)[0]
    elif op == REPEATS:
        v = _repeats(nodes, np.uint32(k))
    elif op == FUNCTION:
        v = call_function(nodes, np.uint32(k), np.int64(0))
    else:
        v = scalar(np.uint32(op), a, b)
    return v + (v - v)


@helper
def evaluate_point(nodes: Nodes, point: Floats, results: Floats) -> None:
    values, outputs = nodes.values, nodes.outputs
    for j in range(len(point)):
        values[j] = point[j]
    for k in range(len(point), len(values)):
        values[k] = value_of(nodes, np.uint32(k))
    for row in range(len(results)):
        v = values[outputs[row]]
        results[row] = v + (v - v)


@kernel
def _evaluate_points(nodes: Nodes, points: Floats, results: Floats) -> None:
    for i in range(len(points)):
        evaluate_point(nodes, points[i], results[i])


def evaluate_points(nodes: Nodes, points: Floats) -> Floats:
    """One row of outputs for each point."""
    results = np.empty((len(points), len(nodes.outputs)))
    _evaluate_points(nodes, np.ascontiguousarray(points, dtype=float), results)
    return results
