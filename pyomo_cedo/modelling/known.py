"""The earlier runs that a user hands to a Simulation."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from ..base.errors import ModelError
from ..base.text import shortened
from .cells import plain_cell
from .outputs import Outputs


class KnownRun(NamedTuple):
    arguments: tuple[Any, ...]
    # One for each single output; NaN where it failed
    values: tuple[float, ...]


def known_runs(given: Any, outputs: Outputs, simulation: str) -> tuple[KnownRun, ...]:
    """Checks the pairs and their outputs. Their arguments are checked against the model's calls."""
    if given is None:
        return ()
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping):
        raise ModelError(
            f"known of Simulation '{simulation}' must be a list of (arguments, outputs) pairs, "
            f"not a {type(given).__name__}."
        )
    runs = []
    for number, pair in enumerate(given):
        place = f"known[{number}] of Simulation '{simulation}'"
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ModelError(f"{place} is no (arguments, outputs) pair: {shortened(repr(pair))}.")
        try:
            values = tuple(map(_number, outputs.flat(pair[1], simulation)))
        except ModelError as error:
            raise ModelError(f"{place} does not fit its outputs. {error}") from None
        is_list = isinstance(pair[0], Iterable) and not isinstance(pair[0], str | Mapping)
        runs.append(KnownRun(tuple(pair[0]) if is_list else (pair[0],), values))
    return tuple(runs)


def plain(arguments: Any) -> Any:
    """Equal for equal arguments, whatever kinds of container they come in."""
    if isinstance(arguments, Mapping):
        return frozenset((key, plain(member)) for key, member in arguments.items())
    if hasattr(arguments, "tolist"):
        return plain(arguments.tolist())
    if isinstance(arguments, list | tuple):
        return tuple(map(plain, arguments))
    return arguments if isinstance(arguments, Real | str | None) else id(arguments)


def _number(part: Any) -> float:
    part = plain_cell(part.item() if getattr(part, "size", 0) == 1 else part)
    if not isinstance(part, Real):
        raise ModelError(f"{shortened(repr(part))} is no number.")
    return float(part) if math.isfinite(part) else math.nan
