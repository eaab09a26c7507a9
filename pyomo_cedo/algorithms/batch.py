"""The batch of trial points that an algorithm proposes, and the loop that scores it.

An algorithm is two helpers: `select` takes a scored batch in, and `propose` fills the next one.
A third, `read_row`, can look at each constraint's values while they are in the registers.
Between calls the batch holds unscored points, so Python can repair or evaluate them. The first
batch, of generation 0, is the initial population.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..native.kernels import helper, hot_helper, kernel
from ..problem.model import Flags, Floats, Indices, Problem
from .random import Stream
from .scoring import Scoring, evaluator, ignore_row

_MOST_GENES = 1_000_000  # restarts grow no population beyond this, which bounds their memory
COUNT, GENERATION, EVALUATIONS, FINISHED = range(4)  # places in `Batch.counters`
OBJECTIVE, VIOLATION, TARGET = range(3)  # places in `Batch.best_score`


class Population(NamedTuple):
    genes: Floats  # (individual, variable); rounded only for evaluation
    objective: Floats
    violation: Floats


class Batch(NamedTuple):
    trials: Population
    low: Floats  # the genes' box
    high: Floats
    stream: Stream
    counters: Indices
    best_genes: Floats
    best_score: Floats


@dataclass(frozen=True)
class Context:
    """What an algorithm may know when it is set up."""

    problem: Problem
    # The published algorithm alone, not part of the pipeline
    paper: bool
    # Multiplies the default population; it grows with each restart
    effort: float
    # The width of the box that is searched, for each variable
    span: Floats
    # Variables that index a set that is not evenly spaced
    listed: Flags
    max_evaluations: int | None
    feasibility_tolerance: float
    # Those of this run, where it is planned for a budget
    planned_evaluations: int | None = None

    @property
    def size(self) -> int:
        return len(self.problem.variables)

    @property
    def step_unit(self) -> Floats:
        """The paper's step sizes are in the model's own units; ours, in tenths of the box."""
        return np.ones(self.size) if self.paper else self.span / 10

    def population(self, chosen: int | None, default: int) -> int:
        largest = max(default, min(1000, _MOST_GENES // self.size))
        return chosen or min(max(4, round(default * self.effort)), largest)

    def equality_tolerance(self, published: float) -> float:
        return published if self.paper else self.feasibility_tolerance


@dataclass(frozen=True)
class Evolution:
    """One run of an algorithm, ready to start."""

    advance: Callable[[Any, Batch, Scoring, int], None]
    state: Any
    population: Population
    offspring: int  # trial points of one generation
    generations: int
    equality_tolerance: float = 0.0
    # Score the mean violation, and count one up to this as feasible
    mean_tolerance: float | None = None
    # Follows a schedule, so that a pause in progress does not mean that it has converged
    scheduled: bool = False
    # Has a `read_row`, for which the registers must hold a whole batch
    reads_rows: bool = False
    # Between generations: the run as it goes on after so many evaluations
    shrunk: Callable[["Evolution", Batch, int], "Evolution"] | None = None


def new_population(size: int, variables: int) -> Population:
    return Population(np.zeros((size, variables)), np.full(size, np.inf), np.full(size, np.inf))


@helper
def at_least_as_good(f: float, violation: float, other_f: float, other_violation: float) -> bool:
    """Deb's feasibility rules."""
    both_feasible = (violation == 0) & (other_violation == 0)  # `and` would branch, unpredictably
    return (violation <= other_violation) & ((f <= other_f) | (not both_feasible))


@helper
def copy_individual(source: Population, i: int, target: Population, k: int) -> None:
    one, other = np.uint64(i), np.uint64(k)  # unsigned, so not tested for counting from the end
    for j in range(source.genes.shape[1]):
        target.genes[other, j] = source.genes[one, j]
    target.objective[other] = source.objective[one]
    target.violation[other] = source.violation[one]


@hot_helper
def _keep_best(batch: Batch, threshold: float) -> None:
    genes, objective, violation = batch.trials
    count, best, winner = batch.counters[COUNT], batch.best_score, -1
    for i in range(count):
        violation[i] = violation[i] if violation[i] > threshold else 0.0
    best_f, least = best[OBJECTIVE], best[VIOLATION]
    for i in range(count):
        # Feasibility rules, with the rare conditions first, so that branches are predicted
        if violation[i] < least or ((objective[i] < best_f) & (violation[i] == 0)):
            best_f, least, winner = objective[i], violation[i], i
    best[OBJECTIVE], best[VIOLATION] = best_f, least
    if winner >= 0:
        for j in range(genes.shape[1]):
            batch.best_genes[j] = genes[winner, j]
    batch.counters[EVALUATIONS] += count
    if best[VIOLATION] == 0 and best[OBJECTIVE] <= best[TARGET]:
        batch.counters[FINISHED] = 1


def generation_loop(select: Any, propose: Any, read_row: Any = ignore_row) -> kernel:
    """An algorithm's kernel."""
    evaluate = evaluator(read_row)

    def advance(state: Any, batch: Batch, scoring: Scoring, generations: int) -> None:
        genes, objective, violation = batch.trials
        for _ in range(generations):
            count, first = batch.counters[COUNT], 0
            while first < count:
                last = min(first + scoring.tape.registers.shape[1], count)
                f, excess = objective[first:last], violation[first:last]
                evaluate(state, scoring, genes[first:last], f, excess)
                first = last
            _keep_best(batch, scoring.threshold)
            select(state, batch)
            batch.counters[GENERATION] += 1
            batch.counters[COUNT] = propose(state, batch)
            if batch.counters[FINISHED]:
                break

    # Names its machine code and its file, which must differ between algorithms
    advance.__module__ = select.__module__
    return kernel(advance)
