"""Outer approximation, after Duran and Grossmann: MILP master problems and NLP solves in turn.

On a convex model it ends at the optimum, and its master problems give a dual bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core.sampling import with_start
from ..linear.cuts import cuts_at
from ..linear.highs import Highs, MilpLimits
from ..linear.lp_diving import lp_dive
from ..linear.relaxation import Relaxation
from ..problem.model import Floats
from .applicability import is_tiny, suits_milp
from .call import Call, Exhaustion, Heuristic
from .context import SearchContext
from .relax_and_fix import relax_and_fix
from .sub_mip import build_relaxation, solve_sub_mip


@dataclass(frozen=True)
class OuterApproximationParameters:
    weight: float = 2.0
    # There a dive is quicker than HiGHS, and so goes first.
    weight_if_tiny: float = 1.0
    # The first cuts come from the NLP relaxation, in so many steps. With more variables than this,
    # LPs find them sooner.
    relaxation_steps: int = 30
    most_relaxed: int = 800
    # Up to so many terms of one variable also get tangents at these shares of its range.
    most_spread_terms: int = 300
    spread: tuple[float, ...] = (0.02, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95)

    # On a nonconvex model of more variables, an infeasible master problem does not end the search.
    most_for_one_local_solve: int = 30
    # Kelley's rounds end at this relative gain, or at this share of the time limit or of that.
    kelley_rounds: int = 15
    kelley_least_gain: float = 1e-4
    kelley_tie: float = 1e-12
    kelley_work_share: float = 0.05
    longest_time_limit: float = 20.0
    # Shares of the time limit: for each of their LPs, and for the LP dive
    lp_time_share: float = 0.1
    dive_time_share: float = 0.08
    dive_time_share_if_infeasible: float = 0.25

    # The master problem's nodes double with each call, up to so many times.
    first_nodes: int = 200
    doublings: int = 10
    first_gap: float = 0.05
    later_gap: float = 1e-6
    time_share: float = 0.2
    time_share_if_infeasible: float = 0.3
    # A nonconvex model's master problem says less, so it starts with a part of all these
    # shares: this one, or that while no point is feasible.
    first_nonconvex_efforts: tuple[float, float] = (0.2, 0.3)


def outer_approximation(call: Call) -> None:
    evaluator, turn = call.evaluator, call.request.turn
    reference = _reference(call)
    if turn == 0 and call.context.terms.listed:
        reference = _first_cuts(call, reference)
    if call.incumbent is None:
        call.local.assess(reference)
    while True:
        to_beat = call.last_wanted
        is_proving = call.context.terms.is_proven_convex and to_beat is call.incumbent
        master = build_relaxation(call, evaluator.lower, evaluator.upper, reference, not is_proving)
        # A proof needs the true bounds, and only a cutoff then keeps the master from running away.
        bounded = not (is_proving and to_beat is not None and to_beat.feasible)
        if turn == 0:
            kelley_rounds(call, master, bounded)
            _first_points(call, master, bounded)
        result = solve_sub_mip(call, master, to_beat, _limits(call, turn), bounded)
        call.context.events.decided(
            "Outer approximation: dual bound %g, %d points tried", result.claim.bound, result.tried
        )
        if master.is_valid and not bounded:
            call.result.claims.append(result.claim)
        if result.exhausted:
            call.result.exhaustion = _exhaustion(call, master)
        if not result.tried or call.work_left <= 0:
            return
        reference = _reference(call)
        turn = max(turn, 1)


def kelley_rounds(call: Call, master: Relaxation, bounded: bool) -> None:
    """Kelley's cutting planes on the LP relaxation, which are far cheaper than on the MILP."""
    parameters, budget = call.parameters(OuterApproximationParameters), call.budget
    highs, size = Highs(budget), len(call.problem.inputs)
    time_limit = min(budget.time_limit, parameters.longest_time_limit)
    last_work = budget.work + parameters.kelley_work_share * _effort(call) * time_limit
    bound, lp_time_share = -math.inf, parameters.lp_time_share * _effort(call)
    for _ in range(parameters.kelley_rounds):
        program = master.program(bounded)
        if (solution := highs.solve_lp_relaxation(program, lp_time_share)) is None:
            break
        cuts = cuts_at(call.context.terms, solution[:size], None, solution)
        master.add(cuts.values())
        call.result.learned.cuts |= cuts
        before = bound
        bound = float(program.cost @ solution) + program.offset
        # No gain at all, up to rounding, is a tie between like units, which the next cut breaks.
        gain = (bound - before) / (abs(bound) or 1.0)
        has_stalled = parameters.kelley_tie < gain < parameters.kelley_least_gain
        if not cuts or has_stalled or budget.work > last_work:
            break


