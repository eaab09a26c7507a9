"""The window of heuristic calls that have been asked for, and whose results are not yet taken.

It slides: a new call is asked for whenever a result is taken. In a deterministic solve its width
does not depend on the workers, and results are taken in order, so the search is the same on any.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

from ...base.limits import Reason, Stopped, now
from ...calls.usage import warn_of_idle_workers
from ...heuristics.call import Request, Result, perform
from ...heuristics.context import SearchContext
from ...workers import process
from ...workers.cores import count_workers
from .remote import RemoteCalls


@dataclass(frozen=True)
class WindowParameters:
    # Its width grows by one with each result, up to this. A gain brings it back to that.
    widest: int = 6
    after_a_gain: int = 2
    # Our own workers start once a solve has lasted so long: where they are forked, and elsewhere
    seconds_before_forking: float = 0.2
    seconds_before_spawning: float = 2.0


class Window:
    def __init__(self, context: SearchContext) -> None:
        self._context, self._budget = context, context.evaluator.budget
        self._parameters = context.evaluator.parameters(WindowParameters)
        settings = context.settings
        self._workers = count_workers(settings.workers, settings.executor)
        self._is_deterministic = settings.is_deterministic(self._budget.time_limit)
        self._may_start = settings.executor is not None or settings.workers > 1
        self._remote: RemoteCalls | None = None
        # By their numbers, oldest first: the requests with their stages' names, and early results
        self._out: dict[int, tuple[Request, str]] = {}
        self._arrived: dict[int, Result] = {}
        self._width = 1

    def __len__(self) -> int:
        return len(self._out)

    @property
    def width(self) -> int:
        """How many calls should be out now."""
        batch = self._context.settings.batch
        if self._is_deterministic:
            return batch or self._width
        # A call that waited would start from an old incumbent.
        return batch or 1 if self._remote is None else max(batch or self._width, self._workers)

    @property
    def is_capped(self) -> bool:
        return self._budget.evaluation_limit < math.inf

    @property
    def evaluations_left(self) -> float:
        """Those that no call has been allotted."""
        allotted = sum(request.evaluations for request, _ in self._out.values())
        return self._budget.evaluations_left - allotted if self.is_capped else math.inf

    def narrow(self) -> None:
        """While gains come, a call should start from a recent result."""
        self._width = min(self._width, self._parameters.after_a_gain)

    def add(self, request: Request, stage: str) -> None:
        self._out[request.number] = request, stage
        if self._remote is not None:
            self._remote.submit(request)
        elif self._may_start and self._is_worth_starting:
            self._start_workers()

    def take(self) -> tuple[Request, Result]:
        """The next call's result, whose best point has been offered to the pool."""
        self._width = min(self._width + 1, self._parameters.widest)
        events, began = self._context.events, now()
        number = next(iter(self._out)) if self._remote is None else self._wait(self._remote)
        request, stage = self._out.pop(number)
        with events.stage(stage, began):
            if self._remote is None:
                return request, perform(self._context, request)
            self._take_in(result := self._arrived.pop(number))
            if result.stopped is not None and result.stopped.reason is Reason.TIME:
                self._take_last_results(self._remote)
            events.generations_ended(result.generations)
        return request, result

    def close(self) -> None:
        if self._remote is not None:
            self._remote.close()

    @property
    def _is_worth_starting(self) -> bool:
        """An executor's workers are running already."""
        own = self._parameters
        delay = own.seconds_before_forking if process.FORKS else own.seconds_before_spawning
        return self._context.settings.executor is not None or self._budget.seconds >= delay

    def _start_workers(self) -> None:
        self._may_start, self._remote = False, RemoteCalls.open(self._context)
        if self._remote is None:
            return
        for request, _ in self._out.values():
            self._remote.submit(request)
        widest = self._context.settings.batch or self._parameters.widest
        if self._is_deterministic and 2 * widest < self._workers:
            warn_of_idle_workers(self._workers, widest)

    def _wait(self, remote: RemoteCalls) -> int:
        """Gives the number of the result to take. If that fails, those that came still count."""
        oldest = next(iter(self._out))
        try:
            while oldest not in self._arrived and (self._is_deterministic or not self._arrived):
                self._arrived.update([remote.next_done()])
        except (Stopped, KeyboardInterrupt):
            self._take_all_in()
            raise
        return oldest if self._is_deterministic else next(iter(self._arrived))

    def _take_last_results(self, remote: RemoteCalls) -> None:
        """The other calls end at the time limit too."""
        with suppress(Stopped):
            while len(self._arrived) < len(self._out):
                self._arrived.update([remote.next_done()])
        self._take_all_in()

    def _take_all_in(self) -> None:
        while self._arrived:
            self._take_in(self._arrived.popitem()[1])

    def _take_in(self, result: Result) -> None:
        self._budget.evaluations += result.evaluations
        if result.best is not None:
            self._context.pool.offer(result.best)
