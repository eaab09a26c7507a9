"""Response surface methodology: least squares on noisy values, as widely as a quadratic fits."""

import math
from dataclasses import dataclass

import numpy as np

from ..calls.asks import Steps
from ..problem.model import Floats
from .archive import Archive
from .model import Surrogate
from .quadratics import Quadratics
from .subproblem import basis_of, solve_subproblem

_MOST_WITH_PRODUCTS = 14  # variables; beyond them, the curvature is diagonal
_SINGULAR = 1e-6  # a share of the largest singular value that counts as 0
_ROUNDING = 1e-24  # of a squared misfit, as a share of the squared value


@dataclass(frozen=True)
class RegressionParameters:
    """Axes are shares of the search space."""

    # The first axes are at least this share of the longest, and none is longer than that.
    least_aspect: float = 0.03
    longest_first_axis: float = 0.5
    # A round calls for at least one in so many of the points that it may.
    fewest_one_in: int = 4
    # A fit counts from so many degrees of freedom.
    least_freedom: int = 3
    # A quadratic no longer fits if its misfit passes the noise by so many standard deviations.
    significance: float = 2.5
    # Factors on the axes: where half the points fail; where it does not fit; the same, if the
    # step reached this share of the radius; and where it fits, up to that length
    after_failures: float = 0.7
    after_misfit: float = 0.6
    after_misfit_at_edge: float = 0.85
    edge: float = 0.9
    growth: float = 1.3
    longest_growing_axis: float = 0.4
    shortest_axis: float = 1e-10
    # Older repeats fade by this factor, as the noise may differ from place to place.
    fading: float = 0.9


def _pairs(size: int) -> tuple[np.ndarray, ...]:
    """The pairs of variables whose products are terms of the model."""
    return np.triu_indices(size) if size <= _MOST_WITH_PRODUCTS else np.diag_indices(size)


class _Regression(Surrogate):
    """A surrogate by plain least squares, on all points within one and a half radii."""

    farthest = 1.5
    is_selective = False
    _count = 1000

    def _fitted(self, outputs: Floats) -> Quadratics:
        steps, size = self.steps, len(self.axes)
        first, second = _pairs(size)
        terms = np.column_stack([np.ones(len(steps)), steps, steps[:, first] * steps[:, second]])
        weights, _, rank, _ = np.linalg.lstsq(terms, outputs - outputs[0], rcond=_SINGULAR)
        self.freedom = len(steps) - rank
        # Of each output
        self.misfit = ((terms @ weights + outputs[0] - outputs) ** 2).sum(axis=0) / max(
            self.freedom, 1
        )
        half = np.zeros((outputs.shape[1], size, size))
        half[:, first, second] = weights[size + 1 :].T
        gradients, curvature = weights[1 : size + 1].T, half + half.transpose(0, 2, 1)
        return Quadratics(outputs[0] + weights[0], gradients, curvature, np.eye(size))


