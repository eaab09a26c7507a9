"""Episodes on other processes or machines."""

import platform
import time
from collections.abc import Generator
from concurrent.futures import Executor
from contextlib import closing
from typing import NamedTuple

from ..landscape.budget import Budget
from ..landscape.landscape import Landscape
from ..landscape.monitor import Monitor
from ..limits import Reason, Stopped, deadline, now
from ..local.continuous import LocalSolver
from ..options import Settings
from ..presolve.pipeline import Presolved
from ..strategies.episode import Outcome, Task, Workshop
from ..workers.pool import Lost, Pool, open_pool
from .numerics import quiet_numerics

# How long past the time limit a worker's result is waited for
_GRACE_SECONDS = 0.15
# A task that loses its worker goes to a new one, this many times in all.
_MOST_TRIES = 2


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

    def __init__(self, pool: Pool, monitor: Monitor, budget: Budget) -> None:
        self._pool, self._monitor, self._budget = pool, monitor, budget

    @classmethod
    def open(
        cls, workshop: Workshop, monitor: Monitor, executor: Executor | None
    ) -> "Remote | None":
        """None where this process is to work alone."""
        settings = workshop.settings.changed(callback=None, executor=None)
        shipment = _Shipment(workshop.landscape.presolved, settings)
        pool = open_pool(shipment.perform, "the model", settings.workers, executor)
        return None if pool is None else cls(pool, monitor, workshop.landscape.budget)

    def close(self) -> None:
        self._pool.close()

    def perform(self, tasks: list[Task]) -> Generator[Outcome, None, None]:
        """The outcomes, in the tasks' order. If the round fails, those that are in still count."""
        arrived: dict[int, Outcome] = {}
        with closing(self._as_completed(tasks)) as completed:
            for task in tasks:
                try:
                    while task.number not in arrived:
                        arrived.update([next(completed)])
                except (Stopped, KeyboardInterrupt):
                    for outcome in arrived.values():
                        self._take_in(outcome)
                    raise
                self._take_in(outcome := arrived.pop(task.number))
                self._monitor.passed(outcome.generations)
                yield outcome

    def _as_completed(self, tasks: list[Task]) -> Generator[tuple[int, Outcome], None, None]:
        budget = self._budget
        for _ in range(_MOST_TRIES):
            clock = _Clock(budget.time_limit, budget.seconds, platform.node(), time.time())
            jobs, tasks = [[(task, clock)] for task in tasks], []
            with closing(self._pool.run(jobs, self._check_time)) as results:
                for (task, _), result in results:
                    if isinstance(result, Lost):
                        tasks.append(task)
                        cause = result
                    else:
                        yield task.number, result
        if tasks:
            raise Stopped(Reason.WORKERS, f"A worker {cause}, and so did the one that took over")

    def _take_in(self, outcome: Outcome) -> None:
        self._budget.evaluations += outcome.evaluations
        if outcome.best is not None:
            self._monitor.consider(outcome.best)

    def _check_time(self) -> None:
        if self._budget.seconds_left < -_GRACE_SECONDS:
            raise Stopped(Reason.TIME)


class _Shipment:
    """What a worker needs to set up a workshop of its own."""

    def __init__(self, presolved: Presolved, settings: Settings) -> None:
        self._presolved, self._settings = presolved, settings
        self._workshop: Workshop | None = None

    def perform(self, order: tuple[Task, _Clock]) -> Outcome:
        task, clock = order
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
