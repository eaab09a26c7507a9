"""Whether calls are dear enough to plan each by a surrogate, or cheap enough for populations."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...calls.black_boxes import BlackBoxes
from ...options.settings import Settings
from ...surrogate.archive import Archive


@dataclass(frozen=True)
class PriceParameters:
    # With more variables, quadratic surrogates cost more of our own time than they save in calls.
    most_modelled: int = 100
    # Calls with no more different arguments are soon all known, and then evolution is free.
    few_choices: int = 30
    # Calls are cheap if the budget has so many, and so many for each variable.
    large_budget: int = 10_000
    large_budget_for_a_variable: int = 500
    # By the clock, a call must also be quicker than this, and we add so much to each.
    slowest_cheap_call: float = 3e-4
    own_seconds: float = 3e-5
    # A time limit may only be a cap, so a plan has at most so many calls for each variable.
    most_planned_by_the_clock: int = 10_000


class _Solve(Protocol):
    archive: Archive
    boxes: BlackBoxes
    settings: Settings
    uses_surrogates: bool


def is_cheap(solve: _Solve) -> bool:
    """By the user's word or by the budget. Among few points, all are soon known anyway."""
    archive, parameters = solve.archive, solve.archive.parameters(PriceParameters)
    if not _has_many_points(archive):
        return False
    has_population = solve.settings.population is not None and not solve.uses_surrogates
    if archive.problem.is_vectorized or has_population:
        return True
    large = max(parameters.large_budget, parameters.large_budget_for_a_variable * archive.size)
    calls = archive.evaluator.budget.evaluations + affordable_calls(solve)
    return large <= calls < math.inf and not archive.problem.in_ordering.all()


def affordable_calls(solve: _Solve) -> float:
    """What a plan can count on. It is infinite where the user has given no measure."""
    budget, parameters = solve.archive.evaluator.budget, solve.archive.parameters(PriceParameters)
    seconds = solve.boxes.dispatcher.runner.seconds_for_a_call
    # A solve that is to be repeated, or replayed from a checkpoint, must not go by the clock.
    must_repeat = solve.settings.deterministic or solve.settings.checkpoint is not None
    if budget.time_limit == math.inf or must_repeat or seconds is None:
        return budget.evaluations_left
    in_time = budget.seconds_left / (seconds + parameters.own_seconds)
    if budget.evaluations_left < math.inf:
        return min(budget.evaluations_left, in_time)
    if seconds > parameters.slowest_cheap_call:
        return math.inf
    return min(in_time, parameters.most_planned_by_the_clock * solve.archive.size)


def suits_surrogates(archive: Archive) -> bool:
    """A function that takes whole populations is too cheap for them."""
    problem, parameters = archive.problem, archive.parameters(PriceParameters)
    if problem.in_ordering.all():  # its search fits no surrogate, and evolution is poor there
        return True
    modelled = np.count_nonzero(archive.stepped | ~problem.integer)
    is_small = int(modelled) <= parameters.most_modelled
    return is_small and _has_many_points(archive) and not archive.problem.is_vectorized


def _has_many_points(archive: Archive) -> bool:
    problem = archive.problem
    values = np.where(problem.integer, problem.upper - problem.lower + 1, np.inf)
    return bool(
        values[archive.algebra.read].prod() > archive.parameters(PriceParameters).few_choices
    )
