"""A campaign's search, which its journal brings to the same state in any process.

The driver does the same whenever it is asked and told the same. Where that fails, as after a change
to the model or the options, the search begins anew from all the runs so far.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..base.limits import Reason, Stopped
from ..calls.arguments import parts_of
from ..calls.black_boxes import BlackBoxes
from ..calls.earlier import add_journalled
from ..calls.invoke import Outcome, Step
from ..calls.journal import Journal, Record
from ..calls.ledger import Asked, Told
from ..modelling.cells import plain_cell
from ..search.simulation.catalog import in_turn
from ..search.simulation.state import SimulatedSolve
from ..search.state import Search
from .desk import Desk

# No search waits for a run once this many times the runs that were out with it have come back.
_PATIENCE = 2


class Replay:
    """The search from the journal's entry `start` on. It has the runs before that as guides."""

    def __init__(self, search: Search, journal: Journal, start: int) -> None:
        self.search, entries = search, journal.ledger.entries[:start]
        # The entries that it has been through
        self.entries, self.is_anew = list(entries), start > 0
        self._desk = Desk(search.problem.boxes)
        self.boxes = BlackBoxes(self._desk, search.budget, is_asynchronous=True)
        self.boxes.read_earlier_runs(search.problem.calls)
        told = {None, *(entry.number for entry in entries if isinstance(entry, Told))}
        self._add_guides([record for record in journal.unread if record.number in told])
        asks = [entry for entry in entries if isinstance(entry, Asked)]
        search.budget.evaluations = asks[-1].evaluations if asks else 0
        # By number: runs from before `start` that are still out, and those of this search, each
        # with the count of results at which it is overdue
        self._strays = {
            number: run
            for ask in asks
            for number, run in enumerate(ask.runs, ask.first)
            if number not in told
        }
        self._out: dict[int, tuple[Step, int]] = {}
        self._results = 0
        self._solve = SimulatedSolve(search, self.boxes)
        self._driver = self._solve.driver
        self._driver.start(in_turn(self._solve))

    @property
    def has_ended(self) -> bool:
        """By its rule or at a target. A budget that is spent may still be raised."""
        return self._driver.has_ended and self.search.reason is not Reason.EVALUATIONS

    def catch_up(self, journal: Journal) -> bool:
        """Gives whether the search has asked for just what the journal says."""
        entries = journal.ledger.entries
        records = {record.number: record for record in journal.unread}
        if entries[: len(self.entries)] != self.entries:
            return False
        for entry in entries[len(self.entries) :]:
            if isinstance(entry, Told):
                self.entries.append(entry)
                self._take(entry.number, records.get(entry.number))
            elif self.ask(entry.wanted, entry.first) != entry:
                return False
        return True

    def ask(self, wanted: int, first: int) -> Asked:
        """Takes up to so many runs from the desk, numbered from `first`."""
        desk, runs = self._desk, list[tuple[str, list[Any]]]()
        desk.width = max(len(self._out) + wanted, self.search.settings.workers)
        for step, due in self._out.values():
            if self._results >= due:
                self._driver.give_up_on(self.boxes.dispatcher.orders_of(step))
        while len(runs) < wanted and self._has_run(wanted - len(runs)):
            step = desk.ready.popleft()
            parts = parts_of(step.signature, step.numbers[0])
            run = step.box, json.loads(json.dumps(parts, default=plain_cell))
            number = next((n for n, stray in self._strays.items() if stray == run), None)
            if self._strays.pop(number or 0, None) is None:
                number = first + len(runs)
                runs.append(run)
            self._out[number or 0] = step, self._results + _PATIENCE * desk.width
        evaluations = self.search.budget.evaluations + self.boxes.promised
        asked = Asked(wanted, first, runs, evaluations, self.is_anew)
        self.entries.append(asked)
        self.is_anew = False
        return asked

    def conclude(self) -> None:
        """Ends the search for the final check, and notes whether it would have gone on."""
        driver, search = self._driver, self.search
        if not self._has_run(1) and not driver.has_ended and self.boxes.evaluations_left < 1:
            search.reason = Reason.EVALUATIONS
        elif not driver.has_ended:
            search.reason = Reason.UNFINISHED
        self.close()
        self._desk.stores = self.boxes.stores
        self.boxes.end_search()

    def close(self) -> None:
        self._driver.close()

    def _has_run(self, wanted: int) -> bool:
        desk, driver = self._desk, self._driver
        desk.wanted = wanted
        while not desk.ready and not driver.has_ended:
            self._until_stopped(driver.fill_workers)
            if not desk.results:
                break
            self._take_results()
        return bool(desk.ready) and not driver.has_ended

    def _take(self, number: int, record: Record | None) -> None:
        """`record` is None for a simulation that the model no longer has."""
        self._results += 1
        self._strays.pop(number, None)
        step, _ = self._out.pop(number, (None, 0))
        if record is None:
            return
        if step is not None and self.boxes.dispatcher.orders_of(step):
            self._desk.results.append((step, Outcome(np.array([record.values]))))
            self._take_results()
            return
        self._add_guides([record])
        if self._driver.learn is not None:
            with suppress(Stopped):
                self._driver.learn()

    def _take_results(self) -> None:
        while self._desk.results:
            self._until_stopped(self._driver.take_result)

    def _add_guides(self, records: list[Record]) -> None:
        for store in self.boxes.stores.values():
            add_journalled(store, [record._replace(is_guide=True) for record in records])

    def _until_stopped(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Stopped as stop:
            self.search.end_by(stop)
