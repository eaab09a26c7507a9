"""Swap search for a few out of many, as in a sparse portfolio or a best subset.

The relaxation spreads over all choices, and so ranks none. Reduced costs do, and each swap leaves
an NLP in the few variables that are on.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core import costs
from ..core.candidate import Candidate
from ..problem.model import Floats, Indices
from .applicability import is_tiny
from .call import Call, Heuristic
from .cardinality import Cardinality, ranked_choices
from .context import SearchContext


@dataclass(frozen=True)
class SwapParameters:
    weight: float = 6.0
    # A descent ends after so many swaps without a gain, for each choice that is on.
    tries_for_a_choice: int = 2
    # So many are evaluated, of which those are the best.
    evaluated_for_a_choice: int = 40
    least_gain: float = 1e-8
    # The chance to start from random choices, and not from a good point with a few of them
    fresh_start_chance: float = 0.3


def swap_search(call: Call) -> None:
    limits, parameters = call.context.cardinalities, call.parameters(SwapParameters)
    while (centre := call.centre()) is not None:
        limit = limits[call.random.integers(len(limits))]
        is_fresh = call.random.random() < parameters.fresh_start_chance or not centre.feasible
        if call.request.turn or call.own_best or is_fresh:
            count = limit.most if is_fresh else call.random.integers(1, limit.most // 2 + 2)
            centre = call.local.improve(_shaken(call, limit, centre.point, int(count)))
        found = call.add_optimum(_descend(call, limit, centre))
        if is_fresh:
            call.result.samples.append(found)
        if call.work_left <= 0:
            return


def _descend(call: Call, limit: Cardinality, current: Candidate) -> Candidate:
    least_gain = call.parameters(SwapParameters).least_gain
    while True:
        tried = (call.local.improve(point) for point in _neighbours(call, limit, current.point))
        better = next((found for found in tried if found.beats(current, least_gain)), None)
        if better is None:
            return current
        current = better


def _neighbours(call: Call, limit: Cardinality, point: Floats) -> Iterator[Floats]:
    """The most promising swaps. A vacant place leaves first.

    They come in turn by the product of the two ranks, and by the objective with the amounts merely
    handed over. That sees what reduced costs cannot: whether one can stand in for the other.
    """
    if (bounds := call.local.bounds_given(point)) is None:
        return
    entering, leaving = ranked_choices(call.evaluator, limit, point, bounds)
    call.budget.charge(costs.RANKED_SWAPS * limit.most)
    vacancies = [np.zeros(0, dtype=np.int64)] * (len(leaving) < limit.most)
    exits = vacancies + list(leaving[:, None])
    ranks = np.outer(np.arange(1, len(entering) + 1), np.arange(1, len(exits) + 1))
    parameters = call.parameters(SwapParameters)
    best = np.argsort(ranks, axis=None, kind="stable")[
        : parameters.evaluated_for_a_choice * limit.most
    ]
    pairs = (divmod(at, len(exits)) for at in best.tolist())
    points = np.array([_swapped(limit, point, entering[[new]], exits[old]) for new, old in pairs])
    if len(points):
        by_value = np.argsort(call.evaluator.values(points)[:, 0], kind="stable")
        in_turn = dict.fromkeys(
            np.column_stack([by_value, np.arange(len(points))]).ravel().tolist()
        )
        yield from points[list(in_turn)[: parameters.tries_for_a_choice * limit.most]]


def _shaken(call: Call, limit: Cardinality, point: Floats, count: int) -> Floats:
    """So many random choices come in, and as many go out as must."""
    is_on = point[limit.binaries] > 0.5
    entering = call.random.permutation(np.flatnonzero(~is_on))[:count]
    surplus = max(int(is_on.sum()) + len(entering) - limit.most, 0)
    leaving = call.random.permutation(np.flatnonzero(is_on))[:surplus]
    return _swapped(limit, point, entering, leaving)


def _swapped(limit: Cardinality, point: Floats, entering: Indices, leaving: Indices) -> Floats:
    """The new choices start with the amounts that the old ones had, so that totals still hold."""
    point = point.copy()
    is_owned = (limit.owners[:, None] == own for own in (leaving, entering))
    old, new = (np.unique(limit.amounts[own.any(axis=1)]) for own in is_owned)
    point[new] = point[old].sum() / max(len(new), 1)
    point[old] = point[limit.binaries[leaving]] = 0.0
    point[limit.binaries[entering]] = 1.0
    return point


def _weight(context: SearchContext) -> float:
    applies = context.problem.integer.any() and not is_tiny(context) and context.cardinalities
    is_nonlinear = applies and context.terms.listed
    return context.evaluator.parameters(SwapParameters).weight if is_nonlinear else 0.0


HEURISTIC = Heuristic("swaps", swap_search, _weight, needs_point=True)
