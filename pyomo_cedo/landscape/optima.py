"""The distinct local optima of a solve that is asked for several."""

from collections.abc import Iterator

from .landscape import Candidate, Landscape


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
        """Of those that are alike, the best one stays."""
        twins = [c for c, own in self if own is landscape and landscape.are_alike(found, c)]
        if found.feasible and all(found.merit < twin.merit for twin in twins):
            self.remove(*twins)
            ranked = sorted([*self, (found, landscape)], key=lambda pair: pair[0].merit)
            self._ranked = ranked[: self._most]

    def remove(self, *candidates: Candidate) -> None:
        self._ranked = [pair for pair in self if all(pair[0] is not c for c in candidates)]
