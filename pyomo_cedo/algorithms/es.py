"""The (mu+lambda) and (mu,lambda) strategies of Mezura-Montes and Coello Coello, "An empirical
study about the usefulness of evolution strategies to solve constrained optimization problems",
Figure 2. Equation numbers are the paper's.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.errors import OptionError
from ..native.kernels import helper
from ..options.catalog import RECOMBINATIONS
from ..options.settings import EsSettings
from ..problem.model import Floats, Indices
from .batch import (
    COUNT,
    GENERATION,
    Batch,
    Context,
    Evolution,
    Population,
    copy_individual,
    generation_loop,
    new_population,
)
from .random import Key, Stream, below_at, fork, normal, uniform, uniform_at
from .ranking import order_by_feasibility
from .variation import redraw_outside

_BETA = 0.0873
_MOST_ANGLES = 20_000_000  # of the whole population; 160 MB
_DISCRETE, _INTERMEDIATE, _GENERALIZED = range(3)
_STRIP = 256  # columns of all parents, which stay in the cache while each child draws from them


class State(NamedTuple):
    parents: Population
    # These three hold the parents, then the offspring.
    pool: Population
    sigma: Floats
    angles: Floats
    # The survivors' strategy parameters, on their way to the front of the pool
    next_sigma: Floats
    next_angles: Floats
    order: Indices
    step: Floats
    sines: Floats
    cosines: Floats
    unit: Floats
    plus: bool
    blend: int
    panmictic: bool


def setup(options: EsSettings, context: Context) -> Evolution:
    n = context.size
    mu = context.population(options.population, 100)
    offspring = options.offspring or 3 * mu
    if options.selection == "comma" and offspring < mu:
        if options.population:
            raise OptionError(
                f"Comma selection needs 'offspring' ({offspring}) of at least 'population' ({mu})."
            )
        mu = max(offspring // 3, 1)
    angles = n * (n - 1) // 2 if options.correlated else 0
    if angles * (mu + offspring) > _MOST_ANGLES:
        raise OptionError(
            f"Option 'correlated' needs {angles:,} angles for each individual, "
            f"too many for a model of {n:,} variables."
        )
    blend, panmictic = divmod(RECOMBINATIONS.index(options.recombination), 2)
    state = State(
        new_population(mu, n),
        pool=new_population(mu + offspring, n),
        sigma=np.full((mu + offspring, n), options.step_size),
        angles=np.zeros((mu + offspring, angles)),
        next_sigma=np.zeros((mu, n)),
        next_angles=np.zeros((mu, angles)),
        order=np.zeros(mu + offspring, dtype=np.int64),
        step=np.zeros(n),
        sines=np.zeros(angles),
        cosines=np.zeros(angles),
        unit=context.step_unit,
        plus=options.selection == "plus",
        blend=blend,
        panmictic=bool(panmictic),
    )
    tolerance = context.equality_tolerance(options.equality_tolerance)
    generations = options.generations or 1166
    return Evolution(advance, state, state.parents, offspring, generations, tolerance)


@helper
def recombine(
    stream: Stream,
    parents: Floats,
    mates: tuple[Key, Key],
    kind: tuple[int, bool],
    children: Floats,
) -> None:
    """Section 3's six operators: three blends, with one second parent or one for each gene.

    The same `mates` give each child the same two parents.
    """
    (blend, panmictic), (mu, n), weights = kind, parents.shape, fork(stream)
    for start in range(0, n, _STRIP):
        for k in range(len(children)):
            first, second = below_at(mates[0], k, mu), below_at(mates[1], k, mu)
            weight, child = uniform_at(weights, k), children[k]
            for j in range(np.uint64(start), np.uint64(min(start + _STRIP, n))):
                draw = uniform(stream) * mu
                other = int(draw) if panmictic else second
                chance = draw - int(draw)  # the fraction is a second, independent draw
                own, theirs = parents[first, j], parents[other, j]
                if blend == _DISCRETE:
                    child[j] = own if chance < 0.5 else theirs
                elif blend == _INTERMEDIATE:
                    child[j] = own + (theirs - own) / 2
                else:
                    child[j] = own + (chance if panmictic else weight) * (theirs - own) / 2


@helper
def sines_and_cosines(angles: Floats, sines: Floats, cosines: Floats) -> None:
    """Within 1e-12 on [-pi, pi]. The maths library's do not vectorise, and would dominate."""
    for k in range(len(angles)):
        x = angles[k] / 4
        q = x * x
        s = 1 - q / 156 * (1 - q / 210)
        s = x * (1 - q / 6 * (1 - q / 20 * (1 - q / 42 * (1 - q / 72 * (1 - q / 110 * s)))))
        c = math.sqrt(1 - s * s)
        s, c = 2 * s * c, c * c - s * s
        sines[k], cosines[k] = 2 * s * c, c * c - s * s


