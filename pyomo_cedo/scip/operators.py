"""Our operators in terms of SCIP's. At a jump both sides are allowed, which keeps bounds valid."""

import math
from collections.abc import Callable

from ..linear.forms import Form
from ..problem.operators import Op
from .program import ONE, Program, difference, total

Rule = Callable[..., Form]


def _quotient(p: Program, top: Form, bottom: Form) -> Form:
    inverse = p.apply("power", bottom, exponent=-1.0)
    return p.apply("product", top, inverse) if top.weights else total((top.offset, inverse))


def _product(p: Program, a: Form, b: Form) -> Form:
    return p.apply("power", a, exponent=2.0) if a == b else p.apply("product", a, b)


def _power(p: Program, base: Form, exponent: Form) -> Form:
    """A variable exponent needs a base above 0."""
    if not exponent.weights:
        return p.apply("power", base, exponent=exponent.offset)
    if not base.weights:
        return p.apply("exp", total((math.log(base.offset), exponent)))
    return p.apply("exp", p.apply("product", exponent, p.apply("log", base)))


def _extreme(sign: float) -> Rule:
    return lambda p, a, b: total((0.5, a), (0.5, b), (sign / 2, p.apply("abs", difference(a, b))))


def _rounded(low: float, high: float) -> Rule:
    """The argument is above the result by between `low` and `high`."""

    def rule(p: Program, a: Form) -> Form:
        whole = p.variable(integer=True)
        p.add_row([(1.0, a), (-1.0, whole)], low, high)
        return whole

    return rule


def _hyperbolic(sign: float) -> Rule:
    return lambda p, a: total(
        (0.5, p.apply("exp", a)), (sign / 2, p.apply("exp", total((-1.0, a))))
    )


def _inverse(operator: Op, low: float, high: float) -> Rule:
    def rule(p: Program, a: Form) -> Form:
        result = p.variable((low, high))
        p.equate(RULES[operator](p, result), a)
        return result

    return rule


def _arctangent(p: Program, a: Form) -> Form:
    angle = p.variable((-math.pi / 2, math.pi / 2))
    p.equate(p.apply("sin", angle), p.apply("product", a, p.apply("cos", angle)))
    return angle


def _hyperbolic_tangent(p: Program, a: Form) -> Form:
    """By its size and its sign, since exp(2 a) would soon pass SCIP's infinity."""
    value, decay = p.variable((-1.0, 1.0)), p.apply("exp", total((-2.0, p.apply("abs", a))))
    size = _quotient(p, difference(ONE, decay), total((1.0, ONE), (1.0, decay)))
    p.equate(p.apply("abs", value), size)
    p.add_row([(1.0, p.apply("product", value, a))], 0.0, math.inf)
    return value


RULES: dict[Op, Rule] = {
    Op.MUL: _product,
    Op.DIV: _quotient,
    Op.POW: _power,
    Op.MIN: _extreme(-1.0),
    Op.MAX: _extreme(1.0),
    Op.ABS: lambda p, a: p.apply("abs", a),
    Op.CEIL: _rounded(-1.0, 0.0),
    Op.FLOOR: _rounded(0.0, 1.0),
    Op.SQRT: lambda p, a: p.apply("power", a, exponent=0.5),
    Op.EXP: lambda p, a: p.apply("exp", a),
    Op.LOG: lambda p, a: p.apply("log", a),
    Op.LOG10: lambda p, a: total((1 / math.log(10), p.apply("log", a))),
    Op.SIN: lambda p, a: p.apply("sin", a),
    Op.COS: lambda p, a: p.apply("cos", a),
    Op.TAN: lambda p, a: _quotient(p, p.apply("sin", a), p.apply("cos", a)),
    Op.ASIN: _inverse(Op.SIN, -math.pi / 2, math.pi / 2),
    Op.ACOS: _inverse(Op.COS, 0.0, math.pi),
    Op.ATAN: _arctangent,
    Op.SINH: _hyperbolic(-1.0),
    Op.COSH: _hyperbolic(1.0),
    Op.TANH: _hyperbolic_tangent,
    Op.ASINH: _inverse(Op.SINH, -math.inf, math.inf),
    Op.ACOSH: _inverse(Op.COSH, 0.0, math.inf),
    Op.ATANH: lambda p, a: total(
        (0.5, p.apply("log", total((1.0, ONE), (1.0, a)))),
        (-0.5, p.apply("log", difference(ONE, a))),
    ),
}


def comparison(p: Program, op: Op, gap: Form, is_whole: bool) -> Form:
    """A binary that says whether `gap` is less than, at most, or equal to 0."""
    step, truth = float(is_whole), p.binary()
    if op is Op.EQUAL:
        below, above = p.binary(), p.binary()
        p.add_row([(1.0, truth), (1.0, below), (1.0, above)], 1.0, 1.0)
        cases = [(truth, 0.0, 0.0), (below, -math.inf, -step), (above, step, math.inf)]
    else:
        most = -step if op is Op.LESS else 0.0
        cases = [(truth, -math.inf, most), (difference(ONE, truth), most + step, math.inf)]
    for case, lower, upper in cases:
        p.require_if(case, gap, (lower, upper))
    return truth
