"""Lagrange multipliers at a point, for users' `dual` and `rc` suffixes."""

import numpy as np
from scipy.optimize import lsq_linear
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from ..problem.model import Flags, Floats
from .landscape import Landscape

_MOST_DENSE_ENTRIES = 1_000_000


def _signs(values: Floats, lower: Floats, upper: Floats) -> tuple[Flags, Flags]:
    """Whether each multiplier may be positive, and whether it may be negative."""
    near = 1e-5 * np.maximum(np.abs(values), 1.0)
    return values - lower <= near, upper - values <= near


def multipliers(landscape: Landscape, point: Floats) -> tuple[Floats, Floats]:
    """The user's objective's rate of change with each constraint's limit and each variable's bound.

    They are the least-squares solution of the optimality conditions, with discrete variables held.
    """
    problem, sweeps = landscape.problem, landscape.sweeps
    values, entries = landscape.linearise(point)
    entries = np.where(np.isfinite(entries), entries, 0.0)
    jacobian = csr_array(
        (entries, sweeps.columns, sweeps.row_start), shape=(len(values), len(point))
    )
    rows = _signs(values[1:], problem.row_lower, problem.row_upper)
    bounds = _signs(point, problem.lower, problem.upper)
    positive, negative = (np.r_[r, b | problem.integer] for r, b in zip(rows, bounds, strict=True))
    active = np.flatnonzero(positive | negative)
    result = np.zeros(len(positive))
    if len(active) and len(point):
        normals = hstack([jacobian[1:].T, eye_array(len(point))], format="csc")[:, active]
        lengths = np.sqrt(normals.multiply(normals).sum(axis=0))
        lengths[lengths == 0] = 1.0
        normals = normals @ diags_array(1 / lengths)
        limits = np.where(negative, -np.inf, 0.0)[active], np.where(positive, np.inf, 0.0)[active]
        gradient = jacobian[[0]].toarray()[0]
        if len(point) * len(active) <= _MOST_DENSE_ENTRIES:
            fit = lsq_linear(normals.toarray(), gradient, limits, method="bvls", tol=1e-13)
        else:
            fit = lsq_linear(normals, gradient, limits, lsmr_tol="auto")
        result[active] = problem.sign * fit.x / lengths
    return result[: len(values) - 1] + 0.0, result[len(values) - 1 :] + 0.0
