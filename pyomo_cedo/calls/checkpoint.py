"""A solve's use of its journal: which of the runs there to believe, and when to write its own."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ..base.errors import CedoError
from ..problem.black_boxes import BlackBox, Signature
from ..problem.model import Floats
from .earlier import add_journalled
from .invoke import Step
from .journal import Journal, Record
from .store import Store

# A repeated call agrees if it differs by no more than this share.
_SAME = 1e-12
# If it does not, so many calls in all show the function's own scatter. The stored value must lie
# within so many of their standard deviations, which an unchanged function misses once in 10,000.
_DRAWS, _DEVIATIONS = 5, 18.0


class Checkpoint:
    """A fault of the journal after the search has begun costs the journal, and never the search.

    `call` makes one call at once, outside the budget.
    """

    def __init__(
        self,
        journal: Journal,
        boxes: Mapping[str, BlackBox],
        stores: Mapping[str, Store],
        signatures: Mapping[str, list[Signature]],
        call: Callable[[Step], Floats],
    ) -> None:
        self._journal, self._boxes, self._stores = journal, boxes, stores
        self._signatures, self._call = signatures, call
        # Failures wait here until their function has worked once: a run that failed throughout
        # must not leave a journal that fails the mended function too.
        self._unwritten: defaultdict[str, list[Record]] = defaultdict(list)
        self._fault = ""
        self._is_given_up = False

    @property
    def warning(self) -> str:
        """Empty unless there are runs that the journal should have and lacks."""
        return self._fault and f"{self._fault} The latest runs are not in it."

    def read(self) -> None:
        """Takes the runs of other solves into the stores. Raises if a function has changed."""
        journal, by_function = self._journal, defaultdict[str, list[Record]](list)
        for record in journal.unread:
            by_function[record.function].append(record)
        for name, records in by_function.items():
            if name in journal.doubtful and self._confirm(name, records):
                journal.doubtful.remove(name)
            add_journalled(self._stores[name], records)
        journal.unread = []

    def add(self, name: str, records: Iterable[Record]) -> None:
        """Writes them at once, unless another solve's runs have to be confirmed first."""
        self._unwritten[name] += records
        self._write(may_call=False)

    def settle(self) -> None:
        """Writes what had to wait."""
        if self._journal.unread:
            self._write(may_call=True)

    def _write(self, may_call: bool) -> None:
        names = [name for name in self._unwritten if self._stores[name].has_worked]
        if self._is_given_up or not names:
            return
        records = [record for name in names for record in self._unwritten[name]]
        try:
            while not self._journal.append(records):
                if not may_call:
                    return
                self.read()
            self.read()
        except CedoError as error:
            if not self._fault:
                logging.getLogger("pyomo_cedo").warning("%s The search goes on.", error)
            # A disk may get room again, but a journal that is refused stays so.
            self._fault, self._is_given_up = str(error), not isinstance(error.__cause__, OSError)
            return
        self._fault = ""
        for name in names:
            del self._unwritten[name]

    def _confirm(self, name: str, records: list[Record]) -> bool:
        """Repeats the latest of these runs that worked. Gives False if none fits the model."""
        store = Store(self._boxes[name])
        worked = [row for row in add_journalled(store, records) if np.isfinite(store[row]).any()]
        for signature in self._signatures[name]:
            rows, numbers = store.numbers_of(signature, worked)
            if rows:
                if not self._gives(Step(name, signature, numbers[-1:], 0), store[rows[-1]]):
                    raise self._journal.refusal(f"holds values that '{name}' no longer gives")
                return True
        return False

    def _gives(self, step: Step, stored: Floats) -> bool:
        """Whether the function gives these values, within any scatter of its own."""
        draws = [self._call(step)]
        if np.allclose(draws[0], stored, rtol=_SAME, atol=0, equal_nan=True):
            return True
        draws.append(self._call(step))
        if np.array_equal(draws[0], draws[1], equal_nan=True):
            return False
        draws += [self._call(step) for _ in range(_DRAWS - len(draws))]
        room = _DEVIATIONS * np.std(draws, axis=0, ddof=1) + _SAME * np.abs(stored)
        return bool(np.isclose(np.mean(draws, axis=0), stored, 0, room, equal_nan=True).all())
