"""Simulated annealing for an ordering whose cost is a sum over pairs, from a random point."""

from dataclasses import dataclass

from ..algorithms.random import new_stream
from ..core import costs
from . import pairwise_kernel as kernel
from .call import Call, Heuristic
from .context import SearchContext
from .cooling import cool, take_moves
from .reordering import favour_lively_kinds, forget

_HOTTEST_POSSIBLE = 1e300


@dataclass(frozen=True)
class PairwiseParameters:
    weight: float = 4.0
    # Temperatures, in usual changes of the objective, which so many random moves measure
    hottest: float = 0.1
    coldest: float = 0.003
    sampled_moves: int = 200
    # The least and the greatest length of one call, in moves for each variable
    moves: tuple[int, int] = (100, 50_000)


def anneal_pairs(call: Call) -> None:
    parameters, pairs = call.parameters(PairwiseParameters), call.context.pairs
    assert pairs is not None
    stream = new_stream(call.random)
    pairs.values[:] = pairs.best[:] = call.problem.snap(call.box(0).sample(call.random, 1)[0])
    pairs.numbers[:] = 0.0
    forget(pairs.rates)

    def run(moves: int, hot: float, cold: float, slices: int = 0) -> float:
        best, spent = pairs.numbers[kernel.BEST], pairs.rates.spent.sum()
        kernel.anneal_pairs(pairs, stream, moves, hot, cold)
        price = costs.pairwise_move((pairs.rates.spent.sum() - spent) / moves)
        if slices:
            favour_lively_kinds(pairs.rates)
        if pairs.numbers[kernel.BEST] < best or call.own_best is None:
            call.local.assess(pairs.best)
        return price

    moves = take_moves(call, parameters.sampled_moves)
    move_cost = run(moves, _HOTTEST_POSSIBLE, _HOTTEST_POSSIBLE)
    call.budget.charge(moves * move_cost)
    usual = pairs.rates.changed.sum() / max(pairs.rates.accepted.sum(), 1) or 1.0
    temperatures = usual * parameters.hottest, usual * parameters.coldest
    cool(call, run, temperatures, parameters.moves, move_cost)
    call.result.samples.append(call.add_optimum(call.local.assess(pairs.best)))


def _weight(context: SearchContext) -> float:
    return 0.0 if context.pairs is None else context.evaluator.parameters(PairwiseParameters).weight


HEURISTIC = Heuristic("pairwise annealing", anneal_pairs, _weight)
