"""Descriptions of a function's code and bound arguments, which stay the same between processes.

Stored journals are refused where these differ, so they must not change between releases.
"""

import hashlib
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_DEEPEST = 6
PLAIN = Number | str | bytes | Enum | PurePath | range | None


def own_code(function: Any) -> Any:
    """The function's own instructions and constants; not what it calls, nor the data it reads."""
    function = getattr(function, "on_arrays", function)
    while isinstance(function, partial):
        function = function.func
    code = _code_object(function)
    return _instructions(code) if code else getattr(function, "__name__", type(function).__name__)


def code_within(function: Any) -> Any:
    """That of the function and of all that it wraps."""
    return [own_code(layer) for layer in layers(function)]


def bound_arguments(function: Any) -> Any:
    """Defaults, and the arguments that `partial` binds."""
    found: list[Any] = []
    for layer in layers(function):
        if isinstance(layer, partial):
            found += [layer.args, layer.keywords]
        else:
            inner = layer if hasattr(layer, "__code__") else type(layer).__call__
            found += [getattr(inner, name, None) for name in ("__defaults__", "__kwdefaults__")]
    return [_described(part) for part in found if part]


def layers(function: Any) -> Iterator[Any]:
    """The function, and then each one that it wraps."""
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
    if isinstance(item, PLAIN):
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
