"""Rankings. They count over all pairs: that vectorises, and beats a sort at these sizes."""

from typing import NamedTuple

import numpy as np

from ..evaluate.tape import aligned_zeros
from ..native.kernels import helper
from ..problem.model import Floats, Indices
from .batch import Population

_BLOCK = 8


class Tally(NamedTuple):
    """Room to rank in."""

    values: Floats
    owner: Indices
    smaller: Indices


def new_tally(size: int) -> Tally:
    room = size + _BLOCK
    return Tally(aligned_zeros(room), np.zeros(room, np.int64), aligned_zeros(room).view(np.int64))


@helper
def count_smaller(values: Floats, smaller: Indices) -> None:
    """Adds to each count how many values are below its own. The length is a multiple of 8.

    Eight rivals in one pass halve the time: the counts are loaded and stored less often.
    """
    for block in range(len(values) // _BLOCK):
        rivals = values[block * _BLOCK :]
        a, b, c, d = rivals[0], rivals[1], rivals[2], rivals[3]
        e, f, g, h = rivals[4], rivals[5], rivals[6], rivals[7]
        for i in range(len(values)):
            x = values[i]
            smaller[i] += (
                (a < x) + (b < x) + (c < x) + (d < x) + (e < x) + (f < x) + (g < x) + (h < x)
            )


@helper
def add_ranks(
    groups: tuple[Floats, Floats], floor: float, weight: float, fitness: Floats, tally: Tally
) -> None:
    """Adds `weight * (rank - 1)` for the groups ranked together. Ties share their highest rank.

    No value is below `floor`. Those on it, as most violations often are, need no counting.
    """
    count, total = np.uint64(0), 0
    for values in groups:
        for i in range(len(values)):
            tally.values[count], tally.owner[count] = values[i], total + i
            count += np.uint64(values[i] > floor)
        total += len(values)
    ranked = np.int64(count)
    padded = ranked + -ranked % _BLOCK
    for k in range(padded):
        tally.smaller[k] = total - ranked
    for k in range(ranked, padded):
        tally.values[k] = np.inf
    count_smaller(tally.values[:padded], tally.smaller)
    for k in range(ranked):
        fitness[np.uint64(tally.owner[k])] += weight * tally.smaller[k]


@helper
def order_by_feasibility(population: Population, first: int, last: int, order: Indices) -> None:
    """Writes the individuals `first` to `last - 1` into `order`, best first by Deb's rules."""
    objective, violation = population.objective[first:last], population.violation[first:last]
    for i in range(len(objective)):
        order[i] = -1
    for i in range(len(objective)):
        f, v = objective[i], violation[i]
        place = 0
        for k in range(len(objective)):
            place += (violation[k] < v) | ((violation[k] == v) & (objective[k] < f))
        while order[place] >= 0:  # ties
            place += 1
        order[place] = first + i
