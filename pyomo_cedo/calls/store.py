"""All the runs of one function: from this solve, from a checkpoint, and from `known`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..problem.black_boxes import BlackBox, Literal, Signature
from ..problem.model import Floats, Indices
from .arguments import arguments_of

# A call's arguments as doubles. A text is a NaN that carries its number.
Key = bytes
_NAN_BITS = 0x7FF8_0000_0000_0000
_FIRST_CAPACITY = 64
# The row for a call that has not been made
UNKNOWN = 0


class Store:
    """Runs are rows of one table, so that a batch costs its arguments plus its outputs."""

    def __init__(self, box: BlackBox) -> None:
        self.name, self.outputs = box.name, box.outputs
        self._keys: list[Key] = [b""]
        self._table = np.full((_FIRST_CAPACITY, len(box.outputs) or 1), np.nan)
        # The latest row of each call that is free,
        self.free: dict[Key | None, int] = {}
        # and the rows that count as calls once they are asked for, oldest first
        self.waiting: dict[Key, list[int]] = {}
        # By key: those of them that have been asked for, and are about to be replayed
        self._reserved: defaultdict[Key, list[int]] = defaultdict(list)
        # By row: when it was written, among the runs of all functions
        self.places_in_journal: dict[int, int] = {}
        # Rows whose failure was the simulator's, and not the design's
        self._forgotten: set[int] = set()
        # Those from before this solve that it may start from
        self.guides: list[int] = []
        self.has_worked = False
        # By row: arguments as the user gave them
        self.given: dict[int, tuple[Any, ...]] = {}
        # Each way in which the model calls the function, with a key that has only its literals
        self._patterns: dict[Signature, tuple[Floats, Indices]] = {}
        self._texts: dict[str | None, int] = {}

    def __getitem__(self, rows: Any) -> Floats:
        return np.asarray(self._table[rows])

    def add(self, keys: Sequence[Key], values: Floats) -> range:
        rows = range(len(self._keys), len(self._keys) + len(keys))
        if rows.stop > len(self._table):
            table, self._table = self._table, np.empty((2 * rows.stop, self._table.shape[1]))
            self._table[: rows.start] = table[: rows.start]
        self._keys += keys
        self._table[rows.start : rows.stop] = values
        return rows

    def note(self, values: Floats) -> None:
        """Of values that the function itself has given."""
        self.has_worked = self.has_worked or bool(np.isfinite(values).any())

    def best_of(self, rows: Sequence[int]) -> int:
        """Among runs of one call, the latest of those that gave the most outputs."""
        return max(reversed(rows), key=lambda row: np.isfinite(self._table[row]).sum())

    def make_free(self, key: Key, row: int) -> None:
        """A failed run does not take the place of one that worked."""
        rivals = [*self.waiting.get(key, ()), self.free.get(key, UNKNOWN)]
        self.free[key] = self.best_of([*rivals, row])

    def reserve(self, key: Key, is_draw: bool) -> bool:
        """Sets aside a run from the checkpoint for this call. Gives whether there was one."""
        if not (rows := self.waiting.get(key)):
            return False
        self._reserved[key].append(rows.pop(0) if is_draw else self.best_of(rows))
        return True

    def take_reserved(self, key: Key) -> int:
        return self._reserved[key].pop(0)

    def free_unreplayed(self) -> None:
        """The checkpoint's runs that no search has asked for again become guides."""
        for key, rows in self.waiting.items():
            if rows and key not in self.free and not self._reserved.get(key):
                self.free[key] = row = self.best_of(rows)
                self.guides.append(row)

    def forget(self, keys: Sequence[Key]) -> None:
        """Keeps these runs out of `runs`, from where they could get into `known`."""
        self._forgotten.update(self.rows_of(keys))

    def rows_of(self, keys: Sequence[Key | None]) -> list[int]:
        free = self.free
        return [free.get(key, UNKNOWN) for key in keys]

    def keys_of(self, signature: Signature, numbers: Floats) -> list[Key | None]:
        """For each row of numbers. None stands for one with an undefined argument."""
        pattern, numeric = self.pattern_of(signature)
        if not len(pattern):
            return [b""] * len(numbers)
        is_defined = np.isfinite(numbers).all(axis=1)
        table = np.ascontiguousarray(numbers + 0.0)
        if signature.has_texts:
            table = np.tile(pattern, (len(numbers), 1))
            table[:, numeric] = numbers + 0.0
            for at, names in signature.named:
                positions = np.rint(np.where(is_defined, table[:, at], 0)).astype(int)
                table[:, at] = self._encoded(names.names)[positions]
        keys: list[Key | None] = table.view(f"V{table.itemsize * len(pattern)}").ravel().tolist()
        for row in () if is_defined.all() else np.flatnonzero(~is_defined):
            keys[row] = None
        return keys

    def key_of(self, parts: Sequence[Any]) -> Key:
        """`parts` are numbers, names and the keys of literals, as a journal has them."""
        return self._encoded(parts).tobytes()

    def numbers_of(self, signature: Signature, rows: Sequence[int]) -> tuple[list[int], Floats]:
        """Those of the rows that are calls of this signature, and their numbers."""
        pattern, numeric = self.pattern_of(signature)
        rows = [row for row in rows if len(self._keys[row]) == pattern.nbytes]
        joined = b"".join(self._keys[row] for row in rows)
        table = np.frombuffer(joined).reshape(len(rows), len(pattern)).copy()
        fits = np.delete(table.view(np.int64) == pattern.view(np.int64), numeric, 1).all(axis=1)
        for at, names in signature.named:
            codes = self._encoded(names.names).view(np.int64).tolist()
            positions = {code: position for position, code in enumerate(codes)}
            table[:, at] = [
                positions.get(x, math.nan) for x in table[:, at].view(np.int64).tolist()
            ]
        fits &= np.isfinite(table[:, numeric]).all(axis=1)
        return np.array(rows, dtype=int)[fits].tolist(), table[:, numeric][fits]

    def pattern_of(self, signature: Signature) -> tuple[Floats, Indices]:
        """Its key with 0 for each number, and where those are."""
        if signature not in self._patterns:
            parts = [kind.key if isinstance(kind, Literal) else 0.0 for kind in signature]
            numeric = np.flatnonzero([not isinstance(kind, Literal) for kind in signature])
            self._patterns[signature] = self._encoded(parts), numeric
        return self._patterns[signature]

    def runs(self) -> Iterator[tuple[tuple[Any, ...], Any]]:
        """In the form that `known` takes. A checkpoint's calls of another form are left out."""
        found, every = dict(self.given), range(1, len(self._keys))
        for signature in self._patterns:
            rows, numbers = self.numbers_of(signature, [row for row in every if row not in found])
            found.update(zip(rows, (arguments_of(signature, x) for x in numbers), strict=True))
        for row in sorted(found.keys() - self._forgotten):
            values = self._table[row].tolist()
            yield found[row], self.outputs.nested(values) if self.outputs else values[0]

    def _encoded(self, parts: Sequence[Any]) -> Floats:
        is_text = [part is None or isinstance(part, str) for part in parts]
        pairs = list(zip(parts, is_text, strict=True))
        encoded = np.array([0.0 if text else part for part, text in pairs], dtype=float) + 0.0
        numbers = [self._texts.setdefault(part, len(self._texts)) for part, text in pairs if text]
        encoded.view(np.int64)[np.flatnonzero(is_text)] = _NAN_BITS + np.array(numbers, dtype=int)
        return encoded
