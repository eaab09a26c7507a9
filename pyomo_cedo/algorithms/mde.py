"""Azad and Fernandes, "Modified differential evolution based on global competitive ranking for
engineering design optimization problems". Equation numbers are the paper's.
"""

from typing import NamedTuple

import numpy as np

from ..native.kernels import helper
from ..options.settings import MdeSettings
from ..problem.model import Floats, Indices
from .batch import (
    FINISHED,
    GENERATION,
    Batch,
    Context,
    Evolution,
    Population,
    copy_individual,
    generation_loop,
    new_population,
)
from .random import Stream, below, fork, uniform_at
from .ranking import Tally, add_ranks, new_tally
from .variation import (
    Recipes,
    crossover_of,
    draw_recipes,
    group_size,
    mutate_and_cross,
    new_recipes,
    redraw_outside,
    takes_mutant,
)


class State(NamedTuple):
    targets: Population
    # The targets' genes, and one more row for the best point so far
    donors: Floats
    scale: Floats
    crossover: Floats
    recipes: Recipes
    fitness: Floats  # of the targets, then of the trials
    tally: Tally
    # Variables whose mutant component is a random member of their set
    redrawn: Indices
    best_base_period: int
    inversion_probability: float
    objective_weight: float
    scale_adaptation: float
    crossover_adaptation: float
    scale_min: float
    scale_range: float
    spread_tolerance: float


def setup(options: MdeSettings, context: Context) -> Evolution:
    size = context.population(options.population, min(100, 10 * context.size))
    own_rule = context.paper and options.target is None
    donors = np.zeros((size + 1, context.size))
    recipes = new_recipes(size, context.size)
    recipes.scale[:], recipes.rate[:] = 0.5, 0.9  # the initial population's F and CR
    state = State(
        new_population(size, context.size)._replace(genes=donors[:size]),
        donors,
        scale=np.zeros(size),
        crossover=np.zeros(size),
        recipes=recipes,
        fitness=np.zeros(2 * size),
        tally=new_tally(2 * size),
        redrawn=np.flatnonzero(context.listed & context.paper),
        best_base_period=options.best_base_period,
        inversion_probability=options.inversion_probability,
        objective_weight=options.objective_weight,
        scale_adaptation=options.scale_adaptation,
        crossover_adaptation=options.crossover_adaptation,
        scale_min=options.scale_min,
        scale_range=options.scale_range,
        spread_tolerance=options.spread_tolerance if own_rule else 0.0,
    )
    return Evolution(
        advance,
        state,
        state.targets,
        offspring=size,
        generations=options.generations or 1000,
        equality_tolerance=context.equality_tolerance(0.0),
        mean_tolerance=options.mean_violation_tolerance if context.paper else None,
    )


@helper
def adapt(state: State, stream: Stream) -> None:
    """Equation 4. The new F and CR outlive this generation only if their trial point does."""
    rand1, rand2, rand3, rand4 = fork(stream), fork(stream), fork(stream), fork(stream)
    for i in range(len(state.scale)):
        old, new = state.scale[i], state.scale_min + uniform_at(rand1, i) * state.scale_range
        state.recipes.scale[i] = new if uniform_at(rand2, i) < state.scale_adaptation else old
        old, new = state.crossover[i], uniform_at(rand3, i)
        state.recipes.rate[i] = new if uniform_at(rand4, i) < state.crossover_adaptation else old


@helper
def best_first(fitness: Floats, a: int, b: int, c: int) -> tuple[int, int, int]:
    """By arithmetic: branches would be mispredicted half of the time."""
    of_a, of_b, of_c = fitness[np.uint64(a)], fitness[np.uint64(b)], fitness[np.uint64(c)]
    swap = (b - a) * (of_b < of_a)
    a, b = a + swap, b - swap
    swap = (c - a) * (of_c < min(of_a, of_b))
    return a + swap, b, c - swap


@helper
def invert(stream: Stream, trial: Floats) -> None:
    one, other = below(stream, len(trial)), below(stream, len(trial))
    left, right = min(one, other), max(one, other)
    while left < right:
        trial[left], trial[right] = trial[right], trial[left]
        left, right = left + 1, right - 1


@helper
def choose_bases(state: State, batch: Batch) -> None:
    base, plus, minus = state.recipes.base, state.recipes.plus, state.recipes.minus
    size = len(base)
    if batch.counters[GENERATION] % state.best_base_period:
        for i in range(size):
            base[i], plus[i], minus[i] = best_first(state.fitness, base[i], plus[i], minus[i])
    else:
        for j in range(len(batch.best_genes)):
            state.donors[size, j] = batch.best_genes[j]
        for i in range(size):
            base[i] = size


@helper
def propose(state: State, batch: Batch) -> int:
    recipes, trials, stream = state.recipes, batch.trials.genes, batch.stream
    size = len(state.targets.genes)
    draw_recipes(stream, recipes, size)
    adapt(state, stream)
    choose_bases(state, batch)
    group = group_size(trials)
    for first in range(0, size, group):
        last = min(first + group, size)
        mutate_and_cross(recipes, state.donors, trials, first, last)  # equations 5 and 6
        for j in state.redrawn:
            for i in range(first, last):
                if takes_mutant(recipes, crossover_of(recipes, i), j):
                    trials[i, j] = below(stream, int(batch.high[j] - batch.low[j]))
        inversion = fork(stream)
        for i in range(first, last):
            if uniform_at(inversion, i) < state.inversion_probability:
                invert(stream, trials[i])
        redraw_outside(batch, first, last)
    return size


@helper
def select(state: State, batch: Batch) -> None:
    targets, trials, fitness = state.targets, batch.trials, state.fitness
    size = len(targets.genes)
    # Equation 3, without its common divisor
    for i in range(2 * size):
        fitness[i] = 0.0
    weight = state.objective_weight
    add_ranks((targets.objective, trials.objective), -np.inf, weight, fitness, state.tally)
    add_ranks((targets.violation, trials.violation), 0.0, 1.0 - weight, fitness, state.tally)
    least, most = np.inf, -np.inf
    for i in range(size):
        if fitness[size + i] <= fitness[i] or batch.counters[GENERATION] == 0:
            copy_individual(trials, i, targets, i)
            fitness[i] = fitness[size + i]
            state.scale[i], state.crossover[i] = state.recipes.scale[i], state.recipes.rate[i]
        least, most = min(least, targets.objective[i]), max(most, targets.objective[i])
    if state.spread_tolerance > 0 and most - least <= state.spread_tolerance:
        batch.counters[FINISHED] = 1


advance = generation_loop(select, propose)
