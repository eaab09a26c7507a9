"""Each operator's partial derivatives, as new nodes of the graph."""

import math
from collections.abc import Callable, Sequence

from .graph import Graph
from .operators import Op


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


# (graph, the node itself, *its arguments) -> one node for each argument. Flat operators have none.
PARTIALS: dict[Op, Callable[..., Sequence[int]]] = {
    Op.MUL: lambda g, y, a, b: [b, a],
    Op.DIV: lambda g, y, a, b: [*_over(g, 1, b), g.affine(g.apply(Op.DIV, y, b), -1)],
    Op.POW: _power_partials,
    Op.MIN: lambda g, y, a, b: _either(g, g.apply(Op.LESS_EQUAL, a, b)),
    Op.MAX: lambda g, y, a, b: _either(g, g.apply(Op.LESS_EQUAL, b, a)),
    Op.IF: _branch_partials,
    Op.ABS: lambda g, y, a: [g.affine(g.apply(Op.LESS, a, g.constant(0)), -2, 1)],
    Op.SQRT: lambda g, y, a: _over(g, 0.5, y),
    Op.EXP: lambda g, y, a: [y],
    Op.LOG: lambda g, y, a: _over(g, 1, a),
    Op.LOG10: lambda g, y, a: _over(g, 1 / math.log(10), a),
    Op.SIN: lambda g, y, a: [g.apply(Op.COS, a)],
    Op.COS: lambda g, y, a: [g.affine(g.apply(Op.SIN, a), -1)],
    Op.TAN: lambda g, y, a: [_quadratic(g, y, 1, 1)],
    Op.ASIN: lambda g, y, a: _over_root(g, 1, a, -1, 1),
    Op.ACOS: lambda g, y, a: _over_root(g, -1, a, -1, 1),
    Op.ATAN: lambda g, y, a: _over(g, 1, _quadratic(g, a, 1, 1)),
    Op.SINH: lambda g, y, a: [g.apply(Op.COSH, a)],
    Op.COSH: lambda g, y, a: [g.apply(Op.SINH, a)],
    Op.TANH: lambda g, y, a: [_quadratic(g, y, -1, 1)],
    Op.ASINH: lambda g, y, a: _over_root(g, 1, a, 1, 1),
    Op.ACOSH: lambda g, y, a: _over_root(g, 1, a, 1, -1),
    Op.ATANH: lambda g, y, a: _over(g, 1, _quadratic(g, a, -1, 1)),
}
