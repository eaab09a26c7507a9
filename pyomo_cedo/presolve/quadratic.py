"""Whether a sum of products of affine forms is convex."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import SuperLU, splu

from ..base.limits import check_deadline

# Weights by variable, and an offset
Form = tuple[dict[int, float], float]
# A weight and two factors
Product = tuple[float, Form, Form]

# Of a matrix with a unit diagonal: how far below 0 rounding may put an eigenvalue
_ROUNDING = 1e-12
_MOST_ENTRIES, _DENSE_SIZE, _LARGEST_BAND_WORK = 4e6, 1000, 2e9


def is_semidefinite(products: Sequence[Product]) -> bool:
    """False also where the matrix is too large to tell quickly."""
    if sum(len(a[0]) * len(b[0]) for _, a, b in products) > 20 * _MOST_ENTRIES:
        return False
    if max(len(a[0]) * len(b[0]) for _, a, b in products) > _MOST_ENTRIES:
        return False
    matrix, _ = matrix_of(products)
    used = np.flatnonzero(np.diff(matrix.indptr))
    matrix = matrix[used][:, used]
    if not ((matrix.diagonal() > 0).all() and np.isfinite(matrix.data).all()):
        return False
    check_deadline()
    if (abs(matrix).sum(axis=1) <= (2 + _ROUNDING) * matrix.diagonal()).all():
        return True
    scaling = diags_array(matrix.diagonal() ** -0.5)
    return _has_cholesky(csr_array(scaling @ matrix @ scaling + _ROUNDING * eye_array(len(used))))


def matrix_of(products: Sequence[Product]) -> tuple[csr_array, list[int]]:
    """The sum's Hessian, and the variable of each of its columns."""
    column: dict[int, int] = {}
    factors = []
    for forms in ([a[0] for _, a, _ in products], [b[0] for _, _, b in products]):
        columns = [column.setdefault(node, len(column)) for form in forms for node in form]
        weights = [weight for form in forms for weight in form.values()]
        factors.append((weights, columns, np.cumsum([0, *map(len, forms)])))
    left, right = (csr_array(parts, shape=(len(products), len(column))) for parts in factors)
    half = left.T @ diags_array([weight for weight, _, _ in products], dtype=float) @ right
    matrix = csr_array(half + half.T)
    matrix.eliminate_zeros()
    return matrix, list(column)


def factorise_if_quick(matrix: csr_array) -> SuperLU | None:
    """A symmetric matrix's factors, without pivoting; None if it is singular or too large."""
    if matrix.shape[0] > _DENSE_SIZE and _band_work(matrix) > _LARGEST_BAND_WORK:
        return None
    try:
        options = {"SymmetricMode": True}
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    except RuntimeError:
        return None


def _has_cholesky(matrix: csr_array) -> bool:
    if matrix.shape[0] <= _DENSE_SIZE:
        try:
            np.linalg.cholesky(matrix.toarray())
        except np.linalg.LinAlgError:
            return False
        return True
    if (factors := factorise_if_quick(matrix)) is None:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def _band_work(matrix: csr_array) -> float:
    """An estimate of the factorisation's work, which nothing could interrupt."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    ordered = matrix[order][:, order]
    first = np.minimum.reduceat(ordered.indices, ordered.indptr[:-1])
    return float(((np.arange(len(order)) - first) ** 2.0).sum())
