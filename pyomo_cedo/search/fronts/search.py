"""One search for a front, within the caps. It chooses, once, between algebra and simulation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ...base.limits import Reason, Stopped
from ...calls.black_boxes import BlackBoxes
from ...calls.evaluator import SimulatedEvaluator
from ...core.budget import Budget
from ...core.evaluator import Evaluator
from ...core.events import EventStream
from ...core.pool import SolutionPool
from ...core.stopping import Termination
from ...options.settings import Settings
from ...pipeline import black_boxes
from ...presolve.pipeline import encode, presolve
from ...problem.model import Problem
from ..numerics import quiet_numerics
from .algebra import AlgebraFront
from .simulation import SimulatedFront
from .state import FrontSearch


class Ending(NamedTuple):
    search: FrontSearch
    boxes: BlackBoxes
    # What cut it short, if anything did
    stop: Stopped | None


@contextmanager
def search_front(
    problem: Problem, settings: Settings, budget: Budget, new_search: Callable[[Any], FrontSearch]
) -> Iterator[Ending]:
    """`new_search` takes the evaluator. Black boxes stay open in the block, for the check."""
    tolerance, is_simulated = settings.feasibility_tolerance, problem.has_black_box
    with (
        quiet_numerics(single_thread=not is_simulated),
        black_boxes(problem, settings, budget) as boxes,
    ):
        presolved = presolve(encode(problem), tolerance, lambda: budget.seconds_left > 0)
        front: AlgebraFront | SimulatedFront
        if is_simulated:
            events = EventStream()
            pool = SolutionPool(Termination(), events)
            simulated = SimulatedEvaluator(presolved, settings, budget, boxes, pool, events)
            pool.attach(simulated)
            front = SimulatedFront(search := new_search(simulated), simulated)
        else:
            search = new_search(Evaluator(presolved, tolerance, budget, settings.parameters))
            front = AlgebraFront(search)
        stop = None
        try:
            boxes.read_earlier_runs(problem.calls)
            front.run()
        except Stopped as stopped:
            stop = stopped
        except KeyboardInterrupt:
            stop = Stopped(Reason.INTERRUPTED)
        boxes.raise_if_never_worked()
        boxes.end_search()
        yield Ending(search, boxes, stop)
