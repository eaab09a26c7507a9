"""The edge of where a simulation works, learnt from the points that failed and those that did not.

A logistic regression gives a separable quadratic that is positive where calls fail. Steps keep to
random draws from its posterior (Thompson sampling), and so they also test it where it is unsure.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit

from ..problem.model import Floats
from .model import Surrogate

_NEWTON_STEPS, _SETTLED, _SHORTEST_STEP = 40, 1e-6, 1e-6


@dataclass(frozen=True)
class EdgeParameters:
    """Lengths are in radii of the trust region."""

    # A fit takes so many of the nearest points, or so many for each variable.
    fewest_points: int = 120
    points_for_a_variable: int = 12
    # A failure counts within this distance.
    reach: float = 4.0
    # The blur of the edge at the centre, and what it gains with the cube of the distance
    blur: float = 0.01
    blur_growth: float = 0.01
    # The prior deviation of the curvature, against that of the slopes
    curvature: float = 0.3
    # Draws have this share of the posterior's deviation.
    exploration: float = 0.5


class Wall(NamedTuple):
    """Steps keep `offset + slopes @ step + bends @ step**2` from being positive."""

    offset: float
    slopes: Floats
    bends: Floats

    def at(self, step: Floats) -> float:
        return float(self.offset + (self.slopes + self.bends * step) @ step)

    def gradient(self, step: Floats) -> Floats:
        return self.slopes + 2 * self.bends * step


class Edge:
    def __init__(self, steps: Floats, has_failed: Floats, parameters: EdgeParameters) -> None:
        self._parameters, self._size = parameters, steps.shape[1]
        squares = steps * steps
        lengths = squares.sum(axis=1, keepdims=True)
        curved = parameters.curvature * np.hstack([lengths / np.sqrt(self._size), squares])
        blur = parameters.blur + parameters.blur_growth * lengths**1.5
        signs = np.where(has_failed, 1.0, -1.0)[:, None]
        features = np.hstack([np.ones_like(lengths), steps, curved])
        self._weights, precision = _regression(features * signs / blur)
        self._factor = np.linalg.cholesky(precision)

    @classmethod
    def around(cls, surrogate: Surrogate) -> "Edge | None":
        """In the surrogate's steps. None if no call has failed nearby."""
        archive, parameters = surrogate.archive, surrogate.archive.parameters(EdgeParameters)
        known, integer = archive.recent(), archive.problem.integer
        known = known[(archive.places[known] == surrogate.origin)[:, integer].all(axis=1)]
        steps, has_failed = surrogate.steps_to(archive.places[known]), ~archive.worked[known]
        distances = np.linalg.norm(steps, axis=1)
        if not (has_failed & (distances < parameters.reach)).any():
            return None
        count = max(parameters.fewest_points, parameters.points_for_a_variable * steps.shape[1])
        nearest = np.argsort(distances, kind="stable")[:count]
        return cls(steps[nearest], has_failed[nearest], parameters)

    def likeliest(self) -> Wall:
        return self._wall(self._weights)

    def drawn(self, random: np.random.Generator) -> Wall:
        noise = solve_triangular(self._factor.T, random.standard_normal(len(self._weights)))
        return self._wall(self._weights + self._parameters.exploration * noise)

    def _wall(self, weights: Floats) -> Wall:
        """With slopes of length 1. The centre has worked, so it is never outside."""
        size = self._size
        weights = weights / (np.linalg.norm(weights[1 : size + 1]) or 1.0)
        bends = weights[size + 1] / np.sqrt(size) + weights[size + 2 :]
        return Wall(min(weights[0], 0.0), weights[1 : size + 1], self._parameters.curvature * bends)


def _regression(rows: Floats) -> tuple[Floats, Floats]:
    """Weights that make the rows positive, under a standard normal prior; and their precision."""

    def loss(weights: Floats) -> float:
        return float(weights @ weights / 2 + np.logaddexp(0, -rows @ weights).sum())

    weights = np.zeros(rows.shape[1])
    for _ in range(_NEWTON_STEPS):
        misses = expit(-rows @ weights)
        descent = rows.T @ misses - weights
        precision = np.eye(len(weights)) + (rows.T * (misses * (1 - misses))) @ rows
        step, share, before = np.linalg.solve(precision, descent), 1.0, loss(weights)
        while loss(weights + share * step) > before and share > _SHORTEST_STEP:
            share /= 2
        weights = weights + share * step
        if descent @ step < _SETTLED:
            break
    return weights, precision
