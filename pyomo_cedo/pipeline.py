"""The one set-up of a search, for solves and fronts alike: its caps, workers and checkpoint."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import NamedTuple

from .base.limits import Stopped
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
from .search.state import Search, run_within


class Ending(NamedTuple):
    boxes: BlackBoxes
    # What cut the search short, if anything did
    stop: Stopped | None


@contextmanager
def searched(
    problem: Problem, settings: Settings, budget: Budget, run: Callable[[BlackBoxes], None]
) -> Iterator[Ending]:
    """Runs a search. Black boxes and the checkpoint stay open in the block, for the check."""
    with ExitStack() as stack:
        stack.enter_context(quiet_numerics(single_thread=not problem.has_black_box))
        journal = None
        if settings.checkpoint is not None:
            journal = stack.enter_context(closing(Journal(settings.checkpoint, problem)))
        runner = runner_for(problem.callables, settings, budget)
        is_asynchronous = runner.width > 1 and not settings.is_deterministic(budget.time_limit)
        boxes = stack.enter_context(closing(BlackBoxes(runner, budget, journal, is_asynchronous)))
        boxes.usage.may_warn = not settings.paper

        def run_all() -> None:
            boxes.read_earlier_runs([*problem.calls, *problem.jacobians.values()])
            run(boxes)
            boxes.check_last_failures()

        stop = run_within(budget, run_all)
        boxes.raise_if_never_worked()
        boxes.end_search()
        yield Ending(boxes, stop)


@contextmanager
def solve(
    problem: Problem,
    solver: str,
    settings: Settings,
    budget: Budget,
    events: EventStream,
) -> Iterator[tuple[Search, BlackBoxes]]:
    """As `searched`, for one objective."""
    if settings.rel_gap is not None:
        require_provable(problem, settings)
    begin_output(settings.ipopt)
    search = Search(problem, solver, settings, budget, events)
    with searched(problem, settings, budget, partial(_search, search)) as (boxes, stop):
        search.end_by(stop)
        yield search, boxes


def _search(search: Search, boxes: BlackBoxes) -> None:
    if not search.problem.has_black_box:
        search_algebra(search)
        return
    from .search.simulation.catalog import search_simulation  # algebra starts sooner without

    search_simulation(search, boxes)
