"""Interval arithmetic for each operator, forwards and backwards, rounded outwards.

An interval encloses a node's values at the points where that node is defined.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..problem.operators import BRANCHING, Op, Table
from ..problem.pieces import Pieces

INF = math.inf
Interval = tuple[float, float]
EVERYTHING: Interval = (-INF, INF)
_ROUNDING = 1e-13
# A position is whole, so its interval's ends miss whole numbers only by rounding.
_NEARLY_WHOLE = 1e-6
# Of interpolated values, as a share of their size: a simplex holds points just outside it.
_OVERHANG = 1e-8


class _Rising(NamedTuple):
    """A function that rises over its whole domain."""

    function: Callable[[float], float]
    inverse: Callable[[float], float]
    domain: Interval = EVERYTHING
    image: Interval = EVERYTHING


_RIGHT_ANGLE = math.pi / 2
RISING = {
    Op.SQRT: _Rising(math.sqrt, lambda y: y * y, (0, INF), (0, INF)),
    Op.EXP: _Rising(math.exp, math.log, image=(0, INF)),
    Op.LOG: _Rising(math.log, math.exp, (0, INF)),
    Op.LOG10: _Rising(math.log10, lambda y: 10**y, (0, INF)),
    Op.ASIN: _Rising(math.asin, math.sin, (-1, 1), (-_RIGHT_ANGLE, _RIGHT_ANGLE)),
    Op.ATAN: _Rising(math.atan, math.tan, image=(-_RIGHT_ANGLE, _RIGHT_ANGLE)),
    Op.SINH: _Rising(math.sinh, math.asinh),
    Op.TANH: _Rising(math.tanh, math.atanh, image=(-1, 1)),
    Op.ASINH: _Rising(math.asinh, math.sinh),
    Op.ACOSH: _Rising(math.acosh, math.cosh, (1, INF), (0, INF)),
    Op.ATANH: _Rising(math.atanh, math.tanh, (-1, 1)),
}
_FIXED_IMAGE: dict[Op, Interval] = {
    Op.SIN: (-1, 1),
    Op.COS: (-1, 1),
    Op.ACOS: (0, math.pi),
    Op.COSH: (1, INF),
    Op.LESS: (0, 1),
    Op.LESS_EQUAL: (0, 1),
    Op.EQUAL: (0, 1),
}


def _outward(low: float, high: float) -> Interval:
    low, high = low - abs(low) * _ROUNDING, high + abs(high) * _ROUNDING
    return (-INF if math.isnan(low) else low), (INF if math.isnan(high) else high)


def _mapped(
    f: Callable[[float], float], x: Interval, domain: Interval, image: Interval
) -> Interval:
    def at(point: float) -> float:
        if not domain[0] < point < domain[1]:
            return image[0] if point <= domain[0] else image[1]
        try:
            return f(point)
        except OverflowError:
            return math.copysign(INF, point)

    low, high = _outward(*x)
    return _outward(at(low), at(high))


def product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return _outward(min(corners), max(corners))


def _reciprocal(a: Interval) -> Interval:
    low, high = a
    if low < 0 < high or low == high == 0:
        return EVERYTHING
    return _outward(1 / high if high else -INF, 1 / low if low else INF)


def _magnitude(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _raise(base: float, exponent: float) -> float:
    """`abs(base) ** exponent` with the sign of `base`, for a positive exponent."""
    try:
        return math.copysign(abs(base) ** exponent, base)
    except OverflowError:
        return math.copysign(INF, base)


def _power(a: Interval, exponent: float) -> Interval:
    if exponent <= 0:
        return _reciprocal(_power(a, -exponent)) if exponent else (1.0, 1.0)
    if exponent % 2 == 0:
        a = _magnitude(a)
    elif exponent % 1:
        a = max(a[0], 0.0), max(a[1], 0.0)
    return _outward(_raise(a[0], exponent), _raise(a[1], exponent))


def _of_magnitude(size: Interval, a: Interval) -> Interval:
    """Where in `a` the absolute value can lie within `size`."""
    least, most = max(size[0], 0.0), size[1]
    return (least if a[0] > -least else -most), (-least if a[1] < least else most)


def _root(y: Interval, exponent: float, a: Interval) -> Interval:
    if exponent == 0:
        return EVERYTHING
    if exponent < 0:
        return _root(_reciprocal(y), -exponent, a)
    roots = _outward(_raise(y[0], 1 / exponent), _raise(y[1], 1 / exponent))
    if exponent % 2 == 0:
        return _of_magnitude(roots, a)
    return (max(roots[0], 0.0), roots[1]) if exponent % 1 else roots


def _terms(weights: Sequence[float], args: Sequence[Interval]) -> tuple[list[float], list[float]]:
    pairs = [
        (w * low, w * high) if w > 0 else (w * high, w * low) if w < 0 else (0.0, 0.0)
        for w, (low, high) in zip(weights, args, strict=True)
    ]
    return [low for low, _ in pairs], [high for _, high in pairs]


def _finite_sum(offset: float, terms: list[float]) -> tuple[float, float, int]:
    """The sum of the finite terms, a bound on its rounding error, and how many are infinite."""
    finite = [term for term in terms if -INF < term < INF]
    error = _ROUNDING * (abs(offset) + sum(map(abs, finite)))
    return offset + sum(finite), error, len(terms) - len(finite)


def forward(op: Op, args: Sequence[Interval], data: Any, squared: bool) -> Interval:
    """A node's interval from its arguments'. `squared` says that both arguments are one node."""
    if op is Op.LINEAR:
        lows, highs = _terms(data[1], args)
        low, low_error, open_below = _finite_sum(data[0], lows)
        high, high_error, open_above = _finite_sum(data[0], highs)
        return _outward(
            -INF if open_below else low - low_error, INF if open_above else high + high_error
        )
    if op is Op.MUL:
        return _power(args[0], 2) if squared else product(*args)
    if op is Op.DIV:
        return product(args[0], _reciprocal(args[1]))
    if op is Op.POW:
        base, exponent = args
        if exponent[0] == exponent[1] and math.isfinite(exponent[0]):
            return _power(base, exponent[0])
        if base[0] <= 0:
            return (0.0, INF) if base[0] == 0 else EVERYTHING
        logarithm = product(forward(Op.LOG, [base], None, False), exponent)
        return forward(Op.EXP, [logarithm], None, False)
    if op in RISING:
        rising = RISING[op]
        return _mapped(rising.function, args[0], rising.domain, rising.image)
    if op is Op.MIN or op is Op.MAX:
        pick = min if op is Op.MIN else max
        return pick(args[0][0], args[1][0]), pick(args[0][1], args[1][1])
    if op is Op.IF:
        return min(args[1][0], args[2][0]), max(args[1][1], args[2][1])
    if op is Op.ABS:
        return _magnitude(args[0])
    if op is Op.CEIL or op is Op.FLOOR:
        return args[0][0] - 1, args[0][1] + 1
    if op is Op.LOOKUP:
        return _entries(data, positions(args[0], len(data)))
    if op is Op.SELECT:
        options = [args[1 + at] for at in positions(args[0], len(args) - 1)] or [EVERYTHING]
        return min(low for low, _ in options), max(high for _, high in options)
    if op is Op.PIECEWISE:
        heights = data.heights[data.meeting(args)]
        if not heights.size:
            return EVERYTHING
        room = (_OVERHANG if len(args) > 1 else _ROUNDING) * np.abs(heights).max()
        return float(heights.min() - room), float(heights.max() + room)
    if op is Op.CURVE:
        return data.range_over(*_outward(*args[0]))
    if op is Op.REPEATS:
        return 0.0, len(args) * (len(args) - 1) / 2
    return _FIXED_IMAGE.get(op, EVERYTHING)


def backward(
    op: Op, y: Interval, args: Sequence[Interval], data: Any, squared: bool
) -> Sequence[Interval]:
    """For each argument that must be defined, where it lies if the node lies within `y`."""
    if op is Op.LINEAR:
        return _linear_backward(y, args, *data)
    if op is Op.MUL:
        if squared:
            return [_root(y, 2, args[0])] * 2
        return [_factor(y, args[1]), _factor(y, args[0])]
    if op is Op.DIV:
        return [product(y, args[1]), _factor(args[0], y)]
    if op is Op.POW and args[1][0] == args[1][1] and math.isfinite(args[1][0]):
        return [_root(y, args[1][0], args[0]), EVERYTHING]
    if op in RISING:
        rising = RISING[op]
        return [_mapped(rising.inverse, y, rising.image, rising.domain)]
    if op is Op.MIN or op is Op.MAX:
        return [(y[0], INF) if op is Op.MIN else (-INF, y[1])] * 2
    if op is Op.ABS:
        return [_of_magnitude(y, args[0])]
    if op is Op.ACOS:
        return [(-1, 1)]
    if op is Op.LOOKUP:
        return [_positions_within(data, y, positions(args[0], len(data)))]
    if op is Op.PIECEWISE:
        return list(zip(data.low.tolist(), data.high.tolist(), strict=True))
    return [EVERYTHING] * (1 if op in BRANCHING else len(args))


def positions(interval: Interval, count: int) -> range:
    """Those of a table's positions that lie within the interval."""
    low, high = (min(max(end, -1), count) for end in interval)
    first, last = math.ceil(low - _NEARLY_WHOLE), math.floor(high + _NEARLY_WHOLE)
    return range(max(first, 0), min(last + 1, count))


