"""Where calls run: in this process, in processes of our own, or on the user's executor."""

import os
import pickle
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing

from ..base.limits import Reason, Stopped
from ..core.budget import Budget
from ..options.settings import Settings
from ..problem.black_boxes import BlackBox
from ..workers.pool import ExecutorPool, Lost, Pool, ProcessPool
from ..workers.process import can_start_workers
from .invoke import Invoker, Outcome, Step

# Past the time limit: how long an executor may take over its first result, and then how long the
# call may take that judges the start values in its place
_GRACE_SECONDS = 0.2

# Steps that run back to back in one place, so that a user's own cache serves them
Job = list[Step]
Results = Iterator[tuple[Step, Outcome]]


class Runner:
    """In this process."""

    # How many parts the points for a vectorized function are split into
    shares = 1

    def __init__(self, boxes: Mapping[str, BlackBox], timeout: float | None = None) -> None:
        self.boxes, self._invoker = boxes, Invoker(boxes, timeout)

    def run(self, jobs: list[Job], interrupt: Callable[[], None]) -> Results:
        """`interrupt` may raise, to abandon the rest."""
        for job in jobs:
            for step in job:
                interrupt()
                yield step, self._invoker(step)

    def for_the_check(self) -> "Runner":
        return self

    def close(self) -> None:
        """There is nothing to end."""


class _OnPool(Runner):
    def __init__(self, boxes: Mapping[str, BlackBox], pool: Pool, shares: int) -> None:
        super().__init__(boxes)
        self._pool, self.shares = pool, shares

    def run(self, jobs: list[Job], interrupt: Callable[[], None]) -> Results:
        interrupt()
        with closing(self._pool.run(jobs, interrupt)) as results:
            for step, result in results:
                if isinstance(result, Lost):
                    yield step, Outcome.failure(self.boxes[step.box], len(step.numbers), result)
                else:
                    yield step, pickle.loads(result)

    def close(self) -> None:
        self._pool.close()


class _OnExecutor(_OnPool):
    def __init__(
        self, boxes: Mapping[str, BlackBox], executor: Executor, settings: Settings, budget: Budget
    ) -> None:
        self._timeout, self._budget = settings.call_timeout, budget
        pool = ExecutorPool(Invoker(boxes, self._timeout).packed, _description(boxes), executor)
        shares = settings.workers if settings.workers > 1 else os.cpu_count() or 1
        super().__init__(boxes, pool, shares)
        self._has_answered = self._has_failed = False

    def run(self, jobs: list[Job], interrupt: Callable[[], None]) -> Results:
        latest = max(self._budget.time_limit, self._budget.seconds) + _GRACE_SECONDS

        def give_up() -> None:
            """Even before the first result, since there may never be a free worker."""
            interrupt()
            if self._budget.seconds > latest:
                raise Stopped(Reason.TIME)

        try:
            for result in super().run(jobs, give_up):
                self._has_answered = True
                yield result
        except Stopped as stop:
            self._has_failed |= stop.reason is Reason.WORKERS
            raise

    def for_the_check(self) -> Runner:
        """Not the executor, whose workers may still be busy with calls that were abandoned.

        Unless all went well there, a call may hang or crash, and so gets a process of its own.
        """
        if self._has_answered and not self._has_failed:
            return Runner(self.boxes, self._timeout)
        return _on_processes(self.boxes, 1, self._timeout if self._has_answered else _GRACE_SECONDS)


def runner_for(boxes: Mapping[str, BlackBox], settings: Settings, budget: Budget) -> Runner:
    if boxes and settings.executor is not None:
        return _OnExecutor(boxes, settings.executor, settings, budget)
    if boxes and (settings.workers > 1 or settings.call_timeout is not None):
        return _on_processes(boxes, settings.workers, settings.call_timeout)
    return Runner(boxes)


def _on_processes(boxes: Mapping[str, BlackBox], workers: int, timeout: float | None) -> Runner:
    if not can_start_workers():
        return Runner(boxes, timeout)
    pool = ProcessPool(Invoker(boxes).packed, _description(boxes), workers, timeout)
    return _OnPool(boxes, pool, workers)


def _description(boxes: Mapping[str, BlackBox]) -> str:
    return "the black box " + " and ".join(f"'{name}'" for name in boxes)
