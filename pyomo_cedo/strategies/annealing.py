"""Simulated annealing, for models with nothing but integers."""

import numpy as np

from ..algorithms.annealing import CHAINS
from ..landscape import costs
from .episode import Episode, Strategy
from .run import Plan


def anneal(episode: Episode) -> None:
    task, n = episode.task, len(episode.problem.variables)
    generations = max(
        task.work / (CHAINS * costs.annealing_step(episode.landscape.point_cost)), 10 * n
    )
    box = episode.box(task.turn)
    box = box._replace(low=np.ceil(box.low) - 0.5, high=np.floor(box.high) + 0.5)
    settings = episode.workshop.settings.changed(generations=round(generations))
    run = episode.start(Plan("annealing", settings, box))
    run.advance(run.evolution.generations + 1)
    if run.best is not None:
        episode.samples.append(episode.climb(run.best, task.work / 10))


STRATEGY = Strategy("annealing", anneal, lambda problem: 3.0 * problem.integer.all())