def _exhaustion(call: Call, master: Relaxation) -> Exhaustion:
    """No-good cuts rule out binaries after one local solve, which may have missed their best.

    And tangents cut points off where a term only looked convex on samples, as a ratio can.
    """
    if not master.is_valid:
        return Exhaustion.OWN
    most = call.parameters(OuterApproximationParameters).most_for_one_local_solve
    may_have_missed = not call.context.terms.is_proven_convex and len(call.problem.inputs) > most
    return Exhaustion.CHOICES if may_have_missed else Exhaustion.PROBLEM


def _reference(call: Call) -> Floats:
    """The point at which nonconvex terms are linearised."""
    if (best := call.incumbent) is not None:
        return best.point
    return with_start(call.problem, call.box(0).sample(call.random, 1)[0])


def _first_cuts(call: Call, reference: Floats) -> Floats:
    """Adds tangents across the box, so that no term starts out far underrated.

    Gives the next reference point: the optimum of the NLP relaxation, where that is quick.
    """
    parameters, evaluator = call.parameters(OuterApproximationParameters), call.evaluator
    lower, upper, terms = evaluator.lower, evaluator.upper, call.context.terms
    if len(reference) <= parameters.most_relaxed:
        reference = call.local.solve_relaxation(
            reference, lower, upper, parameters.relaxation_steps
        )
    low, high, _ = call.box(0)
    univariate = terms.widths == 1
    if univariate.sum() <= parameters.most_spread_terms:
        for share in parameters.spread:
            point = np.clip(low + share * (high - low), lower, upper)
            call.result.learned.cuts |= cuts_at(terms, point, univariate)
    return reference


def _first_points(call: Call, master: Relaxation, bounded: bool) -> None:
    """Rounds the master problem by an LP dive; and if no point is feasible, by relax-and-fix."""
    parameters = call.parameters(OuterApproximationParameters)
    time_share = parameters.dive_time_share * _effort(call)
    if not call.has_feasible:
        time_share = parameters.dive_time_share_if_infeasible
    program, size = master.program(bounded), len(call.problem.inputs)
    if (point := lp_dive(call.evaluator, program, master.integer, time_share)) is not None:
        call.add_optimum(call.local.improve(point[:size]))
    if (
        not call.has_feasible
        and (point := relax_and_fix(call, program, master.integer)) is not None
    ):
        call.add_optimum(call.local.improve(point[:size]))


def _effort(call: Call, turn: int = 0) -> float:
    """The part of their usual time that the LPs and MILPs get."""
    if not call.context.terms.covers:
        return 1.0
    parameters = call.parameters(OuterApproximationParameters)
    first = parameters.first_nonconvex_efforts[not call.has_feasible]
    return min(first * 2.0 ** min(turn, parameters.doublings), 1.0)


def _limits(call: Call, turn: int) -> MilpLimits:
    parameters = call.parameters(OuterApproximationParameters)
    share = parameters.time_share if call.has_feasible else parameters.time_share_if_infeasible
    return MilpLimits(
        nodes=parameters.first_nodes * 2 ** min(turn, parameters.doublings),
        gap=parameters.later_gap if turn else parameters.first_gap,
        time_share=share * _effort(call, turn),
    )


def _weight(context: SearchContext) -> float:
    parameters = context.evaluator.parameters(OuterApproximationParameters)
    if not suits_milp(context):
        return 0.0
    return parameters.weight_if_tiny if is_tiny(context) else parameters.weight


HEURISTIC = Heuristic("outer approximation", outer_approximation, _weight)
