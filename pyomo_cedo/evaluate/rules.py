"""Each operator's first and second partial derivatives, at the point last evaluated."""

import math

import numpy as np

from ..native.kernels import helper, hot_helper
from ..problem.model import Floats
from .frames import ARGUMENTS
from .interpolation import locate, on_curve, slope_along
from .machine import (
    ABS,
    ACOS,
    ACOSH,
    ASIN,
    ASINH,
    ATAN,
    ATANH,
    COS,
    COSH,
    CURVE,
    DIV,
    EXP,
    FUNCTION,
    IF,
    LINEAR,
    LOG,
    LOG10,
    LOOKUP,
    MAX,
    MIN,
    MUL,
    PIECEWISE,
    POW,
    SELECT,
    SIN,
    SINH,
    SQRT,
    TAN,
    TANH,
)
from .nodes import CONSTANT, Nodes, call_function, selected, set_coordinates, whole_power
from .tape import WHOLE_POWER

_PER_DECADE = 1 / math.log(10)


@helper
def of_one(op: int, a: float, y: float) -> tuple[float, float]:
    """The slope and the curvature of y = op(a). Steps and comparisons are flat."""
    if op == EXP:
        return y, y
    if op == LOG or op == LOG10:  # noqa: SIM109 (a tuple compiles slower)
        slope = (1.0 if op == LOG else _PER_DECADE) / a
        return slope, -slope / a
    if op == SQRT:
        return 0.5 / y, -0.25 / (a * y)
    if op == SIN:
        return math.cos(a), -y
    if op == COS:
        return -math.sin(a), -y
    if op == ABS:
        return -1.0 if a < 0 else 1.0, 0.0
    if op == SINH:
        return math.cosh(a), y
    if op == COSH:
        return math.sinh(a), y
    if op == TAN or op == TANH:  # noqa: SIM109
        sign = 1.0 if op == TAN else -1.0
        slope = 1 + sign * y * y
        return slope, 2 * sign * y * slope
    if op == ATAN or op == ATANH:  # noqa: SIM109
        sign = 1.0 if op == ATAN else -1.0
        slope = 1 / (1 + sign * a * a)
        return slope, -2 * sign * a * slope * slope
    if op == ASIN or op == ACOS:  # noqa: SIM109
        slope = (1.0 if op == ASIN else -1.0) / math.sqrt(1 - a * a)
        return slope, a * (slope * slope * slope)
    if op == ASINH or op == ACOSH:  # noqa: SIM109
        slope = 1 / math.sqrt(a * a + (1.0 if op == ASINH else -1.0))
        return slope, -a * (slope * slope * slope)
    return 0.0, 0.0


@hot_helper
def pass_down(nodes: Nodes, k: int, adjoint: float, adjoints: Floats) -> None:
    """The chain rule at one node. An untaken branch gets nothing, even where it is undefined."""
    args, values = nodes.args, nodes.values
    op, first, last = nodes.ops[k], nodes.start[k], nodes.start[k + 1]
    if op == LINEAR:
        for edge in range(first, last):
            adjoints[args[edge]] += adjoint * nodes.weights[edge]
        return
    if first == last:
        return
    left, right = args[first], args[last - 1]
    a, b = values[left], values[right]
    if op == MUL:
        adjoints[left] += adjoint * b
        adjoints[right] += adjoint * a
    elif op == DIV:
        adjoints[left] += adjoint / b
        adjoints[right] -= adjoint * values[k] / b
    elif op == WHOLE_POWER:
        adjoints[left] += adjoint * b * whole_power(a, b - 1)
    elif op == POW:
        adjoints[left] += adjoint * b * a ** (b - 1) if b else 0.0
        if nodes.ops[right] != CONSTANT and values[k] != 0:
            adjoints[right] += adjoint * values[k] * math.log(a)
    elif op == MIN or op == MAX:  # noqa: SIM109
        adjoints[left if a == values[k] else right] += adjoint
    elif op == IF:
        adjoints[args[first + 1] if a != 0 else right] += adjoint
    elif op == LOOKUP:
        table, tables = int(nodes.numbers[k]), nodes.tables
        if not math.isnan(a) and tables[table] > 1:
            below = table + 1 + int(min(max(a, 0.0), tables[table] - 2))
            rise = tables[below + 1] - tables[below]
            adjoints[left] += 0.0 if math.isnan(rise) else adjoint * rise
    elif op == SELECT:
        adjoints[selected(nodes, np.uint32(k))] += adjoint
    elif op == PIECEWISE:
        table = set_coordinates(nodes, np.uint32(k))
        record = locate(nodes.tables, table)
        for axis in range(np.int64(last) - np.int64(first) if record >= 0 else 0):
            rate = slope_along(nodes.tables, table, record, axis)
            adjoints[args[np.int64(first) + axis]] += adjoint * rate
    elif op == CURVE:
        adjoints[left] += adjoint * on_curve(nodes.tables, int(nodes.numbers[k]), a)[1]
    elif op == FUNCTION:
        call_function(nodes, np.uint32(k), np.int64(1))
        gradient = int(nodes.numbers[k]) + ARGUMENTS + np.int64(last) - np.int64(first)
        for at in range(np.int64(last) - np.int64(first)):
            adjoints[args[np.int64(first) + at]] += adjoint * nodes.tables[gradient + at]
    else:
        adjoints[left] += adjoint * of_one(op, a, values[k])[0]


@helper
def second_partials(nodes: Nodes, k: int) -> tuple[float, float, float]:
    """By the first argument twice, by the first and the last, and by the last twice."""
    op, y = nodes.ops[k], nodes.values[k]
    a = nodes.values[nodes.args[nodes.start[k]]]
    b = nodes.values[nodes.args[nodes.start[k + 1] - 1]]
    if op == MUL:
        return 0.0, 1.0, 0.0
    if op == DIV:
        return 0.0, -1 / (b * b), 2 * y / (b * b)
    if op == WHOLE_POWER:
        return b * (b - 1) * whole_power(a, b - 2), 0.0, 0.0
    if op == POW:
        logarithm = math.log(a) if y != 0 else 0.0
        mixed = a ** (b - 1) * (1 + b * logarithm)
        return b * (b - 1) * a ** (b - 2), mixed, y * (logarithm * logarithm)
    if op == CURVE:
        return on_curve(nodes.tables, int(nodes.numbers[k]), a)[2], 0.0, 0.0
    return of_one(op, a, y)[1], 0.0, 0.0
