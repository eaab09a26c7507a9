"""All that a model demands, flattened into rows of one form."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pyomo.core import expr as E
from pyomo.core.base import (
    Binary,
    Block,
    Constraint,
    LogicalConstraint,
    Objective,
    SOSConstraint,
    Suffix,
)
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.var import ScalarVar
from pyomo.core.expr.logical_expr import CountIfExpression
from pyomo.core.expr.numvalue import is_fixed, value
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity

from ..errors import ModelError

INF = math.inf


class Switch(ScalarVar):
    """A binary of our own, outside the model, that says whether one case applies."""


class Row(NamedTuple):
    """`lower <= body <= upper` wherever every one of `conditions` is 1."""

    name: str
    body: Any
    lower: float
    upper: float
    conditions: tuple[Any, ...] = ()
    # The Constraint that a dual value would belong to
    source: Any = None


class Rows:
    """Collects the rows and objectives of a block and of all that is active within it."""

    def __init__(self, model: Any) -> None:
        self.rows: list[Row] = []
        self.objectives: list[Any] = []
        self._disjuncts: list[Any] = []
        self._in_disjunction: set[int] = set()
        pending: list[tuple[Any, tuple[Any, ...]]] = [(model, ())]
        while pending:
            block, conditions = pending.pop()
            pending.extend(reversed(list(self._read_block(block, conditions))))
        for disjunct in self._disjuncts:
            if id(disjunct) not in self._in_disjunction and not disjunct.indicator_var.fixed:
                raise ModelError(
                    f"Disjunct '{disjunct.name}' is active but in no active Disjunction. "
                    "Add it to one, fix its indicator_var, or deactivate it."
                )

    def _read_block(
        self, block: Any, conditions: tuple[Any, ...]
    ) -> Iterator[tuple[Any, tuple[Any, ...]]]:
        """Adds the block's own rows, and yields the blocks within it."""
        readers: dict[Any, Callable[[Any, str], Iterator[Row]]] = {
            Constraint: _constraint,
            LogicalConstraint: lambda item, name: _proposition(item.expr, name),
            SOSConstraint: self._ordered_set,
            Complementarity: self._complementarity,
            Disjunction: lambda item, name: self._disjunction(item, name, conditions),
        }
        for component in block.component_objects(active=True, descend_into=False):
            kind = component.ctype
            if kind is ContinuousSet and not component.get_discretization_info():
                _refuse_undiscretised(block.model())
            if not isinstance(component, ActiveComponent) or kind is Suffix:
                continue
            for item in (item for item in component.values() if item.active):
                if kind is Block:
                    yield item, conditions
                elif kind is Disjunct:
                    self._disjuncts.append(item)
                    yield item, (*conditions, item.binary_indicator_var)
                elif kind is Objective and not conditions:
                    self.objectives.append(item)
                elif kind in readers:
                    outer = () if kind is Disjunction else conditions
                    for row in readers[kind](item, item.name):
                        self.rows.append(row._replace(conditions=outer + row.conditions))
                elif kind.__name__ != "Port":
                    advice = _ADVICE.get(kind.__name__, "Deactivate it, or transform the model.")
                    raise ModelError(f"{kind.__name__} '{item.name}' is not supported. {advice}")

    def _choice(self, name: str, cases: int) -> tuple[list[Any], Row]:
        """New switches, and the row that makes exactly one of them 1."""
        switches = [Switch(within=Binary, name=f"{name}.case[{case}]") for case in range(cases)]
        for switch in switches:
            switch.construct()
        return switches, Row(name, sum(switches), 1, 1)

    def _disjunction(self, item: Any, name: str, conditions: tuple[Any, ...]) -> Iterator[Row]:
        self._in_disjunction.update(id(disjunct) for disjunct in item.disjuncts)
        for disjunct in item.disjuncts:
            if not disjunct.active and not disjunct.indicator_var.fixed:
                yield Row(name, disjunct.binary_indicator_var, 0, 0)
        chosen = sum(disjunct.binary_indicator_var for disjunct in item.disjuncts)
        parent = conditions[-1] if conditions else 1
        yield Row(name, chosen - parent, 0, 0 if item.xor else INF)
        if conditions and not item.xor:
            yield Row(name, chosen - len(item.disjuncts) * parent, -INF, 0)

    def _ordered_set(self, item: Any, name: str) -> Iterator[Row]:
        members = [var for var, _ in sorted(item.get_items(), key=lambda pair: pair[1])]
        width = item.level
        if len(members) > width:
            windows, row = self._choice(name, len(members) - width + 1)
            yield row
            for position, var in enumerate(members):
                inside = sum(windows[max(position - width + 1, 0) : position + 1])
                yield Row(name, var, 0, 0, (1 - inside,))

    def _complementarity(self, item: Any, name: str) -> Iterator[Row]:
        sides = [_sides(item._canonical_expression(part), name) for part in item._args]
        # The side with more limits comes first.
        first, second = sorted(sides, key=lambda row: math.isinf(row.lower) + math.isinf(row.upper))
        limits = [
            [end for end in (r.lower, r.upper) if math.isfinite(end)] for r in (first, second)
        ]
        if first.lower == first.upper:
            yield first
        elif [len(ends) for ends in limits] == [1, 1]:
            cases, row = self._choice(name, 2)
            yield from (row, first, second)
            for case, side, (end,) in zip(cases, (first, second), limits, strict=True):
                yield Row(name, side.body, end, end, (case,))
        elif [len(ends) for ends in limits] == [2, 0]:
            (at_lower, at_upper, between), row = self._choice(name, 3)
            yield from (row, first)
            yield Row(name, first.body, -INF, first.lower, (at_lower,))
            yield Row(name, first.body, first.upper, INF, (at_upper,))
            yield Row(name, second.body, 0, INF, (at_lower + between,))
            yield Row(name, second.body, -INF, 0, (at_upper + between,))
        else:
            raise ModelError(f"Complementarity '{name}' must have exactly two finite bounds.")


