"""The distinct local optima of a solve that is asked for several."""

from collections.abc import Iterator

import numpy as np

from .landscape import Candidate, Landscape

# Where the line from the worse point to the better one is sampled. A low ridge is near the former.
_SHARES = (0.5, 0.25, 0.1, 0.03, 0.01, 0.75)
# A rise by this share of the objective is rounding.
_LEVEL = 1e-12
# A new point is compared with this many of the nearest ones.
_NEIGHBOURS = 3


class Optima:
    """Best first, each with the landscape whose variables it has."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._ranked: list[tuple[Candidate, Landscape]] = []

    def __iter__(self) -> Iterator[tuple[Candidate, Landscape]]:
        return iter(self._ranked)

    def __len__(self) -> int:
        return len(self._ranked)

    def add(self, found: Candidate, landscape: Landscape) -> None:
        """Of those that are alike, or in one valley, the best one stays."""
        is_full = len(self) == self._most and found.merit >= self._ranked[-1][0].merit
        if not found.feasible or is_full:
            return
        known = [candidate for candidate, own in self if own is landscape]
        twins = [other for other in known if landscape.are_alike(found, other)]
        if any(twin.merit <= found.merit for twin in twins):
            return
        known.sort(key=lambda other: float(np.abs(other.point - found.point).sum()))
        twins += [c for c in known[:_NEIGHBOURS] if _share_a_valley(landscape, found, c)]
        if all(found.merit < twin.merit for twin in twins):
            self.remove(*twins)
            ranked = sorted([*self, (found, landscape)], key=lambda pair: pair[0].merit)
            self._ranked = ranked[: self._most]

    def remove(self, *candidates: Candidate) -> None:
        self._ranked = [pair for pair in self if all(pair[0] is not c for c in candidates)]


def _share_a_valley(landscape: Landscape, one: Candidate, other: Candidate) -> bool:
    """Ursem's hill-valley test: no point between them is infeasible, or worse than both.

    Without an objective, any distinct feasible points are wanted.
    """
    problem = landscape.problem
    if problem.graph.is_constant(problem.objective):
        return False
    if (one.point != other.point)[problem.integer].any():
        return False
    better, worse = sorted((one, other), key=lambda candidate: candidate.objective)
    for share in _SHARES:
        point = worse.point + share * (better.point - worse.point)
        between = landscape.judge(point, landscape.batch(point[None])[0])
        if not between.feasible:
            return False
        if between.objective > worse.objective + _LEVEL * abs(worse.objective):
            return False
    return True
