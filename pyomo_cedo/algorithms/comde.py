"""Mohamed and Sabry, "Constrained optimization based on modified differential evolution
algorithm", Figure 1. Equation numbers are the paper's.
"""

import math
from inspect import unwrap
from typing import NamedTuple

import numpy as np

from ..base.errors import OptionError
from ..evaluate.tape import LANES
from ..native.kernels import helper, hot_helper
from ..native.prefetch import prefetch
from ..options.catalog import LARGEST_POPULATION
from ..options.settings import ComdeSettings
from ..problem.model import Flags, Floats, Indices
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
from .random import fork, uniform_at
from .scoring import UNDEFINED
from .variation import Recipes, draw_recipes, follow_recipes, new_recipes

_ROWS_AHEAD = 8  # of `bodies`, which on large models come from main memory


class State(NamedTuple):
    targets: Population
    recipes: Recipes
    # (constraint, individual): the targets, then the trials. Raw values, because the tolerance
    # and the normalisation change with each generation.
    bodies: Floats
    # Targets whose bodies are still where their trial's were
    replaced: Flags
    violation: Floats
    tolerance: Floats  # of equalities, in this generation
    row_lower: Floats
    row_upper: Floats
    equality: Flags
    best_and_worst: Indices
    generations: int
    directed_probability: float
    directed_scale_min: float
    directed_scale_max: float
    crossover_min: float
    crossover_max: float
    crossover_power: float
    initial_factor: float
    final_factor: float
    tolerance_power: float


def population_rule(variables: int) -> int:
    """Equation 18."""
    return variables * (20 if variables < 5 else 10 if variables <= 10 else 5)


