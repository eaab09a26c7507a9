"""Variables within a Set of names, and other operands whose value is a name."""

from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.base.set import RangeSet, SetData
from pyomo.core.base.var import VarData
from pyomo.core.expr import relational_expr
from pyomo.core.expr.numvalue import NonNumericValue
from pyomo.core.expr.template_expr import GetItemExpression

from .cells import candidates, is_blank

MOST_MEMBERS = 1_000_000
_SAME_OR_NOT = relational_expr.EqualityExpression, relational_expr.NotEqualExpression


def is_set_of_names(domain: Any) -> bool:
    is_listed = isinstance(domain, SetData) and not isinstance(domain, RangeSet)
    if not (is_listed and domain.isfinite() and len(domain) <= MOST_MEMBERS):
        return False
    return any(isinstance(member, str) for member in domain)


def unwrapped(item: Any) -> Any:
    """What a named Expression stands for."""
    while getattr(item, "is_named_expression_type", bool)():
        item = item.expr
    return item


def is_name(item: Any) -> bool:
    """Whether this operand's value is a name, or can be one."""
    if type(item) in native_types:
        return isinstance(item, str)
    item = unwrapped(item)
    if isinstance(item, GetItemExpression):
        return is_name(next((cell for cell in candidates(item) if not is_blank(cell)), None))
    if isinstance(item, VarData):
        return is_set_of_names(item.domain)
    is_leaf = not getattr(item, "is_expression_type", bool)()
    return is_leaf and isinstance(getattr(item, "_value", item), str)


def compares_names(claim: Any) -> bool:
    """Whether it says that two things other than numbers are the same, or that they are not."""
    return isinstance(claim, _SAME_OR_NOT) and any(
        is_name(side) or isinstance(side, NonNumericValue) for side in claim.args
    )
