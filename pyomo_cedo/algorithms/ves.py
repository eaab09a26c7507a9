"""The V(mu+1)-ES of Mezura-Montes and Coello Coello, "An empirical study about the usefulness of
evolution strategies to solve constrained optimization problems", Figure 3.
"""

from typing import NamedTuple

import numpy as np

from ..native.kernels import helper, hot_helper
from ..options.settings import VesSettings
from ..problem.model import Floats, Indices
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
from .random import normal
from .variation import redraw_outside

_INTERVAL = 10  # the success rate is measured over intervals of 10 n trials


class State(NamedTuple):
    parent: Population
    sigma: Floats
    # What a step of 1 is for each variable: its own unit in the paper
    unit: Floats
    successes: Indices  # in this interval
    step_factor: float


def setup(options: VesSettings, context: Context) -> Evolution:
    state = State(
        new_population(1, context.size),
        sigma=np.array([options.step_size]),
        unit=context.step_unit,
        successes=np.zeros(1, dtype=np.int64),
        step_factor=options.step_factor,
    )
    tolerance = context.equality_tolerance(options.equality_tolerance)
    return Evolution(advance, state, state.parent, 1, options.generations or 350_000, tolerance)


@helper
def one_fifth_rule(sigma: float, successes: int, trials: int, factor: float) -> float:
    """Equation 6."""
    if 5 * successes > trials:
        return min(sigma / factor, 1e100)
    return sigma * factor if 5 * successes < trials else sigma


@hot_helper
def propose(state: State, batch: Batch) -> int:
    """The child takes each variable from one of mu independent mutants.

    The components that it does not take are never used, so they are not drawn.
    """
    parent, child = state.parent.genes[0], batch.trials.genes[0]
    for j in range(len(child)):
        child[j] = parent[j] + state.sigma[0] * state.unit[j] * normal(batch.stream)
    redraw_outside(batch, 0, 1)
    return 1


@hot_helper
def select(state: State, batch: Batch) -> None:
    parent, child, successes = state.parent, batch.trials, state.successes
    generation, interval = batch.counters[GENERATION], _INTERVAL * len(state.unit)
    success = not at_least_as_good(
        parent.objective[0], parent.violation[0], child.objective[0], child.violation[0]
    )
    if success or generation == 0:
        copy_individual(child, 0, parent, 0)
    successes[0] += success and generation > 0
    if generation > 0 and generation % interval == 0:
        state.sigma[0] = one_fifth_rule(state.sigma[0], successes[0], interval, state.step_factor)
        successes[0] = 0


advance = generation_loop(select, propose)
