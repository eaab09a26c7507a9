"""Strategies that run the local solver from many starts."""

import numpy as np

from ..evaluate.propagation import propagate
from ..problem.model import Floats
from ..refine.landscape import Candidate
from .episode import Episode
from .sampling import with_start

_DIVE_STEPS = 8
_DIVE_WORK = 0.1  # modelled seconds; dearer relaxations mean fewer steps


def _fix(episode: Episode, j: int, wanted: float, lower: Floats, upper: Floats) -> bool:
    """Fixes an integer at `wanted`, or where the linear rows forbid that, next to it."""
    landscape = episode.landscape
    for value in (wanted, wanted + 1, wanted - 1):
        if lower[j] <= value <= upper[j]:
            low, high = lower.copy(), upper.copy()
            low[j] = high[j] = value
            landscape.budget.work += 8e-6 + 2e-8 * len(landscape.linear.columns)
            if not len(landscape.linear.lower) or propagate(landscape.linear, low, high):
                lower[:], upper[:] = low, high
                return True
    return False


def dive(episode: Episode, point: Floats, lower: Floats, upper: Floats) -> Candidate:
    """Solves the relaxation, fixes the integers that are surest, and repeats."""
    integer, random = episode.problem.integer, episode.random
    noise = random.choice([0.0, 0.15, 0.4])
    budget, remaining = episode.landscape.budget, _DIVE_STEPS + 1
    while remaining := remaining - 1:
        free = np.flatnonzero(integer & (lower < upper))
        if len(free) == 0:
            break
        before = budget.work
        point = episode.local.relax(point, lower, upper, 30 if remaining == _DIVE_STEPS else 12)
        affordable = max(episode.task.work, _DIVE_WORK) / (budget.work - before + 1e-9)
        remaining = int(min(remaining, affordable + 2))
        doubt = np.abs(point - np.rint(point))
        if doubt[free].max() < 1e-6:
            break
        shaken = point + noise * random.uniform(-1, 1, len(point)) * (doubt > 1e-6)
        # Rounding up settles more: one chosen binary rules out its rivals.
        fractional = free[doubt[free] > 1e-6]
        ordered = fractional[np.argsort((np.ceil(point) - shaken)[fractional])]
        chosen = ordered[: -(-len(ordered) // remaining)]
        for j in np.r_[chosen, free] if remaining == 1 else chosen:
            wanted = np.clip(np.rint(shaken[j] + 0.2 * (doubt[j] > 1e-6)), lower[j], upper[j])
            if lower[j] < upper[j] and not _fix(episode, j, wanted, lower, upper):
                return episode.local.improve(np.clip(point, lower, upper))
    return episode.local.improve(np.clip(point, lower, upper))


def _descend(episode: Episode, point: Floats, lower: Floats, upper: Floats) -> Candidate:
    if not episode.problem.integer.any():
        return episode.note(episode.local.improve(point))
    before = episode.landscape.budget.work
    found = dive(episode, point, lower, upper)
    if found.feasible or not (episode.best and episode.best.feasible):
        found = episode.climb(found, min(episode.landscape.budget.work - before, 0.1) / 3)
    return episode.note(found)


def multistart(episode: Episode) -> None:
    """From the user's start values first, and then from random points."""
    landscape, problem, random = episode.landscape, episode.problem, episode.random
    for count in range(12):
        box = episode.box(int(random.integers(8)))
        point = box.sample(random, 1)[0]
        if episode.task.turn == count == 0:
            point = with_start(
                problem, np.clip(random.normal(1.0, 0.01, len(point)), box.low, box.high)
            )
            if problem.integer.any() and not np.isnan(problem.start).all():
                episode.local.improve(point)
        elif random.random() < 0.3:  # many models have most of their variables near 0
            point = np.where(random.random(len(point)) < 0.7, point * 0.01, point)
        point = np.clip(point, landscape.lower, landscape.upper)
        episode.samples.append(
            _descend(episode, point, landscape.lower.copy(), landscape.upper.copy())
        )
        if episode.work_left <= 0:
            return


def hop(episode: Episode) -> None:
    """Basin hopping: shakes a part of the best point, and descends again."""
    landscape, integer, random = episode.landscape, episode.problem.integer, episode.random
    for _ in range(30):
        centre = episode.centre()
        if centre is None or episode.work_left <= 0:
            return
        box, n = episode.box(int(random.integers(8))), len(centre.point)
        moved = random.random(n) < n ** -random.random()
        moved[random.integers(n)] = True
        point = np.where(moved, box.sample(random, 1)[0], centre.point)
        if random.random() < 0.4:
            size = 10 ** random.uniform(-1.5, -0.3) * episode.local.scale_at(centre.point)
            point = centre.point + size * random.normal(size=n)
        lower, upper = landscape.lower.copy(), landscape.upper.copy()
        point = np.clip(point, lower, upper)
        if integer.any():
            # One or two integers must change, some stay, and the dive settles the rest.
            for j in random.choice(np.flatnonzero(integer), random.integers(1, 3)).tolist():
                step = (
                    1
                    if centre.point[j] == lower[j]
                    else -1
                    if centre.point[j] == upper[j]
                    else random.choice([-1, 1])
                )
                _fix(episode, j, centre.point[j] + step, lower, upper)
            for j in random.permutation(
                np.flatnonzero(integer & (random.random(n) < random.random()))
            ).tolist():
                if lower[j] < upper[j]:
                    _fix(episode, j, centre.point[j], lower, upper)
        _descend(episode, point, lower, upper)
