"""Scaled coordinates, called places, in which a like step is a like change of every variable."""

import numpy as np

from ..problem.model import Flags, Floats, Problem

_DECADES = 1e4  # a range whose ends differ by more than this factor is measured in magnitudes
_WIDE = 1e5  # so is one that holds 0 and is wider than this
_TINY_START = 1e-3  # and one whose start value is less than this share of it
_REACH = 3.0  # around the start of an unbounded variable, in powers of e
# An integer is measured in magnitudes only if it has more values, and then only beyond this size.
_MANY_INTEGERS, _INTEGER_KNEE = 1e3, 10.0
_KNEE_SHARE = 0.1  # of a lower bound, so that all above that is as good as logarithmic
_LARGEST_EXPONENT = 700  # sinh overflows soon after
_ROUNDING = 1e-15  # of a place
# A small bound may only keep 0 away, so this share of the samples is uniform in plain units.
_PLAIN_SAMPLES = 1 / 3


class Space:
    """Maps points to places and back.

    The first search lies between 0 and 1. Only a variable with no bound can leave that.
    A magnitude is asinh(x / knee), which is linear near 0 and logarithmic beyond the knee.
    """

    def __init__(self, problem: Problem, lower: Floats, upper: Floats) -> None:
        self._problem, self._lower, self._upper = problem, lower, upper
        width = problem.upper - problem.lower
        least = np.abs(np.clip(0.0, lower, upper))
        start = np.clip(np.nan_to_num(problem.start), lower, upper)
        stated = np.nan_to_num(1 / problem.variable_scales)
        size = np.where(stated > 0, stated, np.where(start != 0, np.abs(start), 0.0))
        decades = (least > 0) & (width > _DECADES * least) & np.isfinite(width)
        tiny = (size > 0) & (size < _TINY_START * width) & (size > least)
        self.warped = decades | tiny | np.isinf(width) | ((size == 0) & (width > _WIDE))
        self.warped &= ~problem.integer | (width > _MANY_INTEGERS)
        self._knee = np.where(decades, least, np.where(size > 0, size, 1.0))
        self._knee = np.where(problem.integer, np.maximum(self._knee, _INTEGER_KNEE), self._knee)
        # Those that are measured in magnitudes only because of how far apart their bounds are
        self.by_bounds = decades & self.warped & ~tiny
        self._start = start
        self._fit()

    def rescale(self, by_magnitude: Flags) -> None:
        """Those that are newly measured so must have bounds above 0."""
        self._knee = np.where(by_magnitude & ~self.warped, _KNEE_SHARE * self._lower, self._knee)
        self.warped = by_magnitude
        self._fit()

    def _fit(self) -> None:
        problem, lower, upper, start = self._problem, self._lower, self._upper, self._start
        self._is_linear = not self.warped.any()
        ends, middle = (self._warp(lower), self._warp(upper)), self._warp(start)
        self._origin = np.where(np.isinf(problem.lower), middle - _REACH, ends[0])
        far_end = np.where(np.isinf(problem.upper), middle + _REACH, ends[1])
        self._span = np.where(far_end > self._origin, far_end - self._origin, 1.0)
        self.low, self.high = self.of(lower), self.of(upper)

    def of(self, points: Floats) -> Floats:
        """The places of these points."""
        return (self._warp(points) - self._origin) / self._span

    def relaxed(self, places: Floats) -> Floats:
        """The points at these places, with no regard to bounds and domains."""
        plain = self._origin + places * self._span
        if self._is_linear:
            return plain
        exponents = np.clip(plain, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return np.where(self.warped, self._knee * np.sinh(exponents), plain)

    def points(self, places: Floats) -> Floats:
        """The nearest points of the domain. What rounding keeps from a bound goes onto it."""
        inside = np.where(places >= self.high - _ROUNDING, self._upper, self.relaxed(places))
        return self._problem.snap(np.where(places <= self.low + _ROUNDING, self._lower, inside))

    def derivatives(self, point: Floats) -> Floats:
        """How fast each variable changes with its coordinate."""
        if self._is_linear:
            return self._span
        return np.where(self.warped, np.hypot(self._knee, point), 1.0) * self._span

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Random places."""
        half = np.where(self._problem.integer & ~self.warped, 0.5 / self._span, 0.0)
        shares = random.random((count, len(half)))
        places = (1 + 2 * half) * shares - half
        if self._is_linear:
            return places
        ends = self.relaxed(np.zeros(len(half))), self.relaxed(np.ones(len(half)))
        plain = self.of(ends[0] + shares * (ends[1] - ends[0]))
        return np.where(self.warped & (random.random((count, 1)) < _PLAIN_SAMPLES), plain, places)

    def _warp(self, points: Floats) -> Floats:
        if self._is_linear:
            return points
        return np.where(self.warped, np.arcsinh(points / self._knee), points)
