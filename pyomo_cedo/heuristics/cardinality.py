"""Finds the constraints that allow a few out of many, and ranks their swaps by reduced costs."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsmr

from ..core.evaluator import Evaluator
from ..problem.model import Floats, Indices

# A few out of many are at least so many, of at least so many times as many.
_FEWEST_CHOSEN, _MANY_TIMES = 2, 2
# Those are at least this share of all integers, or else a swap would break other rules.
_LEAST_SHARE = 0.3
# A variable or a row this near its limit, as a share of its size, is at it.
_AT_LIMIT = 1e-7


class Cardinality(NamedTuple):
    """At most `most` of the `binaries` are 1. Each of those allows some `amounts` to leave 0."""

    binaries: Indices
    most: int
    # For each link: a continuous variable, the position of its binary, and the constraint
    amounts: Indices
    owners: Indices
    links: Indices


def cardinalities(evaluator: Evaluator) -> list[Cardinality]:
    problem, rows = evaluator.problem, evaluator.linear
    is_binary = problem.binary & (problem.lower == 0)
    lengths = np.diff(rows.start)
    pairs = np.flatnonzero(lengths == 2)
    first, second = (rows.columns[rows.start[pairs] + k] for k in (0, 1))
    switch, amount = np.where(is_binary[first], [first, second], [second, first])
    is_link = is_binary[switch] & ~problem.integer[amount]
    is_link &= (rows.lower[pairs] == 0) | (rows.upper[pairs] == 0)
    switch, amount, links = switch[is_link], amount[is_link], rows.constraint[pairs[is_link]]
    shortest = max(_FEWEST_CHOSEN * _MANY_TIMES, _LEAST_SHARE * problem.integer.sum())
    is_switch, found = np.isin(np.arange(len(is_binary)), switch), []
    for row in np.flatnonzero(lengths >= shortest).tolist():
        entries = slice(*rows.start[row : row + 2])
        binaries, weights = np.sort(rows.columns[entries]), rows.weights[entries]
        most = (rows.upper[row] if weights[0] > 0 else rows.lower[row]) / weights[0]
        is_count = is_switch[binaries].all() and (weights == weights[0]).all()
        if is_count and _FEWEST_CHOSEN <= most <= len(binaries) / _MANY_TIMES:
            own = np.isin(switch, binaries)
            owners = np.searchsorted(binaries, switch[own])
            found.append(Cardinality(binaries, int(most), amount[own], owners, links[own]))
    return found


def ranked_choices(
    evaluator: Evaluator, limit: Cardinality, point: Floats, bounds: tuple[Floats, Floats]
) -> tuple[Indices, Indices]:
    """The positions of the binaries that are off, most promising first; and of those that are on.

    `point` is a local optimum within the `bounds` that its binaries leave.
    """
    reduced, count = _reduced_costs(evaluator, limit, point, bounds), len(limit.binaries)
    slopes, amounts = reduced[limit.amounts], limit.amounts
    has_room = np.where(slopes < 0, evaluator.upper[amounts] > 0, evaluator.lower[amounts] < 0)
    gains, sizes = np.full(count, -np.inf), np.zeros(count)
    np.maximum.at(gains, limit.owners, np.where(has_room, 1, -1) * np.abs(slopes))
    np.maximum.at(sizes, limit.owners, np.abs(point[amounts]))
    is_on = point[limit.binaries] > 0.5
    # A new choice is taken to become as large as the usual one, and pays its own fixed cost.
    usual = sizes[is_on].mean() if sizes[is_on].any() else 1.0
    order = np.argsort(reduced[limit.binaries] - usual * gains, kind="stable")
    smallest_first = np.argsort(sizes, kind="stable")
    return order[~is_on[order]], smallest_first[is_on[smallest_first]]


def _reduced_costs(
    evaluator: Evaluator, limit: Cardinality, point: Floats, bounds: tuple[Floats, Floats]
) -> Floats:
    """The Lagrangian's gradient, with multipliers that fit the variables inside their bounds."""
    problem, sweeps = evaluator.problem, evaluator.sweeps
    values, entries = evaluator.linearise(point)
    parts = np.nan_to_num(entries), sweeps.columns, sweeps.row_start
    jacobian = csr_array(parts, (len(values), len(point)))
    gradient, bodies = jacobian[:1].toarray()[0], values[1:]
    room = _AT_LIMIT * (1 + np.abs(point))
    inside = np.flatnonzero((bounds[0] + room < point) & (point < bounds[1] - room))
    slack = np.minimum(bodies - problem.row_lower, problem.row_upper - bodies)
    is_active = slack <= _AT_LIMIT * (1 + np.abs(bodies))
    is_active[limit.links] = False
    active = jacobian[1 + np.flatnonzero(is_active)]
    if len(inside) == 0 or active.shape[0] == 0:
        return gradient
    return gradient - active.T @ lsmr(active[:, inside].T, gradient[inside])[0]
