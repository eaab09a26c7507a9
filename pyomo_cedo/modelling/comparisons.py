"""Makes `variable == "steel"` an expression. Pyomo's own answer is False, whatever it holds.

Pyomo chooses the meaning of `==` from a table, by the classes of the two sides. We fill in that
table's entries for anything that is no number, so that translation reads the comparison or
refuses it.
"""

import gc
from collections.abc import Hashable
from typing import Any

from pyomo.core.base import Block, Param, Var
from pyomo.core.base.var import VarData
from pyomo.core.expr import Expr_ifExpression, relational_expr
from pyomo.core.expr.numvalue import NonNumericValue, value
from pyomo.core.expr.relational_expr import ARG_TYPE, EqualityExpression
from pyomo.core.expr.template_expr import GetItemExpression
from pyomo.core.pyomoobject import PyomoObject
from pyomo.gdp import Disjunct

from .cells import entries
from .names import is_name, unwrapped

# An attribute of a component, so that a copy of its model has it too
_MARK = "_compared_before_pyomo_cedo"


class LenientEquality(EqualityExpression):
    """In a model it is an expression, and in an `if` it has a truth.

    Other packages test `argument == "auto"` on arguments that may be variables, and need an answer.
    """

    __slots__ = ()

    def __bool__(self) -> bool:
        operand, other = self.args
        if operand.is_potentially_variable():
            return False
        return bool(value(operand, exception=False) == value(other))


def register() -> None:
    dispatcher = relational_expr._eq_dispatcher
    handlers = relational_expr._eq_type_handler_mapping
    always_false = handlers[ARG_TYPE.OTHER, ARG_TYPE.INVALID]
    for kind in (ARG_TYPE.OTHER, ARG_TYPE.PARAM):
        handlers[kind, ARG_TYPE.INVALID] = _compare
    # Pyomo has noted each pair of classes that it has compared so far.
    earlier = [classes for classes, handler in dispatcher.items() if handler is always_false]
    for classes in earlier:
        del dispatcher[classes]
    if compared := {own for own, other in earlier if issubclass(other, str)}:
        _mark_holders_of_names(with_tables=not all(issubclass(c, VarData) for c in compared))


def compared_too_early(model: Any) -> Any:
    """A component whose names may have been compared before `register`; or None."""
    holders = model.component_objects((Var, Param), descend_into=(Block, Disjunct))
    return next((holder for holder in holders if _MARK in vars(holder)), None)


def _compare(operand: Any, other: Any) -> Any:
    inner = unwrapped(operand)
    may_be_name = isinstance(inner, GetItemExpression | Expr_ifExpression) or is_name(inner)
    if isinstance(other, str):
        name = str.__str__(other)  # Pyomo's walkers know no subclass of str
        if operand.is_constant():
            return bool(operand.value == name)
        is_choice = may_be_name and getattr(inner, "is_potentially_variable", bool)()
        return (EqualityExpression if is_choice else LenientEquality)((operand, name))
    # An array or a matcher, which is no member of any Set, has its own idea of equality.
    if may_be_name and isinstance(other, Hashable) and not isinstance(other, PyomoObject):
        return LenientEquality((operand, NonNumericValue(other)))
    return NotImplemented


def _mark_holders_of_names(with_tables: bool) -> None:
    """A lost comparison leaves no trace in its model, so any model with names is suspect."""
    for item in gc.get_objects():
        kind = type(item)
        if issubclass(kind, Var) and item.is_constructed():
            members = item._data.values()
        elif with_tables and issubclass(kind, Param) and item.is_constructed():
            members = (entry for _, entry in entries(item))
        else:
            continue
        if any(map(is_name, members)):
            vars(item)[_MARK] = True
