"""Variables within a Set of names, and how Pyomo compares them with a name."""

from collections.abc import Iterator
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.base.set import RangeSet, SetData
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import relational_expr
from pyomo.core.expr.template_expr import GetItemExpression, Numeric_GetItemExpression

MOST_MEMBERS = 1_000_000
_SAME_OR_NOT = relational_expr.EqualityExpression, relational_expr.NotEqualExpression


def is_set_of_names(domain: Any) -> bool:
    is_listed = isinstance(domain, SetData) and not isinstance(domain, RangeSet)
    if not (is_listed and domain.isfinite() and len(domain) <= MOST_MEMBERS):
        return False
    return any(isinstance(member, str) for member in domain)


def candidates(lookup: GetItemExpression) -> Iterator[Any]:
    """The entries of its table that agree with those of its indices that are plain values."""
    table, *indices = lookup.args
    plain = {at: index for at, index in enumerate(indices) if not hasattr(index, "is_fixed")}
    for key, entry in table.items():
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) != len(indices) or all(parts[at] == index for at, index in plain.items()):
            yield entry


def key_of(lookup: GetItemExpression) -> tuple[Any, ...]:
    """Equal for look-ups that have the same `candidates`."""
    table, *indices = lookup.args
    return id(table), *(None if hasattr(index, "is_fixed") else index for index in indices)


def is_name(item: Any) -> bool:
    """Whether this operand's value is a name, or can be one."""
    if type(item) in native_types:
        return isinstance(item, str)
    while getattr(item, "is_named_expression_type", bool)():
        item = item.expr
    if isinstance(item, GetItemExpression):
        return is_name(next(candidates(item), None))
    if isinstance(item, VarData):
        return is_set_of_names(item.domain)
    is_leaf = not getattr(item, "is_expression_type", bool)()
    return is_leaf and isinstance(getattr(item, "_value", item), str)


def compares_names(claim: Any) -> bool:
    """Whether it says that two names are the same, or that they are not."""
    return isinstance(claim, _SAME_OR_NOT) and any(map(is_name, claim.args))


class Comparisons:
    """Makes `variable == "steel"` an expression. Pyomo's own answer is False, whatever it holds."""

    # Whether any has been built in this process
    are_in_use = False

    @classmethod
    def register(cls) -> None:
        for kind in (ScalarVar, VarData, Numeric_GetItemExpression):
            relational_expr._eq_dispatcher[kind, str] = cls._with_name

    @classmethod
    def _with_name(cls, operand: Any, name: str) -> Any:
        if isinstance(operand, VarData) and not is_set_of_names(operand.domain):
            return NotImplemented
        cls.are_in_use = True
        return relational_expr.EqualityExpression((operand, name))
