"""One solve of a `Problem`: presolve, search and polish, within the caps."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..budget import Budget, Reason, Stopped
from ..evaluate.black_box import BlackBoxes
from ..evaluate.identity import identity
from ..evaluate.journal import Journal
from ..options import Settings
from ..parallel import pool_of
from ..presolve.pipeline import encode, presolve
from ..problem.model import Floats, Problem
from ..refine.landscape import Landscape
from .episode import Workshop
from .monitor import Monitor, Progress
from .numerics import quiet_numerics
from .portfolio import run_portfolio
from .restarts import restart_until_confirmed, run_as_published


@dataclass(frozen=True)
class Search:
    """How a search ended. The best points are in `monitor.records`."""

    reason: Reason
    landscape: Landscape
    monitor: Monitor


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
    paper, tolerance = getattr(settings, "paper", False), settings.feasibility_tolerance
    with ExitStack() as stack:
        stack.enter_context(quiet_numerics(single_thread=not problem.has_black_box))
        executor = stack.enter_context(pool_of(settings.workers, settings.executor))
        journal = None
        if settings.checkpoint is not None:
            journal = stack.enter_context(closing(Journal(settings.checkpoint, identity(problem))))
        boxes = BlackBoxes(
            lambda: _between_calls(budget, boxes), executor, journal, settings.workers
        )

        def in_time() -> bool:
            return budget.seconds < 0.3 * budget.time_limit

        presolved = encode(problem) if paper else presolve(problem, tolerance, in_time)
        landscape = Landscape(presolved, tolerance, budget, boxes)
        monitor = Monitor(landscape, settings.target, settings.callback, observer, named)
        landscape.on_improvement = monitor.consider
        algorithm = "shade" if solver == "cedo" else solver
        workshop = Workshop(landscape, settings, algorithm, monitor.passed, monitor.stepwise)
        reason = Reason.CONVERGED
        try:
            if not presolved.problem.variables:
                budget.evaluations += 1
                landscape.offer(np.zeros(0), landscape.evaluate(np.zeros((1, 0)))[0])
            elif paper:
                run_as_published(workshop, monitor)
            elif solver == "cedo" and not presolved.problem.has_black_box:
                run_portfolio(workshop, monitor, executor)
            else:
                restart_until_confirmed(workshop, monitor)
        except Stopped as stop:
            reason = stop.reason
        except KeyboardInterrupt:
            reason = Reason.INTERRUPTED
        boxes.raise_if_never_worked()
        boxes.interrupt = lambda: None
        yield Search(reason, landscape, monitor)


def _between_calls(budget: Budget, boxes: BlackBoxes) -> None:
    if boxes.has_results:  # a solve always evaluates something, however late it is
        budget.check_time()
