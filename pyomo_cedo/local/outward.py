"""Pushes unbounded variables outwards while that helps, as gradients far out can be too faint."""

from dataclasses import dataclass

import numpy as np

from ..core.candidate import Candidate
from ..core.evaluator import Evaluator
from ..problem.model import Flags, Floats
from .solver import LocalSolver


@dataclass(frozen=True)
class OutwardParameters:
    factor: float = 10
    pushes: int = 25
    # Beside all of them together, so many of the largest variables are pushed alone.
    lone_variables: int = 8
    least_gain: float = 1e-12


def outward_bound(evaluator: Evaluator, point: Floats, size: float) -> Flags:
    """Variables at least this large that no bound stops from growing."""
    can_rise = (point >= size) & np.isinf(evaluator.problem.upper)
    can_fall = (point <= -size) & np.isinf(evaluator.problem.lower)
    return can_rise | can_fall


def push_outwards(local: LocalSolver, current: Candidate) -> Candidate:
    evaluator = local.evaluator
    parameters = evaluator.parameters(OutwardParameters)
    for _ in range(parameters.pushes):
        free = outward_bound(evaluator, current.point, 1.0)
        if not current.feasible or not free.any():
            break
        size = np.where(free, np.abs(current.point), 0.0)
        largest = np.argsort(-size)[: min(int(free.sum()), parameters.lone_variables)]
        groups = [free, *(np.arange(len(free)) == j for j in largest)]
        pushed = np.clip(parameters.factor * current.point, evaluator.lower, evaluator.upper)
        inside = np.clip(current.point, evaluator.lower, evaluator.upper)
        trials = [local.assess(np.where(group, pushed, inside)) for group in groups]
        found = min(trials, key=lambda trial: (not trial.feasible, trial.merit))
        together = trials[0]
        if (
            not found.beats(current, parameters.least_gain)
            and together.objective < current.objective
        ):
            found = local.improve(together.point)
        if not found.beats(current, parameters.least_gain):
            break
        current = local.improve(found.point)
    return current
