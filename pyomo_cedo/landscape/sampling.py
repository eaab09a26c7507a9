"""The box that one run searches, and random points in it."""

from typing import NamedTuple

import numpy as np

from ..problem.model import Floats, Problem
from .landscape import Landscape

_WIDE = 1e5  # a variable with a wider range is also searched over magnitudes
_REACHES = (10.0, 1e3, 100.0, 1e5, 3.0, 1e4, 30.0, 1e7)


class Box(NamedTuple):
    low: Floats
    high: Floats
    # Where magnitudes are measured from; NaN for variables that are sampled uniformly
    anchor: Floats

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        points = random.uniform(self.low, self.high, (count, len(self.low)))
        wide = ~np.isnan(self.anchor)
        if wide.any():
            shrink = 1e-4 ** (random.random((count, wide.sum())) * random.random((count, 1)))
            points[:, wide] = self.anchor[wide] + (points[:, wide] - self.anchor[wide]) * shrink
        return points


def stated_box(problem: Problem) -> Box:
    """Integers reach half a step further, so that rounding favours none of their values."""
    half = np.where(problem.integer, 0.5, 0.0)
    return Box(problem.lower - half, problem.upper + half, np.full(len(half), np.nan))


def search_box(landscape: Landscape, restart: int, best: Floats | None) -> Box:
    """Unbounded variables get artificial bounds, at another distance with each restart.

    They always leave room around the best point so far, so they widen as it presses on them.
    """
    problem = landscape.problem
    low, high, _ = stated_box(problem)
    wide = ~(high - low <= _WIDE)
    anchor = np.clip(np.nan_to_num(problem.start), problem.lower, problem.upper)
    radius = _REACHES[restart % len(_REACHES)] * np.maximum(np.abs(anchor), 1.0)
    if best is not None:
        radius = np.maximum(radius, 3 * np.abs(best - anchor))
    if restart % 2:
        radius[high - low < 1e12] = np.inf  # stated bounds, however wide, get their turn
    half = np.where(problem.integer, 0.5, 0.0)
    low = np.where(wide, np.maximum(landscape.lower - half, anchor - radius), low)
    high = np.where(wide, np.minimum(landscape.upper + half, anchor + radius), high)
    return Box(low, high, np.where(wide, anchor, np.nan))


def with_start(problem: Problem, point: Floats) -> Floats:
    """`point`, with the start values that the user gave."""
    return problem.snap(np.where(np.isnan(problem.start), point, problem.start))
