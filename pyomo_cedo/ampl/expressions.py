"""The expressions of an `.nl` file as Pyomo expressions.

Nodes are built directly: Python's operators would fold constants, and raise on one such as 1/0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core import expr as E
from pyomo.core.expr.logical_expr import AllDifferentExpression
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import NotEqualExpression

from .scanner import Scanner

_LISTED = -1  # in place of an arity: the count of arguments comes first
_PIECEWISE_LINEAR = 64


def total(*terms: Any) -> Any:
    return E.SumExpression(list(terms)) if len(terms) > 1 else terms[0] if terms else 0.0


def _negative(a: Any) -> Any:
    return -a if isinstance(a, float) else E.NegationExpression((a,))


def _minus(a: Any, b: Any) -> Any:
    return total(a, _negative(b))


def _node(kind: type) -> Callable[..., Any]:
    return lambda *args: kind(args)


_times, _over, _power = map(_node, (E.ProductExpression, E.DivisionExpression, E.PowExpression))
_equal, _not, _if = map(_node, (E.EqualityExpression, E.NotExpression, E.Expr_ifExpression))
_all, _any = _node(E.AndExpression), _node(E.OrExpression)


def _function(name: str) -> Callable[[Any], Any]:
    return lambda a: E.UnaryFunctionExpression((a,), name, getattr(math, name))


def _below(a: Any, b: Any) -> Any:
    return E.InequalityExpression((a, b), True)


def _up_to(a: Any, b: Any) -> Any:
    return E.InequalityExpression((a, b), False)


def _truncated(a: Any) -> Any:
    return _if(_below(a, 0.0), _function("ceil")(a), _function("floor")(a))


def _atan2(y: Any, x: Any) -> Any:
    """Through the half angle, which unlike atan(y / x) is smooth across x = 0."""
    radius = _function("sqrt")(total(_times(x, x), _times(y, y)))
    tangent = _if(_below(0.0, x), _over(y, total(radius, x)), _over(_minus(radius, x), y))
    on_the_cut = _all(_equal(y, 0.0), _up_to(x, 0.0))
    return _if(
        on_the_cut, _if(_below(x, 0.0), math.pi, 0.0), _times(2.0, _function("atan")(tangent))
    )


def _logistic(a: Any) -> Any:
    """Each side in the form that cannot overflow there."""
    rising, falling = _function("exp")(a), _function("exp")(_negative(a))
    return _if(_below(a, 0.0), _over(rising, total(1.0, rising)), _over(1.0, total(1.0, falling)))


def _signed_power(a: Any, b: Any) -> Any:
    size = _power(E.AbsExpression((a,)), b)
    return _if(_below(a, 0.0), _negative(size), size)


def _count(*truths: Any) -> Any:
    return total(*(_if(truth, 1.0, 0.0) for truth in truths))


_FUNCTIONS = {
    13: "floor", 14: "ceil", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10",
    43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin",
    52: "acosh", 53: "acos",
}  # fmt: skip
# By opcode: the arity, and how to build the node
_OPERATORS: dict[int, tuple[int, Callable[..., Any]]] = {
    **{code: (1, _function(name)) for code, name in _FUNCTIONS.items()},
    0: (2, total),
    1: (2, _minus),
    2: (2, _times),
    3: (2, _over),
    4: (2, lambda a, b: _minus(a, _times(b, _truncated(_over(a, b))))),
    5: (2, _power),
    6: (2, lambda a, b: MaxExpression((_minus(a, b), 0.0))),
    11: (_LISTED, _node(MinExpression)),
    12: (_LISTED, _node(MaxExpression)),
    15: (1, lambda a: E.AbsExpression((a,))),
    16: (1, _negative),
    20: (2, _any),
    21: (2, _all),
    22: (2, _below),
    23: (2, _up_to),
    24: (2, _equal),
    28: (2, lambda a, b: _up_to(b, a)),
    29: (2, lambda a, b: _below(b, a)),
    30: (2, _node(NotEqualExpression)),
    34: (1, _not),
    35: (3, _if),
    48: (2, _atan2),
    54: (_LISTED, total),
    55: (2, lambda a, b: _truncated(_over(a, b))),
    59: (_LISTED, _count),
    60: (_LISTED, lambda a, *others: _count(*(_equal(a, other) for other in others))),
    62: (2, _up_to),
    63: (2, lambda limit, count: _up_to(count, limit)),
    66: (2, _equal),
    67: (2, lambda limit, count: _below(count, limit)),
    68: (2, _below),
    69: (2, _node(NotEqualExpression)),
    70: (_LISTED, _all),
    71: (_LISTED, _any),
    72: (3, lambda test, then, otherwise: _any(_all(test, then), _all(_not(test), otherwise))),
    73: (2, _node(E.EquivalenceExpression)),
    74: (_LISTED, _node(AllDifferentExpression)),
    75: (_LISTED, lambda *args: _not(AllDifferentExpression(args))),
    76: (2, _power),
    77: (1, lambda a: _power(a, 2.0)),
    78: (2, _power),
    79: (1, _logistic),
    80: (2, _signed_power),
}
_REFUSED = {56: "precision", 57: "round", 58: "trunc", 61: "symbolic numberof", 65: "symbolic if"}


@dataclass(frozen=True)
class _Imported:
    """Builds the call of an imported function."""

    function: Any

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)


def read_expression(
    scanner: Scanner, variable: Callable[[], Any], function: Callable[[], Any]
) -> Any:
    """Reads one expression in prefix order, without recursion.

    `variable` and `function` each read a reference.
    """
    waiting: list[tuple[Callable[..., Any], int, list[Any]]] = []
    while True:
        key = scanner.key()
        if key == "o":
            arity, build = _operator(scanner)
            waiting.append((build, arity, []))
            continue
        if key == "f":
            imported = _Imported(function())
            if arity := scanner.count("arguments"):
                waiting.append((imported, arity, []))
                continue
            node = imported()
        elif key == "h" and waiting and isinstance(waiting[-1][0], _Imported):
            node = scanner.text()
        else:
            node = variable() if key == "v" else _constant(scanner, key)
        while waiting:
            build, arity, args = waiting[-1]
            args.append(node)
            if len(args) < arity:
                break
            waiting.pop()
            node = build(*args)
        else:
            return node


def _constant(scanner: Scanner, key: str) -> float:
    if key == "n":
        return scanner.real()
    if key in ("s", "l"):
        return float(scanner.integer(2 if key == "s" else 4))
    if key == "h":
        raise scanner.error("strings are supported only as arguments of imported functions")
    raise scanner.error(f"expected an expression, not {key!r}")


def _operator(scanner: Scanner) -> tuple[int, Callable[..., Any]]:
    code = scanner.integer()
    if code in _REFUSED:
        raise scanner.error(f"the operator '{_REFUSED[code]}' (o{code}) is not supported")
    if code not in _OPERATORS and code != _PIECEWISE_LINEAR:
        raise scanner.error(f"there is no operator o{code}")
    arity, build = _OPERATORS.get(code, (_LISTED, total))
    if arity == _LISTED:
        scanner.record()
        arity = scanner.count("arguments")
        if arity == 0:
            raise scanner.error(f"operator o{code} has no arguments")
    if code == _PIECEWISE_LINEAR:
        numbers = [_constant(scanner, scanner.key()) for _ in range(2 * arity - 1)]
        if numbers[1::2] != sorted(numbers[1::2]):
            raise scanner.error("the breakpoints of a piecewise-linear term do not ascend")
        return 1, lambda x: _piecewise_linear(numbers[::2], numbers[1::2], x)
    return arity, build


def _piecewise_linear(slopes: Sequence[float], breakpoints: Sequence[float], x: Any) -> Any:
    """The function with these slopes that is 0 at 0."""
    terms = [_times(slopes[0], x)]
    for before, after, point in zip(slopes, slopes[1:], breakpoints, strict=False):
        beyond = total(MaxExpression((x, point)), -max(point, 0.0))
        terms.append(_times(after - before, beyond))
    return total(*terms)
