"""The runs that are out: which goes to the next free worker, and whose result is taken next."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable

from .invoke import Outcome, Step
from .orders import Order, Run
from .runners import Runner

# The number of a step that belongs to no run
_ASIDE = -1


class Dispatcher:
    """A run that a checkpoint has takes up a worker too, and ends in the journal's order.

    The other runs are held back meanwhile. So an asynchronous search meets what it met before,
    and asks for the same points again.
    """

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self._arrivals = itertools.count()
        self._queue: list[tuple[int, int, list[Run]]] = []
        # By the numbers of their steps: the runs that have a worker, each with the rest of its job
        self._out: dict[int, tuple[Run, set[int]]] = {}
        self._busy = 0
        # Counts up as runs are sent
        self.clock = 0
        self._replays: list[tuple[int, int]] = []
        # While a checkpoint is replayed: the jobs that will go to the runner once that is over
        self.held: list[list[Step]] | None = None
        # Results that came while a call was made aside
        self._early = deque[tuple[Step, Outcome]]()

    @property
    def has_free_worker(self) -> bool:
        return self.runner.has_room(self._busy)

    @property
    def has_runs_out(self) -> bool:
        return bool(self._out)

    @property
    def is_replaying(self) -> bool:
        return bool(self._replays)

    @property
    def first_rank(self) -> int | None:
        """That of the job that is next, if any waits."""
        return self._queue[0][0] if self._queue else None

    def enqueue(self, job: list[Run], rank: int) -> None:
        heapq.heappush(self._queue, (rank, next(self._arrivals), job))

    def send_next(self) -> None:
        self.send([heapq.heappop(self._queue)[2]])

    def send(self, jobs: list[list[Run]]) -> None:
        """Whether workers are free or not. A vectorized call's shares count as sent at once."""
        self.clock += 1
        for job in jobs:
            is_plain = not self.runner.boxes[job[0].step.box].vectorized
            self.clock += is_plain
            self._busy += 1
            unfinished, steps = set[int](), []
            for run in job:
                run.sent = self.clock
                unfinished.add(number := run.step.number)
                self._out[number] = run, unfinished
                if run.replayed is None:
                    steps.append(run.step)
                else:
                    place = run.store.places_in_journal[run.replayed[0]]
                    heapq.heappush(self._replays, (place, number))
            self.clock += is_plain * (len(job[0].keys) - 1)
            if steps:
                (self.runner.submit if self.held is None else self.held.append)(steps)

    def release(self) -> None:
        held, self.held = self.held, None
        for steps in held or ():
            self.runner.submit(steps)

    def orders_of(self, step: Step) -> list[Order]:
        return self._out[step.number][0].orders if step.number in self._out else []

    def next_done(self, interrupt: Callable[[], None]) -> tuple[Run, Outcome]:
        if self._replays:
            run = self._finished(heapq.heappop(self._replays)[1])
            return run, Outcome(run.store[run.replayed])
        step, outcome = self._early.popleft() if self._early else self.runner.next_done(interrupt)
        return self._finished(step.number), outcome

    def call_aside(self, step: Step, interrupt: Callable[[], None]) -> Outcome:
        """Makes one more call, and waits for it."""
        self.runner.submit([step._replace(number=_ASIDE)])
        while (done := self.runner.next_done(interrupt))[0].number != _ASIDE:
            self._early.append(done)
        return done[1]

    def drop_queue(self) -> list[Run]:
        """Gives the runs that have no worker yet, which now will get none."""
        queue, self._queue = self._queue, []
        return [run for *_, job in queue for run in job]

    def abandon(self) -> list[tuple[Run, Outcome | None]]:
        """Gives up every run, and gives them with the results that are here already."""
        self.runner.abandon()
        early = {step.number: outcome for step, outcome in self._early}
        runs = [run for run, _ in self._out.values()] + self.drop_queue()
        self._out, self._busy, self._replays, self._early = {}, 0, [], deque()
        self.held = self.held and []
        return [(run, early.get(run.step.number)) for run in runs]

    def _finished(self, number: int) -> Run:
        run, unfinished = self._out.pop(number)
        unfinished.remove(number)
        self._busy -= not unfinished
        return run
