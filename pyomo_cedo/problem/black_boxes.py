"""A user's Python function, and the ways in which a problem calls it."""

from __future__ import annotations

import hashlib
import json
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..modelling.known import KnownRun
from ..modelling.outputs import Outputs
from ..modelling.simulation import is_vectorized, run_elsewhere
from .hashed import Hashed

_NO_OUTPUTS = Outputs()


@dataclass(frozen=True)
class BlackBox:
    """A user's Python function. Its name identifies it within one problem."""

    name: str
    function: Callable[..., Any] = field(compare=False)
    # As the user gave it, which `function` may wrap
    given: Callable[..., Any] = field(compare=False)
    vectorized: bool = False
    # A `Simulation`'s; other functions give one number
    outputs: Outputs = field(default=_NO_OUTPUTS, hash=False)
    # Where the user gave any: (arguments, output, order) -> value, gradient and Hessian
    derivatives: Callable[[list[Any], int, int], Any] | None = field(default=None, compare=False)
    known: tuple[KnownRun, ...] = field(default=(), compare=False, repr=False)
    # A `Simulation`'s, which is called as a black box of its own
    jacobian: Callable[..., Any] | None = field(default=None, compare=False)
    # Of such a box: the rows and columns that it gives, and the names of the outputs that have them
    shape: tuple[int, int] | None = None
    row_names: tuple[str, ...] = ()

    @property
    def runs_elsewhere(self) -> bool:
        """Whether it was declared without a function, so that only a campaign can serve it."""
        return self.function is run_elsewhere

    @property
    def own(self) -> slice:
        """The user's arguments, between an output's name and Pyomo's number for the function."""
        return slice(1 if self.outputs else 0, -1)


@dataclass(frozen=True)
class Literal:
    """An argument of a black box that is no number."""

    value: Any = field(compare=False)
    # Tells it from all others, in the cache and in a journal
    key: str | None

    @classmethod
    def of(cls, value: Any) -> Literal:
        if value is None or isinstance(value, str):
            return cls(value, value)
        try:
            return cls(value, json.dumps(value))
        except (TypeError, ValueError):
            try:
                return cls(value, hashlib.sha256(pickle.dumps(value)).hexdigest())
            except Exception:
                return cls(value, f"{value!r} at {id(value):#x}")


@dataclass(frozen=True)
class Shape(Literal):
    """A container of numbers, by its template. The next `size` entries of a signature fill it."""

    size: int = 0

    @classmethod
    def of_template(cls, template: Any, size: int) -> Shape:
        return cls(template, Literal.of(template).key, size)


@dataclass(frozen=True)
class Names:
    """In place of a type: the function takes the name at the argument's position."""

    names: tuple[Any, ...]

    def __call__(self, position: float) -> Any:
        return self.names[round(position)]


class Signature(Hashed[Any]):
    """Each entry is a `Literal`, or the type as which the function takes the next number."""

    @cached_property
    def kinds_of_numbers(self) -> list[Any]:
        return [kind for kind in self if not isinstance(kind, Literal)]

    @cached_property
    def named(self) -> list[tuple[int, Names]]:
        return [(at, kind) for at, kind in enumerate(self) if isinstance(kind, Names)]

    @cached_property
    def has_texts(self) -> bool:
        return bool(self.named) or len(self.kinds_of_numbers) < len(self)

    @cached_property
    def is_all_floats(self) -> bool:
        return all(kind is float for kind in self)


@dataclass(frozen=True)
class BlackBoxCall:
    box: BlackBox
    signature: Signature
    output: int = 0

    @property
    def slopes(self) -> list[bool]:
        """For each of its numbers, whether a Jacobian has a column for it. A name has none."""
        return [not isinstance(kind, Names) for kind in self.signature.kinds_of_numbers]

    def jacobian_call(self, name: str) -> BlackBoxCall:
        box, given = self.box, self.box.jacobian
        assert given is not None
        shape = len(box.outputs), sum(self.slopes)
        outputs, names = Outputs.of([("slopes", max(shape[0] * shape[1], 1))]), box.outputs.declared
        function = given.on_one_point if is_vectorized(given) else given  # type: ignore[attr-defined]
        own = BlackBox(
            name, function, given, False, outputs, shape=shape, row_names=tuple(n for n, _ in names)
        )
        return BlackBoxCall(own, self.signature)
