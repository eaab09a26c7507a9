"""Calls to users' Python functions: each distinct call is made once, and paid for once."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..evaluate.arrays import Uses
from ..modelling.containers import Filled
from ..problem.black_boxes import BlackBoxCall, Literal, Names, Signature
from ..problem.model import Floats
from .arguments import arguments_of, parts_of
from .checkpoint import Checkpoint
from .earlier import add_known
from .failures import Failures
from .invoke import Outcome, Step
from .journal import Journal, Record
from .runners import Job, Runner
from .store import Key, Store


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


class _Site:
    """One function with one list of arguments, at a batch of points. Its outputs share a run."""

    def __init__(self, store: Store, call: BlackBoxCall, numbers: Floats) -> None:
        self.store, self.numbers = store, numbers
        self.box, self.signature = call.box, call.signature
        self.keys = store.keys_of(call.signature, numbers)
        # By key and point: the store's row of a random value
        self.drawn: dict[tuple[int, Key | None], int] = {}


class BlackBoxes:
    """`interrupt` runs between calls, and may raise to abandon the rest of a batch."""

    def __init__(
        self,
        runner: Runner,
        interrupt: Callable[[], None] = lambda: None,
        journal: Journal | None = None,
    ) -> None:
        self._runner, self._interrupt, self._journal = runner, interrupt, journal
        self.stores = {name: Store(box) for name, box in runner.boxes.items()}
        self._errors: dict[str, Exception] = {}
        self.failures = Failures()
        self._has_evaluated = False
        self._checkpoint: Checkpoint | None = None
        # Where values are random: each use's mean arguments and value at the chosen point
        self.estimates: list[tuple[BlackBoxCall, Floats, float]] = []

    def end_search(self) -> None:
        self._interrupt, self._runner = lambda: None, self._runner.for_the_check()

    def close(self) -> None:
        self._runner.close()

    @property
    def warning(self) -> str:
        """Of a checkpoint that could not be kept."""
        return "" if self._checkpoint is None else self._checkpoint.warning

    def read_earlier_runs(self, calls: Sequence[BlackBoxCall]) -> None:
        """Those of the checkpoint and of `known`."""
        boxes = self._runner.boxes
        signatures = {
            name: list(dict.fromkeys(call.signature for call in calls if call.box.name == name))
            for name in boxes
        }
        if self._journal is not None:
            self._checkpoint = Checkpoint(self._journal, boxes, self.stores, signatures, self._call)
            self._checkpoint.read()
        for name, store in self.stores.items():
            add_known(store, boxes[name].known, signatures[name])

    def many(self, uses: Uses, bill: Bill | None = None) -> list[Floats]:
        """Points that the bill does not admit get NaN."""
        bill = bill or Bill()
        sites = self._sites(uses)
        jobs, parts = list[Job](), list[tuple[_Site, list[int]]]()
        for steps in self._due(list(dict.fromkeys(sites)), bill).values():
            jobs.append([])
            for site, points in steps.items():
                step = Step(site.box.name, site.signature, site.numbers[points], len(parts))
                jobs[-1].append(step)
                parts.append((site, points))
        for step, outcome in self._runner.run(jobs, self._pause) if jobs else ():
            self._record(step, outcome, *parts[step.number], bill)
        if self._checkpoint is not None:
            self._checkpoint.settle()
        return _picked(uses, sites, bill.draws)

    def recall(self, uses: Uses) -> list[Floats]:
        """Like `many`, but without calling: what is not known yet is NaN."""
        if self.estimates:
            return [np.array([self._estimate(call, x) for x in numbers]) for call, numbers in uses]
        return _picked(uses, self._sites(uses), False)

    def one(self, call: BlackBoxCall, arguments: Sequence[Any]) -> float:
        numbers = arguments
        if not call.signature.is_all_floats:
            flat = (x for a in arguments for x in ([a, *a.numbers] if type(a) is Filled else [a]))
            numbers = [
                kind.names.index(x) if isinstance(kind, Names) else x
                for x, kind in zip(flat, call.signature, strict=True)
                if not isinstance(kind, Literal)
            ]
        uses = [(call, np.array([numbers], dtype=float))]
        is_estimated = any(own == call for own, _, _ in self.estimates)
        return float((self.recall(uses) if is_estimated else self.many(uses))[0][0])

    def raise_if_never_worked(self) -> None:
        for name, error in self._errors.items():
            if not self.stores[name].has_worked:
                error.add_note(f"Every call of the black box '{name}' failed; this was the first.")
                raise error

    def _sites(self, uses: Uses) -> list[_Site]:
        """For each use. The outputs of one run come with the very same table of numbers."""
        found: dict[tuple[int, str, Signature], _Site] = {}
        sites, site = [], None
        for call, numbers in uses:
            is_same_run = site is not None and numbers is site.numbers and call.box is site.box
            if site is None or not (is_same_run and call.signature is site.signature):
                key = id(numbers), call.box.name, call.signature
                if (site := found.get(key)) is None:
                    site = found[key] = _Site(self.stores[call.box.name], call, numbers)
            sites.append(site)
        return sites

    def _due(self, sites: list[_Site], bill: Bill) -> dict[int, dict[_Site, list[int]]]:
        """The points to call for, by job and site. A job is a point, or for arrays a share."""
        due: dict[int, dict[_Site, list[int]]] = defaultdict(lambda: defaultdict(list))
        asked: set[tuple[Store, Key]] = set()
        shares, draws = self._runner.shares, bill.draws
        for point in range(len(sites[0].keys) if sites else 0):
            if draws:
                asked.clear()
            for site in sites:
                key, store = site.keys[point], site.store
                if key is None or (store, key) in asked or (key in store.free and not draws):
                    continue
                if not bill.admits(point):
                    continue
                asked.add((store, key))
                if store.waiting.get(key):
                    self._replay(site, point, key, bill)
                else:
                    due[-1 - point % shares if site.box.vectorized else point][site].append(point)
        return due

    def _replay(self, site: _Site, point: int, key: Key, bill: Bill) -> None:
        store, self._has_evaluated = site.store, True
        row = store.waiting[key].pop(0) if bill.draws else store.best_of(store.waiting[key])
        store.free[key] = site.drawn[point, key] = row
        bill.served.add(point)
        if not np.isfinite(store[row]).all():
            self.failures.add_replayed(
                store.name, arguments_of(site.signature, site.numbers[point])
            )

    def _pause(self) -> None:
        if self._has_evaluated:  # a solve always evaluates something, however late it is
            self._interrupt()

    def _record(
        self, step: Step, outcome: Outcome, site: _Site, points: list[int], bill: Bill
    ) -> None:
        store, self._has_evaluated = site.store, True
        if outcome.error is not None:
            if outcome.is_misuse and (not store.has_worked or len(points) > 1):
                raise outcome.error
            self._errors.setdefault(store.name, outcome.error)
        self.failures.add(step, outcome)
        keys: list[Any] = [site.keys[point] for point in points]
        rows = store.add(keys, outcome.values)
        store.note(outcome.values)
        store.free.update(zip(keys, rows, strict=True))
        if bill.draws:
            site.drawn.update(zip(zip(points, keys, strict=True), rows, strict=True))
        bill.served.update(points)
        if self._checkpoint is not None:
            records = (
                Record(store.name, parts_of(step.signature, numbers), values)
                for numbers, values in zip(step.numbers, outcome.values.tolist(), strict=True)
            )
            self._checkpoint.add(store.name, records)

    def _call(self, step: Step) -> Floats:
        """For one point, outside the budget and the stores."""
        ((_, outcome),) = self._runner.run([[step]], lambda: None)
        return outcome.values[0]

    def _estimate(self, call: BlackBoxCall, numbers: Floats) -> float:
        """By the nearest arguments, as another order of a sum can round them otherwise."""
        own = [(np.abs(x - numbers).sum(), y) for other, x, y in self.estimates if other == call]
        return min(own, default=(0.0, math.nan))[1]


def _picked(uses: Uses, sites: list[_Site], draws: bool) -> list[Floats]:
    """Each use's output at each point."""
    distinct, tables = list(dict.fromkeys(sites)), {}
    for site in distinct:
        if draws:
            drawn = {
                k: row for s in distinct if s.store is site.store for k, row in s.drawn.items()
            }
            rows = [drawn.get(pair, 0) for pair in enumerate(site.keys)]
        else:
            rows = site.store.rows_of(site.keys)
        tables[site] = site.store[rows].T
    return [tables[site][call.output] for (call, _), site in zip(uses, sites, strict=True)]
