"""One solve of a `Problem`, within the caps."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any

from ..landscape.budget import Budget
from ..landscape.monitor import Monitor, Progress
from ..limits import Reason, Stopped, deadline
from ..options import Settings
from ..problem.model import Floats, Problem
from ..proofs.referee import Referee
from ..search.algebra import search_algebra
from ..search.job import Search
from ..search.numerics import quiet_numerics
from ..simulation.calls import BlackBoxes
from ..simulation.journal import Journal
from ..simulation.runners import runner_for

# Even past its limit, a solve has this long to get one batch of points evaluated.
_LEAST_SECONDS = 0.15


@contextmanager
def solve(
    problem: Problem,
    solver: str,
    settings: Settings,
    budget: Budget,
    observer: Callable[[Progress], None] | None,
    named: Callable[[Floats], dict[str, Any]],
) -> Iterator[tuple[Search, BlackBoxes]]:
    """Black boxes and the checkpoint stay open inside the block, for the final check."""
    with ExitStack() as stack:
        simulated = problem.has_black_box
        stack.enter_context(quiet_numerics(single_thread=not simulated))
        journal = None
        if settings.checkpoint is not None:
            journal = stack.enter_context(closing(Journal(settings.checkpoint, problem)))
        runner = runner_for(problem.boxes, settings, budget)
        boxes = stack.enter_context(closing(BlackBoxes(runner, budget.check_time, journal)))
        monitor = Monitor(problem, settings, settings.callback, observer, named)
        search = Search(problem, solver, settings, budget, monitor, Referee(monitor, settings))
        run: Callable[[Search], None] = search_algebra
        if simulated:
            from .simulated import search_simulation  # a solve on algebra starts sooner without

            run = partial(search_simulation, boxes=boxes)
        try:
            boxes.confirm_journal(problem.calls)
            with deadline(max(budget.seconds_left, _LEAST_SECONDS)):
                run(search)
        except Stopped as stop:
            search.reason, search.detail = stop.reason, stop.detail
        except KeyboardInterrupt:
            search.reason = Reason.INTERRUPTED
        boxes.raise_if_never_worked()
        boxes.end_search()
        yield search, boxes