def setup(options: ComdeSettings, context: Context) -> Evolution:
    problem = context.problem
    rule = population_rule(context.size)
    size = context.population(options.population, rule if context.paper else min(rule, 200))
    if size > LARGEST_POPULATION:
        raise OptionError(
            f"The paper's rule gives {size:,} individuals for {context.size:,} variables, which "
            f"would fill the memory. Set 'population', to at most {LARGEST_POPULATION:,}."
        )
    budget = context.max_evaluations if context.paper else None
    generations = options.generations or (max(budget // size - 1, 1) if budget else 2000)
    tolerance = max(context.equality_tolerance(options.equality_tolerance), 1e-300)
    initial, final = -math.log10(options.initial_tolerance), -math.log10(tolerance)
    first_tolerance = unwrap(equality_tolerance)(0.0, initial, final, options.tolerance_power)
    state = State(
        new_population(size, context.size),
        new_recipes(size, context.size),
        bodies=np.full((len(problem.constraints), 2 * size), np.nan),  # no targets yet
        replaced=np.zeros(size, dtype=bool),
        violation=np.zeros(2 * size),
        tolerance=np.array([first_tolerance]),
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
        equality=problem.equality,
        best_and_worst=np.zeros(2, dtype=np.int64),
        generations=generations,
        directed_probability=options.directed_probability,
        directed_scale_min=options.directed_scale_min,
        directed_scale_max=options.directed_scale_max,
        crossover_min=options.crossover_min,
        crossover_max=options.crossover_max,
        crossover_power=options.crossover_power,
        initial_factor=initial,
        final_factor=final,
        tolerance_power=options.tolerance_power,
    )
    scheduled = bool(problem.equality.any())
    return Evolution(
        advance,
        state,
        state.targets,
        size,
        generations,
        tolerance,
        scheduled=scheduled,
        reads_rows=True,
    )


@helper
def crossover_rate(progress: float, first: float, last: float, power: float) -> float:
    """Equation 12, where `progress` is G / GEN."""
    return last + (first - last) * (1.0 - progress) ** power


@helper
def equality_tolerance(progress: float, initial: float, final: float, power: float) -> float:
    """Equation 16, from the first and the last factor."""
    if progress > 1.0 - 1.0 / final:
        return 10.0**-final
    return 10.0 ** -(final + (initial - final) * (1.0 - progress) ** power)


@helper
def first_between(a: int, b: int, c: int, best: int, worst: int) -> int:
    """The first of three different individuals that is neither the best nor the worst."""
    fallback = b if (b != best) & (b != worst) else c
    return a if (a != best) & (a != worst) else fallback


@helper
def propose(state: State, batch: Batch) -> int:
    genes, recipes, stream = state.targets.genes, state.recipes, batch.stream
    best, worst = state.best_and_worst[0], state.best_and_worst[1]
    progress = min(batch.counters[GENERATION] / state.generations, 1.0)
    rate = crossover_rate(progress, state.crossover_min, state.crossover_max, state.crossover_power)
    state.tolerance[0] = equality_tolerance(
        progress, state.initial_factor, state.final_factor, state.tolerance_power
    )
    directed_range = state.directed_scale_max - state.directed_scale_min
    draw_recipes(stream, recipes, len(genes))
    choice, length = fork(stream), fork(stream)
    for i in range(len(genes)):
        r1, r2, r3 = recipes.base[i], recipes.plus[i], recipes.minus[i]
        u = uniform_at(length, i)
        if uniform_at(choice, i) < state.directed_probability:  # equation 10
            base, plus, minus = first_between(r1, r2, r3, best, worst), best, worst
            scale = state.directed_scale_min + u * directed_range
        else:  # equation 11
            base, plus, minus, scale = r1, r2, r3, 2.0 * u - 1.0
        recipes.base[i], recipes.plus[i], recipes.minus[i] = base, plus, minus
        recipes.scale[i], recipes.rate[i] = scale, rate
    follow_recipes(recipes, genes, batch)
    return len(genes)


@helper
def excess(body: float, lower: float, upper: float) -> float:
    """Equation 13. An undefined body is already in its point's violation."""
    outside = lower - body if body < lower else body - upper if body > upper else 0.0
    return outside if outside < math.inf else 0.0


@hot_helper
def read_row(state: State, row: int, registers: Floats, source: int) -> None:
    """Equations 14 and 15 for one constraint, over the targets and the trials."""
    slack = state.tolerance[0] if state.equality[row] else 0.0
    lower, upper = state.row_lower[row] - slack, state.row_upper[row] + slack
    size, bodies, violation = len(state.replaced), state.bodies[row], state.violation
    of_targets, of_trials = bodies[:size], bodies[size:]
    if row + _ROWS_AHEAD < len(state.bodies):  # rows mostly come in their order
        for i in range(0, 2 * size, LANES):
            prefetch(state.bodies, row + _ROWS_AHEAD, i)
    # The bits of non-negative doubles order as integers do, and an integer maximum vectorises.
    largest = np.int64(0)
    for i in range(size):
        own, last, new = of_targets[i], of_trials[i], registers[source, i]
        own = last if state.replaced[i] else own
        of_targets[i], of_trials[i] = own, new
        worse = max(excess(own, lower, upper), excess(new, lower, upper))
        largest = max(largest, np.float64(worse).view(np.int64))
    if largest > 0:
        share = 1.0 / max(np.int64(largest).view(np.float64), 1e-300)
        for i in range(len(bodies)):
            violation[i] += excess(bodies[i], lower, upper) * share


@helper
def best_and_worst(f: Floats, violation: Floats) -> tuple[int, int]:
    best, worst = 0, 0
    best_f, least, worst_f, most = f[0], violation[0], f[0], violation[0]
    for i in range(len(f)):
        # Feasibility rules, with the rare conditions first, so that branches are predicted
        if violation[i] < least or (f[i] < best_f and violation[i] == 0):
            best, best_f, least = i, f[i], violation[i]
        if violation[i] > most or (most == 0 and f[i] > worst_f):
            worst, worst_f, most = i, f[i], violation[i]
    return best, worst


@helper
def select(state: State, batch: Batch) -> None:
    targets, trials, violation = state.targets, batch.trials, state.violation
    size, first = len(targets.genes), batch.counters[GENERATION] == 0
    for i in range(size):
        violation[i] += 0.0 if first or targets.violation[i] < UNDEFINED else targets.violation[i]
        violation[size + i] += 0.0 if trials.violation[i] < UNDEFINED else trials.violation[i]
    f = targets.objective
    for i in range(size):
        wins = at_least_as_good(trials.objective[i], violation[size + i], f[i], violation[i])
        state.replaced[i] = wins or first
        if state.replaced[i]:
            copy_individual(trials, i, targets, i)
            violation[i] = violation[size + i]
    state.best_and_worst[0], state.best_and_worst[1] = best_and_worst(f, violation)
    for i in range(2 * size):
        violation[i] = 0.0


advance = generation_loop(select, propose, read_row)
