"""Points that were simulated, with the model's values there, in the order of their arrival."""

import numpy as np

from ..problem.model import Floats


class Trials:
    def __init__(self, variables: int, outputs: int) -> None:
        self._variables, self._count = variables, 0
        self._table = np.zeros((0, variables + outputs))

    def __len__(self) -> int:
        return self._count

    @property
    def points(self) -> Floats:
        return self._table[: self._count, : self._variables]

    @property
    def values(self) -> Floats:
        return self._table[: self._count, self._variables :]

    def add(self, points: Floats, values: Floats) -> None:
        """Further columns of either are left out."""
        first, last, width = self._count, self._count + len(points), self._table.shape[1]
        if last > len(self._table):
            self._table = np.resize(self._table, (2 * last, width))
        self._table[first:last, : self._variables] = points[:, : self._variables]
        self._table[first:last, self._variables :] = values[:, : width - self._variables]
        self._count = last
