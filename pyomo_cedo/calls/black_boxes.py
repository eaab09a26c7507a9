"""Calls to users' Python functions: each distinct call is made once, and paid for once."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.budget import Budget
from ..evaluate.arrays import Uses
from ..modelling.containers import Filled
from ..problem.black_boxes import BlackBoxCall, Literal, Names
from ..problem.model import Floats
from .arguments import parts_of
from .checkpoint import Checkpoint
from .dispatch import Dispatcher
from .earlier import add_known
from .failures import Failures
from .invoke import Outcome, Step
from .journal import Journal, Record
from .orders import Order, Run
from .outages import OutageWatch
from .runners import Runner
from .sites import Site, picked, sites_of
from .store import UNKNOWN, Key, Store
from .usage import Usage

# The points to call for: by job, and there by site and by whether a checkpoint has the result
_Due = dict[int, dict[tuple[Site, bool], list[int]]]


class BlackBoxes:
    """If `is_asynchronous`, a counted order does not wait: `take_result` brings its runs."""

    def __init__(
        self,
        runner: Runner,
        budget: Budget | None = None,
        journal: Journal | None = None,
        is_asynchronous: bool = False,
    ) -> None:
        self.dispatcher, self.is_asynchronous = Dispatcher(runner), is_asynchronous
        self._budget, self._journal = budget or Budget(None, None), journal
        self.stores = {name: Store(box) for name, box in runner.boxes.items()}
        self._watches = {
            store: OutageWatch(self._budget, self._call_aside, self._write)
            for store in self.stores.values()
        }
        self._numbers = itertools.count()
        # Where no order waits: the runs that are out, so that none is asked for twice
        self._out: dict[tuple[Store, Key], Run] = {}
        # Evaluations that have been admitted, and have no result yet
        self.promised = 0
        self._errors: dict[str, Exception] = {}
        self.failures, self.usage = Failures(), Usage()
        self._has_evaluated = self._has_ended = False
        self._checkpoint: Checkpoint | None = None
        # Where values are random: each use's mean arguments and value at the chosen point
        self.estimates: list[tuple[BlackBoxCall, Floats, float]] = []

    @property
    def width(self) -> int:
        """How many calls can run at once."""
        return self.dispatcher.runner.width

    @property
    def runs(self) -> dict[str, Store]:
        """The stores of the black boxes themselves, without their Jacobians'."""
        boxes = self.dispatcher.runner.boxes
        return {name: store for name, store in self.stores.items() if boxes[name].shape is None}

    @property
    def evaluations_left(self) -> float:
        """Once the runs that are out have come back."""
        return self._budget.evaluations_left - self.promised

    def count_evaluations(self, count: int) -> None:
        self._budget.evaluations += count

    def check_last_failures(self) -> None:
        """A search may have ended by its rule only because the simulator went down."""
        for watch in self._watches.values():
            watch.conclude(may_call=True)

    def end_search(self) -> None:
        self._has_ended = True
        for watch in self._watches.values():
            watch.conclude(may_call=False)
        self.dispatcher.runner = self.dispatcher.runner.for_the_check()

    def close(self) -> None:
        self.dispatcher.runner.close()

    @property
    def warning(self) -> str:
        """Of a checkpoint that could not be kept."""
        return "" if self._checkpoint is None else self._checkpoint.warning

    def read_earlier_runs(self, calls: Sequence[BlackBoxCall]) -> None:
        """Those of the checkpoint and of `known`."""
        boxes = self.dispatcher.runner.boxes
        signatures = {
            name: list(dict.fromkeys(call.signature for call in calls if call.box.name == name))
            for name in boxes
        }
        if self._journal is not None:
            self._checkpoint = Checkpoint(self._journal, boxes, self.stores, signatures, self._call)
            self._checkpoint.read()
        if self.is_asynchronous and any(store.waiting for store in self.stores.values()):
            self.dispatcher.held = []
        for name, store in self.stores.items():
            add_known(store, boxes[name].known, signatures[name])

    def many(self, uses: Uses, order: Order | None = None) -> list[Floats]:
        """Points that the order does not admit, or whose runs are still out, get NaN."""
        order = order or Order(is_counted=False)
        sites, admitted = sites_of(uses, self.stores), len(order.admitted)
        is_deferred = self.is_asynchronous and order.is_counted
        if order.is_counted:
            order.affordable = self.evaluations_left
        # Their further arguments may depend on a run that is still out.
        distinct, pending = list(dict.fromkeys(sites)), order.pending
        due = self._due(distinct, order, pending)
        self.promised += order.is_counted * (len(order.admitted) - admitted)
        jobs = [[self._run(order, *part) for part in parts.items()] for parts in due.values()]
        if is_deferred:
            self._enqueue(jobs, order)
            self._join_runs(distinct, order, pending)
        elif jobs:
            self._wait_for(jobs, order)
        return picked(uses, sites, order)

    def take_result(self) -> list[Order]:
        """Waits for the next run to end. Gives the orders that wanted it."""
        run, outcome = self.dispatcher.next_done(self._pause)
        self._record(run, outcome)
        self._settle()
        return run.orders

    def drop_queue(self) -> None:
        """Runs that have no worker yet will get none."""
        for run in self.dispatcher.drop_queue():
            self._strike_off(run)

    def abandon(self) -> None:
        """Gives up the runs that are out."""
        for run, outcome in self.dispatcher.abandon():
            if outcome is None:
                self._strike_off(run)
            else:
                self._record(run, outcome)
        self.promised = 0

    def recall(self, uses: Uses) -> list[Floats]:
        """Like `many`, but without calling: what is not known yet is NaN."""
        if self.estimates:
            return [np.array([self._estimate(call, x) for x in numbers]) for call, numbers in uses]
        return picked(uses, sites_of(uses, self.stores), None)

    def outputs_at(self, call: BlackBoxCall, numbers: Floats) -> Floats:
        """All outputs of the runs with these numbers, as far as they are known."""
        store = self.stores[call.box.name]
        return store[store.rows_of(store.keys_of(call.signature, numbers))]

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
            is_jacobian = self.dispatcher.runner.boxes[name].shape is not None
            if not (self.stores[name].has_worked or is_jacobian):
                error.add_note(f"Every call of the black box '{name}' failed; this was the first.")
                raise error

    def _due(self, sites: list[Site], order: Order, pending: set[int]) -> _Due:
        """A job is a point, or for a vectorized function a worker's share of the points."""
        due: _Due = defaultdict(lambda: defaultdict(list))
        asked: set[tuple[Store, Key]] = set()
        shares, draws, boxes = self.width, order.draws, self.dispatcher.runner.boxes
        # One job can have them all if the calls of a point need not come back to back, and if no
        # checkpoint waits for each.
        is_batch = len(sites) == 1 and self.dispatcher.runner.takes_batches and not self._journal
        is_batch &= self._has_evaluated  # until then the time limit is not looked at
        for point in range(len(sites[0].keys) if sites else 0):
            if point in pending:
                continue
            if draws:
                asked.clear()
            for site in sites:
                key, store = site.keys[point], site.store
                if key is None or (store, key) in asked:
                    continue
                if (store, point, key) in order.drawn if draws else key in store.free:
                    continue
                if (order.is_closed or (store, key) not in self._out) and order.admits(point):
                    asked.add((store, key))
                    job = -1 - point % shares if is_batch or boxes[store.name].vectorized else point
                    due[job][site, key in store.waiting and store.reserve(key, draws)].append(point)
        return due

    def _run(self, order: Order, part: tuple[Site, bool], points: list[int]) -> Run:
        site, is_replayed = part
        step = Step(site.box.name, site.signature, site.numbers[points], next(self._numbers))
        keys: list[Any] = [site.keys[point] for point in points]
        run = Run(step, site.store, keys, [order], points)
        if is_replayed:
            run.replayed = [site.store.take_reserved(key) for key in keys]
        if order.draws:
            order.drawn.update(dict.fromkeys(_draws_of(run), UNKNOWN))
        order.awaited[run] = list(points)
        return run

    def _enqueue(self, jobs: list[list[Run]], order: Order) -> None:
        for job in jobs:
            self.dispatcher.enqueue(job, order.rank)
            for run in () if order.draws else job:
                self._out.update(((run.store, key), run) for key in run.keys)

    def _join_runs(self, sites: list[Site], order: Order, pending: set[int]) -> None:
        """Makes points wait for the runs that other points have asked for."""
        for site in () if order.draws else sites:
            for point, key in enumerate(site.keys):
                run = None if key is None or point in pending else self._out.get((site.store, key))
                if run is not None and not order.is_closed:
                    if order not in run.orders:
                        run.orders.append(order)
                    order.awaited.setdefault(run, []).append(point)

    def _wait_for(self, jobs: list[list[Run]], order: Order) -> None:
        self.usage.add(len(jobs), self.width)
        try:
            self._pause()
            self.dispatcher.send(jobs)
            while order.awaited:
                self._record(*self.dispatcher.next_done(self._pause))
            self._settle()
        except BaseException:
            self.abandon()
            raise

    def _pause(self) -> None:
        # A solve always evaluates something, however late it is.
        if self._has_evaluated and not self._has_ended and self._budget.time_limit < math.inf:
            self._budget.check_time()

    def _record(self, run: Run, outcome: Outcome) -> None:
        if outcome.interruption is not None:
            self._strike_off(run)
            if done := len(outcome.values):
                run.orders[0].refused.difference_update(run.points[:done])
                self._record(run.part(0, done), outcome._replace(interruption=None))
            raise outcome.interruption
        store, order, self._has_evaluated = run.store, run.orders[0], True
        is_plain = not self.dispatcher.runner.boxes[store.name].vectorized
        if outcome.error is not None:
            has_worked = store.has_worked or np.isfinite(outcome.values[: outcome.culprit]).any()
            if outcome.is_misuse and not (has_worked and (is_plain or len(run.keys) == 1)):
                raise outcome.error
            self._errors.setdefault(store.name, outcome.error)
        self.failures.add(run.step, outcome, is_replayed=run.replayed is not None)
        rows = run.replayed or store.add(run.keys, outcome.values)
        store.note(outcome.values)
        store.free.update(zip(run.keys, rows, strict=True))
        if order.draws:
            order.drawn.update(zip(_draws_of(run), rows, strict=True))
        served = len(order.served)
        order.served.update(run.points)
        if order.is_counted:
            self._budget.evaluations += len(order.served) - served
            self.promised -= len(order.served) - served
        self._strike_off(run, has_ended=True)
        if self._has_ended or not self.dispatcher.runner.can_go_down:
            self._write(run, outcome)
        elif is_plain and len(run.keys) > 1 and np.isnan(outcome.values).any():
            for at, values in enumerate(outcome.values):
                self._watches[store].add(run.part(at, at + 1), Outcome(values[None]), run.sent + at)
        else:
            clock = self.dispatcher.clock if self.width > 1 else run.sent
            self._watches[store].add(run, outcome, clock)

    def _strike_off(self, run: Run, has_ended: bool = False) -> None:
        for order in run.orders:
            points = order.awaited.pop(run, [])
            if not has_ended:
                order.refused.update(points)
        for key in run.keys if self._out else ():
            self._out.pop((run.store, key), None)

    def _settle(self) -> None:
        """What may take a further call: a test for an outage, and one of another solve's runs."""
        for watch in () if self._has_ended else self._watches.values():
            watch.check(self.evaluations_left)
        if self._checkpoint is not None:
            self._checkpoint.settle()

    def _write(self, run: Run, outcome: Outcome) -> None:
        if self._checkpoint is not None and run.replayed is None:
            name, step = run.store.name, run.step
            records = (
                Record(name, parts_of(step.signature, numbers), values)
                for numbers, values in zip(step.numbers, outcome.values.tolist(), strict=True)
            )
            self._checkpoint.add(name, records)

    def _call(self, step: Step) -> Floats:
        """For one point, outside the budget and the stores."""
        return self.dispatcher.call_aside(step, lambda: None).values[0]

    def _call_aside(self, step: Step) -> Outcome:
        return self.dispatcher.call_aside(step, self._pause)

    def _estimate(self, call: BlackBoxCall, numbers: Floats) -> float:
        """By the nearest arguments, as another order of a sum can round them otherwise."""
        own = [(np.abs(x - numbers).sum(), y) for other, x, y in self.estimates if other == call]
        return min(own, default=(0.0, math.nan))[1]


def _draws_of(run: Run) -> list[tuple[Store, int, Key | None]]:
    return [(run.store, point, key) for point, key in zip(run.points, run.keys, strict=True)]
