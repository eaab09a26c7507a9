"""Simulated annealing for models with nothing but integers, from a random point or two parents."""

import math

import numpy as np

from ..algorithms.random import new_stream
from ..landscape import costs
from ..limits import Reason, Stopped
from ..local import walk as walking
from ..problem.model import Floats
from .episode import Episode, Strategy

_SLICES, _SLICE_SECONDS = 20, 0.02
_HOTTEST, _COLDEST = 0.5, 0.01


def _start(episode: Episode) -> tuple[Floats, float]:
    """A point and a temperature."""
    random, parents = episode.random, episode.parents()
    if parents and random.random() < 0.6:
        mixed = np.where(random.random(len(parents[0].point)) < 0.5, *(p.point for p in parents))
        point = parents[0].point if len(episode.problem.constraints) else mixed
        return point, _HOTTEST * 10 ** random.uniform(-1, -0.3)
    return episode.problem.snap(episode.box(episode.task.turn).sample(random, 1)[0]), _HOTTEST


def anneal(episode: Episode) -> None:
    walk, landscape, budget = episode.workshop.walk, episode.landscape, episode.landscape.budget
    if walk is None:
        return
    (point, hot), stream, n = _start(episode), new_stream(episode.random), len(walk.best)
    walk.nodes.values[:n], walk.numbers[:] = point, 0.0
    walk.numbers[[walking.BEST, walking.BEST_VIOLATION, walking.PENALTY]] = math.inf, math.inf, 1.0
    move_cost = costs.walk(1, len(walk.cones.members) / n)
    work = min(max(episode.task.work, 30 * n * move_cost), 3000 * n * move_cost)
    slices = max(_SLICES, math.ceil(work / _SLICE_SECONDS))
    temperatures = np.geomspace(hot, _COLDEST, slices + 1).tolist()
    for step in range(slices):
        if budget.evaluations_left < 2:
            raise Stopped(Reason.EVALUATIONS)
        share = (budget.evaluations_left - 1) / (slices - step)
        moves = max(int(min(work / slices / move_cost, share)), 1)
        budget.take(moves)
        walk.numbers[walking.TOUCHED], before = 0.0, walk.numbers[walking.BEST]
        drift = 1 + min(60 / (moves * slices), 0.1)
        walking.anneal(walk, stream, moves, *temperatures[step : step + 2], drift)
        move_cost = costs.walk(1, walk.numbers[walking.TOUCHED] / moves)
        budget.charge(moves * move_cost)
        if walk.numbers[walking.BEST] < before:
            landscape.assess(walk.best)
    episode.samples.append(episode.note(landscape.assess(walk.best)))


STRATEGY = Strategy("annealing", anneal, lambda w: 4.0 * w.problem.integer.all())
