"""The searches on a model with black boxes, in the order in which each is asked if it applies."""

from ...calls.asks import Steps, as_steps
from ...calls.black_boxes import BlackBoxes
from ..presolving import stop_at_contradiction
from ..published import run_as_published
from ..state import Search
from . import descents, differences, evolution, first_point, noisy, one_plus_one, planned, probes
from .state import SimulatedSolve, Strategy


def _refute_contradiction(solve: SimulatedSolve) -> Steps[None]:
    local = solve.context.local
    return as_steps(stop_at_contradiction, solve.search, local, solve.contradiction, lambda _: None)


def _evaluate(solve: SimulatedSolve) -> Steps[None]:
    yield from as_steps(solve.context.local.assess, solve.evaluator.lower)
    solve.is_settled = True


_SETTLED_BY_PRESOLVE = (
    Strategy("contradiction", lambda s: s.contradiction is not None, _refute_contradiction),
    Strategy("evaluation", lambda s: not (s.archive.size or s.settings.noisy), _evaluate),
)
STRATEGIES = (
    first_point.STRATEGY,
    noisy.STRATEGY,
    probes.STRATEGY,
    differences.STRATEGY,
    one_plus_one.STRATEGY,
    descents.STRATEGY,
    planned.STRATEGY,
    evolution.STRATEGY,
)
_IN_PAPER_MODE = (
    Strategy(
        "published algorithm", lambda s: True, lambda s: as_steps(run_as_published, s.context)
    ),
)


def search_simulation(search: Search, boxes: BlackBoxes) -> None:
    solve = SimulatedSolve(search, boxes)
    solve.driver.run(in_turn(solve))


def in_turn(solve: SimulatedSolve) -> Steps[None]:
    """The search that leads."""
    own = _IN_PAPER_MODE if solve.settings.paper else STRATEGIES
    for strategy in (*_SETTLED_BY_PRESOLVE, *own):
        if not solve.is_settled and strategy.applies(solve):
            solve.search.events.decided("Stage: %s", strategy.name)
            yield from strategy.run(solve)
