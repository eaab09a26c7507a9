"""The tuned parameters of the heuristics, which are no options: only benchmarks and tests set them.

Each heuristic declares one frozen dataclass, whose defaults are the values in use.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

P = TypeVar("P")


@dataclass(frozen=True)
class Parameters:
    """Those of one solve. `parameters(LnsParameters)` gives that heuristic's set."""

    overrides: tuple[Any, ...] = ()

    def __call__(self, kind: type[P]) -> P:
        for override in reversed(self.overrides):
            if type(override) is kind:
                return override
        return _defaults(kind)  # type: ignore[arg-type]


@cache
def _defaults(kind: Any) -> Any:
    return kind()


DEFAULT_PARAMETERS = Parameters()
_in_force = ContextVar("parameters", default=DEFAULT_PARAMETERS)


def parameters_in_force() -> Parameters:
    return _in_force.get()


@contextmanager
def overriding(*sets: Any) -> Iterator[None]:
    """Solves that start in the block use these parameter sets, on their workers too."""
    token = _in_force.set(Parameters((*_in_force.get().overrides, *sets)))
    try:
        yield
    finally:
        _in_force.reset(token)
