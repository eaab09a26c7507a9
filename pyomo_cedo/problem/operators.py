"""The table of operators: each one's value on arrays and its partial derivatives.

NaN stands for "undefined". It spreads through every operator except an untaken IF branch.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from .graph import Graph


class Op(IntEnum):
    VARIABLE = auto()
    CONSTANT = auto()  # data: the value
    LINEAR = auto()  # data: (offset, weights)
    LOOKUP = auto()  # data: ascending values, read at the argument and interpolated between
    CALL = auto()  # data: a BlackBoxCall
    MUL = auto()
    DIV = auto()
    POW = auto()
    MIN = auto()
    MAX = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    EQUAL = auto()
    IF = auto()
    ABS = auto()
    CEIL = auto()
    FLOOR = auto()
    SQRT = auto()
    EXP = auto()
    LOG = auto()
    LOG10 = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ASINH = auto()
    ACOSH = auto()
    ATANH = auto()


class Operator(NamedTuple):
    value: Callable[..., Any]
    # (graph, the node itself, *its arguments) -> one node for each argument; None where flat
    partials: Callable[..., Sequence[int]] | None
    # Whether finite arguments always give a value, overflow aside
    total: bool = True


def _strict(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, made undefined wherever one of its two arguments is."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, function(a, b))


def _choose(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _either(g: Graph, first_taken: int) -> list[int]:
    return [first_taken, g.affine(first_taken, -1, 1)]


def _over(g: Graph, numerator: float, denominator: int) -> list[int]:
    return [g.apply(Op.DIV, g.constant(numerator), denominator)]


def _quadratic(g: Graph, a: int, weight: float, offset: float) -> int:
    return g.affine(g.apply(Op.MUL, a, a), weight, offset)


def _over_root(g: Graph, numerator: float, a: int, weight: float, offset: float) -> list[int]:
    return _over(g, numerator, g.apply(Op.SQRT, _quadratic(g, a, weight, offset)))


def _power_partials(g: Graph, y: int, a: int, b: int) -> list[int]:
    by_base = g.apply(Op.MUL, b, g.apply(Op.POW, a, g.affine(b, 1, -1)))
    if g.is_constant(b):
        return [by_base, g.constant(0)]
    return [by_base, g.apply(Op.MUL, y, g.apply(Op.LOG, a))]


def _branch_partials(g: Graph, y: int, condition: int, a: int, b: int) -> list[int]:
    zero = g.constant(0)
    return [zero, *_either(g, g.apply(Op.IF, condition, g.constant(1), zero))]


OPERATORS: dict[Op, Operator] = {
    Op.MUL: Operator(np.multiply, lambda g, y, a, b: [b, a]),
    Op.DIV: Operator(
        np.divide,
        lambda g, y, a, b: [*_over(g, 1, b), g.affine(g.apply(Op.DIV, y, b), -1)],
        total=False,
    ),
    Op.POW: Operator(_strict(np.power), _power_partials, total=False),
    Op.MIN: Operator(np.minimum, lambda g, y, a, b: _either(g, g.apply(Op.LESS_EQUAL, a, b))),
    Op.MAX: Operator(np.maximum, lambda g, y, a, b: _either(g, g.apply(Op.LESS_EQUAL, b, a))),
    Op.LESS: Operator(_strict(np.less), None),
    Op.LESS_EQUAL: Operator(_strict(np.less_equal), None),
    Op.EQUAL: Operator(_strict(np.equal), None),
    Op.IF: Operator(_choose, _branch_partials),
    Op.ABS: Operator(np.abs, lambda g, y, a: [g.affine(g.apply(Op.LESS, a, g.constant(0)), -2, 1)]),
    Op.CEIL: Operator(np.ceil, None),
    Op.FLOOR: Operator(np.floor, None),
    Op.SQRT: Operator(np.sqrt, lambda g, y, a: _over(g, 0.5, y), total=False),
    Op.EXP: Operator(np.exp, lambda g, y, a: [y]),
    Op.LOG: Operator(np.log, lambda g, y, a: _over(g, 1, a), total=False),
    Op.LOG10: Operator(np.log10, lambda g, y, a: _over(g, 1 / math.log(10), a), total=False),
    Op.SIN: Operator(np.sin, lambda g, y, a: [g.apply(Op.COS, a)]),
    Op.COS: Operator(np.cos, lambda g, y, a: [g.affine(g.apply(Op.SIN, a), -1)]),
    Op.TAN: Operator(np.tan, lambda g, y, a: [_quadratic(g, y, 1, 1)]),
    Op.ASIN: Operator(np.arcsin, lambda g, y, a: _over_root(g, 1, a, -1, 1), total=False),
    Op.ACOS: Operator(np.arccos, lambda g, y, a: _over_root(g, -1, a, -1, 1), total=False),
    Op.ATAN: Operator(np.arctan, lambda g, y, a: _over(g, 1, _quadratic(g, a, 1, 1))),
    Op.SINH: Operator(np.sinh, lambda g, y, a: [g.apply(Op.COSH, a)]),
    Op.COSH: Operator(np.cosh, lambda g, y, a: [g.apply(Op.SINH, a)]),
    Op.TANH: Operator(np.tanh, lambda g, y, a: [_quadratic(g, y, -1, 1)]),
    Op.ASINH: Operator(np.arcsinh, lambda g, y, a: _over_root(g, 1, a, 1, 1)),
    Op.ACOSH: Operator(np.arccosh, lambda g, y, a: _over_root(g, 1, a, 1, -1), total=False),
    Op.ATANH: Operator(np.arctanh, lambda g, y, a: _over(g, 1, _quadratic(g, a, -1, 1)), False),
}

# Operators with a kink or a jump, where a gradient says little.
NONSMOOTH = frozenset(
    {Op.MIN, Op.MAX, Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.IF, Op.ABS, Op.CEIL, Op.FLOOR}
)
_SELECTING = frozenset({Op.MIN, Op.MAX, Op.IF})


def compute(op: Op, arguments: Sequence[Any], data: Any = None) -> Any:
    """One operator on numbers or arrays. Call it with NumPy's warnings silenced."""
    if op is Op.LINEAR:
        total, weights = data
        for weight, argument in zip(weights, arguments, strict=True):
            total = total + weight * argument
        return total
    if op is Op.LOOKUP:
        return np.interp(arguments[0], np.arange(len(data)), data)
    result = OPERATORS[op].value(*arguments)
    # An infinity must not turn finite again, as in 1 / (1 / 0): make it NaN at once.
    return result if op in _SELECTING else result + (result - result)
