"""The kernel of tabu search on an ordering whose cost is a sum over pairs.

It keeps each variable's cost in each slot, so that the gain of a swap is a sum of five numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algorithms.random import Stream, uniform
from ..native.kernels import helper, kernel
from ..problem.model import Floats, Indices
from .pairwise_kernel import Pairs

# Places in `Tabu.numbers`. Costs are relative to that of the start.
_NUMBERS = 3
COST, BEST, STEP = range(_NUMBERS)


class Tabu(NamedTuple):
    """Vacant slots are held by further variables, which cost nothing."""

    # (variable, slot): its cost there while the others stay; infinite outside its domain
    costs: Floats
    # (variable, variable): the terms of the two, as they are plus as they would be once swapped
    mutual: Floats
    # (variable, slot): the step until which it may not go back there
    barred: Floats
    slots: Indices
    # Each variable's cost where it is
    present: Floats
    best: Indices
    numbers: Floats


def new_tabu(pairs: Pairs, slots: Indices, is_allowed: Floats) -> Tabu:
    """`slots` has the vacant ones last."""
    size = len(slots)
    costs, mutual, barred = (np.zeros((size, size)) for _ in range(3))
    costs[: len(is_allowed)] = np.where(is_allowed, pairs.alone, np.inf)
    return Tabu(costs, mutual, barred, slots, np.zeros(size), slots.copy(), np.zeros(_NUMBERS))


@helper
def _spread(p: Pairs, t: Tabu, i: int, old: int) -> None:
    """Brings its partners' costs up to date, after a move from the slot `old`, or from none."""
    width, new = np.uint64(len(t.slots)), np.uint64(t.slots[i])
    for j in range(len(t.slots)):
        t.mutual[i, j] = 0.0
    for link in range(p.start[i], p.start[i + 1]):
        j, weight = p.partners[link], p.weights[link]
        table, other = np.uint64(p.reversed_start[link]), np.uint64(t.slots[j])
        row, earlier = table + new * width, table + np.uint64(max(old, 0)) * width
        lost = weight if old >= 0 else 0.0
        for slot in range(width):
            t.costs[j, slot] += weight * p.tables[row + slot] - lost * p.tables[earlier + slot]
        t.mutual[i, j] += weight * (p.tables[row + other] + p.tables[table + other * width + new])
    for j in range(len(t.slots)):
        t.mutual[j, i] = t.mutual[i, j]


@kernel
def search_swaps(p: Pairs, t: Tabu, stream: Stream, steps: int, least: float, most: float) -> None:
    """Takes the best swap that is not barred. A move is barred for `least` to `most` steps."""
    size, count, numbers, slots = len(t.slots), len(p.values), t.numbers, t.slots
    if numbers[STEP] == 0:
        for i in range(count):
            _spread(p, t, i, np.int64(-1))
    for _ in range(steps):
        numbers[STEP] += 1
        step, record = numbers[STEP], numbers[BEST] - numbers[COST]
        for i in range(size):
            t.present[i] = t.costs[i, slots[i]]
        first, second, lowest = -1, -1, math.inf
        for i in range(count):
            here, own = np.uint64(slots[i]), t.present[i]
            for j in range(np.uint64(i + 1), np.uint64(size)):
                there = np.uint64(slots[j])
                change = t.costs[i, there] - own + t.costs[j, here] - t.present[j] + t.mutual[i, j]
                if change < lowest and (
                    change < record or t.barred[i, there] < step or t.barred[j, here] < step
                ):
                    first, second, lowest = i, int(np.int64(j)), change
        if first < 0:
            continue
        left, taken = slots[first], slots[second]
        slots[first], slots[second] = taken, left
        t.barred[first, left] = step + least + (most - least) * uniform(stream)
        t.barred[second, taken] = step + least + (most - least) * uniform(stream)
        _spread(p, t, first, left)
        if second < count:
            _spread(p, t, second, taken)
        numbers[COST] += lowest
        if numbers[COST] < numbers[BEST]:
            numbers[BEST] = numbers[COST]
            for i in range(size):
                t.best[i] = slots[i]
