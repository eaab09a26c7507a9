"""The values of the user's expressions at a point, by Pyomo's own operators. NaN is undefined."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import expr as E
from pyomo.core.expr.numvalue import NonNumericValue, value
from pyomo.core.expr.template_expr import GetItemExpression
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from ..modelling.cells import plain_cell
from ..modelling.containers import Container, Filled
from ..modelling.operands import Operands

# (the expression, its arguments' values) -> the black box's value
Call = Callable[[Any, Sequence[Any]], float]


class Numbers(StreamBasedExpressionVisitor):
    """`given` has the free variables' values, by id."""

    def __init__(self, given: Mapping[int, Any], call: Call) -> None:
        super().__init__()
        self._given, self._call = given, call
        self._known: dict[int, Any] = {}
        self.operands = Operands()
        # Known nodes stay alive, so that no other object can take their ids.
        self._alive: list[Any] = []
        # The free variables and all Booleans that were read
        self.variables: list[Any] = []
        # Of any sum
        self.largest_term = 0.0
        # Whether the model itself states an infinite number, which is then no overflow
        self.has_infinity = False

    def __call__(self, expression: Any) -> Any:
        return self.walk_expression(expression)

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, parent: Any, node: Any, position: int) -> tuple[bool, Any]:
        known = self._known.get(id(node))
        if known is not None:
            return False, known
        if type(node) in native_types or not hasattr(node, "is_expression_type"):
            return False, node if node is None else self._datum(node)
        if node.is_expression_type():
            return True, None
        self._known[id(node)] = number = self._leaf(node)
        self._alive.append(node)
        return False, number

    def enterNode(self, node: Any) -> tuple[Sequence[Any], list[Any]]:
        return self.operands(node), []

    def exitNode(self, node: Any, args: Sequence[Any]) -> Any:
        try:
            number = self._combine(node, args)
        except (ArithmeticError, ValueError):
            number = math.nan
        self._known[id(node)] = number
        self._alive.append(node)
        return number

    def _leaf(self, node: Any) -> Any:
        if not node.is_variable_type():
            return value(node) if isinstance(node, NonNumericValue) else self._datum(value(node))
        if node.is_logical_type() or not node.fixed:
            self.variables.append(node)
        if node.fixed:
            return self._datum(node.value)
        if id(node) in self._given:
            return self._given[id(node)]
        twin = node.get_associated_binary() if node.is_logical_type() else None
        number = math.nan if twin is None else self.beforeChild(None, twin, 0)[1]
        return number if undefined(number) else number > 0.5

    def _datum(self, given: Any) -> Any:
        datum = plain_cell(given)
        self.has_infinity |= isinstance(datum, float) and math.isinf(datum)
        return datum

    def _entry(self, table: Any, index: tuple[Any, ...]) -> Any:
        key = index if len(index) > 1 else index[0]
        if key not in table.index_set():
            return math.nan
        return self.beforeChild(None, plain_cell(table[key]), 0)[1]

    def _combine(self, node: Any, args: Sequence[Any]) -> Any:
        if isinstance(node, E.SumExpression):
            self.largest_term = max(self.largest_term, *map(abs, args), 0.0)
            return sum(args)
        if isinstance(node, E.ProductExpression):
            return args[0] * args[1]
        if isinstance(node, E.Expr_ifExpression):
            return math.nan if undefined(args[0]) else args[1 if args[0] else 2]
        if any(map(undefined, args)):
            return math.nan
        if isinstance(node, GetItemExpression):
            return self._entry(node.args[0], tuple(args))
        if isinstance(node, Container):
            return Filled(node.template, args)
        if isinstance(node, E.ExternalFunctionExpression):
            return self._call(node, args)
        if (function := getattr(node, "pw_linear_function", None)) is not None:
            return value(function(*args))  # Pyomo 6.10 cannot apply such a node
        if isinstance(node, E.PowExpression):
            args = [float(arg) for arg in args]  # whole powers of whole numbers grow unchecked
        result = node._apply_operation(list(args))
        return math.nan if isinstance(result, complex) else result


def undefined(number: Any) -> bool:
    return isinstance(number, float) and math.isnan(number)


def without_cancellation(body: Any, numbers: Numbers) -> tuple[Fraction, float]:
    """A defined body with its sums, and their multiples, done exactly; and its terms' size."""
    total, size = Fraction(0), 0.0
    pending = [(body, Fraction(1))]
    opened: set[int] = set()
    while pending:
        node, factor = pending.pop()
        parts = _parts(node, numbers) if id(node) not in opened else None
        if parts is None:
            term = factor * Fraction(float(numbers(node)))
            total, size = total + term, size + abs(float(term))
        else:
            opened.add(id(node))  # once, since shared sums can nest to an exponential size
            pending += [(part, factor * weight) for part, weight in parts]
    return total, size


def _parts(node: Any, numbers: Numbers) -> list[tuple[Any, Fraction]] | None:
    if type(node) in native_types or not node.is_expression_type():
        return None
    args = list(numbers.operands(node))
    if isinstance(node, E.SumExpression) or node.is_named_expression_type():
        return [(arg, Fraction(1)) for arg in args]
    if isinstance(node, E.NegationExpression):
        return [(args[0], Fraction(-1))]
    if isinstance(node, E.DivisionExpression):
        return [(args[0], 1 / Fraction(float(numbers(args[1]))))]
    if isinstance(node, E.ProductExpression):
        factor, rest = sorted(args, key=lambda arg: type(arg) not in native_types and _is_sum(arg))
        return [(rest, Fraction(float(numbers(factor))))]
    return None


def _is_sum(node: Any) -> bool:
    return isinstance(node, E.SumExpression) or node.is_named_expression_type()
