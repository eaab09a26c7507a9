"""Heuristic calls on a worker pool, each with the result that it would have in this process."""

import platform
import time
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from ...base.limits import Reason, Stopped, deadline, now
from ...core.budget import Budget
from ...core.evaluator import Evaluator
from ...core.events import EventStream
from ...core.pool import SolutionPool
from ...core.stopping import Termination
from ...heuristics.call import Request, Result, perform
from ...heuristics.context import SearchContext
from ...local.solver import LocalSolver
from ...options.settings import Settings
from ...presolve.pipeline import Presolved
from ...workers.pool import Lost, Pool, open_pool
from ..numerics import quiet_numerics

# How long past the time limit a worker's result is waited for
_GRACE_SECONDS = 0.15
# A call that loses its worker goes to a new one, this many times in all.
_MOST_TRIES = 2


class _Clock(NamedTuple):
    """The time limit, and the time spent, at the moment that a request was sent."""

    limit: float
    spent: float
    machine: str
    sent: float

    def budget(self) -> Budget:
        # Only the same machine's clock can tell how long the request has waited.
        waited = time.time() - self.sent if platform.node() == self.machine else 0.0
        return Budget(self.limit, None, now() - self.spent - waited)


class RemoteCalls:
    """A call that loses its worker goes to another."""

    def __init__(self, workers: Pool, budget: Budget) -> None:
        self._workers, self._budget = workers, budget
        self._losses = Counter[int]()

    @classmethod
    def open(cls, context: SearchContext) -> "RemoteCalls | None":
        """None where this process is to work alone."""
        settings = context.settings
        sendable = replace(settings, callback=None, executor=None)
        remote = _RemoteContext(context.evaluator.presolved, sendable, context.algorithm)
        workers = open_pool(remote.perform, "the model", settings.workers, settings.executor)
        return None if workers is None else cls(workers, context.evaluator.budget)

    def close(self) -> None:
        self._workers.close()

    def submit(self, request: Request) -> None:
        budget = self._budget
        clock = _Clock(budget.time_limit, budget.seconds, platform.node(), time.time())
        self._workers.submit([(request, clock)])

    def next_done(self) -> tuple[int, Result]:
        """With its request's number."""
        while True:
            (request, _), result = self._workers.next_done(self._check_time)
            if not isinstance(result, Lost):
                return request.number, result
            self._losses[request.number] += 1
            if self._losses[request.number] == _MOST_TRIES:
                detail = f"A worker {result}, and so did the one that took over"
                raise Stopped(Reason.WORKERS, detail)
            self.submit(request)

    def _check_time(self) -> None:
        if self._budget.seconds_left < -_GRACE_SECONDS:
            raise Stopped(Reason.TIME)


class _RemoteContext:
    """What a worker needs to set up a search context of its own, at its first call."""

    def __init__(self, presolved: Presolved, settings: Settings, algorithm: str) -> None:
        self._presolved, self._settings, self._algorithm = presolved, settings, algorithm
        self._context: SearchContext | None = None

    def perform(self, task: tuple[Request, _Clock]) -> Result:
        request, clock = task
        budget = clock.budget()
        with quiet_numerics(single_thread=True):
            context = self._context = self._context or self._new_context(budget)
            context.evaluator.budget = budget
            context.pool.clear()
            with deadline(budget.seconds_left):
                return perform(context, request)

    def _new_context(self, budget: Budget) -> SearchContext:
        presolved, settings, events = self._presolved, self._settings, EventStream()
        evaluator = Evaluator(
            presolved, settings.feasibility_tolerance, budget, settings.parameters
        )
        pool = SolutionPool(Termination.of(presolved.original, settings), events)
        pool.attach(evaluator)
        return SearchContext(LocalSolver(evaluator, pool, settings), events, self._algorithm)
