"""Simulated annealing for models with nothing but integers, from a random point or two parents."""

import math
from dataclasses import dataclass

import numpy as np

from ..algorithms.random import new_stream
from ..core import costs
from ..core.sampling import log_uniform
from ..problem.model import Floats
from . import annealing_kernel as kernel
from .call import Call, Heuristic
from .context import SearchContext
from .cooling import cool
from .reordering import favour_lively_kinds, forget


@dataclass(frozen=True)
class AnnealingParameters:
    weight: float = 4.0
    # Temperatures, in usual changes of the objective
    hottest: float = 0.5
    coldest: float = 0.01
    # A move to any row or place changes far more than the last steps to the optimum do.
    coldest_if_unordered: float = 0.002
    # The chance to start from the population, and then how much cooler, in powers of ten
    from_parents: float = 0.6
    cooler_start: tuple[float, float] = (-1, -0.3)
    # The least and the greatest length of one call, in moves for each variable
    moves: tuple[int, int] = (30, 3000)
    # The penalty for violations can change by e to this power in a call, and this share in a move.
    penalty_range: float = 60
    fastest_drift: float = 0.1


def anneal(call: Call) -> None:
    parameters = call.parameters(AnnealingParameters)
    if (walk := call.context.walk) is None:
        return
    point, hottest = _start(call)
    stream, size = new_stream(call.random), len(point)
    walk.nodes.values[:size] = point
    walk.numbers[:] = 0.0
    walk.numbers[[kernel.BEST, kernel.BEST_VIOLATION]] = math.inf
    walk.numbers[kernel.PENALTY] = 1.0
    forget(walk.rates)

    def run(moves: int, hot: float, cold: float, slices: int) -> float:
        walk.numbers[kernel.TOUCHED] = 0.0
        before = walk.numbers[kernel.BEST]
        drift = 1 + min(parameters.penalty_range / (moves * slices), parameters.fastest_drift)
        kernel.anneal(walk, stream, moves, hot, cold, drift)
        favour_lively_kinds(walk.rates)
        if walk.numbers[kernel.BEST] < before:
            call.local.assess(walk.best)
        return costs.annealing(1, walk.numbers[kernel.TOUCHED] / moves)

    is_unordered = call.problem.unordered.any()
    coldest = parameters.coldest_if_unordered if is_unordered else parameters.coldest
    move_cost = costs.annealing(1, len(walk.cones.members) / size)
    cool(call, run, (hottest, coldest), parameters.moves, move_cost)
    call.result.samples.append(call.add_optimum(call.local.assess(walk.best)))


def _start(call: Call) -> tuple[Floats, float]:
    """A point and a temperature. Without constraints, the parents are crossed."""
    parameters, random, parents = call.parameters(AnnealingParameters), call.random, call.parents()
    if parents and random.random() < parameters.from_parents:
        child = np.where(random.random(len(parents[0].point)) < 0.5, *(p.point for p in parents))
        point = parents[0].point if call.problem.constraints else child
        return point, parameters.hottest * log_uniform(random, parameters.cooler_start)
    return call.problem.snap(call.box(call.request.turn).sample(random, 1)[0]), parameters.hottest


def _weight(context: SearchContext) -> float:
    applies = context.problem.integer.all() and context.pairs is None
    return context.evaluator.parameters(AnnealingParameters).weight if applies else 0.0


HEURISTIC = Heuristic("annealing", anneal, _weight)
