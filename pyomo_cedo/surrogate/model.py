"""The surrogate model: a quadratic for each simulated output, under the user's exact algebra."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..problem.model import Floats, Indices
from .archive import Archive
from .quadratics import Quadratics, fit

# A fit takes so many points for each coefficient and so many more, up to that number,
_POINTS_FOR_A_COEFFICIENT, _FURTHER_POINTS, _MOST_POINTS = 2.5, 4, 130
# but at least so many for each variable.
_POINTS_FOR_A_VARIABLE = 3


class Curvature(NamedTuple):
    """The Hessians of these outputs, in the units of places."""

    outputs: Indices
    hessians: Floats


class Surrogate:
    """The problem as it is predicted around one simulated point.

    `axes` has a column for each direction of the region, and a row for each of `moving`.
    `curvature` is what earlier models found, in the units of places. The fit rests on the
    nearest points that differ from the centre in no other variable that a black box reads.
    """

    # In radii, of the points that count
    farthest = 1e3
    # Whether it may leave out constraints that are far from their limits
    is_selective = True

    def __init__(
        self,
        archive: Archive,
        centre: int,
        moving: Indices,
        axes: Floats,
        curvature: Curvature | None = None,
        roughness: float = 0.0,
        floor: float = 0.0,
        known: Indices | None = None,
    ) -> None:
        self.archive, self.centre, self.moving, self.axes = archive, centre, moving, axes
        self.origin, self._inverse = archive.places[centre].copy(), np.linalg.inv(axes)
        self._expected = curvature
        self._errors = roughness, floor
        known = archive.recent() if known is None else known
        known = known[archive.worked[known] & (known != centre)]
        if len(moving) < archive.algebra.read.sum():
            held = np.setdiff1d(np.flatnonzero(archive.algebra.read), moving)
            known = known[(archive.places[known][:, held] == self.origin[held]).all(axis=1)]
        # An output may be undefined where nothing needs it, as in a Disjunct that is off.
        needed = np.isfinite(archive.outputs[centre])
        known = known[np.isfinite(archive.outputs[known][:, needed]).all(axis=1)]
        steps = self.steps_to(archive.places[known])
        squares = (steps * steps).sum(axis=1)
        nearest = np.argsort(squares, kind="stable")[: self._count]
        nearest = nearest[squares[nearest] < self.farthest**2]
        self.steps = np.concatenate([np.zeros((1, len(axes))), steps[nearest]])
        outputs = archive.outputs[np.append(centre, known[nearest])]
        self.algebra = archive.algebra
        if self.is_selective:
            self.algebra = archive.algebra_near(centre, known[nearest[: 2 * len(axes)]])
        self.models = self._fitted(np.where(needed, outputs, 0.0)[:, self.algebra.outputs])

    @property
    def _count(self) -> int:
        """How many points a fit takes."""
        wanted = int(_POINTS_FOR_A_COEFFICIENT * self._coefficients) + _FURTHER_POINTS
        return max(min(wanted, _MOST_POINTS), _POINTS_FOR_A_VARIABLE * len(self.axes))

    @property
    def _coefficients(self) -> float:
        size = len(self.axes)
        return (size + 1) * (size + 2) / 2

    def _fitted(self, outputs: Floats) -> Quadratics:
        axes, earlier, own = self.axes, self._expected, self.algebra.outputs
        if earlier is not None and earlier.outputs is own:
            expected = earlier.hessians
        else:
            expected = np.zeros((outputs.shape[1], *axes.shape))
            if earlier is not None:
                expected[np.isin(own, earlier.outputs)] = earlier.hessians[
                    np.isin(earlier.outputs, own)
                ]
        return fit(self.steps, outputs, axes.T @ expected @ axes, axes, *self._errors)

    @property
    def is_determined(self) -> bool:
        """Whether a model in so many variables can rest on as many points as it has terms."""
        return self._coefficients <= _MOST_POINTS

    def count_within(self, radius: float) -> int:
        """How many of its points, beside the centre, lie within that many radii."""
        return int(((self.steps * self.steps).sum(axis=1) < radius**2).sum()) - 1

    @property
    def curvature(self) -> Curvature:
        hessians = self._inverse.T @ self.models.curvature @ self._inverse
        return Curvature(self.algebra.outputs, np.nan_to_num(hessians, False, 0, 0, 0))

    def steps_to(self, places: Floats) -> Floats:
        return (places - self.origin).take(self.moving, axis=-1) @ self._inverse.T

    def steps_along(self, basis: Floats) -> Floats:
        return self._inverse @ basis[self.moving]

    def predict(self, points: Floats) -> Floats:
        """The predicted objective and constraints' bodies."""
        outputs = self.models.at(self.steps_to(self.archive.space.of(points)))
        return self.algebra.values(points, outputs)

    @cached_property
    def jacobians(self) -> tuple[Floats, Floats]:
        """The Jacobians of the values at the centre: by the places, and by the outputs."""
        archive, models = self.archive, self.models
        point = archive.candidates[self.centre].point
        _, by_point, by_output = self.algebra.linearise(point, models.value)
        by_place = by_point * archive.space.derivatives(point)
        by_place[:, self.moving] += by_output @ models.gradient @ self._inverse
        return by_place, by_output

    def hessian(self, multipliers: Floats) -> Floats:
        """The outputs' part of the Lagrangian's Hessian, in steps."""
        weights = self.jacobians[1][0] + multipliers @ self.jacobians[1][1:]
        return (self.models.curvature.T @ weights).T