@helper
def rotate(step: Floats, sines: Floats, cosines: Floats) -> None:
    """Schwefel's correlated mutation: one rotation in each plane of two variables."""
    k = 0
    for i in range(len(step) - 1):
        a = step[i]
        for j in range(i + 1, len(step)):
            b = step[j]
            a, step[j] = a * cosines[k] - b * sines[k], a * sines[k] + b * cosines[k]
            k += 1
        step[i] = a


@helper
def mutate(state: State, stream: Stream, child: Floats, sigma: Floats, angles: Floats) -> None:
    """Equations 7 to 11."""
    n = len(child)
    common = normal(stream) / math.sqrt(2 * n)
    tau = 1 / math.sqrt(2 * math.sqrt(n))
    for j in range(n):
        sigma[j] = min(sigma[j] * math.exp(common + tau * normal(stream)), 1e100)
        state.step[j] = sigma[j] * normal(stream)
    if len(angles):
        for k in range(len(angles)):
            angle = angles[k] + _BETA * normal(stream)
            angles[k] = angle - math.copysign(2 * math.pi, angle) if abs(angle) > math.pi else angle
        sines_and_cosines(angles, state.sines, state.cosines)
        rotate(state.step, state.sines, state.cosines)
    for j in range(n):
        child[j] += state.step[j] * state.unit[j]


@helper
def propose(state: State, batch: Batch) -> int:
    stream, mu, kind = batch.stream, len(state.parents.genes), (state.blend, state.panmictic)
    offspring, mates = len(state.sigma) - mu, (fork(stream), fork(stream))
    children, sigma, angles = batch.trials.genes[:offspring], state.sigma[mu:], state.angles[mu:]
    recombine(stream, state.parents.genes, mates, kind, children)
    recombine(stream, state.sigma[:mu], mates, kind, sigma)
    recombine(stream, state.angles[:mu], mates, kind, angles)
    for k in range(offspring):
        mutate(state, stream, children[k], sigma[k], angles[k])
    redraw_outside(batch, 0, offspring)
    return offspring


@helper
def keep_rows(table: Floats, order: Indices, spare: Floats) -> None:
    """Moves the rows that `order` starts with to the front of `table`."""
    for i in range(len(spare)):
        source, target = table[order[i]], spare[i]
        for j in range(len(target)):
            target[j] = source[j]
    for i in range(len(spare)):
        for j in range(spare.shape[1]):
            table[i, j] = spare[i, j]


@helper
def select(state: State, batch: Batch) -> None:
    parents, pool, mu = state.parents, state.pool, len(state.parents.genes)
    if batch.counters[GENERATION] == 0:
        for i in range(mu):
            copy_individual(batch.trials, i, parents, i)
        return
    for i in range(mu):
        copy_individual(parents, i, pool, i)
    for k in range(batch.counters[COUNT]):
        copy_individual(batch.trials, k, pool, mu + k)
    order_by_feasibility(pool, 0 if state.plus else mu, len(pool.genes), state.order)
    for i in range(mu):
        copy_individual(pool, state.order[i], parents, i)
    keep_rows(state.sigma, state.order, state.next_sigma)
    keep_rows(state.angles, state.order, state.next_angles)


advance = generation_loop(select, propose)
