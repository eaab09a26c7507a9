"""The outputs of a Simulation: named numbers and arrays, as one flat list."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from ..base.errors import ModelError


@dataclass(frozen=True)
class Outputs:
    """Iterates over the names of single numbers, of which an array has `stress[0]` and so on."""

    # Each name, with its length if it is an array
    declared: tuple[tuple[str, int | None], ...] = ()

    @classmethod
    def of(cls, given: Any) -> "Outputs":
        is_list = isinstance(given, Iterable) and not isinstance(given, str | set | frozenset)
        if not is_list or not (entries := list(given)):
            raise ModelError(f"A Simulation's outputs must be a list of names, not {given!r}.")
        outputs = cls(tuple(map(_declaration, entries)))
        arrays = [name for name, length in outputs.declared if length is not None]
        name, count = Counter([*outputs, *arrays]).most_common(1)[0]
        if count > 1:
            raise ModelError(f"A Simulation has the output '{name}' twice.")
        return outputs

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self)}

    @cached_property
    def lengths(self) -> frozenset[int]:
        """Of its arrays."""
        return frozenset(length for _, length in self.declared if length is not None)

    def __iter__(self) -> Iterator[str]:
        for name, length in self.declared:
            yield from [name] if length is None else (f"{name}[{at}]" for at in range(length))

    def __len__(self) -> int:
        return len(self.positions)

    def nested(self, flat: Iterable[Any]) -> dict[str, Any]:
        """By name, with a list for each array."""
        pending = iter(flat)
        return {
            name: next(pending) if length is None else [next(pending) for _ in range(length)]
            for name, length in self.declared
        }

    def flat(self, result: Any, simulation: str) -> Sequence[Any]:
        """What a run returned, for each single output. None or NaN is a failed run."""
        if _has_failed(result):
            return [math.nan] * len(self)
        parts = self._parts(result, simulation)
        if self.lengths and len(parts) == len(self.declared):
            pairs = zip(self.declared, parts, strict=True)
            parts = [x for output, part in pairs for x in _entries(part, *output, simulation)]
        elif len(parts) != len(self):
            raise ModelError(
                f"Simulation '{simulation}' has {len(self.declared)} outputs, "
                f"but a run gave {len(parts)}."
            )
        return [math.nan if part is None else part for part in parts]

    def _parts(self, result: Any, simulation: str) -> list[Any]:
        names = [name for name, _ in self.declared]
        if hasattr(result, "_fields") and set(names) <= set(result._fields):
            result = result._asdict()
        if not hasattr(result, "keys"):
            return list(result) if _is_sequence(result) else [result]
        if missing := [name for name in names if name not in result]:
            raise ModelError(
                f"Simulation '{simulation}' returned no '{missing[0]}', but {list(result.keys())}."
            )
        return [result[name] for name in names]


def _declaration(entry: Any) -> tuple[str, int | None]:
    if isinstance(entry, str):
        return entry, None
    if isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[0], str):
        name, length = entry
        if isinstance(length, Integral) and not isinstance(length, bool) and int(length) > 0:
            return name, int(length)
    raise ModelError(
        "A Simulation's outputs must be a list of names, or for arrays of pairs of a name and a "
        f"length above 0, but one is {entry!r}."
    )


def _entries(part: Any, name: str, length: int | None, simulation: str) -> list[Any]:
    if length is None or _has_failed(part):
        return [part] * (length or 1)
    entries = list(part) if _is_sequence(part) and not isinstance(part, dict) else [part]
    if length == 1 and len(entries) > 1 and getattr(part, "ndim", 0) == 1:
        return [part]  # its one entry, at all the points of a vectorized function
    if len(entries) != length:
        shape = getattr(part, "shape", None) or len(entries)
        advice = " A vectorized function has the points last." * (getattr(part, "ndim", 1) > 1)
        raise ModelError(
            f"The output '{name}' of Simulation '{simulation}' has the length {length}, "
            f"but a run gave {shape}.{advice}"
        )
    return entries


def _has_failed(result: Any) -> bool:
    return result is None or (isinstance(result, float) and math.isnan(result))


def _is_sequence(result: Any) -> bool:
    return isinstance(result, Iterable) and getattr(result, "ndim", 1) > 0