class ResponseSurface:
    """A moving region of regression. The integers stay as at the point of `draws`."""

    def __init__(self, archive: Archive, draws: list[int], axes: Floats) -> None:
        self._archive, self._centre = archive, draws[0]
        self._parameters = parameters = archive.parameters(RegressionParameters)
        self._moving = moving = np.flatnonzero(archive.algebra.read & ~archive.problem.integer)
        rotation, lengths, _ = np.linalg.svd(axes[moving], full_matrices=False)
        shortest = parameters.least_aspect * lengths.max(initial=0.0)
        lengths = np.maximum(lengths, shortest) * math.sqrt(len(moving) + 2)
        self._axes = rotation * np.minimum(lengths, parameters.longest_first_axis)
        self._terms = 1 + len(moving) + len(_pairs(len(moving))[0])
        # Squared deviations of repeated draws from their means, and their degrees of freedom
        self._squares, self._freedom = np.zeros(archive.outputs.shape[1]), 0.0
        self._repeated(draws)
        self.can_move = len(moving) > 0

    def advance(self, most: int) -> Steps[None]:
        """Calls for up to `most` points in the region and two at its best, and moves it there."""
        archive, parameters, size = self._archive, self._parameters, len(self._moving)
        missing = 2 * self._terms - len(self._surrogate().steps)
        wanted = max(missing, self._terms // 2, most // parameters.fewest_one_in)
        count = archive.whole_batches(min(wanted, max(most, 2)))
        steps = archive.random.standard_normal((count, size))
        steps *= (
            archive.random.choice([0.5, 1, 1], (count, 1)) / np.linalg.norm(steps, axis=1)[:, None]
        )
        places = np.tile(archive.places[self._centre], (count, 1))
        places[:, self._moving] += steps @ self._axes.T
        points = archive.allowed(archive.space.points(places), hold_integers=True)
        numbers = yield from archive.add(points)
        surrogate = self._surrogate()
        if archive.worked[numbers].sum() < count / 2:
            self._axes = parameters.after_failures * self._axes
        elif surrogate.freedom < parameters.least_freedom:
            return
        best = self._best(surrogate, 0.0)
        draws = archive.working((yield from archive.add(np.tile(best, (2, 1)))))
        self._repeated(draws)
        length = float(np.linalg.norm(surrogate.steps_to(archive.space.of(best))))
        self._axes = self._factor_on_axes(surrogate, length if draws else None) * self._axes
        self._centre = draws[0] if draws else self._centre
        self.can_move = bool(np.abs(self._axes).max() > parameters.shortest_axis)

    def _factor_on_axes(self, surrogate: _Regression, length: float | None) -> float:
        """By a lack-of-fit test, after a step of this length. None says that the step failed."""
        parameters = self._parameters
        if length is None:
            return parameters.after_misfit
        deviation = math.sqrt(2 / max(surrogate.freedom, 1) + 2 / max(self._freedom, 1))
        by_chance = (1 + parameters.significance * deviation) * self._noise
        if (surrogate.misfit > by_chance + _ROUNDING * surrogate.models.value**2).any():
            is_at_edge = length > parameters.edge
            return parameters.after_misfit_at_edge if is_at_edge else parameters.after_misfit
        can_grow = np.linalg.norm(self._axes, 2) < parameters.longest_growing_axis
        return parameters.growth if can_grow else 1.0

    def best_point(self, caution: float, draws: int) -> Floats:
        """The best point inside each inequality by `caution` standard errors of a mean."""
        surrogate = self._surrogate()
        if surrogate.freedom < self._parameters.least_freedom or not len(self._moving):
            return self._archive.candidates[self._centre].point
        variances = self._noise / draws + surrogate.misfit * 2 / len(surrogate.steps)
        return self._best(surrogate, caution * np.sqrt(surrogate.jacobians[1][1:] ** 2 @ variances))

    @property
    def _noise(self) -> Floats:
        """Each output's variance."""
        return self._squares / max(self._freedom, 1)

    def _repeated(self, draws: list[int]) -> None:
        """Adds the draws of one point to the estimate of the noise."""
        if len(draws) > 1:
            spread = np.nan_to_num(self._archive.outputs[draws].var(axis=0)) * len(draws)
            self._squares = self._parameters.fading * self._squares + spread
            self._freedom = self._parameters.fading * self._freedom + len(draws) - 1

    def _surrogate(self) -> _Regression:
        return _Regression(self._archive, self._centre, self._moving, self._axes)

    def _best(self, surrogate: _Regression, margins: Floats | float) -> Floats:
        archive = self._archive
        place = solve_subproblem(
            surrogate, surrogate.origin, basis_of(surrogate), len(self._moving), margins
        ).place
        points = archive.allowed(archive.space.points(place[None]), hold_integers=True)
        return points[0] if len(points) else archive.candidates[self._centre].point
