"""Sparse damped least squares, by SuperLU."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..core import costs
from ..core.budget import Budget
from ..problem.model import Floats, Indices

DampedSystem = Callable[[Floats], Floats]
_QUICK_SIZE = 1000  # even dense factors take only a moment
_DENSE_PRODUCTS = 1 / 3  # of a factorisation, in the cube of its size


class Matrix(NamedTuple):
    """A sparse matrix in coordinate form."""

    rows: Indices
    columns: Indices
    entries: Floats
    width: int

    def augmented(self, weight: float) -> tuple[csc_array, Indices]:
        """The augmented system and its rows. One long row would fill the normal equations."""
        used, rows = np.unique(self.rows, return_inverse=True)
        diagonal, rows = np.arange(self.width + len(used)), rows + self.width
        damping = np.where(diagonal < self.width, weight, -weight)
        values = np.concatenate([self.entries, self.entries, damping])
        first = np.concatenate([rows, self.columns, diagonal])
        second = np.concatenate([self.columns, rows, diagonal])
        return csc_array((values, (first, second)), (len(diagonal), len(diagonal))), used


def damped_system(matrix: Matrix, weight: float, budget: Budget) -> DampedSystem | None:
    """Gives for any b the x that minimises |matrix x - b|^2 + |weight x|^2."""
    budget.check_time()
    (system, used), width = matrix.augmented(weight), matrix.width
    try:
        # A system of this form needs no pivoting.
        factors = splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # singular
        return None
    budget.charge(costs.factorisation(system.shape[0], len(matrix.entries), factors.nnz))
    return lambda b: factors.solve(np.concatenate([np.zeros(width), b[used]]))[:width]


def worst_seconds(matrix: Matrix) -> float:
    """The most that one `damped_system` can cost. No limit or Ctrl-C can end SuperLU.

    It prices factors that fill a band, with the longest rows and columns set aside until last.
    """
    if matrix.width + matrix.rows.max(initial=0) < _QUICK_SIZE:
        return 0.0
    system, _ = matrix.augmented(1.0)
    lengths = np.diff(system.indptr).astype(float)
    short = lengths <= np.sqrt(len(lengths)) / 2
    rest, aside = system[:, short].tocsr()[short], float((~short).sum())
    products = aside * aside * aside * _DENSE_PRODUCTS
    if short.any():
        place = np.argsort(reverse_cuthill_mckee(rest, symmetric_mode=True))
        reach = place - np.minimum.reduceat(place[rest.indices], rest.indptr[:-1]) + aside
        products += float(reach @ reach)
    return costs.worst_factorisation(products, lengths @ lengths)
