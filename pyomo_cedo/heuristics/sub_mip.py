"""Sub-MIPs: HiGHS chooses the integers on a MILP relaxation, and NLP solves try them out."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import costs
from ..core.candidate import Candidate
from ..core.sampling import log_uniform
from ..linear.cuts import cuts_at, no_good_cut
from ..linear.highs import SEEDS, Highs, MilpLimits
from ..linear.relaxation import Relaxation
from ..linear.secants import refined
from ..problem.model import Floats
from ..proofs.referee import Argument, Claim
from .applicability import suits_rounding_dives
from .call import Call
from .nlp_diving import dive


@dataclass(frozen=True)
class SubMipParameters:
    # The penalty of elastic tangents is the objective's size, times a factor in these decades.
    penalty_decades: tuple[float, float] = (-1, 2)
    # After a heuristic's first call, the chance of a local linearisation in place of envelopes
    local_chance: float = 0.35
    # The newest cuts of the pool that are used: at least so many, or so many for each term
    fewest_cuts: int = 400
    cuts_for_a_term: int = 8
    # The chance that no-good cuts are added, and how many at most
    no_good_chance: float = 0.8
    most_no_goods: int = 60
    # The cutoff is below the objective to beat by this share of it, and by this many cost units.
    relative_margin: float = 2e-6
    absolute_margin: float = 1e-9
    # So many of HiGHS's solutions are tried, within half of its own work and this much more.
    most_tried: int = 4
    trying_work: float = 0.02
    # A relaxation was exact if its objective and the constraints are off by no more.
    exact: float = 1e-9
    # Where NLP solves are too dear, it is enough to be feasible and this near.
    nearly_exact: float = 1e-6
    # It has misled if its solutions turn out worse by this share.
    misleading_loss: float = 1e-6


class SubMipResult(NamedTuple):
    # The number of its solutions that were tried on the real problem
    tried: int
    # HiGHS reached its gap before any limit
    finished: bool
    # It proved that the relaxation holds nothing below the cutoff
    exhausted: bool
    # Its dual bound
    claim: Claim
    # HiGHS's own
    work: float
    # What an inexact relaxation promised turned out worse than the point to beat
    misled: bool


def build_relaxation(
    call: Call, lower: Floats, upper: Floats, reference: Floats, no_goods: bool = True
) -> Relaxation:
    """The relaxation in this box, with the pool's cuts. `no_goods` may cut off tried binaries."""
    parameters, terms, best = call.parameters(SubMipParameters), call.context.terms, call.incumbent
    size = 1 + (abs(best.objective) if best is not None and best.objective < np.inf else 0.0)
    penalty = size * log_uniform(call.random, parameters.penalty_decades)
    is_local = call.request.turn > 0 and call.random.random() < parameters.local_chance
    inside = np.clip(reference, lower, upper)
    relaxation = Relaxation(terms, lower, upper, inside, penalty, is_local, call.shared.breakpoints)
    call.result.learned.cuts |= cuts_at(terms, reference, relaxation.moving)
    shared, moving = call.shared, relaxation.moving.tolist()
    cuts = [cut for (term, _, _), cut in shared.cuts.items() if moving[term]]
    cuts = cuts[-max(parameters.fewest_cuts, parameters.cuts_for_a_term * sum(moving)) :]
    relaxation.add(cuts)
    binary = call.problem.binary
    is_all_binary = binary.any() and (binary == call.problem.integer).all()
    if no_goods and is_all_binary and call.random.random() < parameters.no_good_chance:
        tried = [x for x in shared.no_goods.values() if ((lower <= x) & (x <= upper))[binary].all()]
        relaxation.add(no_good_cut(call.problem, x) for x in tried[-parameters.most_no_goods :])
    call.budget.charge(costs.relaxation(sum(moving), len(cuts), len(lower) + terms.rows.matrix.nnz))
    return relaxation


def solve_sub_mip(
    call: Call,
    relaxation: Relaxation,
    to_beat: Candidate | None,
    limits: MilpLimits,
    bounded: bool = True,
) -> SubMipResult:
    """Solves the relaxation with a cutoff at `to_beat`, and tries its best solutions."""
    parameters, problem, budget = call.parameters(SubMipParameters), call.problem, call.budget
    program = relaxation.program(bounded)
    rival = to_beat if to_beat is not None and to_beat.feasible else None
    cutoff = math.inf
    if rival is not None and relaxation.is_valid:
        cutoff = rival.objective - parameters.relative_margin * abs(rival.objective)
        cutoff -= parameters.absolute_margin * program.unit
    before = budget.work
    highs = Highs(budget, int(call.random.integers(SEEDS)))
    found = highs.solve_sub_mip(program, relaxation.integer, limits, cutoff, not call.has_feasible)
    work = budget.work - before
    last_work = budget.work + work / 2 + parameters.trying_work
    tried: dict[bytes, Candidate] = {}
    for solution in found.solutions[: parameters.most_tried]:
        point = problem.snap(solution[: len(problem.inputs)])
        assignment = problem.assignment_of(point)
        if assignment in tried or budget.work > last_work:
            continue
        promised = float(program.cost @ solution) + program.offset
        reached = tried[assignment] = _try_out(call, relaxation, point, solution, promised)
        call.result.learned.no_goods[assignment] = point
        if len(tried) == 1:
            terms, known = call.context.terms, call.shared.breakpoints
            call.result.learned.breakpoints |= refined(terms, relaxation.moving, solution, known)
        if len(tried) == 1 and not (reached.feasible and reached.beats(to_beat)):
            _choose_general_integers_again(call, point)
    losses = [
        rival is not None and rival.beats(x, parameters.misleading_loss) for x in tried.values()
    ]
    resolution = 2 * parameters.absolute_margin * found.cost_unit
    return SubMipResult(
        tried=len(tried),
        finished=found.finished,
        exhausted=not tried and found.bound >= cutoff,
        claim=Claim(found.bound, Argument.HIGHS, resolution, found.ranges),
        work=work,
        misled=bool(call.context.terms.covers and losses) and all(losses),
    )


def _try_out(
    call: Call, relaxation: Relaxation, point: Floats, solution: Floats, promised: float
) -> Candidate:
    """The local optimum with the integers of a relaxation's solution. Both points give new cuts."""
    terms, parameters = call.context.terms, call.parameters(SubMipParameters)
    exact = parameters.exact
    reached = call.local.assess(point)
    error = abs(promised - reached.objective)
    was_exact = reached.violation < exact and error <= exact * abs(reached.objective)
    if call.local.is_too_dear:
        was_exact = reached.feasible and error <= parameters.nearly_exact * abs(reached.objective)
    # HiGHS has then done what an NLP solve would, unless a factor of a product was fixed. Where
    # NLP solves are too dear, sub-MIPs that fix the factors in turn serve for those too.
    if not was_exact or (terms.covers and not call.local.is_too_dear):
        reached = call.local.improve(point)
    call.result.learned.cuts |= cuts_at(terms, point, relaxation.moving, solution)
    call.result.learned.cuts |= cuts_at(terms, reached.point, relaxation.moving)
    return call.add_optimum(reached)


def _choose_general_integers_again(call: Call, point: Floats) -> None:
    """Dives with the binaries held: an inexact relaxation may pick the right units, but too few."""
    binary = call.problem.binary
    # With no binaries to hold, this would only repeat the dives of multistart.
    has_both = binary.any() and call.problem.general_integer.any()
    if has_both and call.context.terms.covers and suits_rounding_dives(call.context):
        dive(call, point, held=binary)
