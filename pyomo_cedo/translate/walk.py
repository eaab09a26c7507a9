"""A post-order walk of Pyomo expressions that visits each shared node once, at any depth."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, TypeVar

from pyomo.common.numeric_types import native_types

from ..modelling.operands import Operands

T = TypeVar("T")


class Walker(Generic[T]):
    def __init__(self, leaf: Callable[[Any], T], combine: Callable[[Any, Sequence[T]], T]) -> None:
        self._leaf = leaf
        self._combine = combine
        self._operands = Operands()
        self._done: dict[int, T] = {}
        # Finished nodes stay alive, so that no other object can take their ids.
        self._alive: list[Any] = []

    def __call__(self, root: Any) -> T:
        done, keep, leaf, combine = self._done, self._alive.append, self._leaf, self._combine
        above: list[tuple[Any, Iterator[Any], list[T]]] = []
        entered: set[int] = set()
        node, args = None, iter((root,))
        results: list[T] = []
        while True:
            for arg in args:
                key = id(arg)
                if key in done:
                    results.append(done[key])
                elif type(arg) in native_types or not _is_expression(arg):
                    done[key] = result = leaf(arg)
                    results.append(result)
                    keep(arg)
                else:
                    if arg.is_named_expression_type():
                        if key in entered:
                            raise CircularExpression(arg.name)
                        entered.add(key)
                    above.append((node, args, results))
                    node, args, results = arg, iter(self._operands(arg)), []
                    break
            else:
                if not above:
                    return results[0]
                done[id(node)] = result = combine(node, results)
                keep(node)
                node, args, results = above.pop()
                results.append(result)


class Unsupported(Exception):
    """Completes the sentence "<component> uses ..."."""


class CircularExpression(Exception):
    """A named Expression that holds itself."""


def _is_expression(node: Any) -> bool:
    test = getattr(node, "is_expression_type", None)
    return test is not None and test()
