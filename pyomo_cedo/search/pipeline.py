"""One solve of a `Problem`: presolve, search and polish, within the caps."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..budget import Budget
from ..evaluate.black_box import BlackBoxes
from ..evaluate.identity import identity
from ..evaluate.journal import Journal
from ..limits import Reason, Stopped, deadline
from ..linear import hosts
from ..linear.contradiction import Contradiction, linear_contradiction
from ..options import Settings
from ..parallel import pool_of
from ..presolve.conflict import conflicting_rows
from ..presolve.pipeline import encode, presolve
from ..problem.model import Floats, Problem
from ..refine.landscape import Landscape
from .episode import Workshop
from .monitor import Monitor, Progress
from .numerics import quiet_numerics
from .portfolio import run_portfolio
from .restarts import restart_until_confirmed, run_as_published
from .sampling import search_box, with_start

# Even past its limit, a solve has this long to get one batch of points evaluated.
_LEAST_SECONDS = 0.15


@dataclass
class Search:
    """How a search ended. The best points are in `monitor.records`."""

    problem: Problem
    boxes: BlackBoxes
    monitor: Monitor
    reason: Reason = Reason.CONVERGED
    # Constraints that were proven not to hold together
    conflict: list[str] = field(default_factory=list)

    @property
    def found_feasible(self) -> bool:
        return self.monitor.best is not None and self.monitor.best.feasible

    def attempts(self) -> Iterator[Floats]:
        """The best point; then points just beside it, towards earlier records; then those."""
        landscape = self.monitor.landscape
        if self.monitor.best is None or landscape is None:
            yield self.problem.nearest_to_start()
            return
        best = self.monitor.best.point
        yield landscape.restore(best)
        earlier = [record.point for record in self.monitor.records if record.feasible][-2::-1]
        for share in (1e-12, 1e-9, 1e-6):
            for other in earlier[:1] + earlier[-1:]:
                yield landscape.restore(landscape.problem.snap(best + share * (other - best)))
        yield from map(landscape.restore, earlier[:3] + earlier[-1:])


@contextmanager
def search(
    problem: Problem,
    solver: str,
    settings: Settings,
    budget: Budget,
    observer: Callable[[Progress], None] | None,
    named: Callable[[Floats], dict[str, Any]],
) -> Iterator[Search]:
    """Black boxes and the checkpoint stay open inside the block, for the final check."""
    with ExitStack() as stack:
        stack.enter_context(quiet_numerics(single_thread=not problem.has_black_box))
        executor = stack.enter_context(pool_of(settings.workers, settings.executor))
        journal = None
        if settings.checkpoint is not None:
            journal = stack.enter_context(closing(Journal(settings.checkpoint, identity(problem))))
        boxes = BlackBoxes(budget.check_time, executor, journal, settings.workers)
        boxes.confirm_journal(problem.calls)
        monitor = Monitor(problem, settings, settings.callback, observer, named)
        ended = Search(problem, boxes, monitor)
        try:
            with deadline(max(budget.seconds_left, _LEAST_SECONDS)):
                _search(ended, solver, settings, budget, executor)
        except Stopped as stop:
            ended.reason = stop.reason
        except KeyboardInterrupt:
            ended.reason = Reason.INTERRUPTED
        boxes.raise_if_never_worked()
        boxes.end_search()
        yield ended


def _search(
    ended: Search, solver: str, settings: Settings, budget: Budget, executor: Executor | None
) -> None:
    problem, monitor, tolerance = ended.problem, ended.monitor, settings.feasibility_tolerance

    def in_time() -> bool:
        return budget.seconds < 0.3 * budget.time_limit

    presolved = encode(problem) if settings.is_paper else presolve(problem, tolerance, in_time)
    contradiction = None
    if presolved.contradicts:
        contradiction = Contradiction(conflicting_rows(presolved.problem, tolerance, in_time))
    elif not settings.is_paper and in_time():
        encoded = encode(problem)
        contradiction = linear_contradiction(encoded.problem, tolerance, budget)
        presolved = presolved if contradiction is None else encoded
    landscape = Landscape(presolved, tolerance, budget, ended.boxes)
    monitor.watch(landscape)
    algorithm = "shade" if solver == "cedo" else solver
    workshop = Workshop(landscape, settings, algorithm, monitor.passed, monitor.stepwise)
    try:
        if contradiction is not None:
            _end_at_contradiction(ended, workshop, contradiction)
        if not presolved.problem.variables:
            budget.evaluations += 1
            landscape.offer(np.zeros(0), landscape.evaluate(np.zeros((1, 0)))[0])
        elif settings.is_paper:
            run_as_published(workshop, monitor)
        elif solver == "cedo" and not presolved.problem.has_black_box:
            if presolved.problem.integer.any() and executor is None:
                hosts.prepare()
            run_portfolio(workshop, monitor, executor)
        else:
            restart_until_confirmed(workshop, monitor)
    except Stopped as stop:
        if landscape.program is not None and not settings.is_paper:
            with suppress(Stopped):
                if stop.reason is Reason.FEASIBLE:
                    _sharpen(workshop, monitor)
                elif stop.reason is Reason.TIME and not ended.found_feasible:
                    _last_batch(landscape, settings.seed)
        raise


def _end_at_contradiction(ended: Search, workshop: Workshop, contradiction: Contradiction) -> None:
    """One local solve looks for the least violating point."""
    landscape, local, point = workshop.landscape, workshop.local, contradiction.point
    if point is None:
        point = with_start(landscape.problem, np.zeros(len(landscape.lower)))
    with suppress(Stopped):
        landscape.assess(point)
        if not local.expensive and len(point):
            local.improve(local.relax(point, landscape.lower, landscape.upper, 10))
    if not ended.found_feasible:
        ended.conflict = contradiction.constraints
        raise Stopped(Reason.CONTRADICTION)


def _sharpen(workshop: Workshop, monitor: Monitor) -> None:
    """A few Newton steps, since the first feasible point of a system has few correct digits."""
    best = monitor.best
    if best is not None and best.violation > 0 and len(best.point):
        found = workshop.landscape.revisit(workshop.local.projected(best.point))
        if found.feasible and found.violation < best.violation:
            monitor.consider(found)


def _last_batch(landscape: Landscape, seed: int) -> None:
    """The time can run out before any search has begun, as while workers start."""
    count = int(min(64, 1e-2 // landscape.point_cost + 1, landscape.budget.evaluations_left))
    points = search_box(landscape, 0, None).sample(np.random.default_rng(seed), count)
    points[:1] = with_start(landscape.problem, points[:1])
    points = landscape.problem.snap(points)
    landscape.budget.evaluations += count
    for point, values in zip(points, landscape.evaluate(points), strict=True):
        landscape.offer(point, values)
