"""Geometry-improving points: those that are simulated to make the surrogates better."""

import numpy as np

from ..problem.model import Floats
from ..problem.tolerance import TINY
from .model import Surrogate

# The share of the variance along a chosen point that it removes; the rest keeps the matrix regular.
_SETTLED = 0.999


def geometry_points(surrogate: Surrogate, around: Floats, reach: float, count: int) -> Floats:
    """Of the allowed points at `reach` from `around`, those that tell most about the gradient."""
    archive, size, covariance = (
        surrogate.archive,
        len(surrogate.moving),
        surrogate.models.covariance,
    )
    if not (size and count > 0):
        return np.zeros((0, len(around)))
    directions = np.linalg.eigh(covariance)[1].T[::-1]
    if not archive.screen.rows.any():
        directions = directions[: count + 2]
    if count > size:
        drawn = archive.random.standard_normal((count, size))
        directions = np.concatenate([directions, drawn / np.linalg.norm(drawn, axis=1)[:, None]])
    places = np.tile(around, (2 * len(directions), 1))
    places[:, surrogate.moving] += (
        reach * np.concatenate([directions, -directions]) @ surrogate.axes.T
    )
    points = archive.allowed(archive.space.points(places), hold_integers=True)
    points = points[[point not in archive for point in points]]
    steps = surrogate.steps_to(archive.space.of(points))
    offsets = steps - surrogate.steps_to(around)
    gaps = ((steps[:, None] - surrogate.steps[: 2 * size + 1]) ** 2).sum(axis=2).min(axis=1)
    chosen: list[int] = []
    for _ in range(min(count, len(points))):
        spread = offsets @ covariance
        worth = np.abs((spread * offsets).sum(axis=1)) * np.minimum(gaps, reach**2)
        chosen.append(best := int(worth.argmax()))
        if len(chosen) < count:
            settled = np.outer(spread[best], spread[best]) / (spread[best] @ offsets[best] + TINY)
            covariance = covariance - _SETTLED * settled
            gaps = np.minimum(gaps, ((steps - steps[best]) ** 2).sum(axis=1))
    return points[chosen]
