"""One solve of a `Problem`, within the caps."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from .base.limits import Reason, Stopped, deadline
from .calls.black_boxes import BlackBoxes
from .calls.journal import Journal
from .calls.runners import runner_for
from .core.budget import Budget
from .core.events import EventStream
from .local.output_file import begin_output
from .options.settings import Settings
from .problem.model import Problem
from .search.algebra.proving import require_provable
from .search.algebra.stages import search_algebra
from .search.numerics import quiet_numerics
from .search.state import Search

# Even past its limit, a solve has this long to get one batch of points evaluated.
_LEAST_SECONDS = 0.15


@contextmanager
def black_boxes(problem: Problem, settings: Settings, budget: Budget) -> Iterator[BlackBoxes]:
    """With their workers and their checkpoint."""
    with ExitStack() as stack:
        journal = None
        if settings.checkpoint is not None:
            journal = stack.enter_context(closing(Journal(settings.checkpoint, problem)))
        runner = runner_for(problem.boxes, settings, budget)
        yield stack.enter_context(closing(BlackBoxes(runner, budget.check_time, journal)))


@contextmanager
def solve(
    problem: Problem,
    solver: str,
    settings: Settings,
    budget: Budget,
    events: EventStream,
) -> Iterator[tuple[Search, BlackBoxes]]:
    """Runs the search. Black boxes and the checkpoint stay open in the block, for the check."""
    with ExitStack() as stack:
        if settings.rel_gap is not None:
            require_provable(problem, settings)
        begin_output(settings.ipopt)
        simulated = problem.has_black_box
        stack.enter_context(quiet_numerics(single_thread=not simulated))
        boxes = stack.enter_context(black_boxes(problem, settings, budget))
        search = Search(problem, solver, settings, budget, events)
        run: Callable[[Search], None] = search_algebra
        if simulated:
            from .search.simulation.catalog import (
                search_simulation,  # a solve on algebra starts sooner without
            )

            run = partial(search_simulation, boxes=boxes)
        try:
            boxes.read_earlier_runs(problem.calls)
            with deadline(max(budget.seconds_left, _LEAST_SECONDS)):
                run(search)
        except Stopped as stop:
            search.reason, search.detail = stop.reason, stop.detail
        except KeyboardInterrupt:
            search.reason = Reason.INTERRUPTED
        boxes.raise_if_never_worked()
        boxes.end_search()
        yield search, boxes
