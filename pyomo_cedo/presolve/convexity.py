"""Proof that a problem is convex: by rules of composition, and for quadratics by their matrix.

A node that is called convex or concave is so on a convex set: where it is defined, within bounds.
"""

from collections.abc import Callable
from functools import cached_property

from ..base.limits import paced
from ..problem.model import Problem
from ..problem.operators import Op
from .intervals import Interval
from .quadratic import Form, Product, is_semidefinite
from .tighten import box_of, enclose

CONVEX, CONCAVE = 1, -1
# Functions that rise, with the curvature that they have everywhere
_RISING = {Op.EXP: CONVEX, Op.LOG: CONCAVE, Op.LOG10: CONCAVE, Op.SQRT: CONCAVE, Op.ACOSH: CONCAVE}
# Odd functions that rise, with their curvature right of 0
_ODD = {
    Op.SINH: CONVEX,
    Op.ASIN: CONVEX,
    Op.ATANH: CONVEX,
    Op.TANH: CONCAVE,
    Op.ATAN: CONCAVE,
    Op.ASINH: CONCAVE,
}


def is_convex(problem: Problem) -> bool:
    """With its integers taken as continuous."""
    if problem.has_conditions:
        return False
    prover = Prover(problem)
    rows = sorted(problem.constraints, key=lambda row: row.lower != row.upper)
    return all(
        (row.upper == float("inf") or prover.proves(row.body, CONVEX))
        and (row.lower == -float("inf") or prover.proves(row.body, CONCAVE))
        for row in paced(rows)
    ) and prover.proves(problem.objective, CONVEX)


