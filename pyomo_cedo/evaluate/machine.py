"""The native interpreter of tapes. Each instruction is one loop over the points.

`v + (v - v)` turns an infinity into NaN, and `+ 0.0 * v` carries a NaN in `v`, without a branch.
"""

import math
from functools import cached_property

import numpy as np

from ..native.kernels import helper, hot_helper, kernel
from ..problem.model import Floats
from ..problem.operators import Op
from .frames import call, set_argument
from .interpolation import interpolate, look_up, nearest_option, on_curve, set_coordinate
from .tape import LANES, WHOLE_POWER, Program, Tape

# Plain integers compile faster than enumeration members.
LINEAR, LOOKUP, MUL, DIV, POW, MIN, MAX, LESS, LESS_EQUAL, EQUAL, IF = (
    int(Op[name])
    for name in [
        "LINEAR",
        "LOOKUP",
        "MUL",
        "DIV",
        "POW",
        "MIN",
        "MAX",
        "LESS",
        "LESS_EQUAL",
        "EQUAL",
        "IF",
    ]
)
ABS, CEIL, FLOOR, SQRT, EXP, LOG, LOG10, SIN, COS, TAN = range(Op.ABS, Op.TAN + 1)
ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH = range(Op.ASIN, Op.ATANH + 1)
SELECT, PIECEWISE, REPEATS = range(Op.SELECT, Op.REPEATS + 1)
CURVE, FUNCTION = int(Op.CURVE), int(Op.FUNCTION)


@helper
def scalar(op: int, a: float, b: float) -> float:
    """The operators that are rare, or that the maths library computes one number at a time."""
    if op == POW:
        return math.nan if math.isnan(a) or math.isnan(b) else a**b
    if op == EXP:
        return math.exp(a)
    if op == LOG:
        return math.log(a)
    if op == SIN:
        return math.sin(a)
    if op == COS:
        return math.cos(a)
    if op == ABS:
        return abs(a)
    if op <= EQUAL:
        holds = a < b if op == LESS else a <= b if op == LESS_EQUAL else a == b
        return math.nan if math.isnan(a) or math.isnan(b) else 1.0 if holds else 0.0
    if op == CEIL:
        return np.ceil(a)
    if op == FLOOR:
        return np.floor(a)
    if op == LOG10:
        return math.log10(a)
    if op == TAN:
        return math.tan(a)
    if op == ASIN:
        return math.asin(a)
    if op == ACOS:
        return math.acos(a)
    if op == ATAN:
        return math.atan(a)
    if op == SINH:
        return math.sinh(a)
    if op == COSH:
        return math.cosh(a)
    if op == TANH:
        return math.tanh(a)
    if op == ASINH:
        return math.asinh(a)
    return math.acosh(a) if op == ACOSH else math.atanh(a)


@helper
def _of_many(tape: Tape, step: int, i: int) -> float:
    """The value of a SELECT, PIECEWISE or REPEATS instruction at one point."""
    code, terms, numbers, _, r = tape
    op, first, last = code[step, 0], np.int64(code[step, 2]), np.int64(code[step, 3])
    if op == SELECT:
        position = r[terms[first], i]
        if math.isnan(position):
            return position
        return r[terms[first + 1 + nearest_option(position, last - first - 1)], i]
    if op == PIECEWISE:
        table = np.int64(code[step, 4])
        for term in range(first, last):
            set_coordinate(numbers, table, term - first, r[terms[term], i])
        return interpolate(numbers, table)
    pairs = 0.0
    for term in range(first, last):
        value = r[terms[term], i]
        pairs += 0.0 * value
        for other in range(first, term):
            pairs += r[terms[other], i] == value
    return pairs


