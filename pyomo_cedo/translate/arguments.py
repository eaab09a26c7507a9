"""What type of number an expression gives, as Pyomo's `value()` would compute it."""

from collections.abc import Callable, Sequence
from typing import Any

from pyomo.core import expr as E
from pyomo.core.expr.logical_expr import CountIfExpression
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import is_fixed, value

from .domains import domain_of
from .walk import Walker

_KEEP_WHOLE = (
    E.SumExpression,
    E.ProductExpression,
    E.NegationExpression,
    MinExpression,
    MaxExpression,
)


def literal(argument: Any) -> Any:
    return value(argument, exception=False) if hasattr(argument, "is_variable_type") else argument


def number_type(argument: Any) -> type:
    """A function that indexes a table needs an `int`."""
    if isinstance(argument, bool) or getattr(argument, "is_logical_type", bool)():
        return bool
    return int if _whole(argument, lambda number: isinstance(number, int)) else float


def is_whole(expression: Any) -> bool:
    """Whether its value is always whole, be it an `int` or not."""
    return _whole(expression, lambda number: isinstance(number, int | float) and number % 1 == 0)


def _whole(root: Any, counts: Callable[[Any], bool]) -> bool:
    def leaf(item: Any) -> bool:
        if getattr(item, "is_variable_type", bool)() and not item.fixed:
            if item.is_logical_type() or item.is_integer():
                return True
            return domain_of(item).isfinite() and all(map(counts, item.domain))
        return counts(literal(item))

    def combine(expression: Any, whole: Sequence[bool]) -> bool:
        if isinstance(expression, E.UnaryFunctionExpression):
            name = expression.getname()
            return name in ("ceil", "floor") or (name == "abs" and whole[0])
        if isinstance(expression, E.Expr_ifExpression):
            return all(whole[1:])
        if isinstance(expression, E.PowExpression):
            return all(whole) and _never_negative(expression.args[1])
        keeps = isinstance(expression, _KEEP_WHOLE) or expression.is_named_expression_type()
        return isinstance(expression, CountIfExpression) or (keeps and all(whole))

    return Walker(leaf, combine)(root)


def _never_negative(exponent: Any) -> bool:
    least = literal(exponent) if is_fixed(exponent) else getattr(exponent, "lb", None)
    return least is not None and least >= 0
