"""Multistart: local solves, or NLP dives, from the user's start values and then random points."""

from dataclasses import dataclass

import numpy as np

from ..core.sampling import BoxParameters, with_start
from ..problem.model import Floats
from .applicability import weight_without_milp
from .call import Call, Heuristic
from .context import SearchContext
from .nlp_diving import dive


@dataclass(frozen=True)
class MultistartParameters:
    weight: float = 1.0
    starts_in_a_call: int = 12
    # The first start is near 1 wherever the user gave no value, with this deviation.
    first_spread: float = 0.01
    # Many models have most of their variables near 0. So with this chance, a start has this share
    # of its variables multiplied by that.
    sparse_chance: float = 0.3
    sparse_share: float = 0.7
    sparse_factor: float = 0.01
    # An undefined start is drawn towards the incumbent, in so many steps with these two weights.
    drawing_steps: int = 10
    drawing_weights: tuple[float, float] = (0.3, 0.7)
    # After so many, all variables move, and not only those under roots and logarithms.
    selective_steps: int = 6


def multistart(call: Call) -> None:
    for count in range(call.parameters(MultistartParameters).starts_in_a_call):
        is_first = call.request.turn == count == 0
        point = next_start(call, is_first)
        if is_first and call.problem.integer.any() and not np.isnan(call.problem.start).all():
            call.local.improve(point)  # with the integers as given, which a dive would relax
        point = _mirrored(call, np.clip(point, call.evaluator.lower, call.evaluator.upper))
        start = _drawn_to_incumbent(call, point)
        found = dive(call, start)
        # A start that was drawn towards the incumbent proves nothing by ending there.
        call.result.samples.append(found if start is point else call.local.assess(point))
        if call.work_left <= 0:
            return


def next_start(call: Call, is_first: bool) -> Floats:
    """The first has the user's start values, and later ones are random."""
    parameters, problem, random = call.parameters(MultistartParameters), call.problem, call.random
    box = call.box(int(random.integers(len(call.parameters(BoxParameters).reaches))))
    point = box.sample(random, 1)[0]
    if is_first:
        near_one = random.normal(1.0, parameters.first_spread, len(point))
        point = with_start(problem, np.clip(near_one, box.low, box.high))
    elif random.random() < parameters.sparse_chance:
        is_small = random.random(len(point)) < parameters.sparse_share
        point = np.where(is_small, point * parameters.sparse_factor, point)
    return point


def _is_defined(call: Call, point: Floats) -> bool:
    return bool(np.isfinite(call.evaluator.values(point[None])).all())


def _mirrored(call: Call, point: Floats) -> Floats:
    """Makes the variables under roots and logarithms positive, if the point is undefined."""
    if _is_defined(call, point):
        return point
    positive = np.minimum(np.abs(point), call.evaluator.upper)
    return np.where(call.problem.in_partial_operator & (positive > 0), positive, point)


def _drawn_to_incumbent(call: Call, point: Floats) -> Floats:
    """Moves the point towards the incumbent, just so far that it is defined."""
    parameters, best = call.parameters(MultistartParameters), call.incumbent
    own_weight, incumbents_weight = parameters.drawing_weights
    for step in range(parameters.drawing_steps):
        if best is None or best.merit == np.inf or _is_defined(call, point):
            break
        moving = call.problem.in_partial_operator | (step >= parameters.selective_steps)
        point = np.where(moving, own_weight * point + incumbents_weight * best.point, point)
    return point


def _weight(context: SearchContext) -> float:
    return context.evaluator.parameters(MultistartParameters).weight * weight_without_milp(context)


HEURISTIC = Heuristic("multistart", multistart, _weight)
