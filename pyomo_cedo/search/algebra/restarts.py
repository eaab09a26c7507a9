"""The search of the papers' solvers on algebra: evolve, solve locally, restart with more effort."""

from contextlib import closing

from ...heuristics.call import Call
from ...heuristics.context import SearchContext
from ...heuristics.evolution import evolve_and_polish
from ...heuristics.lns import repair_and_improve
from ..restarts import RestartParameters, Restarts
from ..state import Search
from .window import Window


def restart_until_confirmed(search: Search, context: SearchContext) -> None:
    parameters = search.settings.parameters(RestartParameters)
    restarts = Restarts(search, context.evaluator, _evolve_and_repair, parameters)
    with closing(Window(context)) as window:
        while not search.should_stop(restarts):
            # With a cap on evaluations, a run may plan for all that are left.
            while len(window) < (1 if window.is_capped else window.width):
                window.add(restarts.next_request(), "evolution")
            restarts.take(window.take()[1])


def _evolve_and_repair(call: Call) -> None:
    evolve_and_polish(call)
    repair_and_improve(call)
