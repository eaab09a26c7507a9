"""Arguments of users' functions that hold variables: lists, tuples, dicts, arrays, indexed Vars.

Pyomo takes such an argument for a constant. We open it, and pass numbers in the same shape.
"""

import copy
import dataclasses
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from numbers import Real
from types import SimpleNamespace
from typing import Any

from pyomo.core.base import BooleanVar, Expression, Var
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr.numvalue import NonNumericValue, is_fixed
from pyomo.core.pyomoobject import PyomoObject

from ..base.errors import ModelError

# Containers within containers are opened to this depth, which also ends one that holds itself.
_DEEPEST = 8
_PLAIN = frozenset({int, float, str, bool, type(None)})
_VARIABLES = frozenset({VarData, ScalarVar})


@dataclasses.dataclass(frozen=True)
class _Slot:
    """In a template, the place of one number."""

    # A journal's key for a container is a digest of its pickled template, which has this path.
    __module__ = "pyomo_cedo.containers"

    at: int


@dataclasses.dataclass(frozen=True)
class Filled:
    """A container on its way to a function: its template, and a number for each slot."""

    template: Any
    numbers: Sequence[Any]

    def opened(self) -> Any:
        return _mapped(self.template, lambda x: self.numbers[x.at] if isinstance(x, _Slot) else x)


class Container:
    """An argument with a free variable inside, as an expression whose `args` are its members."""

    def __init__(self, given: Any) -> None:
        self.args: list[Any] = []
        self.template = _mapped(given, self._slot)

    @classmethod
    def around(cls, argument: Any) -> "Container | None":
        """None for any other argument, which passes through as it is."""
        if type(argument) in _VARIABLES:
            return None
        given = argument.value if isinstance(argument, NonNumericValue) else argument
        if type(given) in _PLAIN or _is_scalar(given) or _free_member(given, _DEEPEST) is None:
            return None
        container = cls(given)
        if (var := _free_member(container.template, _DEEPEST)) is not None:
            raise ModelError(
                f"A function gets '{var}' inside a {type(given).__name__}, where we cannot replace "
                "it by a number. Pass variables alone, or in a list, tuple, dict or array."
            )
        return container

    def is_expression_type(self) -> bool:
        return True

    def is_named_expression_type(self) -> bool:
        return False

    def _slot(self, member: Any) -> Any:
        if not _is_scalar(member):
            return member
        self.args.append(member)
        return _Slot(len(self.args) - 1)


def members_of(template: Any, given: Any) -> list[Any] | None:
    """What `given` has in the template's slots, in their order. None if it has another shape."""
    if isinstance(template, _Slot):
        return [given]
    if isinstance(template, Mapping):
        if not (isinstance(given, Mapping) and given.keys() == template.keys()):
            return None
        template, given = list(template.values()), [given[key] for key in template]
    elif _is_array_of_objects(template):
        template = template.tolist()
    elif not isinstance(template, list | tuple | deque):
        return []
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, list | tuple | deque) or len(given) != len(template):
        return None
    parts = list(map(members_of, template, given))
    return None if None in parts else [member for part in parts for member in part or ()]


def with_arrays_wrapped(call: Any) -> Any:
    """The same call, but Pyomo no longer takes an array of variables for a number and fails."""
    if not any(map(_is_array_of_objects, call.args)):
        return call
    wrapped = (NonNumericValue(x) if _is_array_of_objects(x) else x for x in call.args)
    return call.create_node_with_local_data(tuple(wrapped))


def _is_scalar(item: Any) -> bool:
    """Whether Pyomo gives it one value, as it does a variable, a Param or an expression."""
    return (
        isinstance(item, PyomoObject)
        and hasattr(item, "is_potentially_variable")
        and not isinstance(item, NonNumericValue)
    )


def _is_array_of_objects(item: Any) -> bool:
    numpy = sys.modules.get("numpy")
    return numpy is not None and isinstance(item, numpy.ndarray) and item.dtype == object


def _is_mapping(item: Any) -> bool:
    if isinstance(item, IndexedComponent):
        return item.ctype in (Var, BooleanVar, Expression) and item.is_indexed()
    return isinstance(item, Mapping)


def _members(item: Any) -> Iterable[Any]:
    """What it holds, also where `_mapped` cannot rebuild it."""
    if _is_mapping(item):
        return item.values()
    if _is_array_of_objects(item):
        return item.flat
    if isinstance(item, list | tuple | deque | IndexedComponent_slice):
        return item
    if isinstance(item, SimpleNamespace) or dataclasses.is_dataclass(type(item)):
        return getattr(item, "__dict__", {}).values()
    if isinstance(item, IndexedComponent | str | bytes | range):
        return ()
    if isinstance(item, Sequence | Set | type({}.values())):
        return item
    with suppress(Exception):
        if isinstance(item, Iterator):
            return _peeked(item)
        if type(item).__module__.partition(".")[0] == "pandas":
            return _members(item.to_numpy())
    return ()


def _peeked(iterator: Iterator[Any]) -> list[Any]:
    """Its next member, without using that up. Pyomo's `values()` is a map over its keys."""
    if isinstance(iterator, map):
        recipe: Any = iterator.__reduce__()
        function, *sources = recipe[1]
        if isinstance(getattr(function, "__self__", None), IndexedComponent):
            return list(_members(function.__self__))
        return [next(map(function, *map(copy.copy, sources)))]
    return [next(copy.copy(iterator))] if iterator.__class__.__module__ == "builtins" else []


def _free_member(item: Any, depth: int) -> Any:
    """A variable or an expression in it that is not fixed, if there is one."""
    if _is_scalar(item):
        return None if is_fixed(item) else item
    for member in _members(item) if depth else ():
        if type(member) not in _PLAIN and (found := _free_member(member, depth - 1)) is not None:
            return found
    return None


def _mapped(item: Any, convert: Callable[[Any], Any], depth: int = _DEEPEST) -> Any:
    """A container of the same shape, with each member converted."""

    def each(members: Iterable[Any]) -> list[Any]:
        return [_mapped(member, convert, depth - 1) for member in members]

    if depth == 0 or _is_scalar(item):
        return convert(item)
    if _is_mapping(item):
        return dict(zip(item.keys(), each(item.values()), strict=True))
    if _is_array_of_objects(item):
        return _array(each(item.flat), item.shape)
    if isinstance(item, tuple):
        return getattr(type(item), "_make", tuple)(each(item))
    if isinstance(item, deque):
        return deque(each(item))
    is_kernel_list = isinstance(item, Sequence) and hasattr(item, "ctype")
    if isinstance(item, list | IndexedComponent_slice) or is_kernel_list:
        return each(item)
    return convert(item)


def _array(members: list[Any], shape: tuple[int, ...]) -> Any:
    """For a vectorized function each member is an array, and the points are the last axis."""
    import numpy as np

    if all(isinstance(member, Real) for member in members):
        return np.array(members).reshape(shape)
    if all(isinstance(member, Real) or np.ndim(member) == 1 for member in members):
        with suppress(ValueError):
            return np.stack(np.broadcast_arrays(*members)).reshape(*shape, -1)
    return np.fromiter(members, object, len(members)).reshape(shape)
