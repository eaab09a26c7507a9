"""Iterated tabu search on swaps, for an ordering in which each item has many partners.

After Taillard, "Robust taboo search for the quadratic assignment problem".
"""

from dataclasses import dataclass

import numpy as np

from ..algorithms.random import new_stream
from ..core import costs
from ..core.candidate import Candidate
from ..problem.model import Indices
from . import tabu_kernel as kernel
from .call import Call, Heuristic
from .context import SearchContext
from .cooling import CoolingParameters, take_moves


@dataclass(frozen=True)
class TabuParameters:
    weight: float = 12.0
    # With more slots, a step's scan of all swaps is too dear.
    most_slots: int = 400
    # For each slot: the steps for which a move is barred, and the steps of one run
    tenure: tuple[float, float] = (0.05, 0.5)
    steps: int = 20
    # A run starts from the best of those before it, with this share of its variables shuffled.
    shuffled: tuple[float, float] = (0.1, 0.6)
    # The chance that a call's first run starts at random, and not from a good point
    fresh_start_chance: float = 0.3


def tabu_search(call: Call) -> None:
    parameters, centre = call.parameters(TabuParameters), call.centre()
    if is_fresh := centre is None or call.random.random() < parameters.fresh_start_chance:
        centre = call.local.assess(call.box(0).sample(call.random, 1)[0])
    assert centre is not None
    while True:
        found = _run(call, _shuffled(call, centre))
        centre = centre if centre.beats(found) else found
        if call.work_left <= 0:
            break
    call.add_optimum(centre)
    if is_fresh:
        call.result.samples.append(centre)


def _shuffled(call: Call, centre: Candidate) -> Indices:
    """Each variable's slot, and then the vacant ones."""
    (ordering,), point = call.problem.orderings, centre.point.copy()
    share = call.random.uniform(*call.parameters(TabuParameters).shuffled)
    chosen = call.random.permutation(len(point))[: max(round(share * len(point)), 2)]
    point[chosen] = point[np.roll(chosen, 1)]
    slots = np.empty(len(point), dtype=np.int64)
    slots[ordering.columns] = ordering.slots_of(call.problem.snap(point)[ordering.columns])
    return np.r_[slots, np.setdiff1d(np.arange(ordering.slots), slots)]


def _run(call: Call, slots: Indices) -> Candidate:
    parameters, pairs = call.parameters(TabuParameters), call.context.pairs
    assert pairs is not None
    (ordering,), size = call.problem.orderings, len(slots)
    settings = ordering.settings[np.argsort(ordering.columns)]
    tabu, stream = kernel.new_tabu(pairs, slots, ~np.isnan(settings)), new_stream(call.random)
    least, most = (share * size for share in parameters.tenure)
    price = costs.tabu_step(size, len(pairs.partners) / len(pairs.values))
    call.budget.charge(costs.TABU_RUN + size * price / 2)
    steps_left = parameters.steps * size
    try:
        while steps_left:
            longest = call.parameters(CoolingParameters).slice_seconds / price
            steps = take_moves(call, min(steps_left, longest))
            kernel.search_swaps(pairs, tabu, stream, steps, least, most)
            call.budget.charge(steps * price)
            steps_left -= steps
    finally:
        each = np.arange(len(settings))
        found = call.context.pool.offer(call.evaluator.revisit(settings[each, tabu.best[each]]))
    return found


def _weight(context: SearchContext) -> float:
    """In a tour each item has two partners, and reversals do far better than swaps."""
    pairs, parameters = context.pairs, context.evaluator.parameters(TabuParameters)
    if pairs is None or pairs.alone.shape[1] > parameters.most_slots:
        return 0.0
    partners = np.split(pairs.partners, pairs.start[1:-1].astype(np.int64))
    return parameters.weight if max(len(set(own.tolist())) for own in partners) > 2 else 0.0


HEURISTIC = Heuristic("tabu search", tabu_search, _weight)
