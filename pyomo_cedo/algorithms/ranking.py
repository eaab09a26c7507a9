"""Rankings. They count over all pairs: that vectorises, and beats a sort at these sizes."""

from ..evaluate.native import helper
from ..problem.model import Floats, Indices
from .batch import Population


@helper
def add_ranks(values: Floats, weight: float, fitness: Floats) -> None:
    """Adds `weight * (rank - 1)`, where tied values share the highest rank among them."""
    least = values[0]
    for value in values:
        least = min(least, value)
    for i in range(len(values)):
        value = values[i]
        if value > least:  # often most violations are 0
            smaller = 0
            for k in range(len(values)):
                smaller += values[k] < value
            fitness[i] += weight * smaller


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
