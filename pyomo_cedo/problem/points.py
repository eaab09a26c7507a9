"""Every point of a small discrete problem."""

import math
from collections.abc import Iterator

import numpy as np

from .model import Floats, Problem


def point_count(problem: Problem) -> float:
    """Infinite if any variable is continuous."""
    counts = np.where(problem.integer, problem.upper - problem.lower + 1, np.inf)
    return math.prod(counts.tolist())


def all_points(problem: Problem, batch: int) -> Iterator[Floats]:
    shape, count = (
        (problem.upper - problem.lower + 1).astype(int).tolist(),
        int(point_count(problem)),
    )
    for first in range(0, count, batch):
        numbers = np.arange(first, min(first + batch, count))
        places = np.unravel_index(numbers, shape) if shape else np.zeros((0, 1))
        yield problem.lower + np.transpose(places)
