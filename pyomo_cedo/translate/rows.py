"""The one form in which a model's demands are stated, and the components that map onto it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pyomo.core import expr as E
from pyomo.core.base import Binary
from pyomo.core.base.var import ScalarVar
from pyomo.core.expr.logical_expr import CountIfExpression
from pyomo.core.expr.numvalue import value

from ..base.errors import ModelError
from ..modelling.names import compares_names
from ..modelling.operands import is_known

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
    # Whether it is a comparison within logic. Its limits are 0, or the margin of a strict one.
    is_comparison: bool = False
    # Whether it states which Disjuncts a Disjunction may have on
    is_disjunction: bool = False


def new_switch(name: str, case: int) -> Any:
    switch = Switch(within=Binary, name=f"{name}.case[{case}]")
    switch.construct()
    return switch


def constraint_rows(item: Any, name: str) -> list[Row]:
    expression: Any = getattr(item, "_expr", None)
    if compares_names(expression):
        return [Row(name, CountIfExpression([expression]), 1, INF)]
    if isinstance(expression, E.RangedExpression) and not all(map(is_known, expression.args[::2])):
        lower, body, upper = expression.args
        return [Row(name, body - lower, 0, INF), Row(name, upper - body, 0, INF)]
    if expression is None:  # the row of a matrix, or a kernel constraint
        lower, body, upper = item.lower, item.body, item.upper
    else:
        lower, body, upper = item.to_bounded_expression()
    if not (is_known(lower) and is_known(upper)):
        if lower is upper:
            return [Row(name, body - lower, 0, 0)]
        sides = [(body, lower), (upper, body)]
        return [Row(name, a - b, 0, INF) for a, b in sides if a is not None and b is not None]
    lower, upper = _limit(lower, -INF, name), _limit(upper, INF, name)
    return [Row(name, body, lower, upper, (), item)] if lower > -INF or upper < INF else []


def disjunction_rows(item: Any, name: str, parent: Any, switches: Sequence[Any]) -> Iterator[Row]:
    """`parent` is 1 where the Disjunction applies, and each switch where its Disjunct binds."""
    for disjunct in item.disjuncts:
        if not disjunct.active and not disjunct.indicator_var.fixed:
            yield Row(name, disjunct.binary_indicator_var, 0, 0, is_disjunction=True)
    chosen = sum(switches)
    yield Row(name, chosen - parent, 0, 0 if item.xor else INF, is_disjunction=True)
    if not item.xor and not isinstance(parent, int):
        yield Row(name, chosen - len(switches) * parent, -INF, 0, is_disjunction=True)


def ordered_set_rows(weighted: Sequence[tuple[Any, float]], width: int, name: str) -> Iterator[Row]:
    members = [var for var, _ in sorted(weighted, key=lambda pair: pair[1])]
    if len(members) > width:
        windows, row = _choice(name, len(members) - width + 1)
        yield row
        for position, var in enumerate(members):
            inside = sum(windows[max(position - width + 1, 0) : position + 1])
            yield Row(name, var, 0, 0, (1 - inside,))


def complementarity_rows(item: Any, name: str) -> Iterator[Row]:
    sides = [_sides(item._canonical_expression(part), name) for part in item._args]
    # The side with more limits comes first.
    first, second = sorted(sides, key=lambda row: math.isinf(row.lower) + math.isinf(row.upper))
    limits = [[end for end in (r.lower, r.upper) if math.isfinite(end)] for r in (first, second)]
    if first.lower == first.upper:
        yield first
    elif [len(ends) for ends in limits] == [1, 1]:
        cases, row = _choice(name, 2)
        yield from (row, first, second)
        for case, side, (end,) in zip(cases, (first, second), limits, strict=True):
            yield Row(name, side.body, end, end, (case,))
    elif [len(ends) for ends in limits] == [2, 0]:
        (at_lower, at_upper, between), row = _choice(name, 3)
        yield from (row, first)
        yield Row(name, first.body, -INF, first.lower, (at_lower,))
        yield Row(name, first.body, first.upper, INF, (at_upper,))
        yield Row(name, second.body, 0, INF, (at_lower + between,))
        yield Row(name, second.body, -INF, 0, (at_upper + between,))
    else:
        raise ModelError(f"Complementarity '{name}' must have exactly two finite bounds.")


def _choice(name: str, cases: int) -> tuple[list[Any], Row]:
    """New switches, and the row that makes exactly one of them 1."""
    switches = [new_switch(name, case) for case in range(cases)]
    return switches, Row(name, sum(switches), 1, 1)


def _sides(parts: tuple[Any, ...], name: str) -> Row:
    lower, body, upper = parts if len(parts) == 3 else (parts[0], parts[1], parts[0])
    if not (is_known(lower) and is_known(upper)):
        raise ModelError(f"The limits of '{name}' are variables, which is not supported.")
    return Row(name, body, _limit(lower, -INF, name), _limit(upper, INF, name))


def _limit(expression: Any, absent: float, name: str) -> float:
    try:
        limit = absent if expression is None else float(value(expression))
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ModelError(f"A limit of constraint '{name}' has no value: {error}") from error
    if math.isnan(limit) or limit == -absent:
        raise ModelError(f"Constraint '{name}' has the impossible limit {limit}.")
    return limit
