"""Heuristic calls in parallel, on a worker pool, with the same results as one after another."""

import platform
import time
from collections.abc import Generator
from contextlib import closing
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


class ParallelCalls:
    """Sends a round to the workers, and takes its results in as if they had come in their order."""

    def __init__(self, workers: Pool, context: SearchContext) -> None:
        self._workers, self._context, self._budget = workers, context, context.evaluator.budget

    @classmethod
    def open(cls, context: SearchContext) -> "ParallelCalls | None":
        """None where this process is to work alone."""
        settings = context.settings
        sendable = replace(settings, callback=None, executor=None)
        remote = _RemoteContext(context.evaluator.presolved, sendable, context.algorithm)
        workers = open_pool(remote.perform, "the model", settings.workers, settings.executor)
        return None if workers is None else cls(workers, context)

    def close(self) -> None:
        self._workers.close()

    def perform(self, requests: list[Request]) -> Generator[Result, None, None]:
        """The results, in the requests' order. If the round fails, those that came still count."""
        arrived: dict[int, Result] = {}
        with closing(self._as_completed(requests)) as completed:
            for request in requests:
                try:
                    while request.number not in arrived:
                        arrived.update([next(completed)])
                except (Stopped, KeyboardInterrupt):
                    for result in arrived.values():
                        self._take_in(result)
                    raise
                self._take_in(result := arrived.pop(request.number))
                self._context.events.generations_ended(result.generations)
                yield result

    def _as_completed(self, requests: list[Request]) -> Generator[tuple[int, Result], None, None]:
        budget = self._budget
        for _ in range(_MOST_TRIES):
            clock = _Clock(budget.time_limit, budget.seconds, platform.node(), time.time())
            jobs = [[(request, clock)] for request in requests]
            requests = []
            with closing(self._workers.run(jobs, self._check_time)) as results:
                for (request, _), result in results:
                    if isinstance(result, Lost):
                        requests.append(request)
                        cause = result
                    else:
                        yield request.number, result
        if requests:
            raise Stopped(Reason.WORKERS, f"A worker {cause}, and so did the one that took over")

    def _take_in(self, result: Result) -> None:
        self._budget.evaluations += result.evaluations
        if result.best is not None:
            self._context.pool.offer(result.best)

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
