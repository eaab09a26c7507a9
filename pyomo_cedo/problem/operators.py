"""The table of operators: each one's value on arrays.

NaN stands for "undefined". It spreads through every operator except an IF or a SELECT that
does not take it.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .hashed import Hashed


class Op(IntEnum):
    VARIABLE = auto()
    CONSTANT = auto()  # data: the value
    LINEAR = auto()  # data: (offset, weights)
    LOOKUP = auto()  # data: a Table, read at the argument and interpolated between
    SELECT = auto()  # the first argument is a position among the others
    PIECEWISE = auto()  # data: its Pieces
    REPEATS = auto()  # how many pairs of the arguments are equal; data: None or IS_AT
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
    CURVE = auto()  # data: a Curve
    FUNCTION = auto()  # data: a SmoothFunction


# Marks a REPEATS of a position and a constant, which is the truth of a comparison with a name
IS_AT = "is at"


class Table(Hashed[float]):
    """Values by position."""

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
        return self.has_gaps or (len(steps) > 1 and bool(np.ptp(steps) > 1e-9 * abs(steps[0])))

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any value is undefined."""
        return bool(np.isnan(self.array).any())

    @cached_property
    def is_ascending(self) -> bool:
        return not self.has_gaps and bool((np.diff(self.array) >= 0).all())

    def at(self, position: Any) -> Any:
        """Interpolated between whole positions, and level beyond the ends."""
        inside = np.clip(np.nan_to_num(position), 0, len(self) - 1)
        below = inside.astype(np.int64)
        value, following = self.array[below], self.array[np.minimum(below + 1, len(self) - 1)]
        between = np.where(inside == below, value, value + (inside - below) * (following - value))
        return np.where(np.isnan(position), np.nan, between)


class Operator(NamedTuple):
    value: Callable[..., Any]
    # Whether finite arguments always give a value, overflow aside
    total: bool = True


def _strict(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, made undefined wherever one of its two arguments is."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, function(a, b))


def _choose(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _select(position: Any, *options: Any) -> Any:
    position, *arrays = np.broadcast_arrays(position, *options)
    nearest = (np.clip(np.nan_to_num(position), 0, len(options) - 1) + 0.5).astype(np.int64)
    return np.take_along_axis(np.stack(arrays), nearest[None], axis=0)[0] + 0.0 * position


def _repeats(*arguments: Any) -> Any:
    table = np.stack(np.broadcast_arrays(*arguments))
    pairs = sum((table[:at] == table[at]).sum(axis=0) for at in range(len(table)))
    return pairs + 0.0 * table.sum(axis=0)


OPERATORS: dict[Op, Operator] = {
    Op.SELECT: Operator(_select),
    Op.REPEATS: Operator(_repeats),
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
PARTIAL = frozenset(
    {Op.FUNCTION, Op.PIECEWISE, Op.CURVE}
    | {op for op, known in OPERATORS.items() if not known.total}
)
# Operators with a kink or a jump, where a gradient says little.
NONSMOOTH = frozenset(
    {Op.MIN, Op.MAX, Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.IF, Op.ABS, Op.CEIL, Op.FLOOR}
    | {Op.PIECEWISE}
)
# Operators that a linear model states exactly, with a binary for each row or piece
TABULAR = frozenset({Op.LOOKUP, Op.SELECT, Op.PIECEWISE, Op.REPEATS})
COMPARISONS = frozenset({Op.LESS, Op.LESS_EQUAL, Op.EQUAL})
# Operators that need only their first argument to be defined
BRANCHING = frozenset({Op.IF, Op.SELECT})
_SELECTING = frozenset({Op.MIN, Op.MAX, *BRANCHING})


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
        return data.at(arguments[0])
    if op is Op.PIECEWISE:
        return data(*arguments)
    if op is Op.FUNCTION:
        result = _at_each(data, arguments)
    else:
        result = data(*arguments) if op is Op.CURVE else OPERATORS[op].value(*arguments)
    # An infinity must not turn finite again, as in 1 / (1 / 0): make it NaN at once.
    return result if op in _SELECTING else result + (result - result)
