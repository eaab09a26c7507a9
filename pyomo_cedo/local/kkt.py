"""Sparse KKT systems, factorised as L D L' by QDLDL.

With a regularised diagonal they need no pivoting, so one ordering serves all iterations. See
Vanderbei, "Symmetric quasidefinite matrices".
"""

from functools import cached_property

import numpy as np
import qdldl
from scipy.sparse import csc_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..core import costs
from ..core.budget import Budget
from ..problem.model import Floats, Indices

# The rows and the columns of a sparse matrix's entries
Pattern = tuple[Indices, Indices]
NO_ENTRIES: Pattern = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
# Modelled seconds: for one factorisation at worst, and by which that may pass the time limit
_DEAREST, _OVERRUN = 3.0, 0.3
# A row counts as long from one of these shares of the root of the size.
_LONG_SHARES = 0.5, 0.2, 0.1
_DENSE_PRODUCTS = 1 / 3  # of a factorisation, in the cube of its size


class KktSystem:
    """`[[H + P, J'], [J, -D]]`, where P and D are diagonal. H's pattern is its lower triangle."""

    def __init__(
        self, shape: tuple[int, int], jacobian: Pattern, hessian: Pattern, budget: Budget
    ) -> None:
        """`shape` is that of J."""
        (self._height, self._width), self._budget = shape, budget
        size = sum(shape)
        rows = np.concatenate([np.arange(size), hessian[1], jacobian[1]])
        columns = np.concatenate([np.arange(size), hessian[0], jacobian[0] + self._width])
        keys, self._places = np.unique(columns * size + rows, return_inverse=True)
        entries = np.zeros(len(keys))
        entries[self._places[:size]] = 1.0
        starts = np.searchsorted(keys, size * np.arange(size + 1))
        self._upper = csc_matrix((entries, keys % size, starts), (size, size))
        self._products = 0.0

    def factorise(self, primal: Floats, dual: Floats, jacobian: Floats, hessian: Floats) -> bool:
        """Gives whether the inertia is that of a minimum. Otherwise there are no factors to use."""
        self._budget.check_time()
        factors = self._factors
        entries = np.concatenate([primal, -dual, hessian, jacobian])
        self._upper.data[:] = np.bincount(self._places, entries)
        factors.update(self._upper, upper=True)  # it stops at a zero pivot, and does not say so
        self._budget.charge(costs.factorisation(self._upper.nnz, self._products))
        pivots = factors.factors()[1]
        signs = np.count_nonzero(pivots > 0), np.count_nonzero(pivots < 0)
        return signs == (self._width, self._height)

    def solve(self, primal: Floats, dual: Floats) -> tuple[Floats, Floats]:
        solution = self._factors.solve(np.concatenate([primal, dual]))
        return solution[: self._width], solution[self._width :]

    @cached_property
    def is_affordable(self) -> bool:
        """Whether even the worst factors are quick. No limit or Ctrl-C can end a factorisation."""
        size = self._upper.shape[0]
        allowed = min(_DEAREST, self._budget.seconds_left + _OVERRUN)
        if costs.factorisation(self._upper.nnz, size**3 * _DENSE_PRODUCTS) < allowed:
            return True
        ones = np.ones(self._upper.nnz, dtype=bool)
        upper = csc_matrix((ones, self._upper.indices, self._upper.indptr), self._upper.shape)
        whole = upper + upper.T
        bounds = (_products_in_a_band(whole, share * size**0.5) for share in _LONG_SHARES)
        return any(costs.factorisation(self._upper.nnz, bound) < allowed for bound in bounds)

    @cached_property
    def _factors(self) -> qdldl.Solver:
        """Of the identity in this pattern, which settles the ordering."""
        factors = qdldl.Solver(self._upper, upper=True)
        lengths = np.diff(factors.factors()[0].indptr).astype(float)
        self._products = float(lengths @ lengths)
        self._budget.charge(costs.ordering(self._upper.nnz, self._products))
        return factors


def _products_in_a_band(matrix: csc_matrix, longest: float) -> float:
    """Of factors that fill a band, with the longer rows and columns set aside until last."""
    short = np.diff(matrix.indptr) <= longest
    rest, aside = matrix[:, short].tocsr()[short], float((~short).sum())
    products = aside**3 * _DENSE_PRODUCTS
    if short.any():
        place = np.argsort(reverse_cuthill_mckee(rest, symmetric_mode=True))
        reach = place - np.minimum.reduceat(place[rest.indices], rest.indptr[:-1]) + aside
        products += float(reach @ reach)
    return products
