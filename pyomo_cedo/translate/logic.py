"""Logical constraints as rows."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from pyomo.core import expr as E
from pyomo.core.base import Param
from pyomo.core.expr.logical_expr import AllDifferentExpression, CountIfExpression
from pyomo.core.expr.numvalue import value
from pyomo.core.expr.relational_expr import NotEqualExpression, RelationalExpression
from pyomo.core.expr.template_expr import GetItemExpression

from ..modelling.names import compares_names, is_name, unwrapped
from ..modelling.operands import is_known
from ..problem.tolerance import allowance
from .arguments import Wholeness
from .domains import domain_of
from .rows import INF, Row, new_switch
from .walk import Walker

_COUNTS = {
    E.ExactlyExpression: (0.0, 0.0),
    E.AtMostExpression: (-INF, 0.0),
    E.AtLeastExpression: (0.0, INF),
}


class Repeats(CountIfExpression):
    """How many pairs of its arguments are equal."""

    __slots__ = ()


def logic_rows(root: Any, name: str, tolerance: float | None) -> Iterator[Row]:
    """Without a `tolerance`, comparisons stay exact expressions and get no switches."""
    if tolerance is not None and Walker(lambda _: False, _compares)(root):
        return _Cases(name, tolerance).rows(root)
    return _proposition(root, name)


def _compares(expression: Any, below: Sequence[bool]) -> bool:
    is_comparison = isinstance(expression, RelationalExpression | AllDifferentExpression)
    return any(below) or (is_comparison and not compares_names(expression))


def _count(*truths: Any) -> Any:
    return CountIfExpression(list(truths))


def _proposition(root: Any, name: str) -> Iterator[Row]:
    """Rows that hold when `root` is true: linear ones where its parts are plain literals."""
    pending = [root]
    while pending:
        claim = pending.pop()
        args: Any = getattr(claim, "args", ())
        if isinstance(claim, E.AndExpression):
            pending.extend(reversed(args))
        elif isinstance(claim, E.OrExpression):
            yield Row(name, _count(*args), 1, INF)
        elif isinstance(claim, E.XorExpression):
            yield Row(name, _count(*args), 1, 1)
        elif isinstance(claim, E.EquivalenceExpression):
            yield Row(name, _count(args[0]) - _count(args[1]), 0, 0)
        elif isinstance(claim, E.ImplicationExpression):
            if isinstance(args[1], E.AndExpression):
                pending.extend(E.ImplicationExpression((args[0], part)) for part in args[1].args)
            else:
                options = args[1].args if isinstance(args[1], E.OrExpression) else args[1:]
                yield Row(name, _count(*options) - _count(args[0]), 0, INF)
        elif type(claim) in _COUNTS:
            yield Row(name, _count(*args[1:]) - args[0], *_COUNTS[type(claim)])
        else:
            yield Row(name, _count(claim), 1, INF)


def _up_to(left: Any, right: Any, strict: bool = False) -> Any:
    return E.InequalityExpression((left, right), strict)


def _plainer(claim: Any) -> Any:
    """The same claim in terms of and, or, not and inequalities; or else the claim itself."""
    args: Any = getattr(claim, "args", ())
    if compares_names(claim):
        return claim
    if isinstance(claim, E.ImplicationExpression):
        return E.OrExpression((E.NotExpression(args[:1]), args[1]))
    if isinstance(claim, E.EquivalenceExpression):
        return E.AndExpression([E.ImplicationExpression(pair) for pair in (args, args[::-1])])
    if isinstance(claim, E.XorExpression):
        return E.NotExpression((E.EquivalenceExpression(args),))
    if isinstance(claim, E.RangedExpression):
        return E.AndExpression([_up_to(args[k], args[k + 1], claim.strict[k]) for k in (0, 1)])
    if isinstance(claim, E.EqualityExpression):
        return E.AndExpression((_up_to(*args), _up_to(*args[::-1])))
    if isinstance(claim, NotEqualExpression):
        return E.NotExpression((E.EqualityExpression(args),))
    if isinstance(claim, AllDifferentExpression):
        return E.AndExpression([NotEqualExpression(pair) for pair in combinations(args, 2)])
    if isinstance(claim, E.ExactlyExpression):
        return E.EqualityExpression((args[0], _count(*args[1:])))
    if isinstance(claim, E.AtMostExpression):
        return _up_to(_count(*args[1:]), args[0])
    if isinstance(claim, E.AtLeastExpression):
        return _up_to(args[0], _count(*args[1:]))
    return claim


def _is_listed(operand: Any) -> bool:
    if isinstance(operand := unwrapped(operand), GetItemExpression):
        return operand.args[0].ctype is Param
    if not getattr(operand, "is_variable_type", bool)():
        return not hasattr(operand, "args")
    return operand.fixed or operand.is_logical_type() or domain_of(operand).isfinite()


def _is_bounded(leaf: Any) -> bool:
    return _is_listed(leaf) or None not in leaf.bounds


class _Cases:
    """Logic over comparisons as a disjunction: a switch for each case turns its rows on."""

    def __init__(self, name: str, tolerance: float) -> None:
        self._name, self._tolerance = name, tolerance
        # (claim, the truth that it must have, the switch under which it must have it)
        self._pending: list[tuple[Any, bool, tuple[Any, ...]]] = []
        self._switches: dict[tuple[int, bool], tuple[Any, Any]] = {}
        # By the id of a claim, which is kept alive beside its plainer form
        self._plainer: dict[int, tuple[Any, Any]] = {}
        self._spelt_out: set[tuple[int, bool]] = set()
        self._is_whole = Wholeness(as_int=False)

    def rows(self, root: Any) -> Iterator[Row]:
        self._pending.append((root, True, ()))
        while self._pending:
            claim, truth, when = self._pending.pop()
            args: Any = getattr(claim, "args", ())
            counts = any(isinstance(arg, CountIfExpression) for arg in args)
            if compares_names(claim):
                yield self._any_of([claim], truth, when)
            elif isinstance(claim, AllDifferentExpression) and truth and self._are_discrete(args):
                yield Row(self._name, Repeats(list(args)), -INF, 0, when)
            elif isinstance(claim, E.EqualityExpression) and truth and not counts:
                yield self._difference(args[0], args[1], (0, 0), when)
            elif (plainer := self._plainer_form(claim)) is not claim:
                self._pending.append((plainer, truth, when))
            elif isinstance(claim, E.NotExpression):
                self._pending.append((args[0], not truth, when))
            elif isinstance(claim, E.InequalityExpression):
                left, right = args if truth else args[::-1]
                yield self._ordered(left, right, claim.strict == truth, when)
            elif not isinstance(claim, E.AndExpression | E.OrExpression):
                yield self._any_of([claim], truth, when)
            elif isinstance(claim, E.AndExpression) == truth:
                yield from self._all_of(args, truth, when)
            else:
                yield self._any_of(args, truth, when)

    def _are_discrete(self, operands: Sequence[Any]) -> bool:
        """Whether each has finitely many values, so that equality needs no tolerance."""
        is_bounded = Walker[bool](_is_bounded, lambda _, below: all(below))
        return all(
            is_name(x) or _is_listed(x) or (self._is_whole(x) and is_bounded(x)) for x in operands
        )

    def _plainer_form(self, claim: Any) -> Any:
        """The same object each time, so that its parts get their switches once."""
        if id(claim) not in self._plainer:
            self._plainer[id(claim)] = _plainer(claim), claim
        return self._plainer[id(claim)][0]

    def _all_of(self, claims: Sequence[Any], truth: bool, when: tuple[Any, ...]) -> Iterator[Row]:
        """A compound claim is spelt out in place once. Any further use goes through its switch."""
        for claim in reversed(claims):
            is_compound = isinstance(claim, E.BooleanExpression)
            if is_compound and (id(claim), truth) in self._spelt_out:
                yield self._any_of([claim], truth, when)
            else:
                self._spelt_out.add((id(claim), truth))
                self._pending.append((claim, truth, when))

    def _any_of(self, claims: Sequence[Any], truth: bool, when: tuple[Any, ...]) -> Row:
        shown = self._shown(claims, truth)
        return Row(self._name, shown - when[0], 0, INF) if when else Row(self._name, shown, 1, INF)

    def _shown(self, claims: Sequence[Any], truth: bool) -> Any:
        """At least this many of the claims have that truth."""
        return E.SumExpression([self._witness(claim, truth) for claim in claims])

    def _witness(self, claim: Any, truth: bool) -> Any:
        while isinstance(claim, E.NotExpression):
            claim, truth = claim.args[0], not truth
        basic = E.AndExpression | E.OrExpression | E.InequalityExpression
        if not isinstance(claim, basic) and self._plainer_form(claim) is claim:
            return _count(claim) if truth else 1 - _count(claim)
        if (id(claim), truth) not in self._switches:
            switch = new_switch(self._name, len(self._switches))
            self._switches[id(claim), truth] = switch, claim
            self._pending.append((claim, truth, (switch,)))
        return self._switches[id(claim), truth][0]

    def _ordered(self, left: Any, right: Any, strict: bool, when: tuple[Any, ...]) -> Row:
        """A strict comparison keeps a margin, so that the tolerance cannot make it false."""
        margin = 0.0
        if strict:
            sizes = [abs(value(side, False) or 0) for side in (left, right) if is_known(side)]
            size = max(sizes, default=1.0)
            whole = self._is_whole(left) and self._is_whole(right)
            margin = 1.0 if whole else 2 * allowance(size, size, max(self._tolerance, 1e-12))
        if isinstance(left, CountIfExpression):
            left = len(left.args) - self._shown(left.args, False)
        if isinstance(right, CountIfExpression):
            right = self._shown(right.args, True)
        return self._difference(left, right, (-INF, -margin), when)

    def _difference(
        self, left: Any, right: Any, limits: tuple[float, float], when: tuple[Any, ...]
    ) -> Row:
        return Row(self._name, E.SumExpression([left, -right]), *limits, when, is_comparison=True)
