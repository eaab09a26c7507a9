"""Variables without bounds: following them outwards, and telling whether that ever ends."""

import numpy as np

from ..problem.model import Flags, Floats
from .continuous import LocalSolver
from .landscape import FAR, Candidate, Landscape

_DISTANT = 1e9
_BOTTOMLESS = -1e200


def _outward_bound(landscape: Landscape, point: Floats, size: float) -> Flags:
    """Variables at least this large that no bound stops from growing."""
    problem = landscape.problem
    return ((point >= size) & np.isinf(problem.upper)) | (
        (point <= -size) & np.isinf(problem.lower)
    )


def widen(local: LocalSolver, current: Candidate) -> Candidate:
    """Pushes variables tenfold outwards while that helps; gradients there can be too faint."""
    landscape = local.landscape
    for _ in range(25):
        free = _outward_bound(landscape, current.point, 1.0)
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


def runaway(landscape: Landscape, best: Candidate) -> list[str]:
    """The variables along which the objective of a feasible point still improves without end."""
    problem, point = landscape.problem, best.point
    distant = _outward_bound(landscape, point, _DISTANT)
    if best.objective < _BOTTOMLESS:
        culprits = np.isin(problem.inputs, problem.graph.variables_of([problem.objective]))
    elif distant.any() and _improves_further_out(landscape, best, distant):
        culprits = distant
    else:
        culprits = _at_poles(landscape, best)
    return [problem.variables[j].name for j in np.flatnonzero(culprits)]


def _improves_further_out(landscape: Landscape, best: Candidate, distant: Flags) -> bool:
    point = best.point
    if (np.abs(point[distant]) >= 0.5 * FAR).any():
        inner = np.where(distant, point / 10, point)
        return bool(landscape.values(inner[None])[0, 0] > best.objective)
    # Out here rounding alone breaks an equality, so violations count relative to the terms.
    outer = np.where(distant, 10 * point, point)
    values, entries = landscape.linearise(outer)
    terms = np.abs(entries * outer[landscape.sweeps.columns])
    size = np.bincount(landscape.entry_rows, terms, len(values))[1:]
    holds = landscape.problem.excess(values[1:]) <= landscape.allowance + 1e-7 * size
    return bool(values[0] < best.objective and holds.all())


def _at_poles(landscape: Landscape, best: Candidate) -> Flags:
    """Variables next to 0 where the objective keeps falling towards it, as log(x) does."""
    point, problem = best.point, landscape.problem
    found = np.zeros(len(point), dtype=bool)
    if landscape.program is None:
        return found
    near = (
        (point != 0) & (np.abs(point) < 1e-6) & (problem.lower <= 1e-30) & (problem.upper >= -1e-30)
    )
    for j in np.flatnonzero(near)[:20]:
        points = np.tile(point, (3, 1))
        points[:, j] *= (1e-3, 1e-6, 0.0)
        values = landscape.values(points)
        near_gain, next_gain = best.objective - values[0, 0], values[0, 0] - values[1, 0]
        holds = (problem.excess(values[1, 1:]) <= landscape.allowance).all()
        found[j] = (
            holds
            and np.isnan(values[2, 0])
            and next_gain > 0.99 * near_gain > 1e-9 * abs(best.objective)
        )
    return found
