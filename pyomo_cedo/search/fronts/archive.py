"""The non-dominated points that a search for a front has met."""

import moocore
import numpy as np

from ...problem.model import Flags, Floats, Indices

# Without continuous variables values are exact, but for rounding. With them, a gain below this
# share of the losses in the other objectives is a solver's error (alpha-dominance).
_LEAST_TRADE, _ROUNDING_DIGITS = 1e-6, 13
# A range below this share of an objective's size is none.
_NO_RANGE = 1e-9
# Points nearer than this, in shares of the ranges, are one design unless their values are exact.
_SAME = 1e-5


class FrontArchive:
    """Objectives are minimised. A point is `settled` once a solve has left it or found it."""

    def __init__(self, variables: int, objectives: int, is_discrete: bool, capacity: int) -> None:
        self.points, self.costs = np.zeros((0, variables)), np.zeros((0, objectives))
        self.settled: Flags = np.zeros(0, dtype=bool)
        self._is_discrete, self._capacity = is_discrete, capacity

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def ranges(self) -> Floats:
        return _ranges(self.costs)

    @property
    def places(self) -> Floats:
        """The costs, from 0 at each objective's best to 1 at its worst."""
        return self.places_of(self.costs)

    @property
    def resolution(self) -> float:
        """Places that are no further apart are one design."""
        return 0.0 if self._is_discrete else _SAME

    def places_of(self, costs: Floats) -> Floats:
        return np.asarray((costs - _by_column(self.costs).min(axis=0)) / self.ranges)

    def add(self, points: Floats, costs: Floats, settled: bool = False) -> None:
        """They must be feasible."""
        if not len(points):
            return
        flags = np.r_[self.settled, np.full(len(points), settled)]
        points, costs = np.vstack([self.points, points]), np.vstack([self.costs, costs])
        # Of equal points the first stays, which should be a settled one.
        kept = np.argsort(~flags, kind="stable")
        kept = kept[moocore.is_nondominated(_rounded(costs[kept]))]
        if not self._is_discrete and len(kept) > 1:
            places = costs[kept] / _ranges(costs[kept])
            places -= _by_column(places).min(axis=0)
            kept = kept[
                moocore.is_nondominated(places + _LEAST_TRADE * places.sum(axis=1)[:, None])
            ]
        self.points, self.costs, self.settled = points[kept], costs[kept], flags[kept]
        if len(self) > 2 * self._capacity:
            self._thin()

    def settle(self, point: Floats) -> None:
        self.settled |= (self.points == point).all(axis=1)

    def keep(self, kept: Flags | Indices) -> None:
        self.points, self.costs = self.points[kept], self.costs[kept]
        self.settled = self.settled[kept]

    def _thin(self) -> None:
        """Keeps the ends, the settled points, and one point in each cell of a grid."""
        places, cells = self.places, float(self._capacity)
        hashes = np.log(np.arange(places.shape[1]) + np.pi)
        order = np.argsort(places.sum(axis=1), kind="stable")
        while True:
            firsts = np.unique(np.floor(places[order] * cells) @ hashes, return_index=True)[1]
            if len(firsts) <= self._capacity:
                break
            cells /= 1.3
        kept = np.r_[order[firsts], np.flatnonzero(self.settled), self.costs.argmin(axis=0)]
        self.keep(np.unique(kept))


def _by_column(costs: Floats) -> Floats:
    """A copy whose few long columns NumPy reduces many times faster."""
    return np.asfortranarray(costs)


def _ranges(costs: Floats) -> Floats:
    costs = _by_column(costs)
    ranges, sizes = np.ptp(costs, axis=0), np.abs(costs).max(axis=0)
    return np.where(ranges > _NO_RANGE * sizes, ranges, np.where(sizes > 0, sizes, 1.0))


def _rounded(costs: Floats) -> Floats:
    """So that two orders of one sum give equal values."""
    fractions, exponents = np.frexp(costs)
    return np.ldexp(np.round(fractions, _ROUNDING_DIGITS), exponents)
