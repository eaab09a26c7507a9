"""What type of number an expression gives, as Pyomo's `value()` would compute it."""

from collections.abc import Sequence
from typing import Any

from pyomo.core import expr as E
from pyomo.core.expr.logical_expr import CountIfExpression
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import value
from pyomo.core.expr.template_expr import GetItemExpression

from ..modelling.cells import candidates, is_blank, key_of, plain_cell
from ..modelling.names import is_set_of_names
from ..modelling.operands import is_known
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


class Wholeness:
    """Tells which expressions always give whole numbers, looking at each part and domain once.

    With `as_int`, the number must also be of type `int`.
    """

    def __init__(self, as_int: bool) -> None:
        self._types = int if as_int else (int, float)
        self._domains: dict[int, bool] = {}
        self._columns: dict[Any, bool] = {}
        self._walk = Walker(self._leaf, self._combine)

    def __call__(self, expression: Any) -> bool:
        return self._walk(expression)

    def _combine(self, expression: Any, whole: Sequence[bool]) -> bool:
        if not isinstance(expression, GetItemExpression):
            return _keeps_whole(expression, whole)
        if (key := key_of(expression)) not in self._columns:
            cells = (cell for cell in candidates(expression) if not is_blank(cell))
            self._columns[key] = all(map(self._leaf, cells))
        return self._columns[key]

    def _leaf(self, item: Any) -> bool:
        if not getattr(item, "is_variable_type", bool)() or item.fixed:
            return self._counts(literal(item))
        if item.is_logical_type():
            return True
        domain = domain_of(item)
        if id(domain) not in self._domains:
            self._domains[id(domain)] = not is_set_of_names(domain) and (
                item.is_integer() or (domain.isfinite() and all(map(self._counts, domain)))
            )
        return self._domains[id(domain)]

    def _counts(self, number: Any) -> bool:
        number = plain_cell(number)
        return isinstance(number, self._types) and number % 1 == 0


def number_type(argument: Any, is_int: Wholeness) -> type:
    """A function that indexes a table needs an `int`."""
    if isinstance(argument, bool) or getattr(argument, "is_logical_type", bool)():
        return bool
    return int if is_int(argument) else float


def _keeps_whole(expression: Any, whole: Sequence[bool]) -> bool:
    if isinstance(expression, E.UnaryFunctionExpression):
        name = expression.getname()
        return name in ("ceil", "floor") or (name == "abs" and whole[0])
    if isinstance(expression, E.Expr_ifExpression):
        return all(whole[1:])
    if isinstance(expression, E.PowExpression):
        return all(whole) and _never_negative(expression.args[1])
    keeps = isinstance(expression, _KEEP_WHOLE) or expression.is_named_expression_type()
    return isinstance(expression, CountIfExpression) or (keeps and all(whole))


def _never_negative(exponent: Any) -> bool:
    least = literal(exponent) if is_known(exponent) else getattr(exponent, "lb", None)
    return least is not None and least >= 0
