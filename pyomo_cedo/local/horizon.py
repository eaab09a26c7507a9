"""Follows variables without bounds outwards."""

import numpy as np

from ..landscape.landscape import Candidate, Landscape
from ..problem.model import Flags, Floats
from .continuous import LocalSolver


def outward_bound(landscape: Landscape, point: Floats, size: float) -> Flags:
    """Variables at least this large that no bound stops from growing."""
    problem = landscape.problem
    return ((point >= size) & np.isinf(problem.upper)) | (
        (point <= -size) & np.isinf(problem.lower)
    )


def widen(local: LocalSolver, current: Candidate) -> Candidate:
    """Pushes variables tenfold outwards while that helps; gradients there can be too faint."""
    landscape = local.landscape
    for _ in range(25):
        free = outward_bound(landscape, current.point, 1.0)
        if not current.feasible or not free.any():
            break
        size = np.where(free, np.abs(current.point), 0.0)
        largest = np.argsort(-size)[: min(int(free.sum()), 8)]
        groups = [free, *(np.arange(len(free)) == j for j in largest)]
        pushed = [np.where(group, 10 * current.point, current.point) for group in groups]
        trials = [landscape.assess(np.clip(x, landscape.lower, landscape.upper)) for x in pushed]
        found = min(trials, key=lambda trial: (not trial.feasible, trial.merit))
        if not found.beats(current, 1e-12) and trials[0].objective < current.objective:
            found = local.improve(trials[0].point)
        if not found.beats(current, 1e-12):
            break
        current = local.improve(found.point)
    return current
