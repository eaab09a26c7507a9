"""The table of operators: each one's value on arrays.

NaN stands for "undefined". It spreads through every operator except an untaken IF branch.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np


class Op(IntEnum):
    VARIABLE = auto()
    CONSTANT = auto()  # data: the value
    LINEAR = auto()  # data: (offset, weights)
    LOOKUP = auto()  # data: a Table, read at the argument and interpolated between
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
    FUNCTION = auto()  # data: a SmoothFunction


class Table(tuple[float, ...]):
    """Ascending values. Many variables can share a long one, so it is hashed and converted once."""

    @cached_property
    def array(self) -> Any:
        return np.array(self, dtype=float)

    @cached_property
    def positions(self) -> Any:
        return np.arange(len(self), dtype=float)

    @cached_property
    def is_irregular(self) -> bool:
        """Whether the values are not evenly spaced."""
        steps = np.diff(self.array)
        return len(steps) > 1 and bool(np.ptp(steps) > 1e-9 * steps[0])

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash


class Operator(NamedTuple):
    value: Callable[..., Any]
    # Whether finite arguments always give a value, overflow aside
    total: bool = True


def _strict(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, made undefined wherever one of its two arguments is."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, function(a, b))


def _choose(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


OPERATORS: dict[Op, Operator] = {
    Op.MUL: Operator(np.multiply),
    Op.DIV: Operator(np.divide, total=False),
    Op.POW: Operator(_strict(np.power), total=False),
    Op.MIN: Operator(np.minimum),
    Op.MAX: Operator(np.maximum),
    Op.LESS: Operator(_strict(np.less)),
    Op.LESS_EQUAL: Operator(_strict(np.less_equal)),
    Op.EQUAL: Operator(_strict(np.equal)),
    Op.IF: Operator(_choose),
    Op.ABS: Operator(np.abs),
    Op.CEIL: Operator(np.ceil),
    Op.FLOOR: Operator(np.floor),
    Op.SQRT: Operator(np.sqrt, total=False),
    Op.EXP: Operator(np.exp),
    Op.LOG: Operator(np.log, total=False),
    Op.LOG10: Operator(np.log10, total=False),
    Op.SIN: Operator(np.sin),
    Op.COS: Operator(np.cos),
    Op.TAN: Operator(np.tan),
    Op.ASIN: Operator(np.arcsin, total=False),
    Op.ACOS: Operator(np.arccos, total=False),
    Op.ATAN: Operator(np.arctan),
    Op.SINH: Operator(np.sinh),
    Op.COSH: Operator(np.cosh),
    Op.TANH: Operator(np.tanh),
    Op.ASINH: Operator(np.arcsinh),
    Op.ACOSH: Operator(np.arccosh, total=False),
    Op.ATANH: Operator(np.arctanh, total=False),
}

# Operators that are undefined somewhere
PARTIAL = frozenset({Op.FUNCTION, *(op for op, known in OPERATORS.items() if not known.total)})
# Operators with a kink or a jump, where a gradient says little.
NONSMOOTH = frozenset(
    {Op.MIN, Op.MAX, Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.IF, Op.ABS, Op.CEIL, Op.FLOOR}
)
_SELECTING = frozenset({Op.MIN, Op.MAX, Op.IF})


def _at_each(function: Any, arguments: Sequence[Any]) -> Any:
    return np.vectorize(lambda *numbers: function(numbers).value, otypes=[float])(*arguments)


def compute(op: Op, arguments: Sequence[Any], data: Any = None) -> Any:
    """One operator on numbers or arrays. Call it with NumPy's warnings silenced."""
    if op is Op.LINEAR:
        total, weights = data
        for weight, argument in zip(weights, arguments, strict=True):
            total = total + weight * argument
        return total
    if op is Op.LOOKUP:
        return np.interp(arguments[0], data.positions, data.array)
    result = _at_each(data, arguments) if op is Op.FUNCTION else OPERATORS[op].value(*arguments)
    # An infinity must not turn finite again, as in 1 / (1 / 0): make it NaN at once.
    return result if op in _SELECTING else result + (result - result)
