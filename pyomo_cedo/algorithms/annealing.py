"""Simulated annealing for models with integers only: independent chains, evaluated side by side."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..evaluate.native import helper, kernel
from ..options import Settings
from ..problem.model import Floats, Indices
from .batch import (
    GENERATION,
    Batch,
    Context,
    Evolution,
    Population,
    copy_individual,
    new_population,
    run_generations,
)
from .random import below, uniform
from .scoring import Scoring, ignore_row

CHAINS = 16
_COOLING = 0.01  # the last temperature, as a share of the first


class Incidence(NamedTuple):
    start: Indices
    members: Indices
    weights: Floats


class State(NamedTuple):
    chains: Population
    penalty: Floats
    # The linear equalities by variable and by row: a step in one needs a step back in another
    rows_of: Incidence
    variables_of: Incidence
    # Typical changes of the objective, and how many were seen
    change: Floats
    generations: int


def _incidence(matrix: csr_array) -> Incidence:
    return Incidence(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


def setup(options: Settings, context: Context) -> Evolution:
    rows = context.linear_rows()
    matrix = csr_array(
        (rows.weights, rows.columns, rows.start), shape=(len(rows.lower), context.size)
    )
    matrix = matrix[np.flatnonzero(rows.lower == rows.upper)]
    generations = options.generations
    state = State(
        new_population(CHAINS, context.size),
        np.ones(CHAINS),
        _incidence(matrix.T.tocsr()),
        _incidence(matrix),
        np.zeros(2),
        generations,
    )
    return Evolution(
        advance, state, state.chains, CHAINS, generations, context.feasibility_tolerance
    )


@helper
def step(batch: Batch, trial: Floats, j: int, direction: float) -> bool:
    inside = batch.low[j] < trial[j] + direction < batch.high[j]
    trial[j] += direction if inside else 0.0
    return inside


@helper
def step_back(state: State, batch: Batch, trial: Floats, j: int, direction: float) -> None:
    """Offsets the step of variable `j` in one of its equalities."""
    rows, members = state.rows_of, state.variables_of
    entry = rows.start[j] + below(batch.stream, rows.start[j + 1] - rows.start[j])
    first = members.start[rows.members[entry]]
    length = members.start[rows.members[entry] + 1] - first
    offset = below(batch.stream, length)
    for count in range(length):
        other = first + (offset + count) % length
        back = -direction if rows.weights[entry] * members.weights[other] > 0 else direction
        if members.members[other] != j and step(batch, trial, members.members[other], back):
            return


@helper
def propose(state: State, batch: Batch) -> int:
    stream, n = batch.stream, state.chains.genes.shape[1]
    for i in range(CHAINS):
        copy_individual(state.chains, i, batch.trials, i)
        trial = batch.trials.genes[i]
        while True:
            j, direction = below(stream, n), 1.0 if uniform(stream) < 0.5 else -1.0
            if not step(batch, trial, j, direction):
                direction = -direction
                step(batch, trial, j, direction)
            if state.rows_of.start[j] < state.rows_of.start[j + 1] and uniform(stream) < 0.9:
                step_back(state, batch, trial, j, direction)
            if uniform(stream) < 0.75:
                break
    return CHAINS


@helper
def select(state: State, batch: Batch) -> None:
    chains, trials, generation = state.chains, batch.trials, batch.counters[GENERATION]
    typical = state.change[0] / max(state.change[1], 1.0) + 1e-300
    temperature = 0.4 * math.pow(_COOLING, generation / state.generations)
    for i in range(CHAINS):
        change = trials.objective[i] - chains.objective[i]
        if generation < 50 and 0 < abs(change) < math.inf:
            state.change[0] += abs(change)
            state.change[1] += 1
        rise = change / typical + state.penalty[i] * (trials.violation[i] - chains.violation[i])
        if generation == 0 or not rise > -temperature * math.log(uniform(batch.stream)):
            copy_individual(trials, i, chains, i)
            if generation == 0:
                for j in range(chains.genes.shape[1]):
                    chains.genes[i, j] = np.rint(chains.genes[i, j])
        # The penalty settles where the chain is feasible about half of the time.
        drift = 1 + 30 / state.generations
        state.penalty[i] = (
            min(state.penalty[i] * drift, 1e9)
            if chains.violation[i] > 0
            else max(state.penalty[i] / drift, 0.1)
        )


@kernel
def advance(state: State, batch: Batch, scoring: Scoring, generations: int) -> None:
    run_generations(ignore_row, select, propose, state, batch, scoring, generations)
