"""Whether a logical expression holds, when its comparisons may use the tolerance."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from pyomo.core import expr as E
from pyomo.core.expr.logical_expr import AllDifferentExpression, CountIfExpression
from pyomo.core.expr.relational_expr import NotEqualExpression, RelationalExpression
from pyomo.core.expr.template_expr import GetItemExpression
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from ..problem.tolerance import allowance
from .numbers import Numbers, undefined


class Truth(NamedTuple):
    """Within the tolerance of its edge a comparison can be either; an undefined one, neither."""

    can_hold: bool
    can_fail: bool

    def negated(self) -> "Truth":
        return Truth(self.can_fail, self.can_hold)


Range = tuple[float, float]


def _all(truths: Sequence[Truth]) -> Truth:
    return Truth(all(t.can_hold for t in truths), any(t.can_fail for t in truths))


def _any(truths: Sequence[Truth]) -> Truth:
    return _all([truth.negated() for truth in truths]).negated()


def _same(a: Truth, b: Truth) -> Truth:
    return _any([_all([a, b]), _all([a.negated(), b.negated()])])


def _counted(truths: Sequence[Truth]) -> Range:
    return len(truths) - sum(t.can_fail for t in truths), sum(t.can_hold for t in truths)


class Truths(StreamBasedExpressionVisitor):
    """A claim gives a `Truth`. A number gives its range, which only a count can widen."""

    def __init__(self, numbers: Numbers, tolerance: float) -> None:
        super().__init__()
        self._numbers, self._tolerance = numbers, tolerance
        self._known: dict[int, Any] = {}

    def holds(self, claim: Any) -> bool:
        return _as_truth(self.walk_expression(claim)).can_hold

    def initializeWalker(self, claim: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, claim, 0)

    def beforeChild(self, parent: Any, node: Any, position: int) -> tuple[bool, Any]:
        if id(node) in self._known:
            return False, self._known[id(node)]
        is_claim = isinstance(node, E.BooleanExpression | RelationalExpression | CountIfExpression)
        if is_claim and not isinstance(node, GetItemExpression):
            return True, None
        number = self._numbers(node)
        return False, (number, number)

    def exitNode(self, node: Any, args: Sequence[Any]) -> Any:
        self._known[id(node)] = result = self._combine(node, args)
        return result

    def _combine(self, node: Any, args: Sequence[Any]) -> Any:
        if isinstance(node, RelationalExpression | AllDifferentExpression):
            return self._compared(node, args)
        truths = [_as_truth(arg) for arg in args]
        if isinstance(node, CountIfExpression):
            return _counted(truths)
        if isinstance(node, E.NotExpression):
            return truths[0].negated()
        if isinstance(node, E.AndExpression):
            return _all(truths)
        if isinstance(node, E.OrExpression):
            return _any(truths)
        if isinstance(node, E.ImplicationExpression):
            return _any([truths[0].negated(), truths[1]])
        if isinstance(node, E.EquivalenceExpression):
            return _same(*truths)
        if isinstance(node, E.XorExpression):
            return _same(*truths).negated()
        if isinstance(node, E.AtLeastExpression):
            return self._up_to(args[0], _counted(truths[1:]))
        if isinstance(node, E.AtMostExpression):
            return self._up_to(_counted(truths[1:]), args[0])
        if isinstance(node, E.ExactlyExpression):
            return self._equal(args[0], _counted(truths[1:]))
        return _as_truth((self._numbers(node),) * 2)

    def _compared(self, node: Any, args: Sequence[Range]) -> Truth:
        if isinstance(node, E.EqualityExpression):
            return self._equal(*args)
        if isinstance(node, NotEqualExpression | AllDifferentExpression):
            return _any([self._equal(*pair) for pair in combinations(args, 2)]).negated()
        strict = node.strict if isinstance(node, E.RangedExpression) else [node.strict]
        return _all(
            [
                self._up_to(right, left).negated() if strictly else self._up_to(left, right)
                for left, right, strictly in zip(args, args[1:], strict, strict=False)
            ]
        )

    def _equal(self, left: Range, right: Range) -> Truth:
        if isinstance(left[0], str) or isinstance(right[0], str):
            return Truth(left == right, left != right)
        return _all([self._up_to(left, right), self._up_to(right, left)])

    def _up_to(self, left: Range, right: Range) -> Truth:
        """It fails only where the strict opposite really holds."""
        slack = allowance(left[0], right[1], self._tolerance)
        return Truth(left[0] <= right[1] + slack, left[1] > right[0])


def _as_truth(found: Any) -> Truth:
    if isinstance(found, Truth):
        return found
    return Truth(False, False) if undefined(found[0]) else Truth(bool(found[0]), not found[0])
