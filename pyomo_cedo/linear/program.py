"""A linear program, as HiGHS gets it."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..problem.model import Floats

# A reduced cost that is this share of its terms, or of the largest dual, counts as 0.
_ROUNDING = 1e-12
_ENTRIES_LIKE_A_ROW = 5


class LinearProgram(NamedTuple):
    cost: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    # The objective's constant, without which a relative gap means nothing
    offset: float = 0.0
    # For each column, the unit in which it is best measured; 1 where nothing is known
    units: Floats | None = None

    @property
    def unit(self) -> float:
        """What the costs are divided by, since HiGHS would take small ones for 0."""
        return min(float(np.abs(self.cost).max(initial=0.0)) or 1.0, 1.0)

    @property
    def size(self) -> float:
        """The measure of its size that prices rest on."""
        return sum(self.matrix.shape) + self.matrix.nnz / _ENTRIES_LIKE_A_ROW

    def shares_rows_and_costs(self, other: "LinearProgram") -> bool:
        """Whether it is the other with new bounds, as `_replace` makes it."""
        parts = "cost", "matrix", "row_lower", "row_upper"
        return all(getattr(self, part) is getattr(other, part) for part in parts)


def dual_bound(program: LinearProgram, duals: Floats) -> float:
    """The lower bound that these duals prove, on our own numbers and not by HiGHS's tolerances."""
    limits = np.where(duals > 0, program.row_lower, program.row_upper)
    duals = np.where(np.isfinite(limits), duals, 0.0)
    reduced_costs = program.cost - program.matrix.T @ duals
    terms = np.abs(program.cost) + abs(program.matrix.T) @ np.abs(duals)
    counts = np.abs(reduced_costs) > _ROUNDING * np.maximum(terms, np.abs(duals).max(initial=0.0))
    ends = np.where(reduced_costs > 0, program.lower, program.upper)
    rows, columns = duals @ np.where(duals != 0, limits, 0.0), reduced_costs[counts] @ ends[counts]
    return float(program.offset + rows + columns)
