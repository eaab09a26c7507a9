"""`maximum` and `minimum`, since Python's `max` and `min` fail on Pyomo expressions."""

from collections.abc import Callable, Iterable
from typing import Any

from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import is_constant, value

from ..base.errors import ModelError


def maximum(*terms: Any) -> Any:
    """The largest of several Pyomo expressions or numbers, or of one iterable of them."""
    return _extreme(max, MaxExpression, terms)


def minimum(*terms: Any) -> Any:
    """The smallest of several Pyomo expressions or numbers, or of one iterable of them."""
    return _extreme(min, MinExpression, terms)


def _extreme(pick: Callable[..., Any], expression: type, terms: tuple[Any, ...]) -> Any:
    if len(terms) == 1:
        only = terms[0]
        # A slice answers to any attribute, with another slice.
        if hasattr(only, "is_indexed") and not isinstance(only, IndexedComponent_slice):
            terms = tuple(only.values()) if only.is_indexed() else terms
        elif isinstance(only, Iterable):
            terms = tuple(only)
    if not terms:
        raise ModelError(f"{pick.__name__}imum() needs at least one term.")
    if all(is_constant(term) for term in terms):
        return pick(value(term) for term in terms)
    return terms[0] if len(terms) == 1 else expression(terms)
