"""Exchange search: steps an integer, lets propagation mend the others, and solves the NLP.

In an assignment the mended move is a swap, and in a tour a 2-opt move. No relaxation ranks the
moves, so it goes on gaining where nonconvex terms make a sub-MIP's choices misleading.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from ..core.propagation import fix_and_propagate, propagate
from ..problem.model import Flags, Floats
from .applicability import is_tiny, suits_milp
from .call import Call, Exhaustion, Heuristic
from .context import SearchContext
from .neighbourhoods import fix_what_fits
from .nlp_diving import dive


@dataclass(frozen=True)
class ExchangeParameters:
    weight: float = 3.0
    # After each integer that it has stepped, a move ends with this chance.
    last_step_chance: float = 0.7
    # The chance that it steps binaries alone, and relaxes and fixes the other integers to suit
    resizing_chance: float = 0.5
    # It has run out of moves once so many in a row were impossible, or had been tried.
    most_wasted: int = 30


def exchange(call: Call) -> None:
    centre, wasted = call.centre(), 0
    assert centre is not None
    parameters, binary = call.parameters(ExchangeParameters), call.problem.binary
    known, tried = call.request.shared.exchanges, call.result.learned.exchanges
    while call.work_left > 0:
        is_resized = call.problem.has_sizes and call.random.random() < parameters.resizing_chance
        point = _exchanged(call, centre.point, binary if is_resized else call.problem.integer)
        if point is None or (key := _checksum(call, point)) in known or key in tried:
            wasted += 1
            if wasted == parameters.most_wasted:
                call.result.exhaustion = Exhaustion.OWN
                return
            continue
        tried[key] = None
        wasted = 0
        found = dive(call, point, held=binary) if is_resized else call.local.improve(point)
        if call.add_optimum(found).beats(centre):
            centre = found


def _checksum(call: Call, point: Floats) -> int:
    return zlib.crc32(call.problem.assignment_of(point))


def _exchanged(call: Call, point: Floats, integer: Flags) -> Floats | None:
    """A few of these stepped, and the others as near as the linear constraints allow; or None."""
    evaluator = call.evaluator
    lower, upper = _stepped(call, point, integer & call.problem.stepped)
    # What is on says more about a design than what is off, so it is kept first.
    is_on = point > evaluator.lower
    for kept in (integer & is_on, integer & ~is_on):
        columns = np.flatnonzero(kept & (lower < upper))
        lower, upper = fix_what_fits(call, point, columns, lower, upper)
    return None if (lower < upper)[integer].any() else np.clip(point, lower, upper)


def _stepped(call: Call, point: Floats, among: Flags) -> tuple[Floats, Floats]:
    """Bounds that hold a few random integers one step away from the point."""
    evaluator, random = call.evaluator, call.random
    lower, upper = evaluator.lower.copy(), evaluator.upper.copy()
    propagate(evaluator, lower, upper)
    for _ in range(random.geometric(call.parameters(ExchangeParameters).last_step_chance)):
        up = np.flatnonzero(among & (lower < upper) & (point < upper))
        down = np.flatnonzero(among & (lower < upper) & (point > lower))
        if len(columns := np.r_[up, down]) == 0:
            break
        at = random.integers(len(columns), size=1)
        value = point[columns[at]] + np.where(at < len(up), 1, -1)
        bounds = fix_and_propagate(evaluator, lower, upper, columns[at], value)
        lower, upper = bounds or (lower, upper)
    return lower, upper


def _weight(context: SearchContext) -> float:
    problem, parameters = context.problem, context.evaluator.parameters(ExchangeParameters)
    if problem.integer.all() or not problem.stepped.any() or is_tiny(context):
        return 0.0
    sub_mips_judge_well = suits_milp(context) and not context.terms.covers
    return 0.0 if sub_mips_judge_well else parameters.weight


HEURISTIC = Heuristic("exchange", exchange, _weight, fewest_optima=1)
