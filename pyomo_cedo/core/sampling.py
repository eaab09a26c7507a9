"""The box that one run searches, and random points in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..problem.model import Floats, Problem
from .evaluator import Evaluator

# Log-uniform samples come as near to the anchor as this share of the box.
_NEAREST_SHARE = 1e-4
_DECADE = 10


@dataclass(frozen=True)
class BoxParameters:
    # A variable with a wider range gets artificial bounds, and is sampled over magnitudes.
    wide: float = 1e5
    # Their distance from the start value, in its size, for one restart after another
    reaches: tuple[float, ...] = (10.0, 1e3, 100.0, 1e5, 3.0, 1e4, 30.0, 1e7)
    # They are at least this many times as far out as the incumbent.
    room_around_incumbent: float = 3
    # Every other restart uses the stated bounds, if they are no further apart than this.
    widest_stated: float = 1e12


class Box(NamedTuple):
    low: Floats
    high: Floats
    # Where magnitudes are measured from; NaN for variables that are sampled uniformly
    anchor: Floats

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        points = random.uniform(self.low, self.high, (count, len(self.low)))
        wide = ~np.isnan(self.anchor)
        if wide.any():
            shrink = _NEAREST_SHARE ** (
                random.random((count, wide.sum())) * random.random((count, 1))
            )
            points[:, wide] = self.anchor[wide] + (points[:, wide] - self.anchor[wide]) * shrink
        return points


def stated_box(problem: Problem) -> Box:
    """The bounds, with integers' half a step further out so that rounding favours no value."""
    half = np.where(problem.integer, 0.5, 0.0)
    return Box(problem.lower - half, problem.upper + half, np.full(len(half), np.nan))


def search_box(evaluator: Evaluator, restart: int, incumbent: Floats | None) -> Box:
    """The stated box, with artificial bounds for wide variables that change with each restart.

    They always leave room around the incumbent, so they widen as it presses on them.
    """
    problem, parameters = evaluator.problem, evaluator.parameters(BoxParameters)
    low, high, _ = stated_box(problem)
    wide = ~(high - low <= parameters.wide)
    anchor = np.clip(np.nan_to_num(problem.start), problem.lower, problem.upper)
    reach = parameters.reaches[restart % len(parameters.reaches)]
    radius = reach * np.maximum(np.abs(anchor), 1.0)
    if incumbent is not None:
        radius = np.maximum(radius, parameters.room_around_incumbent * np.abs(incumbent - anchor))
    if restart % 2:
        radius[high - low < parameters.widest_stated] = np.inf
    half = np.where(problem.integer, 0.5, 0.0)
    low = np.where(wide, np.maximum(evaluator.lower - half, anchor - radius), low)
    high = np.where(wide, np.minimum(evaluator.upper + half, anchor + radius), high)
    return Box(low, high, np.where(wide, anchor, np.nan))


def with_start(problem: Problem, point: Floats) -> Floats:
    """`point`, with the start values that the user gave."""
    return problem.snap(np.where(np.isnan(problem.start), point, problem.start))


def log_uniform(random: np.random.Generator, decades: tuple[float, float]) -> float:
    """A random factor between these two powers of ten."""
    return _DECADE ** random.uniform(*decades)
