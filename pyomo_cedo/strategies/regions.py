"""Boxes around a point, small enough for HiGHS to search well."""

import numpy as np

from ..landscape import costs
from ..limits import paced
from ..linear.pieces import Pieces
from ..problem.model import Flags, Floats
from .episode import Episode


def region(episode: Episode, pieces: Pieces, point: Floats, share: float) -> tuple[Floats, Floats]:
    """A box around `point`: some integers fixed, and the nonconvex pieces fixed or narrowed."""
    landscape, problem, random = episode.landscape, episode.problem, episode.random
    lower, upper = landscape.lower.copy(), landscape.upper.copy()
    fixed = problem.integer & ~_related(episode, point, share)
    mode = random.integers(3)
    nonconvex, cover = _nonconvex_variables(episode, pieces)
    if mode == 0:
        fixed = (fixed if share < 0.5 else np.zeros_like(fixed)) | cover
    elif mode == 1:
        radius = 10 ** random.uniform(-1.5, 0) * episode.local.scale_at(point)
        narrowed = nonconvex & ~problem.integer
        lower[narrowed] = np.maximum(lower, point - radius)[narrowed]
        upper[narrowed] = np.minimum(upper, point + radius)[narrowed]
    lower[fixed] = upper[fixed] = point[fixed]
    return lower, upper


def _related(episode: Episode, point: Floats, share: float) -> Flags:
    """About `share` of the integers: at random, or those that rows link to each other."""
    problem, random, rows = episode.problem, episode.random, episode.landscape.linear
    closeness = random.random(len(point))
    if random.random() < 0.6 and len(rows.columns):
        row_of = np.repeat(np.arange(len(rows.lower)), np.diff(rows.start))
        lengths = np.diff(rows.start)[row_of]
        heat = np.zeros(len(point))
        heat[random.choice(np.flatnonzero(problem.integer), 2)] = 1.0
        for _ in range(4):
            passed = np.bincount(row_of, heat[rows.columns])[row_of] / lengths
            heat = heat + np.bincount(rows.columns, passed, len(point)) / np.maximum(
                np.bincount(rows.columns, minlength=len(point)), 1
            )
        closeness = (heat + 1e-12) * (0.5 + closeness)
    return closeness >= np.quantile(closeness[problem.integer], 1 - share)


def _nonconvex_variables(episode: Episode, pieces: Pieces) -> tuple[Flags, Flags]:
    """All of them; and a random cover, which once fixed leaves no inexact piece."""
    n, choices = len(episode.problem.inputs), pieces.remedies
    nonconvex, cover, uses = np.zeros(n, dtype=bool), np.zeros(n, dtype=bool), np.zeros(n)
    for options in paced(choices):
        for option in options:
            nonconvex[option] = True
            uses[option] += 1
    price = np.maximum(uses, 1) ** episode.random.uniform(-1.5, 1) * episode.random.uniform(
        0.7, 1, n
    )
    for at in paced(episode.random.permutation(len(choices))):
        cover[min(choices[at], key=lambda option: price[option][~cover[option]].sum())] = True
    episode.landscape.budget.charge(costs.cover(len(choices)))
    return nonconvex, cover
