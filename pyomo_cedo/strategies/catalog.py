"""The strategies of `cedo`. Where their shares tie, the earlier one goes first."""

from . import annealing, crossover, evolution, hopping, multistart, mutation, outer_approximation

STRATEGIES = (
    annealing.STRATEGY,
    multistart.STRATEGY,
    evolution.STRATEGY,
    hopping.STRATEGY,
    outer_approximation.STRATEGY,
    mutation.STRATEGY,
    crossover.STRATEGY,
)
