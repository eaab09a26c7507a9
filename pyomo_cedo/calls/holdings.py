"""A description of all the data that a user's function holds, or the admission that it is partial.

Only what is described whole can show that a function is unchanged. Modules, and the classes and
functions of installed packages, count by their names.
"""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .fingerprint import PLAIN, layers, own_code

# Beyond this many objects, or this depth, a description would take too long.
_MOST_OBJECTS, _DEEPEST = 200_000, 60
# A list or a set of which a function uses nothing but these is a log, and no data.
_ADDING = ("append", "add", "extend")
_PICKLE_PROTOCOL = 4


class Holdings(NamedTuple):
    description: list[Any]
    is_whole: bool
    # False if it holds nothing but other functions
    has_values: bool


def holdings_of(function: Any) -> Holdings:
    """Its closure, its object's attributes and the tables among its globals, at any depth."""
    describer, found = _Describer(), list[Any]()
    for layer in layers(function):
        held = _variables_of(layer)
        found += [[name, describer(item)] for name, item in sorted(held.items())]
        # The digest of bound arguments does not look far into objects.
        bound = [item for item in _bound_arguments(layer) if not _is_shallow(item)]
        found += map(describer, bound)
    return Holdings(found + describer.held_within, describer.is_whole, describer.has_values)


class _Describer:
    def __init__(self) -> None:
        self.is_whole, self.has_values = True, False
        # What the functions that were met hold in turn
        self.held_within: list[Any] = []
        # By id: the order in which objects were met. They stay alive, so no id comes twice.
        self._met: dict[int, tuple[int, Any]] = {}

    def __call__(self, item: Any, depth: int = _DEEPEST) -> Any:
        self.has_values |= not isinstance(item, FunctionType)
        if isinstance(item, PLAIN):
            return repr(item)
        if id(item) in self._met:
            return ["again", self._met[id(item)][0]]
        self._met[id(item)] = len(self._met), item
        if depth and len(self._met) <= _MOST_OBJECTS:
            with suppress(Exception):  # as from a lock, a file, or a handle of a native library
                return self._described(item, partial(self, depth=depth - 1))
        self.is_whole = False
        return type(item).__name__

    def _described(self, item: Any, describe: Any) -> Any:
        kind = type(item)
        if kind in (list, tuple):
            return [describe(part) for part in item]
        if kind is dict:
            return [[describe(key), describe(part)] for key, part in item.items()]
        if kind in (set, frozenset):
            return sorted(repr(describe(part)) for part in item)
        if kind is np.ndarray and not item.dtype.hasobject:
            return [item.shape, item.dtype.str, hashlib.sha256(item.tobytes()).hexdigest()]
        if isinstance(item, MethodType):
            return [describe(item.__func__), describe(item.__self__)]
        if isinstance(item, BuiltinFunctionType):
            return [item.__qualname__, describe(item.__self__)]
        if _counts_by_name(item):
            return getattr(item, "__qualname__", item.__name__)
        if isinstance(item, FunctionType):
            for own in (*_variables_of_function(item).values(), *_bound_arguments(item)):
                if not (isinstance(own, FunctionType) and id(own) in self._met):
                    self.held_within.append(describe(own))
            return own_code(item)
        if isinstance(item, type):
            return [item.__qualname__, describe(item.__bases__), describe(_members_of(item))]
        # What it would be pickled as: how it is made, its state, and its members
        reduced = item.__reduce_ex__(_PICKLE_PROTOCOL)
        if isinstance(reduced, str):
            return reduced
        return [describe(list(part) if isinstance(part, Iterator) else part) for part in reduced]


def _counts_by_name(item: Any) -> bool:
    if isinstance(item, ModuleType):
        return True
    if not isinstance(item, type | FunctionType):
        return False
    # A closure that a library has made, as a decorator does, may hold the user's data.
    return _is_installed(item.__module__) and not getattr(item, "__closure__", None)


@cache
def _is_installed(module: str | None) -> bool:
    """Whether it belongs to Python or to an installed package, and not to the user's project."""
    if module in sys.builtin_module_names or (module or "").startswith("pyomo_cedo."):
        return True
    path = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    is_standard = path.startswith(sysconfig.get_path("stdlib"))
    return module != "__main__" and (is_standard or "-packages" in path)


def _members_of(kind: type) -> dict[str, Any]:
    members = {}
    for name, member in vars(kind).items():
        member = getattr(member, "__func__", getattr(member, "fget", member))
        is_bookkeeping = name.startswith(("__", "_abc")) or hasattr(member, "__objclass__")
        if isinstance(member, FunctionType) or not is_bookkeeping:
            members[name] = member
    return members


def _variables_of(function: Any) -> dict[str, Any]:
    """Those that one layer of a callable may read."""
    if isinstance(function, partial) or hasattr(function, "on_arrays"):
        return {}
    if isinstance(function, FunctionType):
        return _variables_of_function(function)
    return {"self": function}


def _variables_of_function(function: FunctionType) -> dict[str, Any]:
    code, held = function.__code__, vars(function) | _global_tables(function)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the cell is still empty
            held[name] = cell.cell_contents
    uses = list(_uses_of_names(code))
    logs = {name for name, _ in uses} - {name for name, only_adds in uses if not only_adds}
    return {
        name: item
        for name, item in held.items()
        if not (name in logs and isinstance(item, list | set))
    }


def _global_tables(function: FunctionType) -> dict[str, Any]:
    """The arrays and data frames that it names, or that the user's functions which it names do.

    Other globals are left out, since scripts keep their counters and switches there.
    """
    tables, pending, seen = {}, [function], set()
    while pending:
        if (function := pending.pop()) not in seen and not _is_installed(function.__module__):
            seen.add(function)
            for name, _ in _uses_of_names(function.__code__):
                if isinstance(item := function.__globals__.get(name), FunctionType):
                    pending.append(item)
                elif hasattr(type(item), "__array__"):
                    tables[name] = item
    return tables


def _uses_of_names(code: CodeType) -> Iterator[tuple[str, bool]]:
    """Each use of a global, a free variable or an attribute, and whether it only adds to that."""
    for step, following in pairwise(dis.get_instructions(code)):
        if step.opname.endswith(("GLOBAL", "DEREF", "ATTR")):
            is_attribute = following.opname in ("LOAD_METHOD", "LOAD_ATTR")
            yield step.argval, is_attribute and following.argval in _ADDING
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _uses_of_names(constant)


def _bound_arguments(function: Any) -> list[Any]:
    if isinstance(function, partial):
        return [*function.args, *function.keywords.values()]
    keywords = getattr(function, "__kwdefaults__", None) or {}
    return [*(getattr(function, "__defaults__", None) or ()), *keywords.values()]


def _is_shallow(item: Any) -> bool:
    return isinstance(item, PLAIN) or (type(item) is np.ndarray and not item.dtype.hasobject)
