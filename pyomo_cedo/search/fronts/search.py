"""One search for a front. It chooses, once, between algebra and simulation."""

from ...calls.black_boxes import BlackBoxes
from ...calls.evaluator import SimulatedEvaluator
from ...core.budget import Budget
from ...core.evaluator import Evaluator
from ...core.events import EventStream
from ...core.pool import SolutionPool
from ...core.stopping import Termination
from ...options.settings import Settings
from ...presolve.pipeline import encode, presolve
from ...problem.model import Problem
from .algebra import AlgebraFront
from .simulation import SimulatedFront
from .state import FrontSearch


def front_evaluator(
    problem: Problem, settings: Settings, budget: Budget, boxes: BlackBoxes
) -> Evaluator:
    """Of the presolved problem."""
    tolerance = settings.feasibility_tolerance
    presolved = presolve(encode(problem), tolerance, lambda: budget.seconds_left > 0)
    if not problem.has_black_box:
        return Evaluator(presolved, tolerance, budget, settings.parameters)
    pool = SolutionPool(Termination(), events := EventStream())
    pool.attach(evaluator := SimulatedEvaluator(presolved, settings, budget, boxes, pool, events))
    return evaluator


def search_front(search: FrontSearch) -> None:
    if isinstance(search.evaluator, SimulatedEvaluator):
        SimulatedFront(search, search.evaluator).run()
    else:
        AlgebraFront(search).run()