_ADVICE = {
    "Objective": "An objective cannot be inside a Disjunct.",
    "Arc": "Apply the transformation 'network.expand_arcs' first.",
}


def _refuse_undiscretised(model: Any) -> None:
    for component in model.component_objects(active=True):
        if component.ctype.__name__ in ("DerivativeVar", "Integral"):
            raise ModelError(
                f"{component.ctype.__name__} '{component.name}' is not discretised. Apply the "
                "transformation 'dae.finite_difference' or 'dae.collocation' first."
            )


def _sides(parts: tuple[Any, ...], name: str) -> Row:
    lower, body, upper = parts if len(parts) == 3 else (parts[0], parts[1], parts[0])
    if len(parts) == 2 and not is_fixed(lower):
        return Row(name, body - lower, 0, 0)
    return Row(name, body, _limit(lower, -INF, name), _limit(upper, INF, name))


def _limit(expression: Any, absent: float, name: str) -> float:
    try:
        limit = absent if expression is None else float(value(expression))
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ModelError(f"A limit of constraint '{name}' has no value: {error}") from error
    if math.isnan(limit) or limit == -absent:
        raise ModelError(f"Constraint '{name}' has the impossible limit {limit}.")
    return limit


def _constraint(item: Any, name: str) -> Iterator[Row]:
    expression = item.expr
    if isinstance(expression, E.RangedExpression) and not all(
        is_fixed(end) for end in expression.args[::2]
    ):
        lower, body, upper = expression.args
        yield Row(name, body - lower, 0, INF)
        yield Row(name, upper - body, 0, INF)
        return
    row = _sides(item.to_bounded_expression(), name)
    if math.isfinite(row.lower) or math.isfinite(row.upper):
        yield row._replace(source=item)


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


_COUNTS = {
    E.ExactlyExpression: (0.0, 0.0),
    E.AtMostExpression: (-INF, 0.0),
    E.AtLeastExpression: (0.0, INF),
}
