"""Calls to users' Python functions: each distinct call is made once, and paid for once."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice, repeat
from typing import Any

import numpy as np

from ..containers import Filled
from ..evaluate.arrays import Uses
from ..problem.model import BlackBoxCall, Floats, Literal, Names, Shape
from .failures import Failures
from .invoke import Outcome, Step, Values
from .journal import Journal, Key
from .runners import Job, Runner


@dataclass
class Bill:
    """Which points of one batch needed a call that no earlier point had made."""

    affordable: float = math.inf
    # Every call is made anew, since its values are random.
    draws: bool = False
    admitted: set[int] = field(default_factory=set)
    served: set[int] = field(default_factory=set)
    is_short: bool = False

    def admits(self, row: int) -> bool:
        if len(self.admitted) < self.affordable:
            self.admitted.add(row)
        self.is_short |= row not in self.admitted
        return row in self.admitted


# Calls that are due, each as its point and its key, by the job and the use that they belong to
_Due = dict[int, dict[int, list[tuple[int, Key]]]]


class BlackBoxes:
    """`interrupt` runs between calls, and may raise to abandon the rest of a batch."""

    def __init__(
        self,
        runner: Runner,
        interrupt: Callable[[], None] = lambda: None,
        journal: Journal | None = None,
    ) -> None:
        self._runner, self._interrupt, self._journal = runner, interrupt, journal
        self._known: dict[Key, Values] = {}
        self._stored = journal.values if journal else {}
        self._succeeded = {key[0] for key, all_ in self._stored.items() if any(map(_worked, all_))}
        self._errors: dict[str, Exception] = {}
        self.failures = Failures()
        # Failures wait here until their function has worked once: a run that failed throughout
        # must not leave a journal that fails the mended function too.
        self._unwritten: defaultdict[str, list[tuple[Key, Values]]] = defaultdict(list)
        # Where values are random: each use's mean arguments and value at the chosen point
        self.estimates: list[tuple[BlackBoxCall, Floats, float]] = []

    def end_search(self) -> None:
        self._interrupt, self._runner = lambda: None, self._runner.for_the_check()

    def close(self) -> None:
        self._runner.close()

    def confirm_journal(self, calls: Sequence[BlackBoxCall]) -> None:
        """Where the data that a function holds has changed, one repeated call decides."""
        journal = self._journal
        if journal is None or not journal.is_doubtful:
            return
        for name, call in {call.box.name: call for call in calls}.items():
            stored = (key for key, all_ in reversed(self._stored.items()) if _worked(all_[-1]))
            if (key := next((k for k in stored if _fits(call, k)), None)) is not None:
                job = [Step(name, [_arguments(call, key)], 0)]
                ((_, outcome),) = self._runner.run([job], lambda: None)
                now, before = outcome.values[0], self._stored[key][-1]
                if not np.allclose(now, before, rtol=1e-12, atol=0, equal_nan=True):
                    raise journal.refusal(f"holds values that '{name}' no longer gives")

    def many(self, uses: Uses, bill: Bill | None = None) -> list[Floats]:
        """Points that the bill does not admit get NaN."""
        bill = bill or Bill()
        keys = [_keys(call, numbers) for call, numbers in uses]
        drawn: dict[tuple[int, Key], Values] = {}
        calls, jobs = [call for call, _ in uses], list[Job]()
        parts: list[list[tuple[int, Key]]] = []
        for steps in self._due(calls, keys, bill, drawn).values():
            jobs.append([])
            for use, part in steps.items():
                arguments = [_arguments(calls[use], key) for _, key in part]
                jobs[-1].append(Step(calls[use].box.name, arguments, len(parts)))
                parts.append(part)
        for step, outcome in self._runner.run(jobs, self._pause) if jobs else ():
            self._note(step.box, outcome)
            self.failures.add(step, outcome)
            for (row, key), values in zip(parts[step.number], outcome.values, strict=True):
                drawn[row, key] = values
                self._record(key, values)
                bill.served.add(row)
        pairs = zip(calls, keys, strict=True)
        if bill.draws:
            return [_picked(call, drawn, enumerate(own)) for call, own in pairs]
        return [_picked(call, self._known, own) for call, own in pairs]

    def recall(self, uses: Uses) -> list[Floats]:
        """Like `many`, but without calling: what is not known yet is NaN."""
        if self.estimates:
            return [np.array([self._estimate(call, x) for x in numbers]) for call, numbers in uses]
        return [_picked(call, self._known, _keys(call, numbers)) for call, numbers in uses]

    def one(self, call: BlackBoxCall, arguments: Sequence[Any]) -> float:
        flat = (x for a in arguments for x in ([a, *a.numbers] if isinstance(a, Filled) else [a]))
        pairs = zip(flat, call.signature, strict=True)
        numbers = [
            kind.names.index(x) if isinstance(kind, Names) else x
            for x, kind in pairs
            if not isinstance(kind, Literal)
        ]
        uses = [(call, np.array([numbers], dtype=float))]
        is_estimated = any(own == call for own, _, _ in self.estimates)
        return float((self.recall(uses) if is_estimated else self.many(uses))[0][0])

    def raise_if_never_worked(self) -> None:
        for name, error in self._errors.items():
            if name not in self._succeeded:
                error.add_note(f"Every call of the black box '{name}' failed; this was the first.")
                raise error

    def _due(
        self,
        calls: list[BlackBoxCall],
        keys: list[list[Key | None]],
        bill: Bill,
        drawn: dict[tuple[int, Key], Values],
    ) -> _Due:
        """A job is one point, or a share of them if vectorized. The journal serves what it can."""
        due: _Due = defaultdict(lambda: defaultdict(list))
        asked: set[Key] = set()
        known, shares = {} if bill.draws else self._known, self._runner.shares
        for row, own in enumerate(zip(*keys, strict=True)):
            asked = set() if bill.draws else asked
            for use, key in enumerate(own):
                if key is None or key in known or key in asked or not bill.admits(row):
                    continue
                asked.add(key)
                if stored := self._stored.get(key):
                    self._known[key] = drawn[row, key] = stored.pop(0) if bill.draws else stored[-1]
                    bill.served.add(row)
                    if not all(map(math.isfinite, drawn[row, key])):
                        self.failures.add_replayed(key[0], _arguments(calls[use], key))
                else:
                    job = -1 - row % shares if calls[use].box.vectorized else row
                    due[job][use].append((row, key))
        return due

    def _pause(self) -> None:
        if self._known:  # a solve always evaluates something, however late it is
            self._interrupt()

    def _note(self, name: str, outcome: Outcome) -> None:
        if outcome.error is not None:
            if outcome.is_misuse and (name not in self._succeeded or len(outcome.values) > 1):
                raise outcome.error
            self._errors.setdefault(name, outcome.error)
        if name not in self._succeeded and any(map(_worked, outcome.values)):
            self._succeeded.add(name)

    def _record(self, key: Key, values: Values) -> None:
        self._known[key] = values
        if self._journal is not None:
            self._unwritten[key[0]].append((key, values))
            if key[0] in self._succeeded:
                for ready in self._unwritten.pop(key[0]):
                    self._journal.append(*ready)

    def _estimate(self, call: BlackBoxCall, numbers: Floats) -> float:
        """By the nearest arguments, as another order of a sum can round them otherwise."""
        own = [(np.abs(x - numbers).sum(), y) for other, x, y in self.estimates if other == call]
        return min(own, default=(0.0, math.nan))[1]


def _worked(values: Values) -> bool:
    return any(map(math.isfinite, values))


def _picked(call: BlackBoxCall, table: dict[Any, Values], keys: Any) -> Floats:
    output = call.output
    return np.array([math.nan if (v := table.get(key)) is None else v[output] for key in keys])


def _keys(call: BlackBoxCall, numbers: Floats) -> list[Key | None]:
    """None stands for a point at which an argument is undefined."""
    defined: Any = np.isfinite(numbers).all(axis=1).tolist()
    columns = iter((numbers if all(defined) else np.nan_to_num(numbers)).T.tolist())
    parts = [
        repeat(kind.key) if isinstance(kind, Literal) else map(kind, next(columns))
        for kind in call.signature
    ]
    name, rows = call.box.name, zip(*parts, strict=False) if parts else repeat(())
    return [(name, row) if ok else None for ok, row in zip(defined, rows, strict=False)]


def _arguments(call: BlackBoxCall, key: Key) -> tuple[Any, ...]:
    if not call.has_literals:
        return key[1]
    pairs, arguments = zip(call.signature, key[1], strict=True), list[Any]()
    for kind, part in pairs:
        if isinstance(kind, Shape):
            arguments.append(Filled(kind.value, [x for _, x in islice(pairs, kind.size)]))
        else:
            arguments.append(kind.value if isinstance(kind, Literal) else part)
    return tuple(arguments)


def _fits(call: BlackBoxCall, key: Key) -> bool:
    pairs = zip(call.signature, key[1], strict=False)
    literals = all(kind.key == part for kind, part in pairs if isinstance(kind, Literal))
    return key[0] == call.box.name and len(key[1]) == len(call.signature) and literals