class Prover:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._graph = problem, problem.graph
        self._proven: dict[tuple[int, int], bool] = {}
        self._forms: dict[int, Form] = {}

    def proves(self, node: int, side: int) -> bool:
        """Whether `side * node` is proven convex."""
        try:
            return self._is(node, side)
        except RecursionError:
            return False

    @cached_property
    def _ranges(self) -> dict[int, Interval]:
        known = box_of(self._problem)
        enclose(self._graph, self._problem.nodes, known)
        return known

    def _sign(self, node: int) -> int:
        """1 if it is never negative, -1 if it is never positive, and else 0."""
        graph = self._graph
        if graph.ops[node] is Op.MUL and graph.args[node][0] == graph.args[node][1]:
            return 1
        if node not in self._ranges:
            enclose(graph, graph.reachable([node]), self._ranges)
        low, high = self._ranges[node]
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def _form(self, node: int) -> Form:
        if node not in self._forms:
            weights, offset = self._graph.linear_form(node)
            self._forms[node] = {term: w for term, w in weights.items() if w}, offset
        return self._forms[node]

    def _is_affine(self, node: int) -> bool:
        ops = self._graph.ops
        return all(ops[term] is Op.VARIABLE for term in self._form(node)[0])

    def _is(self, node: int, side: int) -> bool:
        if (node, side) not in self._proven:
            self._proven[node, side] = self._is_sum(node, side)
        return self._proven[node, side]

    def _is_sum(self, node: int, side: int) -> bool:
        graph = self._graph
        products: list[Product] = []
        all_squares = True
        for term, weight in paced(self._form(node)[0].items()):
            op, args = graph.ops[term], graph.args[term]
            if op is Op.MUL and all(map(self._is_affine, args)):
                products.append((side * weight, self._form(args[0]), self._form(args[1])))
                all_squares &= args[0] == args[1] and side * weight > 0
            elif op is not Op.VARIABLE and not self._is_term(term, side if weight > 0 else -side):
                return False
        return all_squares or is_semidefinite(products)

    def _is_term(self, node: int, side: int) -> bool:
        graph = self._graph
        op, args = graph.ops[node], graph.args[node]
        if op in _RISING:
            special = {Op.SQRT: self._is_square_sum, Op.LOG: self._is_exponential_sum}.get(op)
            if side == CONVEX and special is not None:
                return special(args[0])
            return side == _RISING[op] and self._is(args[0], side)
        if op in _ODD:
            return side == _ODD[op] * self._sign(args[0]) and self._is(args[0], side)
        if op is Op.ABS or op is Op.COSH:
            return side == CONVEX and self._grows_convexly(args[0])
        if op is Op.MAX or op is Op.MIN:
            return (side == CONVEX) == (op is Op.MAX) and all(self._is(arg, side) for arg in args)
        if op is Op.MUL:
            if args[0] == args[1]:
                return side == CONVEX and self._grows_convexly(args[0])
            return any(self._is_entropy(args[k], args[1 - k], side) for k in (0, 1))
        if op is Op.DIV:
            return self._is_quotient(args[0], args[1], side)
        if op is Op.POW and graph.is_constant(args[1]):
            return self._is_power(args[0], graph.data[args[1]], side)
        if op is Op.POW and graph.is_constant(args[0]) and graph.data[args[0]] > 0:
            return side == CONVEX and self._is(args[1], 1 if graph.data[args[0]] > 1 else -1)
        return False

    def _grows_convexly(self, node: int) -> bool:
        """Whether its absolute value is convex."""
        return self._is_affine(node) or ((sign := self._sign(node)) != 0 and self._is(node, sign))

    def _is_power(self, base: int, exponent: float, side: int) -> bool:
        if exponent > 0 and exponent % 2 == 0:
            return side == CONVEX and self._grows_convexly(base)
        if 0 < exponent < 1:
            is_norm = exponent == 0.5 and side == CONVEX and self._is_square_sum(base)
            return is_norm or (side == CONCAVE and self._is(base, CONCAVE))
        # A fraction's power is defined only where its base is not negative.
        shaped = exponent % 1 != 0 and (exponent < 0 or self._is_affine(base))
        sign = 1 if shaped else self._sign(base)
        if sign == 0 or (sign < 0 and exponent % 1):
            return False
        curvature = CONCAVE if sign < 0 and exponent % 2 else CONVEX
        return side == curvature and self._is(base, sign if exponent > 0 else -sign)

    def _is_quotient(self, top: int, bottom: int, side: int) -> bool:
        sign, (terms, offset) = self._sign(bottom), self._form(top)
        if sign == 0 or not self._is(bottom, -sign):
            return False
        if not terms:
            return side * sign * offset >= 0
        return self._all_terms(top, side * sign, self._is_square)

    def _is_entropy(self, factor: int, other: int, side: int) -> bool:
        """c x log(x), for an affine x."""
        graph, terms = self._graph, self._form(other)[0]
        if len(terms) != 1 or not self._is_affine(factor):
            return False
        ((logarithm, weight),) = terms.items()
        if graph.ops[logarithm] is not Op.LOG or not self._is_affine(graph.args[logarithm][0]):
            return False
        (own, own_offset), (inner, inner_offset) = map(self._form, (factor, *graph.args[logarithm]))
        if own.keys() != inner.keys() or not own:
            return False
        ratios = {own[term] / inner[term] for term in own}
        ratio = ratios.pop()
        return not ratios and own_offset == ratio * inner_offset and side * weight * ratio > 0

    def _all_terms(self, node: int, sign: int, test: Callable[[int], bool]) -> bool:
        terms, offset = self._form(node)
        return sign * offset >= 0 and all(sign * w > 0 and test(term) for term, w in terms.items())

    def _is_square(self, node: int) -> bool:
        op, args = self._graph.ops[node], self._graph.args[node]
        return op is Op.MUL and args[0] == args[1] and self._grows_convexly(args[0])

    def _is_square_sum(self, node: int) -> bool:
        return self._all_terms(node, 1, self._is_square)

    def _is_exponential_sum(self, node: int) -> bool:
        ops, args = self._graph.ops, self._graph.args
        return self._all_terms(node, 1, lambda t: ops[t] is Op.EXP and self._is(args[t][0], CONVEX))
