"""The heuristics of `cedo`. Where their shares tie, the earlier one goes first."""

from . import annealing, evolution, lns, multistart, outer_approximation, pairwise_annealing

HEURISTICS = (
    pairwise_annealing.HEURISTIC,
    annealing.HEURISTIC,
    multistart.HEURISTIC,
    evolution.HEURISTIC,
    outer_approximation.HEURISTIC,
    lns.HEURISTIC,
)
