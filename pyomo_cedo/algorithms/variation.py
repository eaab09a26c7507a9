"""Variation operators that several algorithms share.

Differential evolution first fills in a recipe for every trial point, and then follows them. Apart,
both loops vectorise.
"""

from typing import NamedTuple

import numpy as np

from ..native.kernels import helper, hot_helper
from ..problem.model import Floats, Indices
from .batch import Batch
from .random import Stream, below_at, fork, odds, toss_factors, uniform, word_at

_CACHED_GENES = 2**15


class Recipes(NamedTuple):
    """Each trial point crosses its `target` with `base + scale * (plus - minus)`, at `rate`."""

    target: Indices
    base: Indices
    plus: Indices
    minus: Indices
    scale: Floats
    rate: Floats
    # The component that is mutant in any case, and the start of the tosses for the others
    forced: Indices
    toss: Indices
    toss_factors: Indices  # one for each variable


def new_recipes(size: int, variables: int, children: int = 1) -> Recipes:
    """For `children` trial points from each of `size` targets."""
    target = np.repeat(np.arange(size, dtype=np.int64), children)
    base, plus, minus, forced, toss = np.zeros((5, len(target)), dtype=np.int64)
    scale, rate = np.zeros((2, len(target)))
    return Recipes(target, base, plus, minus, scale, rate, forced, toss, toss_factors(variables))


@helper
def draw_recipes(stream: Stream, recipes: Recipes, size: int) -> None:
    """Three donors that differ from each other and from the target, and the crossover's luck."""
    first, second, third = fork(stream), fork(stream), fork(stream)
    for k in range(len(recipes.target)):
        # Each is drawn from fewer places, and steps over those that are taken, in rising order.
        target = recipes.target[k]
        a = below_at(first, k, size - 1)
        a += a >= target
        low, high = min(a, target), max(a, target)
        b = below_at(second, k, size - 2)
        b += b >= low
        b += b >= high
        c = below_at(third, k, size - 3)
        c += c >= min(low, b)
        c += c >= max(low, min(high, b))
        c += c >= max(high, b)
        recipes.base[k], recipes.plus[k], recipes.minus[k] = a, b, c
    forced, toss = fork(stream), fork(stream)
    for k in range(len(recipes.target)):
        recipes.forced[k] = below_at(forced, k, len(recipes.toss_factors))
        recipes.toss[k] = word_at(toss, k) | 1


@helper
def crossover_of(recipes: Recipes, k: int) -> tuple[int, int, int]:
    return recipes.toss[k], odds(recipes.rate[k]), recipes.forced[k]


@helper
def takes_mutant(recipes: Recipes, crossover: tuple[int, int, int], j: int) -> bool:
    """Binomial crossover, for component `j`."""
    toss, threshold, forced = crossover
    return (toss * recipes.toss_factors[j] < threshold) | (j == forced)


@helper
def group_size(genes: Floats) -> int:
    """How many trial points to finish at a time, so that each step finds them in the cache."""
    return 1 + _CACHED_GENES // genes.shape[1]


@helper
def mutate_and_cross(
    recipes: Recipes, genes: Floats, trials: Floats, first: int, last: int
) -> None:
    """Unsigned indices are faster: Numba need not test whether they count from the end."""
    for k in range(np.uint64(first), np.uint64(last)):
        target, base = np.uint64(recipes.target[k]), np.uint64(recipes.base[k])
        plus, minus = np.uint64(recipes.plus[k]), np.uint64(recipes.minus[k])
        scale, crossover = recipes.scale[k], crossover_of(recipes, k)
        for j in range(genes.shape[1]):
            mutant = genes[base, j] + scale * (genes[plus, j] - genes[minus, j])
            own = genes[target, j]
            trials[k, j] = mutant if takes_mutant(recipes, crossover, j) else own


@hot_helper
def redraw_outside(batch: Batch, first: int, last: int) -> None:
    """Components of the trial points that are outside their bounds get a uniform value inside."""
    genes, low, high = batch.trials.genes, batch.low, batch.high
    for i in range(np.uint64(first), np.uint64(last)):
        inside = True
        for j in range(len(low)):
            inside &= (genes[i, j] >= low[j]) & (genes[i, j] <= high[j])
        if not inside:
            for j in range(len(low)):
                if not (genes[i, j] >= low[j]) & (genes[i, j] <= high[j]):
                    genes[i, j] = low[j] + uniform(batch.stream) * (high[j] - low[j])


@hot_helper
def follow_recipes(recipes: Recipes, genes: Floats, batch: Batch) -> None:
    count, group = len(recipes.target), group_size(genes)
    for first in range(0, count, group):
        last = min(first + group, count)
        mutate_and_cross(recipes, genes, batch.trials.genes, first, last)
        redraw_outside(batch, first, last)
