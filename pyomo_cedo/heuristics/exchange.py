"""Exchange search: steps an integer, lets propagation mend the others, and solves the NLP.

In an assignment the mended move is a swap, and in a tour a 2-opt move. No relaxation ranks the
moves, so it goes on gaining where nonconvex terms make a sub-MIP's choices misleading.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from ..core.candidate import Candidate
from ..core.propagation import fix_and_propagate, propagate
from ..problem.model import Flags, Floats
from .applicability import is_tiny, suits_milp, suits_rounding_dives
from .call import Call, Exhaustion, Heuristic
from .context import SearchContext
from .neighbourhoods import fix_what_fits
from .nlp_diving import dive
from .rens import relax_and_round


@dataclass(frozen=True)
class ExchangeParameters:
    weight: float = 3.0
    # After each integer that it has stepped, a move ends with this chance.
    last_step_chance: float = 0.7
    # It has run out of moves once so many in a row were impossible, or had been tried.
    most_wasted: int = 30
    # With disjuncts and general integers: the chance that a move changes the binaries alone
    structure_chance: float = 0.8


def exchange(call: Call) -> None:
    centre, wasted = call.centre(), 0
    assert centre is not None
    known, tried = call.request.shared.exchanges, call.result.learned.exchanges
    while call.work_left > 0:
        is_structural = _moves_structure(call)
        moved = call.problem.binary if is_structural else call.problem.integer
        point = _exchanged(call, centre.point, moved)
        if point is None or (key := _checksum(call, point)) in known or key in tried:
            wasted += 1
            if wasted == call.parameters(ExchangeParameters).most_wasted:
                call.result.exhaustion = Exhaustion.OWN
                return
            continue
        tried[key] = None
        wasted = 0
        if is_structural:
            found = _with_new_counts(call, point, centre)
        else:
            found = call.add_optimum(call.local.improve(point))
        if found.beats(centre):
            centre = found


def _moves_structure(call: Call) -> bool:
    """Whether the next move changes disjuncts, and has the general integers chosen anew.

    Those often count the units within a disjunct, and another choice pays only with other counts.
    """
    problem, parameters = call.problem, call.parameters(ExchangeParameters)
    has_counts = problem.has_conditions and bool(problem.general_integer.any())
    return has_counts and call.random.random() < parameters.structure_chance


def _with_new_counts(call: Call, point: Floats, centre: Candidate) -> Candidate:
    """Holds the binaries of `point`, and chooses the general integers."""
    binary, evaluator = call.problem.binary, call.evaluator
    if suits_rounding_dives(call.context):
        return dive(call, point, held=binary)
    lower, upper = (np.where(binary, point, end) for end in (evaluator.lower, evaluator.upper))
    if propagate(evaluator, lower, upper):
        relax_and_round(call, point, lower, upper, centre.merit if centre.feasible else math.inf)
    return call.own_best or centre


def _checksum(call: Call, point: Floats) -> int:
    return zlib.crc32(call.problem.assignment_of(point))


def _exchanged(call: Call, point: Floats, moved: Flags) -> Floats | None:
    """A few of the `moved` stepped, and the others as near as the linear rows allow; or None."""
    lower, upper = _stepped(call, point, moved & call.problem.stepped)
    # What is on says more about a design than what is off, so it is kept first.
    is_on = point > call.evaluator.lower
    for kept in (moved & is_on, moved & ~is_on):
        columns = np.flatnonzero(kept & (lower < upper))
        lower, upper = fix_what_fits(call, point, columns, lower, upper)
    return None if (lower < upper)[moved].any() else np.clip(point, lower, upper)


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
