"""A tuple for long contents that many nodes share."""

from functools import cached_property
from typing import Any, TypeVar

T = TypeVar("T")


class Hashed(tuple[T, ...]):
    """It is hashed once. Subclasses keep other findings in the same way."""

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the hash, which for texts differs between processes."""
        return type(self), (tuple(self),)
