"""The search that `cedo` runs: success-history differential evolution (after Tanabe and Fukunaga)
with epsilon constraint handling (after Takahama and Sakai).
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..native.kernels import helper
from ..options.settings import Settings
from ..problem.model import Floats
from .batch import (
    COUNT,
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
from .random import Stream, below, normal, uniform
from .scoring import UNDEFINED
from .variation import Recipes, crossover_of, draw_recipes, new_recipes, takes_mutant

_MEMORIES = 6
_LEADER_TOURNAMENT = 5  # the best of five is about the best sixth, without a sort
_GENERATIONS, _RELAXED_GENERATIONS = 3000, 150
# A planned run: its last population, and the share of its generations in which epsilon is above 0
_LAST_SIZE, _RELAXED_SHARE = 6, 0.35


class State(NamedTuple):
    targets: Population
    archive: Floats  # replaced targets, which keep differences wide
    recipes: Recipes
    scale_memory: Floats
    crossover_memory: Floats
    epsilon: Floats  # the first and the present violation that counts as none, and its generations


def setup(options: Settings, context: Context) -> Evolution:
    size = context.population(options.population, min(16 + 4 * context.size, 80))
    state = State(
        new_population(size, context.size),
        archive=np.zeros((size, context.size)),
        recipes=new_recipes(size, context.size),
        scale_memory=np.full(_MEMORIES, 0.5),
        crossover_memory=np.full(_MEMORIES, 0.6),
        epsilon=np.array([0.0, 0.0, _RELAXED_GENERATIONS]),
    )
    run = Evolution(
        advance, state, state.targets, size, _GENERATIONS, context.feasibility_tolerance
    )
    if (planned := context.planned_evaluations) is None or size <= _LAST_SIZE:
        return run
    generations = math.ceil(planned * math.log(size / _LAST_SIZE) / (size - _LAST_SIZE))
    state.epsilon[2] = _RELAXED_SHARE * generations
    return replace(
        run, generations=generations, scheduled=True, shrunk=partial(_shrunk, size, planned)
    )


def _shrunk(first_size: int, planned: int, run: Evolution, batch: Batch, done: int) -> Evolution:
    """L-SHADE's linear reduction. The worst targets go, and so do their trial points."""
    size = round(first_size + (_LAST_SIZE - first_size) * min(done / planned, 1.0))
    if size >= run.offspring:
        return run
    state: State = run.state
    _, objective, violation = state.targets
    kept = np.lexsort((objective, np.where(violation > state.epsilon[1], violation, 0.0)))[:size]
    batch.trials.genes[:size], batch.counters[COUNT] = batch.trials.genes[kept], size
    recipes = new_recipes(size, len(batch.low))
    recipes.scale[:], recipes.rate[:] = state.recipes.scale[kept], state.recipes.rate[kept]
    targets = Population(*(part[kept] for part in state.targets))
    state = state._replace(targets=targets, archive=state.archive[kept], recipes=recipes)
    return replace(run, state=state, population=targets, offspring=size)


@helper
def beats(state: State, one: Population, i: int, other: Population, k: int) -> bool:
    own, theirs, epsilon = one.violation[i], other.violation[k], state.epsilon[1]
    return at_least_as_good(
        one.objective[i],
        own if own > epsilon else 0.0,
        other.objective[k],
        theirs if theirs > epsilon else 0.0,
    )


@helper
def draw_parameters(state: State, stream: Stream, i: int) -> None:
    memory, scale = below(stream, len(state.scale_memory)), 0.0
    while not scale > 0:
        scale = state.scale_memory[memory] + 0.1 * normal(stream) / normal(stream)  # Cauchy
    state.recipes.scale[i] = min(scale, 1.0)
    state.recipes.rate[i] = state.crossover_memory[memory] + 0.1 * normal(stream)


@helper
def propose(state: State, batch: Batch) -> int:
    targets, recipes, stream = state.targets, state.recipes, batch.stream
    genes, size = targets.genes, len(targets.genes)
    draw_recipes(stream, recipes, size)
    for i in range(size):
        draw_parameters(state, stream, i)
        leader, r1, r2 = recipes.base[i], recipes.plus[i], recipes.minus[i]
        for _ in range(_LEADER_TOURNAMENT - 1):
            rival = below(stream, size)
            leader = rival if beats(state, targets, rival, targets, leader) else leader
        trial, best, plus = batch.trials.genes[i], genes[leader], genes[r1]
        minus = genes[r2] if uniform(stream) < 0.5 else state.archive[r2]
        scale, crossover = recipes.scale[i], crossover_of(recipes, i)
        for j in range(len(trial)):
            own = genes[i, j]
            x = own + scale * (best[j] - own + plus[j] - minus[j])
            inside = min(max(x, batch.low[j]), batch.high[j])
            mutant = x if x == inside else (own + inside) / 2
            trial[j] = mutant if takes_mutant(recipes, crossover, j) else own
    return size


@helper
def first_epsilon(violation: Floats) -> float:
    """The largest violation that at most a fifth of the population is below."""
    epsilon = 0.0
    for candidate in violation:
        smaller = 0
        for other in violation:
            smaller += other < candidate
        if 5 * smaller <= len(violation) and candidate < UNDEFINED:
            epsilon = max(epsilon, candidate)
    return epsilon


@helper
def select(state: State, batch: Batch) -> None:
    targets, trials, generation = state.targets, batch.trials, batch.counters[GENERATION]
    if generation == 0:
        state.epsilon[0] = first_epsilon(trials.violation)
    state.epsilon[1] = state.epsilon[0] * math.pow(max(1 - generation / state.epsilon[2], 0), 5.0)
    successes, scales, squared_scales, rates = 0, 0.0, 0.0, 0.0
    for i in range(len(targets.genes)):
        if generation == 0 or not beats(state, targets, i, trials, i):
            for j in range(targets.genes.shape[1]):
                state.archive[i, j] = targets.genes[i, j] if generation else trials.genes[i, j]
            successes += 1
            scale = state.recipes.scale[i]
            scales, squared_scales = scales + scale, squared_scales + scale * scale
            rates += min(max(state.recipes.rate[i], 0.0), 1.0)
        if generation == 0 or beats(state, trials, i, targets, i):
            copy_individual(trials, i, targets, i)
    if successes and generation:
        state.scale_memory[generation % _MEMORIES] = squared_scales / scales
        state.crossover_memory[generation % _MEMORIES] = rates / successes


advance = generation_loop(select, propose)
