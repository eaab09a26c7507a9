"""The maximal superstructure: in each disjunction, the disjunct that switches the least off.

It is dear, but usually feasible, and its relaxation has no big-M row left to mislead a dive.
"""

from dataclasses import dataclass

import numpy as np

from ..core import costs
from ..core.propagation import fix_and_propagate, propagate
from ..problem.model import Floats
from .applicability import suits_rounding_dives
from .call import Call, Exhaustion, Heuristic
from .context import SearchContext
from .multistart import next_start
from .rens import relax_and_round, round_by_sub_mip

Bounds = tuple[Floats, Floats]
# Each indicator is tried on and off: once to rank it, and once to decide it.
_PROBES = 4


@dataclass(frozen=True)
class SuperstructureParameters:
    weight: float = 6.0
    # It applies if probing the indicators fits into so many modelled seconds, and this share of
    # the time limit.
    most_work: float = 3.0
    time_share: float = 0.1
    # A variable is switched off if its range is within so many feasibility tolerances.
    room: float = 100
    # Without this relative gain, further starts are unlikely to end elsewhere.
    least_gain: float = 0.01


def start_from_superstructure(call: Call) -> None:
    """Solves its NLP relaxation from a new start, rounds that, and drops the unused units."""
    bounds = call.shared.superstructure or maximal_superstructure(call)
    if bounds is None:
        call.result.exhaustion = Exhaustion.OWN
        return
    call.result.learned.superstructure = bounds
    relax_and_round(call, next_start(call, is_first=call.request.turn == 0), *bounds)
    if (rounded := call.own_best) is not None and rounded.feasible:
        round_by_sub_mip(call, rounded.point, free=call.problem.binary)
    found, least_gain = call.own_best, call.parameters(SuperstructureParameters).least_gain
    if found is None or not found.beats(call.request.incumbent, least_gain):
        call.result.exhaustion = Exhaustion.OWN


def maximal_superstructure(call: Call) -> Bounds | None:
    """Bounds that decide every disjunction; None if probing finds no way to."""
    bounds = call.evaluator.lower.copy(), call.evaluator.upper.copy()
    if not propagate(call.evaluator, *bounds):
        return None
    stakes = {
        column: min(_freedom(call, branch) for branch in _branches(call, bounds, column))
        for column in _indicators(call.context)
    }
    # The indicators that can switch the most off go first, so that lesser ones do not force them.
    for column in sorted(stakes, key=stakes.__getitem__):
        if bounds[0][column] < bounds[1][column]:
            wider = max(_branches(call, bounds, column), key=lambda own: _freedom(call, own))
            if wider is None:
                return None
            bounds = wider
    return bounds


def _indicators(context: SearchContext) -> list[int]:
    columns = np.unique(context.terms.conditions[0].indices)
    return list(columns[context.problem.binary[columns]])


def _branches(call: Call, bounds: Bounds, column: int) -> list[Bounds | None]:
    """With the indicator on, and with it off."""
    call.budget.check_time()
    at = np.array([column])
    return [fix_and_propagate(call.evaluator, *bounds, at, np.full(1, value)) for value in (1, 0)]


def _freedom(call: Call, bounds: Bounds | None) -> int:
    """How many variables are not switched off; -1 where no point is left."""
    if bounds is None:
        return -1
    room = call.parameters(SuperstructureParameters).room * call.evaluator.tolerance
    return int((bounds[1] - bounds[0] > room).sum())


def _weight(context: SearchContext) -> float:
    """On a small model, dives and sub-MIPs soon try enough of the disjuncts."""
    problem, parameters = context.problem, context.evaluator.parameters(SuperstructureParameters)
    if not problem.has_conditions or suits_rounding_dives(context):
        return 0.0
    probe = costs.propagation(0, len(problem.variables) + len(problem.constraints))
    allowed = min(parameters.most_work, parameters.time_share * context.evaluator.budget.time_limit)
    return parameters.weight if _PROBES * len(_indicators(context)) * probe <= allowed else 0.0


HEURISTIC = Heuristic("superstructure", start_from_superstructure, _weight)
