"""The baseline genetic algorithm of Mezura-Montes and Coello Coello, "An empirical study about the
usefulness of evolution strategies to solve constrained optimization problems", section 5.3.
"""

from typing import NamedTuple

from ..native.kernels import helper
from ..options.settings import GaSettings
from ..problem.model import Floats
from .batch import (
    Batch,
    Context,
    Evolution,
    Population,
    at_least_as_good,
    copy_individual,
    generation_loop,
    new_population,
)
from .random import Stream, below, uniform
from .variation import redraw_outside


class State(NamedTuple):
    parents: Population
    crossover_rate: float
    mutation_rate: float
    crossover_index: float
    mutation_index: float


def setup(options: GaSettings, context: Context) -> Evolution:
    size = context.population(options.population, 200)
    state = State(
        new_population(size, context.size),
        options.crossover_rate,
        options.mutation_rate,
        options.crossover_index,
        options.mutation_index,
    )
    tolerance = context.equality_tolerance(options.equality_tolerance)
    return Evolution(advance, state, state.parents, size, options.generations or 1750, tolerance)


@helper
def tournament(stream: Stream, parents: Population) -> int:
    _, f, violation = parents
    a = below(stream, len(f))
    b = (a + 1 + below(stream, len(f) - 1)) % len(f)
    return a if at_least_as_good(f[a], violation[a], f[b], violation[b]) else b


@helper
def simulated_binary_crossover(stream: Stream, one: Floats, other: Floats, index: float) -> None:
    """Each variable, with probability 1/2, is spread about the parents' mean."""
    for j in range(len(one)):
        if uniform(stream) < 0.5:
            u = uniform(stream)
            spread = (2 * u if u <= 0.5 else 0.5 / (1 - u)) ** (1 / (index + 1))
            mean, half_gap = (one[j] + other[j]) / 2, (other[j] - one[j]) / 2
            one[j], other[j] = mean - spread * half_gap, mean + spread * half_gap


@helper
def polynomial_step(u: float, index: float) -> float:
    """A step in [-1, 1], as a share of the variable's range, from a uniform number."""
    power = 1 / (index + 1)
    return (2 * u) ** power - 1 if u < 0.5 else 1 - (2 * (1 - u)) ** power


@helper
def propose(state: State, batch: Batch) -> int:
    children, stream, size = batch.trials, batch.stream, len(state.parents.genes)
    for i in range(size):
        copy_individual(state.parents, tournament(stream, state.parents), children, i)
        if i % 2 and uniform(stream) < state.crossover_rate:
            simulated_binary_crossover(
                stream, children.genes[i - 1], children.genes[i], state.crossover_index
            )
    for i in range(size):
        child = children.genes[i]
        for j in range(len(child)):
            if uniform(stream) < state.mutation_rate:
                step = polynomial_step(uniform(stream), state.mutation_index)
                child[j] += step * (batch.high[j] - batch.low[j])
    redraw_outside(batch, 0, size)
    return size


@helper
def select(state: State, batch: Batch) -> None:
    """The children replace all parents; the batch keeps the best point apart."""
    for i in range(len(state.parents.genes)):
        copy_individual(batch.trials, i, state.parents, i)


advance = generation_loop(select, propose)