def covers(pieces: Pieces, box: Sequence[Interval]) -> bool:
    """Whether the function is surely defined throughout the box."""
    low, high = np.array(box, dtype=float).T
    return pieces.fills_its_box and bool(((pieces.low <= low) & (high <= pieces.high)).all())


def _entries(table: Table, rows: range) -> Interval:
    if rows and table.is_ascending:
        return table[rows[0]], table[rows[-1]]
    entries = table.array[rows.start : rows.stop]
    entries = entries[~np.isnan(entries)]
    return (float(entries.min()), float(entries.max())) if len(entries) else EVERYTHING


def _positions_within(table: Table, y: Interval, rows: range) -> Interval:
    if table.is_ascending:
        first, last = bisect_left(table, y[0]), bisect_right(table, y[1]) - 1
        return (first, last) if first <= last else (INF, -INF)
    entries = table.array[rows.start : rows.stop]
    found = rows.start + np.flatnonzero((y[0] <= entries) & (entries <= y[1]))
    return (float(found[0]), float(found[-1])) if len(found) else (INF, -INF)


def _factor(y: Interval, other: Interval) -> Interval:
    if y[0] <= 0 <= y[1] and other[0] <= 0 <= other[1]:
        return EVERYTHING
    return product(y, _reciprocal(other))


def _linear_backward(
    y: Interval, args: Sequence[Interval], offset: float, weights: Sequence[float]
) -> list[Interval]:
    lows, highs = _terms(weights, args)
    low_sum, low_error, open_below = _finite_sum(offset, lows)
    high_sum, high_error, open_above = _finite_sum(offset, highs)
    y = _outward(*y)
    result = []
    for weight, low, high in zip(weights, lows, highs, strict=True):
        least, most = EVERYTHING
        if open_below == (low == -INF):
            most = y[1] - (low_sum - (0.0 if open_below else low)) + low_error
        if open_above == (high == INF):
            least = y[0] - (high_sum - (0.0 if open_above else high)) - high_error
        if weight < 0:
            least, most = most, least
        result.append(_outward(least / weight, most / weight) if weight else EVERYTHING)
    return result
