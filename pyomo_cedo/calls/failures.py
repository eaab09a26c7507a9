"""The calls of users' functions that failed, counted so that the user hears of them."""

from typing import Any

import numpy as np

from ..base.text import exception_text, printable, shortened
from .arguments import arguments_of
from .invoke import Outcome, Step


class Failures:
    """A call has failed if it raised, timed out, or gave an output that is no finite number."""

    def __init__(self) -> None:
        self.count = 0
        # Each completes the sentence "The first ...".
        self._first = self._first_exception = ""

    def add(self, step: Step, outcome: Outcome, is_replayed: bool) -> None:
        is_undefined = np.isnan(outcome.values)
        if not is_undefined.any():
            return
        failed = np.flatnonzero(is_undefined.any(axis=1)).tolist()
        if is_replayed:
            call = _spelt_out(step.box, arguments_of(step.signature, step.numbers[failed[0]]))
            self.count += len(failed)
            self._first = self._first or f"was {call}, in the checkpoint"
            return
        described = sorted({*failed[:1], outcome.culprit}.intersection(failed))
        self.count += len(failed) - len(described)
        for at in described:
            error = outcome.error if at == outcome.culprit else None
            self.add_call(step.box, arguments_of(step.signature, step.numbers[at]), error)

    def add_call(self, name: str, arguments: tuple[Any, ...], error: Exception | None) -> None:
        self.count += 1
        if error is not None and not self._first_exception:
            call = _spelt_out(name, arguments)
            self._first_exception = f"exception, in {call}, was {exception_text(error)}"
        self._first = self._first or f"was {_spelt_out(name, arguments)}, with NaN"

    @property
    def warning(self) -> str:
        """Empty if there were none."""
        if not self.count:
            return ""
        calls = "1 black-box call" if self.count == 1 else f"{self.count:,} black-box calls"
        first = self._first_exception or self._first
        return f"{calls} failed, and the search avoided those points. The first {first}."


def _spelt_out(name: str, arguments: tuple[Any, ...]) -> str:
    listed = " ".join(", ".join(map(repr, arguments)).split())
    return printable(f"{name}({shortened(listed)})")
