"""Descriptions of a user's function that stay the same from process to process."""

import dis
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_DEEPEST = 6
_PLAIN = Number | str | bytes | Enum | PurePath | range | None


def own_code(function: Any) -> Any:
    """The function's own instructions and constants; not what it calls, nor the data it reads."""
    function = getattr(function, "on_arrays", function)
    while isinstance(function, partial):
        function = function.func
    code = _code_object(function)
    return _instructions(code) if code else getattr(function, "__name__", type(function).__name__)


def code_within(function: Any) -> Any:
    """That of the function and of all that it wraps."""
    return [own_code(layer) for layer in _layers(function)]


def bound_arguments(function: Any) -> Any:
    """Defaults, and the arguments that `partial` binds."""
    found: list[Any] = []
    for layer in _layers(function):
        if isinstance(layer, partial):
            found += [layer.args, layer.keywords]
        else:
            inner = layer if hasattr(layer, "__code__") else type(layer).__call__
            found += [getattr(inner, name, None) for name in ("__defaults__", "__kwdefaults__")]
    return [_described(part) for part in found if part]


def held_data(function: Any) -> Any:
    """What a closure or an object holds, less what the function writes, such as a counter."""
    found = []
    for layer in _layers(function):
        held: dict[str, Any] = {}
        if (code := _code_object(layer)) is None:
            continue
        for name, cell in zip(code.co_freevars, getattr(layer, "__closure__", None) or ()):  # noqa: B905
            with suppress(ValueError):  # the cell is still empty
                held[name] = cell.cell_contents
        owner = layer.__self__ if isinstance(layer, MethodType) else layer
        held |= {} if isinstance(owner, FunctionType) else getattr(owner, "__dict__", {})
        written = {i.argval for i in dis.get_instructions(code) if i.opname.startswith("STORE_")}
        # An empty or growing list is a log of calls more often than it is data.
        logs = {"append", "add"}.intersection(code.co_names)
        for name, item in sorted(held.items()):
            if name not in written and not (logs and isinstance(item, list | set)):
                found.append([name, _described(item)])
    return found


def _layers(function: Any) -> Iterator[Any]:
    for _ in range(_DEEPEST):
        yield function
        if isinstance(function, partial):
            function = function.func
        elif inner := getattr(function, "on_arrays", getattr(function, "__wrapped__", None)):
            function = inner
        else:
            return


def _code_object(function: Any) -> CodeType | None:
    return getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)


def _instructions(item: Any) -> Any:
    if isinstance(item, CodeType):
        return [item.co_code.hex(), item.co_names, [_instructions(c) for c in item.co_consts]]
    return sorted(map(repr, item)) if isinstance(item, frozenset) else repr(item)


def _described(item: Any, depth: int = _DEEPEST) -> Any:
    if isinstance(item, _PLAIN):
        return repr(item)
    if depth == 0 or isinstance(item, type | ModuleType):
        return getattr(item, "__name__", type(item).__name__)
    if isinstance(item, Mapping):
        return sorted(repr([_described(part, depth - 1) for part in pair]) for pair in item.items())
    if isinstance(item, list | tuple):
        return [_described(part, depth - 1) for part in item]
    if isinstance(item, set | frozenset):
        return sorted(repr(_described(part, depth - 1)) for part in item)
    if hasattr(item, "__array__") and (table := np.asarray(item)).dtype != object:
        return [table.shape, table.dtype.str, hashlib.sha256(table.tobytes()).hexdigest()]
    if isinstance(item, partial):
        return _described([item.func, item.args, item.keywords], depth - 1)
    if isinstance(item, FunctionType | MethodType):
        return own_code(item)
    public = {k: v for k, v in getattr(item, "__dict__", {}).items() if not k.startswith("_")}
    return [getattr(item, "__name__", type(item).__name__), _described(public, min(depth - 1, 2))]
