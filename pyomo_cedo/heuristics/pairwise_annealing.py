"""Simulated annealing for an ordering whose cost is a sum over pairs, from a random point."""

import math
from dataclasses import dataclass

import numpy as np

from ..algorithms.random import Stream, new_stream
from ..base.limits import Reason, Stopped
from ..core import costs
from . import pairwise_kernel as kernel
from .call import Call, Heuristic
from .context import SearchContext
from .reordering import favour_lively_kinds, forget

_HOTTEST_POSSIBLE = 1e300


@dataclass(frozen=True)
class PairwiseParameters:
    weight: float = 4.0
    # Temperatures, in usual changes of the objective, which so many random moves measure
    hottest: float = 0.1
    coldest: float = 0.003
    sampled_moves: int = 200
    # The length of one call, in moves for each variable
    fewest_moves: int = 100
    most_moves: int = 50_000
    # It returns to Python at least this often, and after so many modelled seconds.
    slices: int = 20
    slice_seconds: float = 0.02


def anneal_pairs(call: Call) -> None:
    parameters, pairs = call.parameters(PairwiseParameters), call.context.pairs
    assert pairs is not None
    stream, size = new_stream(call.random), len(pairs.values)
    pairs.values[:] = pairs.best[:] = call.problem.snap(call.box(0).sample(call.random, 1)[0])
    pairs.numbers[:] = 0.0
    forget(pairs.rates)
    move_cost = _run(call, stream, parameters.sampled_moves, _HOTTEST_POSSIBLE, _HOTTEST_POSSIBLE)
    usual = pairs.rates.changed.sum() / max(pairs.rates.accepted.sum(), 1) or 1.0
    fewest, most = (n * size * move_cost for n in (parameters.fewest_moves, parameters.most_moves))
    work = min(max(call.request.work, fewest), most)
    slices = max(parameters.slices, math.ceil(work / parameters.slice_seconds))
    temperatures = (
        usual * np.geomspace(parameters.hottest, parameters.coldest, slices + 1)
    ).tolist()
    for step in range(slices):
        affordable = (call.budget.evaluations_left - 1) / (slices - step)
        moves = int(min(work / slices / move_cost, affordable))
        move_cost = _run(call, stream, moves, *temperatures[step : step + 2])
        favour_lively_kinds(pairs.rates)
    call.result.samples.append(call.add_optimum(call.local.assess(pairs.best)))


def _run(call: Call, stream: Stream, moves: int, hot: float, cold: float) -> float:
    """Makes the moves that the budget allows, and offers a new best point. Gives a move's price."""
    pairs, budget = call.context.pairs, call.budget
    assert pairs is not None
    if budget.evaluations_left < 2:
        raise Stopped(Reason.EVALUATIONS)
    moves = int(max(min(moves, budget.evaluations_left - 1), 1))
    budget.take(moves)
    best, spent = pairs.numbers[kernel.BEST], pairs.rates.spent.sum()
    kernel.anneal_pairs(pairs, stream, moves, hot, cold)
    price = costs.pairwise_move((pairs.rates.spent.sum() - spent) / moves)
    budget.charge(moves * price)
    if pairs.numbers[kernel.BEST] < best or call.own_best is None:
        call.local.assess(pairs.best)
    return price


def _weight(context: SearchContext) -> float:
    return 0.0 if context.pairs is None else context.evaluator.parameters(PairwiseParameters).weight


HEURISTIC = Heuristic("pairwise annealing", anneal_pairs, _weight)
