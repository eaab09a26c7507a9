"""Mezura-Montes, Velázquez-Reyes and Coello Coello, "Promising infeasibility and multiple offspring
incorporated to differential evolution for constrained optimization", Figure 1.
"""

from typing import NamedTuple

from ..native.kernels import helper
from ..options.settings import DiversityDeSettings
from .batch import (
    GENERATION,
    Batch,
    Context,
    Evolution,
    Population,
    at_least_as_good,
    copy_individual,
    generation_loop,
    new_population,
)
from .random import uniform
from .variation import Recipes, draw_recipes, follow_recipes, new_recipes


class State(NamedTuple):
    parents: Population
    recipes: Recipes
    offspring: int
    selection_ratio: float
    crossover_rate: float
    scale_min: float
    scale_max: float


def setup(options: DiversityDeSettings, context: Context) -> Evolution:
    size = context.population(options.population, 90)
    state = State(
        new_population(size, context.size),
        new_recipes(size, context.size, options.offspring),
        options.offspring,
        options.selection_ratio,
        options.crossover_rate,
        options.scale_min,
        options.scale_max,
    )
    tolerance = context.equality_tolerance(options.equality_tolerance)
    generations = options.generations or 500
    return Evolution(advance, state, state.parents, size * state.offspring, generations, tolerance)


@helper
def propose(state: State, batch: Batch) -> int:
    genes, recipes, stream = state.parents.genes, state.recipes, batch.stream
    scale = state.scale_min + uniform(stream) * (state.scale_max - state.scale_min)
    count = len(genes) * state.offspring
    draw_recipes(stream, recipes, len(genes))
    for k in range(count):
        recipes.scale[k], recipes.rate[k] = scale, state.crossover_rate
    follow_recipes(recipes, genes, batch)
    return count


@helper
def best_child(children: Population, first: int, count: int) -> int:
    f, violation = children.objective, children.violation
    best = first
    for k in range(first + 1, first + count):
        if not at_least_as_good(f[best], violation[best], f[k], violation[k]):
            best = k
    return best


@helper
def select(state: State, batch: Batch) -> None:
    parents, children = state.parents, batch.trials
    for i in range(len(parents.genes)):
        if batch.counters[GENERATION] == 0:
            copy_individual(children, i, parents, i)
            continue
        k = best_child(children, i * state.offspring, state.offspring)
        f, violation = children.objective[k], children.violation[k]
        if uniform(batch.stream) < state.selection_ratio:
            replaces = f <= parents.objective[i]
        else:
            replaces = not at_least_as_good(
                parents.objective[i], parents.violation[i], f, violation
            )
        if replaces:
            copy_individual(children, k, parents, i)


advance = generation_loop(select, propose)
