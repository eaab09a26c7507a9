"""Where calls run: in this process, in processes of our own, or on the user's executor."""

import pickle
import statistics
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Executor

from ..base.errors import ModelError
from ..base.limits import Reason, Stopped, now
from ..core.budget import Budget
from ..options.settings import Settings
from ..problem.black_boxes import BlackBox
from ..workers.cores import count_workers, runs_on_threads
from ..workers.parcel import Parcel
from ..workers.pool import ExecutorPool, Lost, Pool, ProcessPool
from ..workers.process import can_start_workers
from .invoke import Invoker, Outcome, Step

# Past the time limit: how long an executor may take over its first result, and then how long the
# call may take that judges the start values in its place
_GRACE_SECONDS = 0.2
_TIMED_STEPS = 9

# Steps that run back to back in one place, so that a user's own cache serves them
Job = list[Step]


class Runner:
    """In this process, where a step runs only once its result is waited for."""

    # How many jobs run at once
    width = 1
    # Whether a streak of failures can be put to the test, by a further call
    can_go_down = True

    def __init__(self, boxes: Mapping[str, BlackBox], timeout: float | None = None) -> None:
        self.boxes, self._invoker = boxes, Invoker(boxes, timeout)
        self._steps, self._times = deque[Step](), deque[float](maxlen=_TIMED_STEPS)
        # Whether one step may have several points of a plain function, which saves our own time
        self.takes_batches = type(self) is Runner and timeout is None

    def has_room(self, jobs_out: int) -> bool:
        return jobs_out < self.width

    def submit(self, job: Job) -> None:
        self._steps += job

    def next_done(self, interrupt: Callable[[], None]) -> tuple[Step, Outcome]:
        """`interrupt` may raise, to end the wait."""
        interrupt()
        step, began = self._steps.popleft(), now()
        outcome = self._invoker(step, interrupt)
        self._times.append((now() - began) / max(len(outcome.values), 1))
        return step, outcome

    @property
    def seconds_for_a_call(self) -> float | None:
        """The median of the latest calls in this process, if there were any."""
        return statistics.median(self._times) if self._times else None

    def abandon(self) -> None:
        """Gives up every step that is out."""
        self._steps.clear()

    def for_the_check(self) -> "Runner":
        return self

    def close(self) -> None:
        """There is nothing to end."""


class _OnPool(Runner):
    def __init__(self, boxes: Mapping[str, BlackBox], pool: Pool, width: int) -> None:
        super().__init__(boxes)
        self._pool, self.width = pool, width

    def submit(self, job: Job) -> None:
        self._pool.submit(job)

    def next_done(self, interrupt: Callable[[], None]) -> tuple[Step, Outcome]:
        step, result = self._pool.next_done(interrupt)
        if isinstance(result, Lost):
            return step, Outcome.failure(self.boxes[step.box], len(step.numbers), result)
        return step, pickle.loads(result) if isinstance(result, bytes) else result

    def abandon(self) -> None:
        self._pool.abandon()

    def close(self) -> None:
        self._pool.close()


class _OnExecutor(_OnPool):
    def __init__(
        self, boxes: Mapping[str, BlackBox], executor: Executor, settings: Settings, budget: Budget
    ) -> None:
        self._timeout, self._budget = settings.call_timeout, budget
        self._is_on_threads = runs_on_threads(executor)
        invoker = Invoker(boxes, self._timeout)
        perform = invoker if self._is_on_threads else Parcel(invoker.packed, _description(boxes))
        width = count_workers(settings.workers, executor)
        super().__init__(boxes, ExecutorPool(perform, executor), width)
        self._has_answered = self._has_failed = False

    def next_done(self, interrupt: Callable[[], None]) -> tuple[Step, Outcome]:
        latest = max(self._budget.time_limit, self._budget.seconds) + _GRACE_SECONDS

        def give_up() -> None:
            """Even before the first result, since there may never be a free worker."""
            interrupt()
            if self._budget.seconds > latest:
                raise Stopped(Reason.TIME)

        try:
            done = super().next_done(give_up)
        except Stopped as stop:
            self._has_failed |= stop.reason is Reason.WORKERS
            raise
        self._has_answered = True
        return done

    def for_the_check(self) -> Runner:
        """Not the executor, whose workers may still be busy with calls that were abandoned.

        Unless all went well there, a call may hang or crash, and so gets a process of its own.
        A function on threads stays in this process, since it need not be fit for another.
        """
        timeout = self._timeout if self._has_answered else _GRACE_SECONDS
        if self._is_on_threads or (self._has_answered and not self._has_failed):
            return Runner(self.boxes, timeout)
        return _on_processes(self.boxes, 1, timeout)


def runner_for(boxes: Mapping[str, BlackBox], settings: Settings, budget: Budget) -> Runner:
    for box in boxes.values():
        if box.runs_elsewhere:
            raise ModelError(
                f"Simulation '{box.name}' has no function, so a solve cannot run it. Give it one, "
                "or ask for its runs and tell their outputs with pyomo_cedo.Campaign."
            )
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
