"""Local search over the integers: steps and swaps, with the continuous part solved again."""

from collections.abc import Iterator

import numpy as np

from ..landscape import costs
from ..landscape.landscape import Candidate
from ..problem.model import Floats
from .continuous import LocalSolver

_MOST_MOVES = 3000


def _neighbours(local: LocalSolver, point: Floats, random: np.random.Generator) -> Iterator[Floats]:
    """First the points one step away, and then those that take two steps at once."""
    problem = local.landscape.problem
    up = np.flatnonzero(problem.integer & (point < problem.upper))
    down = np.flatnonzero(problem.integer & (point > problem.lower))
    columns, signs = np.r_[up, down], np.r_[np.ones(len(up)), -np.ones(len(down))]
    steps, most = len(columns), min(_MOST_MOVES, 2_000_000 // len(point))
    if steps * (steps - 1) <= 2 * most:
        first, second = np.triu_indices(steps, 1)
    else:
        first, second = random.integers(steps, size=(2, most))
    distinct = columns[first] != columns[second]
    for moves in ([random.permutation(steps)[:most]], [first[distinct], second[distinct]]):
        points = np.tile(point, (len(moves[0]), 1))
        for move in moves:
            points[np.arange(len(points)), columns[move]] += signs[move]
        if len(points):
            yield points


def _improvement(
    local: LocalSolver, current: Candidate, points: Floats, tried: set[bytes], until: float
) -> Candidate | None:
    landscape, problem = local.landscape, local.landscape.problem
    most = min(
        local.neighbours_each * len(current.point), max(landscape.budget.evaluations_left, 1)
    )
    points = points[: int(min(len(points), most))]
    values = landscape.batch(points)
    violation = np.maximum(problem.excess(values[:, 1:]) - landscape.allowance, 0.0).sum(axis=1)
    order = np.lexsort((values[:, 0], violation))
    best = landscape.offer(points[order[0]], values[order[0]])
    if problem.integer.all():
        return best if best.beats(current) else None
    if best.beats(current, 1e-9):
        return local.improve(best.point)
    # Moves that look best while the continuous part stays are tried first.
    for at in np.lexsort((violation, ~(values[:, 0] < current.objective))):
        key = points[at, problem.integer].tobytes()
        if landscape.budget.work > until and len(tried) > local.fewest_neighbours:
            break
        if key not in tried and local.bounds_given(points[at]) is not None:
            tried.add(key)
            if (found := local.improve(points[at])).beats(current, 1e-9):
                return found
    return None


def climb(
    local: LocalSolver, start: Candidate, random: np.random.Generator, work: float
) -> Candidate:
    """Moves to better neighbours until there is none, or `work` has been spent without a gain."""
    landscape, current = local.landscape, start
    tried = {start.point[landscape.problem.integer].tobytes()}
    latest = landscape.budget.work + 10 * work
    while landscape.budget.work < latest:
        until = landscape.budget.work + work
        for points in _neighbours(local, current.point, random):
            landscape.budget.charge(costs.neighbours(len(points), len(landscape.allowance)))
            if (found := _improvement(local, current, points, tried, until)) is not None:
                current = found
                break
        else:
            break
    return current
