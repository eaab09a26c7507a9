"""Adaptive large neighbourhood search (LNS): frees a part of a good point, for a sub-MIP to choose.

After Hendel, "Adaptive large neighborhood search for mixed integer programming".
"""

from dataclasses import dataclass

import numpy as np

from ..core import costs
from ..core.candidate import Candidate
from ..core.propagation import propagate
from ..linear.highs import MilpLimits
from ..problem.model import Floats
from .applicability import has_concave_costs, is_bilinear, suits_milp
from .call import Call, Heuristic
from .context import SearchContext
from .neighbourhoods import Treatment, highest_priority, linked_priority, neighbourhood
from .sub_mip import build_relaxation, solve_sub_mip

_SUB_MIP_LIMITS = MilpLimits(nodes=300, gap=1e-4, time_share=0.08)
_REPAIR_LIMITS = MilpLimits(nodes=300, gap=0.01, time_share=0.2)


@dataclass(frozen=True)
class LnsParameters:
    weight: float = 4.0
    # A continuous model qualifies if it is bilinear, since a cover then leaves an LP. It needs more
    # than so many rows, and up to so many variables it gets only this share of the weight.
    fewest_bilinear_rows: int = 10
    large_bilinear: int = 500
    small_bilinear_share: float = 0.25

    sub_mip_limits: MilpLimits = _SUB_MIP_LIMITS
    # The chance to free integers that constraints link, and not scattered ones
    linked_chance: float = 0.7
    # A neighbourhood first frees so many integers, but at most this share; later at least so many.
    first_freed: int = 60
    first_share: float = 0.5
    fewest_freed: int = 4
    # Its size is multiplied by these: after an easy sub-MIP, and after a hard or misleading one.
    growth: float = 1.25
    growth_if_infeasible: float = 1.6
    shrinkage: float = 0.75
    # A sub-MIP is easy within these modelled seconds, beside its setup and a share for staleness.
    easy_work: float = 0.05

    # For the papers' solvers: the sub-MIP that repairs a point, and when improving it ends
    repair_limits: MilpLimits = _REPAIR_LIMITS
    most_failures: int = 3
    least_gain: float = 1e-6


def large_neighbourhood_search(call: Call) -> None:
    while (centre := call.centre()) is not None:
        _search_around(call, centre)
        if call.work_left <= 0:
            return


def repair_and_improve(call: Call) -> None:
    """Runs LNS on this call's own best point, where linear constraints tie its binaries.

    Evolution moves one variable at a time, and such constraints allow only moves of many.
    """
    parameters, evaluator = call.parameters(LnsParameters), call.evaluator
    if (own := call.own_best) is None:
        return
    rows = evaluator.linear
    in_shared_row = np.repeat(np.diff(rows.start) > 1, np.diff(rows.start))
    if not call.problem.binary[rows.columns[in_shared_row]].any():
        return
    if not own.feasible:
        relaxation = build_relaxation(call, evaluator.lower, evaluator.upper, own.point)
        solve_sub_mip(call, relaxation, own, parameters.repair_limits)
    failures = 0
    while failures < parameters.most_failures and (own := call.own_best) is not None:
        _search_around(call, own)
        has_gained = call.own_best is not None and call.own_best.beats(own, parameters.least_gain)
        failures = 0 if has_gained else failures + 1


def _search_around(call: Call, centre: Candidate) -> None:
    if call.random.random() < call.parameters(LnsParameters).linked_chance:
        _search_neighbourhood(call, centre, linked_priority(call, centre.point), "linked")
    else:
        _search_neighbourhood(call, centre, call.random.random(len(centre.point)), "scattered")


def _search_neighbourhood(call: Call, centre: Candidate, priority: Floats, kind: str) -> None:
    """Frees the integers of highest priority, solves the sub-MIP, and adapts this kind's size."""
    parameters, treatment = call.parameters(LnsParameters), _treatment(call, centre)
    key = f"{kind} {treatment.name.lower()}"
    integers = max(int(call.problem.integer.sum()), 1)
    first_size = min(parameters.first_share, parameters.first_freed / integers)
    size = call.shared.neighbourhood_sizes.get(key, first_size)
    lower, upper = neighbourhood(call, centre, highest_priority(call, priority, size), treatment)
    was_easy = not propagate(call.evaluator, lower, upper) or _solve(call, centre, lower, upper)
    if was_easy:
        growth = parameters.growth if centre.feasible else parameters.growth_if_infeasible
        next_size = min(size * growth, 1.0)
    else:
        next_size = max(size * parameters.shrinkage, min(parameters.fewest_freed / integers, 1.0))
    call.result.learned.neighbourhood_sizes[key] = next_size
    call.context.events.decided(
        "LNS, %s: freed %.3g of the integers, next %.3g", key, size, next_size
    )


def _treatment(call: Call, centre: Candidate) -> Treatment:
    """A random one. Without integers a cover is the usual way, as nothing else makes it exact."""
    is_tight = not call.context.terms.covers or has_concave_costs(call.context)
    options = [Treatment.RELAX] if is_tight else list(Treatment)
    drawn = options[call.random.integers(len(options))]
    avoids_nlp = not centre.feasible or call.local.is_too_dear
    if not call.problem.integer.any() and (avoids_nlp or call.random.random() < 0.5):
        return options[0]
    return drawn


def _solve(call: Call, centre: Candidate, lower: Floats, upper: Floats) -> bool:
    """Solves the sub-MIP. Gives whether it was easy, and the relaxation judged rightly."""
    parameters, request = call.parameters(LnsParameters), call.request
    relaxation = build_relaxation(call, lower, upper, centre.point)
    result = solve_sub_mip(call, relaxation, centre, parameters.sub_mip_limits)
    # The longer the search has gone without a gain, the more one sub-MIP may take.
    allowed = (
        parameters.easy_work + 2 * costs.milp(len(lower), 0) + request.work * request.staleness
    )
    return result.finished and result.work < allowed and not result.misled


def _weight(context: SearchContext) -> float:
    problem, parameters = context.problem, context.evaluator.parameters(LnsParameters)
    if problem.integer.any():
        return parameters.weight if suits_milp(context) else 0.0
    has_rows = len(problem.constraints) > parameters.fewest_bilinear_rows
    if not (has_rows and is_bilinear(context)):
        return 0.0
    is_large = len(problem.variables) > parameters.large_bilinear
    return parameters.weight * (1.0 if is_large else parameters.small_bilinear_share)


HEURISTIC = Heuristic("LNS", large_neighbourhood_search, _weight, needs_point=True)
