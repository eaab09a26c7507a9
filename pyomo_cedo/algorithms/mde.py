"""Azad and Fernandes, "Modified differential evolution based on global competitive ranking for
engineering design optimization problems". Equation numbers are the paper's.
"""

from typing import NamedTuple

import numpy as np

from ..evaluate.native import helper, kernel
from ..options import Settings
from ..problem.model import Floats, Indices
from .batch import (
    FINISHED,
    GENERATION,
    Batch,
    Context,
    Evolution,
    Population,
    Scoring,
    copy_individual,
    new_population,
    run_generations,
)
from .random import Stream, below, uniform
from .ranking import add_ranks
from .variation import mutate_and_cross, redraw_outside, three_others


class State(NamedTuple):
    targets: Population
    # These four hold the targets, then the trials.
    scale: Floats
    crossover: Floats
    fitness: Floats
    ranked: Floats
    # Variables whose mutant component is a random member of their set
    redrawn: Indices
    mutant: Floats
    best_base_period: int
    inversion_probability: float
    objective_weight: float
    scale_adaptation: float
    crossover_adaptation: float
    scale_min: float
    scale_range: float
    spread_tolerance: float


def setup(options: Settings, context: Context) -> Evolution:
    size = context.population(options.population, min(100, 10 * context.size))
    own_rule = context.paper and options.target is None
    state = State(
        new_population(size, context.size),
        scale=np.full(2 * size, 0.5),
        crossover=np.full(2 * size, 0.9),
        fitness=np.zeros(2 * size),
        ranked=np.zeros(2 * size),
        redrawn=np.flatnonzero(context.listed & context.paper),
        mutant=np.zeros(context.size),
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
def adapt(state: State, stream: Stream, i: int, trial: int) -> None:
    """Equation 4. The new F and CR outlive this generation only if their trial point does."""
    state.scale[trial], state.crossover[trial] = state.scale[i], state.crossover[i]
    if uniform(stream) < state.scale_adaptation:
        state.scale[trial] = state.scale_min + uniform(stream) * state.scale_range
    if uniform(stream) < state.crossover_adaptation:
        state.crossover[trial] = uniform(stream)


@helper
def best_first(fitness: Floats, a: int, b: int, c: int) -> tuple[int, int, int]:
    if fitness[b] < fitness[a]:
        a, b = b, a
    if fitness[c] < fitness[a]:
        a, c = c, a
    return a, b, c


@helper
def invert(stream: Stream, trial: Floats) -> None:
    one, other = below(stream, len(trial)), below(stream, len(trial))
    left, right = min(one, other), max(one, other)
    while left < right:
        trial[left], trial[right] = trial[right], trial[left]
        left, right = left + 1, right - 1


@helper
def with_random_members(
    state: State, batch: Batch, donors: tuple[Floats, Floats, Floats], scale: float
) -> tuple[Floats, Floats, Floats]:
    """Donors whose mutant has a random member of its set for each discrete variable."""
    base, plus, minus = donors
    for j in range(len(base)):
        state.mutant[j] = base[j] + scale * (plus[j] - minus[j])
    for j in state.redrawn:
        state.mutant[j] = below(batch.stream, int(batch.high[j] - batch.low[j]))
    return state.mutant, plus, plus


@helper
def propose(state: State, batch: Batch) -> int:
    genes, stream = state.targets.genes, batch.stream
    size = len(genes)
    from_best = batch.counters[GENERATION] % state.best_base_period == 0
    for i in range(size):
        trial = batch.trials.genes[i]
        adapt(state, stream, i, size + i)
        r3, r1, r2 = three_others(stream, size, i)
        if not from_best:
            r3, r1, r2 = best_first(state.fitness, r3, r1, r2)
        base = batch.best_genes if from_best else genes[r3]
        scale, rate = state.scale[size + i], state.crossover[size + i]
        donors = base, genes[r1], genes[r2]
        if len(state.redrawn):
            donors = with_random_members(state, batch, donors, scale)
        mutate_and_cross(stream, trial, genes[i], donors, scale, rate)  # equations 5 and 6
        if uniform(stream) < state.inversion_probability:
            invert(stream, trial)
    redraw_outside(batch, size)
    return size


@helper
def rank_together(state: State, targets: Floats, trials: Floats, weight: float) -> None:
    size = len(targets)
    for i in range(size):
        state.ranked[i], state.ranked[size + i] = targets[i], trials[i]
    add_ranks(state.ranked, weight, state.fitness)


@helper
def select(state: State, batch: Batch, scoring: Scoring) -> None:
    targets, trials, fitness = state.targets, batch.trials, state.fitness
    size = len(targets.genes)
    # Equation 3, without its common divisor
    for i in range(2 * size):
        fitness[i] = 0.0
    rank_together(state, targets.objective, trials.objective, state.objective_weight)
    rank_together(state, targets.violation, trials.violation, 1.0 - state.objective_weight)
    least, most = np.inf, -np.inf
    for i in range(size):
        if fitness[size + i] <= fitness[i] or batch.counters[GENERATION] == 0:
            copy_individual(trials, i, targets, i)
            fitness[i] = fitness[size + i]
            state.scale[i], state.crossover[i] = state.scale[size + i], state.crossover[size + i]
        least, most = min(least, targets.objective[i]), max(most, targets.objective[i])
    if state.spread_tolerance > 0 and most - least <= state.spread_tolerance:
        batch.counters[FINISHED] = 1


@kernel
def advance(state: State, batch: Batch, scoring: Scoring, generations: int) -> None:
    run_generations(select, propose, state, batch, scoring, generations)
