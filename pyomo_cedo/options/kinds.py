"""Options: each declared once, with its validator, default and description."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from ..base.errors import OptionError


@dataclass(frozen=True)
class Kind:
    """What an option accepts. `convert` also reads text, as command lines give it."""

    expected: str
    convert: Callable[[Any], Any]
    accepts: Callable[[Any], bool] = lambda _: True


@dataclass(frozen=True)
class Option:
    name: str
    default: Any
    kind: Kind
    description: str

    def validate(self, given: Any) -> Any:
        if given is None:
            return self.default
        try:
            converted = self.kind.convert(given)
            if self.kind.accepts(converted):
                return converted
        except (ValueError, TypeError, KeyError, OverflowError):
            pass
        raise OptionError(f"Option '{self.name}' must be {self.kind.expected}, not {given!r}.")


def _real(given: Any) -> float:
    if isinstance(given, bool):
        raise TypeError
    return float(given)


def _whole(given: Any) -> int:
    if _real(given) % 1 != 0:
        raise ValueError
    return int(given) if not isinstance(given, str) or given.isdigit() else int(float(given))


def whole(least: int, most: float = math.inf) -> Kind:
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
    return Kind(f"a whole number {span}", _whole, lambda number: least <= number <= most)


def between(least: float, most: float) -> Kind:
    return Kind(f"a number from {least:g} to {most:g}", _real, lambda x: least <= x <= most)


def one_of(*choices: str) -> Kind:
    return Kind(f"one of {', '.join(choices)}", str, lambda choice: choice in choices)


ALL_CORES = -1
WORKERS = Kind(
    "a whole number from 1 to 1,024, or -1 for every core",
    _whole,
    lambda count: 1 <= count <= 1024 or count == ALL_CORES,
)
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
FLAG = Kind("true or false", lambda given: _TRUTH[str(given).lower()])
NUMBER = Kind("a finite number", _real, math.isfinite)
POSITIVE = Kind("a positive number", _real, lambda x: 0 < x < math.inf)
NON_NEGATIVE = Kind("a number of at least 0", _real, lambda x: x >= 0)
TOLERANCE = Kind("a finite number of at least 0", _real, lambda x: 0 <= x < math.inf)
PROBABILITY = between(0, 1)
PATH = Kind("a file path", os.fspath, bool)
FUNCTION = Kind("a function", lambda given: given, callable)
EXECUTOR = Kind(
    "a concurrent.futures.Executor", lambda given: given, lambda e: isinstance(e, Executor)
)
