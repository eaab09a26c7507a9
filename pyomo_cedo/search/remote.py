"""Episodes on other processes or machines."""

import platform
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, wait
from typing import Any, NamedTuple

from ..landscape.budget import Budget
from ..landscape.landscape import Landscape
from ..landscape.monitor import Monitor
from ..limits import Reason, Stopped, deadline, now
from ..local.continuous import LocalSolver
from ..options import Settings
from ..presolve.pipeline import Presolved
from ..strategies.episode import Outcome, Task, Workshop
from ..workers.pool import Parcel
from .numerics import quiet_numerics


class _Clock(NamedTuple):
    """The time limit, and the time spent, at the moment that a task was sent."""

    limit: float
    spent: float
    machine: str
    sent: float

    def budget(self) -> Budget:
        # Only the same machine's clock can tell how long the task has waited.
        waited = time.time() - self.sent if platform.node() == self.machine else 0.0
        return Budget(self.limit, None, now() - self.spent - waited)


class Remote:
    """Runs a round on workers, and takes its outcomes in as if they had come one after another."""

    def __init__(self, workshop: Workshop, monitor: Monitor, executor: Executor) -> None:
        self._monitor, self._executor, self._budget = monitor, executor, workshop.landscape.budget
        settings = workshop.settings.changed(callback=None, executor=None)
        self._parcel = Parcel(_Shipment(workshop.landscape.presolved, settings), "the model")

    def perform(self, tasks: list[Task]) -> Iterator[Outcome]:
        clock = _Clock(self._budget.time_limit, self._budget.seconds, platform.node(), time.time())
        futures = [self._parcel.submit(self._executor, _Shipment.perform, t, clock) for t in tasks]
        try:
            for future in futures:
                outcome = self._result(future, futures)
                self._budget.evaluations += outcome.evaluations
                if outcome.best is not None:
                    self._monitor.consider(outcome.best)
                self._monitor.passed(outcome.generations)
                yield outcome
        finally:
            for future in futures:
                future.cancel()

    def _result(self, future: Future[Any], futures: list[Future[Any]]) -> Outcome:
        while not wait([future], 0.05).done:
            if self._budget.seconds_left < -0.15:
                for done in (other for other in futures if other.done()):
                    if done.result().best is not None:
                        self._monitor.consider(done.result().best)
                raise Stopped(Reason.TIME)
        return future.result()


class _Shipment:
    """What a worker needs to set up a workshop of its own."""

    def __init__(self, presolved: Presolved, settings: Settings) -> None:
        self._presolved, self._settings = presolved, settings
        self._workshop: Workshop | None = None

    def perform(self, task: Task, clock: _Clock) -> Outcome:
        budget = clock.budget()
        with quiet_numerics(single_thread=True):
            if self._workshop is None:
                landscape = Landscape(self._presolved, self._settings.feasibility_tolerance, budget)
                self._workshop = Workshop(
                    LocalSolver(landscape, self._settings), self._settings, "shade"
                )
            landscape = self._workshop.landscape
            landscape.budget = budget
            Monitor(self._presolved.original, self._settings).watch(landscape)
            with deadline(budget.seconds_left):
                return self._workshop.perform(task)
