"""The heuristics of `cedo`. Where their shares tie, the earlier one goes first."""

from . import (
    annealing,
    discretisation,
    evolution,
    exchange,
    hopping,
    lns,
    multistart,
    outer_approximation,
    pairwise_annealing,
    pruning,
    slope_scaling,
    superstructure,
    swaps,
    tabu,
)

HEURISTICS = (
    pairwise_annealing.HEURISTIC,
    tabu.HEURISTIC,
    pruning.HEURISTIC,
    annealing.HEURISTIC,
    swaps.HEURISTIC,
    superstructure.HEURISTIC,
    multistart.HEURISTIC,
    evolution.HEURISTIC,
    outer_approximation.HEURISTIC,
    slope_scaling.HEURISTIC,
    lns.HEURISTIC,
    exchange.HEURISTIC,
    discretisation.HEURISTIC,
    hopping.HEURISTIC,
)
