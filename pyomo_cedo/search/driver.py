"""The driver: the one loop that runs searches on black boxes, and has their points simulated.

A serial solve, a cluster, a campaign and a front differ only in who makes the calls, and in when a
result is taken in. In a deterministic solve the searches take turns, and each gets its batch whole.
In an asynchronous one, further searches start whenever a worker would else be idle.
"""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.limits import Reason, Stopped
from ..calls.asks import Ask, Steps
from ..calls.black_boxes import BlackBoxes
from ..calls.orders import Order
from ..problem.model import Floats

# A worker stays idle once so many searches in a row have ended without asking for a new point.
_FRUITLESS_STARTS = 4

Attempt = Callable[[], Steps[None]]


@dataclass(eq=False)
class _Lane:
    """A search that has begun. The one of rank 0 leads: it goes first, and ends the solve."""

    steps: Steps[None]
    rank: int
    # Its values of the attributes that each search has for itself
    own: list[Any]
    # Of a search with a share of the calls: whether it is behind that
    is_due: Callable[[], bool] | None = None
    # What it waits for
    batch: "_Batch | None" = None
    error: BaseException | None = None

    @property
    def can_go_on(self) -> bool:
        return self.batch is None or self.error is not None or self.batch.is_answered


@dataclass(eq=False)
class _Batch:
    ask: Ask
    order: Order
    lane: _Lane
    table: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.is_back = np.zeros(len(self.ask.points), dtype=bool)

    @property
    def is_answered(self) -> bool:
        if self.order.refused:
            return False
        is_enough = self.ask.is_enough
        return not self.order.awaited or (is_enough is not None and is_enough(self.is_back))


