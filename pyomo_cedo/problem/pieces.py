"""A piecewise-linear function of one variable or several, given on simplices."""

import math
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

# A point is in a simplex down to this barycentric coordinate. Pyomo allows 1e-8, but on a line 0.
_EDGE, _EDGE_ON_A_LINE = 1e-9, 4e-16
# Places at the start of `Pieces.packed`. A point's coordinates follow them.
HEADER = 4
DIMENSION, EDGE, GRID, CELLS = range(HEADER)
_SAME_VOLUME = 1e-9


class Pieces:
    """It is undefined outside the simplices. Where several hold a point, the first one counts.

    A grid lists the simplices that meet each of its cells, so that a long table is as quick to read
    as a short one.
    """

    def __init__(self, corners: Any, heights: Any, name: str = "") -> None:
        self.name = name
        # (simplex, corner, coordinate), and (simplex, corner)
        self.corners, self.heights = np.asarray(corners, float), np.asarray(heights, float)
        self.dimension = self.corners.shape[2]
        # Each simplex's bounding box
        self.lows, self.highs = self.corners.min(axis=1), self.corners.max(axis=1)
        self.low, self.high = self.lows.min(axis=0), self.highs.max(axis=0)
        self.domain = tuple(zip(self.low.tolist(), self.high.tolist(), strict=True))
        self._sides = self.corners[:, 1:] - self.corners[:, :1]
        rises = self.heights[:, 1:] - self.heights[:, :1]
        self._slopes = np.linalg.solve(self._sides, rises[..., None])[..., 0]
        # From an offset against the first corner to the weights of the others
        self._barycentric = np.linalg.inv(self._sides).transpose(0, 2, 1)
        self._edge = _EDGE if self.dimension > 1 else _EDGE_ON_A_LINE

    @classmethod
    def through(cls, points: Any, heights: Any) -> "Pieces":
        """The broken line through ascending points."""
        pairs = [np.column_stack([part[:-1], part[1:]]) for part in (points, heights)]
        return cls(pairs[0][..., None], pairs[1])

    @cached_property
    def fills_its_box(self) -> bool:
        """Whether it is defined everywhere between `low` and `high`."""
        volume = np.abs(np.linalg.det(self._sides)).sum() / math.factorial(self.dimension)
        return math.isclose(volume, (self.high - self.low).prod(), rel_tol=_SAME_VOLUME)

    def meeting(self, box: Any) -> Any:
        """The numbers of the simplices that may meet a box, given as an interval for each axis."""
        low, high = np.array(box, dtype=float).T
        room = self._edge * (self.highs - self.lows)
        return np.flatnonzero(((self.lows - room <= high) & (self.highs + room >= low)).all(axis=1))

    def __call__(self, *coordinates: Any) -> Any:
        arrays = np.broadcast_arrays(*coordinates)
        points = np.column_stack([array.ravel() for array in arrays])
        values, (starts, listed) = np.full(len(points), np.nan), self._cells
        pending = np.flatnonzero(((self.low <= points) & (points <= self.high)).all(axis=1))
        cells = np.ravel_multi_index(tuple(self._cells_of(points[pending]).T), self._shape)
        tried, last = starts[cells], starts[cells + 1]
        while (has_more := tried < last).any():
            pending, tried, last = pending[has_more], tried[has_more], last[has_more]
            simplices = listed[tried]
            offsets = points[pending] - self.corners[simplices, 0]
            weights = np.einsum("pij,pj->pi", self._barycentric[simplices], offsets)
            inside = (weights.min(axis=1) >= -self._edge) & (weights.sum(axis=1) <= 1 + self._edge)
            heights = self.heights[simplices, 0] + (self._slopes[simplices] * offsets).sum(axis=1)
            values[pending[inside]] = heights[inside]
            tried = np.where(inside, last, tried + 1)
        return values.reshape(arrays[0].shape)

    @cached_property
    def packed(self) -> list[float]:
        """For kernels. The header has the offsets of the grid and the cells, which records follow.

        The grid has, for each axis, its number of lines and then those. The cells have the offset
        of each one's list, and then the lists. A simplex's record has its first corner, its height
        there, its slopes and its barycentric matrix.
        """
        grid = [number for lines in self._lines for number in (len(lines), *lines)]
        starts, listed = self._cells
        matrices = self._barycentric.reshape(len(self.corners), -1)
        records = np.hstack([self.corners[:, 0], self.heights[:, :1], self._slopes, matrices])
        at_grid = HEADER + self.dimension
        at_cells = at_grid + len(grid)
        at_lists = at_cells + len(starts)
        at_records = at_lists + len(listed)
        parts: list[Any] = [
            [self.dimension, self._edge, at_grid, at_cells],
            np.zeros(self.dimension),
            grid,
            at_lists + starts,
            at_records + listed * records.shape[1],
            records.ravel(),
        ]
        return list(np.concatenate(parts).tolist())

    @cached_property
    def _lines(self) -> list[Any]:
        """For each axis, where the grid cuts it: at corners, so that it is fine where they are."""
        cells = math.ceil(len(self.corners) ** (1 / self.dimension))
        found = []
        for axis in range(self.dimension):
            every = np.unique(self.corners[..., axis])
            kept = np.linspace(0, len(every) - 1, min(cells + 1, len(every)))
            found.append(every[np.rint(kept).astype(int)])
        return found

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(len(lines) - 1 for lines in self._lines)

    def _cells_of(self, points: Any) -> Any:
        pairs = zip(self._lines, points.T, strict=True)
        return np.column_stack([np.searchsorted(lines[1:-1], x, "right") for lines, x in pairs])

    @cached_property
    def _cells(self) -> tuple[Any, Any]:
        """The simplices that meet each cell, in compressed sparse row form."""
        lists: dict[tuple[int, ...], list[int]] = {cell: [] for cell in np.ndindex(self._shape)}
        firsts, lasts = self._cells_of(self.lows).tolist(), self._cells_of(self.highs).tolist()
        for simplex, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            for cell in product(*(range(a, b + 1) for a, b in zip(first, last, strict=True))):
                lists[cell].append(simplex)
        starts = np.cumsum([0, *map(len, lists.values())])
        return starts, np.array([simplex for own in lists.values() for simplex in own])
