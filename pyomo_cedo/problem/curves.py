"""A piecewise polynomial of one variable, such as a spline through measured points."""

import math
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

# Places at the start of `Curve.packed`. The breakpoints follow them, and then the coefficients.
HEADER = 3
PIECES, TERMS, OUTSIDE = range(HEADER)
# Values and slopes that agree to this share of their largest are continuous.
_CONTINUOUS = 1e-9
# An interval is widened by this share of the terms that were added up, for rounding.
_ROOM = 1e-10
# It is given up to so many spans beyond the data, as far as the turning points are accurate.
_FURTHEST = 1.0


class Outside(IntEnum):
    """What a curve is beyond its breakpoints."""

    UNDEFINED = 0
    EXTRAPOLATED = 1
    PERIODIC = 2


class Curve:
    """Piece i is `sum(coefficients[i, k] * (x - breaks[i]) ** k)`, from `breaks[i]` to the next."""

    def __init__(self, breaks: Any, coefficients: Any, outside: Outside, name: str) -> None:
        self.breaks, self.coefficients = np.array(breaks, float), np.array(coefficients, float)
        self.outside, self.name = outside, name
        self._ends = float(self.breaks[0]), float(self.breaks[-1])
        self.domain = (self._ends,) if outside is Outside.UNDEFINED else None

    def __call__(self, x: Any) -> Any:
        first, last = self._ends
        if self.outside is Outside.PERIODIC:
            x = first + (x - first) % (last - first)
        pieces = np.searchsorted(self.breaks[1:-1], x, "right")
        values = self._on(pieces, x - self.breaks[pieces])
        return np.where((first <= x) & (x <= last), values, np.nan) if self.domain else values

    @cached_property
    def packed(self) -> list[float]:
        """For kernels."""
        header = [*self.coefficients.shape, self.outside]
        return list(np.r_[header, self.breaks, self.coefficients.ravel()].tolist())

    @cached_property
    def is_smooth(self) -> bool:
        """Whether its value and its slope are continuous."""
        widths = np.diff(self.breaks)
        own = self.coefficients[widths > 0].T
        for part in (own, polynomial.polyder(own)):
            starts, ends = part[0], polynomial.polyval(widths[widths > 0], part, tensor=False)
            jumps = (np.roll(starts, -1) - ends)[: None if self.outside is Outside.PERIODIC else -1]
            if (np.abs(jumps) > _CONTINUOUS * np.abs([starts, ends]).max()).any():
                return False
        return True

    def range_over(self, low: float, high: float) -> tuple[float, float]:
        """An interval that holds its values between these arguments."""
        first, last = self._ends
        if self.outside is Outside.PERIODIC and not first <= low <= high < last:
            low, high = first, last
        elif self.outside is Outside.UNDEFINED:
            low, high = (min(max(end, first), last) for end in (low, high))
        elif max(first - low, high - last) > _FURTHEST * (last - first):
            return -math.inf, math.inf
        pieces, offsets, places = self._turns
        met = slice(np.searchsorted(places, low), np.searchsorted(places, high, "right"))
        own = np.searchsorted(self.breaks[1:-1], [low, high], "right")
        pieces = np.r_[own, pieces[met]]
        offsets = np.r_[[low, high] - self.breaks[own], offsets[met]]
        with np.errstate(all="ignore"):
            values = self._on(pieces, offsets)
            sizes = np.abs(self.coefficients[pieces].T)
            room = _ROOM * polynomial.polyval(np.abs(offsets), sizes, tensor=False).max()
        if not math.isfinite(room):
            return -math.inf, math.inf
        return float(values.min() - room), float(values.max() + room)

    def _on(self, pieces: Any, offsets: Any) -> Any:
        return polynomial.polyval(offsets, self.coefficients.T[:, pieces], tensor=False)

    @cached_property
    def _turns(self) -> tuple[Any, Any, Any]:
        """Where an extreme may lie, in order: the piece, the offset in it, and the argument."""
        found, count = [], len(self.coefficients)
        for piece, own in enumerate(self.coefficients):
            start, end = self.breaks[piece : piece + 2]
            least = -math.inf if piece == 0 else 0.0
            most = math.inf if piece == count - 1 else end - start
            unit = (end - start) or 1.0
            slopes = polynomial.polyder(own * unit ** np.arange(len(own)))
            # A leading term that is mere rounding would swamp the roots.
            slopes = polynomial.polytrim(slopes, _ROOM * np.abs(slopes).max())
            roots = [x for x in unit * polynomial.polyroots(slopes).real if least < x < most]
            found += [(start, piece, 0.0), (end, piece, end - start)]
            found += [(start + root, piece, root) for root in roots]
        places, pieces, offsets = map(np.array, zip(*sorted(found), strict=True))
        return pieces, offsets, places