class Driver:
    """`own_state` names attributes of shared objects, of which each search has its own values."""

    def __init__(self, boxes: BlackBoxes, own_state: Sequence[tuple[object, str]] = ()) -> None:
        self._boxes, self._dispatcher, self._own_state = boxes, boxes.dispatcher, list(own_state)
        self._first_values = [getattr(*pair) for pair in own_state]
        # By rank
        self._lanes: list[_Lane] = []
        self._current: _Lane | None = None
        self._ranks = itertools.count()
        # Those with runs that are out
        self._batches: dict[Order, _Batch] = {}
        # Gives one more search, for a worker that would else be idle
        self.spare: Attempt | None = None
        # Takes in the stores' guides that are new, and gives how many points they make
        self.learn: Callable[[], int] | None = None
        # With fewer evaluations left, only the lead goes on.
        self.reserve = 1.0
        self.has_ended = False

    def run(self, lead: Steps[None]) -> None:
        """Runs that search to its end. A limit or a goal raises `Stopped`."""
        self.start(lead)
        try:
            while not self.has_ended:
                self.fill_workers()
                if self._dispatcher.held is not None and not self._dispatcher.is_replaying:
                    self._guarded(self._end_replay)
                elif self._dispatcher.has_runs_out and not self.has_ended:
                    self.take_result()
            self._take_last_results()
        finally:
            self.close()

    def repeat(
        self, attempt: Attempt, is_done: Callable[[], bool], spare: Attempt | None = None
    ) -> Steps[None]:
        """Makes attempts until a stopping rule is met. Idle workers make more, or run `spare`."""
        self.spare = spare or attempt
        while not is_done():
            yield from attempt()

    def start(self, steps: Steps[None], is_due: Callable[[], bool] | None = None) -> None:
        """With `is_due` it runs beside the lead, and goes before that whenever it is due."""
        self._lanes.append(_Lane(steps, next(self._ranks), list(self._first_values), is_due))

    def fill_workers(self) -> None:
        """Advances searches, and starts further ones, until no worker is free."""
        dispatcher, fruitless = self._dispatcher, 0
        while dispatcher.has_free_worker and not self.has_ended:
            lane, waiting = self._next_lane(), dispatcher.first_rank
            if lane is not None and (waiting is None or lane.rank < waiting or lane.is_due):
                self._guarded(self._advance, lane)
            elif waiting is not None:
                dispatcher.send_next()
                fruitless = 0
            elif self.spare and self._has_spare_calls and fruitless < _FRUITLESS_STARTS:
                self.start(self.spare())
                fruitless += 1
            else:
                return

    def take_result(self) -> None:
        """Waits for the next run to end, and hands it to the searches that asked for it."""
        self._guarded(self._take_result)

    def give_up_on(self, orders: Sequence[Order]) -> None:
        """Their searches go on as if the runs that are out had failed, and get those later."""
        for order in orders:
            if (batch := self._batches.get(order)) is not None:
                batch.ask = batch.ask._replace(is_enough=lambda _: True)

    def close(self) -> None:
        """Ends the searches that are left."""
        self._boxes.abandon()
        while self._lanes:
            self._enter(lane := self._lanes.pop())
            with suppress(Stopped):
                lane.steps.close()

    def _end_replay(self) -> None:
        """If the search has taken another course than before, it still gets every earlier run."""
        if self.learn is not None:
            for store in self._boxes.stores.values():
                store.free_unreplayed()
            self._boxes.count_evaluations(self.learn())
        if self._boxes.evaluations_left < 0 and not self.has_ended:
            self._dispatcher.held = None
            raise Stopped(Reason.EVALUATIONS)
        self._dispatcher.release()

    def _take_last_results(self) -> None:
        """They are paid for, and a user's threads should not run on after the solve."""
        self._boxes.drop_queue()
        try:
            while self._dispatcher.is_replaying:
                self.take_result()
            if self._dispatcher.held is not None:
                self._boxes.abandon()
                self._end_replay()
            while self._dispatcher.has_runs_out:
                self.take_result()
        except Stopped as stop:
            if stop.reason is not Reason.TIME:
                raise

    @property
    def _has_spare_calls(self) -> bool:
        return self._boxes.evaluations_left >= self.reserve

    def _next_lane(self) -> _Lane | None:
        """The first that can go on."""
        lanes = self._lanes if self._has_spare_calls else self._lanes[:1]
        for lane in lanes:
            if lane.is_due is not None and lane.can_go_on and lane.is_due():
                return lane
        for lane in lanes:
            if lane.can_go_on and lane.is_due is None:
                return lane
        is_over = not self._dispatcher.has_runs_out and self._dispatcher.first_rank is None
        is_over &= self._dispatcher.held is None
        if is_over:  # so the lead has been denied a call
            self._lanes[0].error = Stopped(Reason.EVALUATIONS)
        return self._lanes[0] if is_over else None

    def _advance(self, lane: _Lane) -> None:
        """Runs a search up to its next batch, and asks for that."""
        self._enter(lane)
        batch, error, lane.batch, lane.error = lane.batch, lane.error, None, None
        try:
            if error is not None:
                ask = lane.steps.throw(error)
            else:
                ask = next(lane.steps) if batch is None else lane.steps.send(batch.table)
        except BaseException as ending:
            self._lanes.remove(lane)
            self.has_ended |= lane.rank == 0
            if isinstance(ending, StopIteration):
                return
            raise
        ask.simulator.begin(ask.points)
        lane.batch = batch = _Batch(ask, Order(ask.draws, lane.rank), lane)
        self._batches[batch.order] = batch
        self._update(batch)

    def _take_result(self) -> None:
        for order in self._boxes.take_result():
            batch = self._batches[order]
            if batch.ask.deliver is not None or not order.awaited:
                self._update(batch)

    def _update(self, batch: _Batch) -> None:
        """Evaluates the model with the runs that are back, which may call for further ones."""
        ask, order = batch.ask, batch.order
        self._enter(batch.lane)
        batch.table = table = ask.simulator.table(ask.points, order)
        is_new = ~batch.is_back
        if order.awaited or order.refused:
            missing = list(order.pending | order.refused)
            is_new[missing], table[missing] = False, np.nan
        batch.is_back |= is_new
        if not order.awaited:
            del self._batches[order]
        try:
            if ask.deliver is not None and len(rows := np.flatnonzero(is_new)):
                ask.deliver(rows, table[rows])
        finally:
            if not order.awaited:
                ask.simulator.end(ask.points, table, order)

    def _guarded(self, step: Callable[..., None], *arguments: Any) -> None:
        """Whatever stops one search stops them all. The lead hears of it last, and may go on."""
        try:
            step(*arguments)
        except BaseException as error:
            ending = self._wind_up(error)
            if self.has_ended and ending is error:
                raise
            if self.has_ended:
                raise ending from None
            self._lanes[0].error = ending

    def _wind_up(self, error: BaseException) -> BaseException:
        """The runs that have finished still count. Gives what has ended the searches."""
        self._boxes.abandon()
        self.spare, self._dispatcher.held = None, None
        for batch in list(self._batches.values()):
            batch.order.is_closed = True
            try:
                self._update(batch)
            except Stopped as stop:  # as when one of those runs has reached the target
                error = stop if isinstance(error, Stopped | KeyboardInterrupt) else error
        for lane in [lane for lane in self._lanes if lane.rank]:
            self._lanes.remove(lane)
            self._enter(lane)
            with suppress(Stopped):
                lane.steps.close()
        return error

    def _enter(self, lane: _Lane) -> None:
        if lane is not self._current:
            if self._current is not None:
                self._current.own = [getattr(*pair) for pair in self._own_state]
            for pair, value in zip(self._own_state, lane.own, strict=True):
                setattr(*pair, value)
            self._current = lane