@hot_helper
def _interpret(tape: Tape, first: int, last: int, count: int, lanes: int) -> None:
    """Vectorised loops run on to `lanes`: a whole last vector is cheaper than a part of one."""
    code, terms, numbers, _, r = tape
    for step in range(first, last):
        op, out, a, b = code[step, 0], code[step, 1], code[step, 2], code[step, 3]
        if op == LINEAR:
            offset, weight, source = numbers[b], numbers[a], terms[a]
            for i in range(lanes):
                r[out, i] = offset + weight * r[source, i]
            for term in range(a + 2, b, 2):  # two terms in a pass, added in their order
                weight, source, other = numbers[term - 1], terms[term - 1], terms[term]
                other_weight = numbers[term]
                for i in range(lanes):
                    r[out, i] = r[out, i] + weight * r[source, i] + other_weight * r[other, i]
            if (b - a) % 2 == 0:
                weight, source = numbers[b - 1], terms[b - 1]
                for i in range(lanes):
                    r[out, i] += weight * r[source, i]
        elif op == MUL:
            for i in range(lanes):
                v = r[a, i] * r[b, i]
                r[out, i] = v + (v - v)
        elif op == DIV:
            for i in range(lanes):
                v = r[a, i] / r[b, i]
                r[out, i] = v + (v - v)
        elif op == WHOLE_POWER:
            for i in range(lanes):
                r[out, i] = r[a, i]
            for _ in range(b - 1):
                for i in range(lanes):
                    r[out, i] *= r[a, i]
            reciprocal = code[step, 4]
            for i in range(lanes):
                v = 1.0 / r[out, i] if reciprocal else r[out, i]
                r[out, i] = v + (v - v)
        elif op == SQRT:
            for i in range(lanes):
                r[out, i] = math.sqrt(r[a, i])
        elif op == MIN or op == MAX:  # noqa: SIM109 (a tuple compiles slower)
            for i in range(lanes):
                x, y = r[a, i], r[b, i]
                v = x if (x < y) == (op == MIN) else y
                r[out, i] = math.nan if math.isnan(x) | math.isnan(y) else v
        elif op == IF:
            c = code[step, 4]
            for i in range(lanes):
                r[out, i] = (r[b, i] if r[a, i] != 0 else r[c, i]) + 0.0 * r[a, i]
        elif op == LOOKUP:
            for i in range(count):
                r[out, i] = look_up(numbers, b, code[step, 4] - 1, r[a, i])
        elif op <= REPEATS:
            for i in range(count):
                r[out, i] = _of_many(tape, np.int64(step), np.int64(i))
        elif op == CURVE:
            for i in range(count):
                v = on_curve(numbers, np.int64(b), r[a, i])[0]
                r[out, i] = v + (v - v)
        elif op == FUNCTION:
            for i in range(count):
                for term in range(a, b):
                    set_argument(numbers, np.int64(a), term - np.int64(a), r[terms[term], i])
                v = call(numbers, np.int64(a), np.int64(0))
                r[out, i] = v + (v - v)
        else:
            for i in range(count):
                v = scalar(op, r[a, i], r[b, i])
                r[out, i] = v + (v - v)


@helper
def execute_one(tape: Tape, first: int, last: int) -> None:
    """This copy compiles without loops over the points, whose set-up would dominate."""
    one = np.int64(1)  # a literal would be another type, for which Numba would start anew
    _interpret(tape, first, last, one, one)


@hot_helper
def execute(tape: Tape, first: int, last: int, count: int) -> None:
    """Runs the instructions from `first` to `last` on the first `count` points."""
    if count == 1:
        execute_one(tape, first, last)
    else:
        _interpret(tape, first, last, count, min(count + -count % LANES, tape.registers.shape[1]))


@kernel
def run_tape(tape: Tape, points: Floats, results: Floats) -> None:
    """Fills one row of `results` for each row of `points`, however many there are."""
    registers, outputs = tape.registers, tape.outputs
    width = registers.shape[1]
    first = 0
    while first < len(points):
        count = min(width, len(points) - first)
        for j in range(points.shape[1]):
            for i in range(count):
                registers[j, i] = points[first + i, j]
        execute(tape, np.uint32(0), np.uint32(len(tape.code)), count)
        for k in range(len(outputs)):
            for i in range(count):
                v = registers[outputs[k], i]
                results[first + i, k] = v + (v - v)
        first += count


class NativeFunction:
    """The native twin of `ArrayFunction`."""

    def __init__(self, program: Program) -> None:
        self._program = program
        # In wide registers, a lone point would take a whole cache line for each number.
        self._narrow = program.tape(1)

    @cached_property
    def _wide(self) -> Tape:
        return self._program.tape(min(self._program.cached_width, 64))

    def __call__(self, points: Floats) -> Floats:
        tape = self._narrow if len(points) == 1 else self._wide
        results = np.empty((len(points), len(tape.outputs)))
        run_tape(tape, np.ascontiguousarray(points, dtype=float), results)
        return results
