"""Helpers for writing models."""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import is_constant, value

from .errors import ModelError


def maximum(*terms: Any) -> Any:
    """The largest of several Pyomo expressions or numbers, or of one iterable of them."""
    return _extreme(max, MaxExpression, terms)


def minimum(*terms: Any) -> Any:
    """The smallest of several Pyomo expressions or numbers, or of one iterable of them."""
    return _extreme(min, MinExpression, terms)


def _extreme(pick: Callable[..., Any], expression: type, terms: tuple[Any, ...]) -> Any:
    if len(terms) == 1:
        only = terms[0]
        if hasattr(only, "is_indexed"):
            terms = tuple(only.values()) if only.is_indexed() else terms
        elif isinstance(only, Iterable):
            terms = tuple(only)
    if not terms:
        raise ModelError(f"{pick.__name__}imum() needs at least one term.")
    if all(is_constant(term) for term in terms):
        return pick(value(term) for term in terms)
    return terms[0] if len(terms) == 1 else expression(terms)


class _Vectorized:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.on_arrays = function
        self.__qualname__ = getattr(function, "__qualname__", type(function).__name__)

    def __call__(self, *arguments: Any) -> float:
        """One point, as Pyomo's `value()` asks for it."""
        import numpy as np

        columns = [np.array([a]) if isinstance(a, Real) else a for a in arguments]
        return float(np.asarray(self.on_arrays(*columns)).item())


def vectorized(function: Callable[..., Any]) -> Callable[..., float]:
    """Declare that a black box takes one array for each argument and returns one array.

    Use it as `ExternalFunction(vectorized(function))`, or as a decorator.
    """
    return _Vectorized(function)


def is_vectorized(function: Callable[..., Any]) -> bool:
    return isinstance(function, _Vectorized)
