"""Variables without bounds: following them outwards, and telling whether that ever ends."""

from collections.abc import Callable, Sequence

import numpy as np

from ..landscape.landscape import FAR, Candidate, Landscape
from ..problem.model import Flags, Floats
from .continuous import LocalSolver

# Finds the variables that show one kind of unboundedness
Sign = Callable[[Landscape, Candidate], Flags]

_DISTANT = 1e3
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


def runaway(landscape: Landscape, best: Candidate, signs: Sequence[Sign]) -> list[str]:
    """The variables along which the objective of a feasible point still improves without end."""
    problem = landscape.problem
    if best.objective < _BOTTOMLESS:
        culprits = np.isin(problem.inputs, problem.graph.variables_of([problem.objective]))
    else:
        culprits = np.logical_or.reduce([sign(landscape, best) for sign in signs])
    return [problem.variables[j].name for j in np.flatnonzero(culprits)]


def at_the_edge(landscape: Landscape, best: Candidate) -> Flags:
    """Variables that reached the end of the search, for the objective's sake."""
    edge = _outward_bound(landscape, best.point, 0.5 * FAR)
    if not edge.any():
        return edge
    inner = np.where(_outward_bound(landscape, best.point, _DISTANT), best.point / 10, best.point)
    return edge & (landscape.values(inner[None])[0, 0] > best.objective)


def along_a_ray(landscape: Landscape, best: Candidate) -> Flags:
    """Variables that only rounding holds back: far out, it breaks any equality."""
    distant = _outward_bound(landscape, best.point, _DISTANT)
    reached = best.objective
    for factor in (10.0, 1e6) if distant.any() else ():
        outer = np.where(distant, factor * best.point, best.point)
        values, entries = landscape.linearise(outer)
        terms = np.abs(entries * outer[landscape.sweeps.columns])
        size = np.bincount(landscape.entry_rows, terms, len(values))[1:]
        holds = landscape.problem.excess(values[1:]) <= landscape.allowance + 1e-7 * size
        if not (values[0] < reached - 1e-9 * abs(reached) and holds.all()):
            return np.zeros_like(distant)
        reached = values[0]
    return distant


def at_poles(landscape: Landscape, best: Candidate) -> Flags:
    """Variables next to 0 where the objective keeps falling towards it, as log(x) does."""
    point, problem = best.point, landscape.problem
    found = np.zeros(len(point), dtype=bool)
    reaches_zero = (problem.lower <= 1e-30) & (problem.upper >= -1e-30)
    for j in np.flatnonzero((point != 0) & (np.abs(point) < 1e-6) & reaches_zero)[:20]:
        points = np.tile(point, (5, 1))
        points[:, j] *= (1e4, 1e2, 1.0, 1e-2, 0.0)
        far, near, here, nearer, at_zero = landscape.values(points)
        free = (problem.excess(nearer[1:]) <= problem.excess(here[1:])).all()
        falling = near[0] - here[0] > 0.99 * (far[0] - near[0]) > 1e-9 * abs(here[0])
        found[j] = free and falling and np.isnan(at_zero[0]) and not nearer[0] >= here[0]
    return found
