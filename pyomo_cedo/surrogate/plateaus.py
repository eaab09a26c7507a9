"""Watches for plateaus: points some way apart that have exactly the same values."""

import numpy as np

from .archive import Archive

# As a share of the space. Nearer points may only agree to the last digit because both are optimal.
_APART = 1e-3


class Plateaus:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._seen = archive, 0
        # The first point with each list of values
        self._levels: dict[bytes, int] = {}
        self._moves = ~archive.problem.integer & archive.algebra.read
        self._is_flat = np.zeros(np.count_nonzero(self._moves), dtype=bool)

    @property
    def are_seen(self) -> bool:
        """Along most of the continuous variables, since a few may just have no effect."""
        return bool(2 * self._is_flat.sum() > len(self._is_flat))

    def count_new(self) -> int:
        """How many of the points that have come since the last time lie on one."""
        archive, count = self._archive, 0
        while self._seen < len(archive) and self._seen not in archive.pending:
            at, self._seen = self._seen, self._seen + 1
            other = self._levels.setdefault(archive.values[at].tobytes(), at)
            if other == at or not archive.worked[at]:
                continue
            pair = archive.places[[at, other]][:, self._moves]
            # Points that are mirror images, or have swapped variables, may show only a symmetry.
            if (np.ptp(np.sort(np.abs(pair - 0.5)), axis=0) > _APART).any():
                self._is_flat |= np.ptp(pair, axis=0) > _APART
                count += self.are_seen
        return count
