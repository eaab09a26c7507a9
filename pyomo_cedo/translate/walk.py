"""A post-order walk of Pyomo expressions that visits each shared node once, at any depth."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from pyomo.common.numeric_types import native_types

T = TypeVar("T")


class Walker(Generic[T]):
    def __init__(self, leaf: Callable[[Any], T], combine: Callable[[Any, Sequence[T]], T]) -> None:
        self._leaf = leaf
        self._combine = combine
        self._done: dict[int, T] = {}
        # Finished nodes stay alive, so that no other object can take their ids.
        self._alive: list[Any] = []

    def __call__(self, root: Any) -> T:
        done, keep = self._done, self._alive.append
        pending: list[tuple[Any, Sequence[Any] | None]] = [(root, None)]
        entered: set[int] = set()
        while pending:
            node, args = pending.pop()
            key = id(node)
            if args is not None:
                done[key] = self._combine(node, [done[id(arg)] for arg in args])
                keep(node)
            elif key in done:
                continue
            elif node is None or type(node) in native_types or not _is_expression(node):
                done[key] = self._leaf(node)
                keep(node)
            elif key in entered:
                raise CircularExpression(node.name)
            else:
                if node.is_named_expression_type():
                    entered.add(key)
                args = tuple(node.args)
                pending.append((node, args))
                pending += [(arg, None) for arg in reversed(args) if id(arg) not in done]
        return done[id(root)]


class CircularExpression(Exception):
    """A named Expression that holds itself."""


def _is_expression(node: Any) -> bool:
    test = getattr(node, "is_expression_type", None)
    return test is not None and test()
