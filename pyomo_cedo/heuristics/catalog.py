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
    slope_scaling,
)

HEURISTICS = (
    pairwise_annealing.HEURISTIC,
    annealing.HEURISTIC,
    multistart.HEURISTIC,
    evolution.HEURISTIC,
    outer_approximation.HEURISTIC,
    slope_scaling.HEURISTIC,
    lns.HEURISTIC,
    exchange.HEURISTIC,
    discretisation.HEURISTIC,
    hopping.HEURISTIC,
)
