"""Bound propagation on the linear constraints, fast enough to run for every trial assignment."""

import math
from typing import NamedTuple

import numpy as np

from ..native.kernels import hot_helper, kernel
from ..problem.model import Flags, Floats, Indices, Problem
from .derivatives import Sweeps, differentiate

_OPEN = 1e19  # a bound beyond this is no bound
_SLACK = 1e-7
_PASSES = 12
_ROUNDING, _EXACT_ENOUGH = 1e-15, 1e7


class LinearRows(NamedTuple):
    """The linear constraints in compressed sparse row form, with constants moved to the limits."""

    constraint: Indices
    start: Indices
    columns: Indices
    weights: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    # The rows that each variable is in
    column_start: Indices
    rows: Indices
    # By how much a row may be missed
    tolerance: float


def linear_rows(problem: Problem, sweeps: Sweeps, tolerance: float) -> LinearRows:
    """`sweeps` are those of the problem's outputs."""
    offsets, entries = differentiate(sweeps, np.zeros(len(problem.inputs)))
    row_of = np.repeat(np.arange(len(offsets)), np.diff(sweeps.row_start))
    linear = sweeps.linear & np.isfinite(offsets + np.bincount(row_of, entries, len(offsets)))
    # Such a weight may be all that rounding left of terms which cancel.
    linear[row_of[(entries != 0) & (np.abs(entries) < 1e-11)]] = False
    linear[0] = False
    kept, outputs = linear[row_of] & (entries != 0), np.flatnonzero(linear)
    lengths, columns = (
        np.bincount(row_of[kept], minlength=len(offsets))[outputs],
        sweeps.columns[kept],
    )
    return LinearRows(
        outputs - 1,
        np.r_[0, np.cumsum(lengths)],
        columns,
        entries[kept],
        problem.row_lower[outputs - 1] - offsets[outputs],
        problem.row_upper[outputs - 1] - offsets[outputs],
        problem.integer,
        np.r_[0, np.cumsum(np.bincount(columns, minlength=len(problem.inputs)))],
        np.repeat(np.arange(len(outputs)), lengths)[np.argsort(columns, kind="stable")],
        float(tolerance),
    )


@hot_helper
def _wake(rows: LinearRows, j: int, pending: Flags) -> None:
    for entry in range(rows.column_start[j], rows.column_start[j + 1]):
        pending[rows.rows[entry]] = True


@hot_helper
def _rounding(size: float) -> float:
    """The error of a sum whose terms have this size. A small one is 0, so that x <= 0 fixes x."""
    return _ROUNDING * size if size > _EXACT_ENOUGH else 0.0


@hot_helper
def _push(
    rows: LinearRows,
    row: int,
    sign: float,
    limit: float,
    lower: Floats,
    upper: Floats,
    pending: Flags,
) -> bool:
    """Applies `sign * row <= limit`. False if it cannot hold.

    The largest term of the least activity is kept apart, or a bound of 1e15 would cancel the rest.
    """
    rest, rest_size, largest, largest_at, open_ends = 0.0, 0.0, 0.0, -1, 0
    for entry in range(rows.start[row], rows.start[row + 1]):
        weight = sign * rows.weights[entry]
        bound = lower[rows.columns[entry]] if weight > 0 else upper[rows.columns[entry]]
        if abs(bound) < _OPEN:
            term = weight * bound
            if abs(term) > abs(largest):
                term, largest, largest_at = largest, term, entry
            rest += term
            rest_size += abs(term)
        else:
            open_ends += 1
    error = _rounding(rest_size + abs(largest))
    slack = max(_SLACK * (1 + abs(limit)), rows.tolerance)
    if open_ends == 0 and rest + largest - error > limit + slack:
        return False
    for entry in range(rows.start[row], rows.start[row + 1]):
        j, weight = rows.columns[entry], sign * rows.weights[entry]
        near, far = (lower[j], upper[j]) if weight > 0 else (upper[j], lower[j])
        is_open = abs(near) >= _OPEN
        if open_ends != is_open:
            continue
        # The least that the other terms can be
        if entry == largest_at:
            others = rest - _rounding(rest_size)
        else:
            others = (rest if is_open else rest - weight * near) + largest - error
        direction = 1.0 if weight > 0 else -1.0
        reach = (limit - others) / abs(weight)
        reach = np.floor(reach + 1e-6) if rows.integer[j] else reach
        bound = direction * (reach if is_open else max(reach, direction * near))
        gain = direction * (far - bound)
        if gain > 0:
            if gain > 1e-3 * abs(bound - near) or abs(far) >= _OPEN:
                _wake(rows, j, pending)
            if weight > 0:
                upper[j] = bound
            else:
                lower[j] = bound
    return True


@kernel
def propagate(
    rows: LinearRows, lower: Floats, upper: Floats, changed: Indices, pending: Flags
) -> int:
    """Narrows the bounds in place, from the `pending` rows and those of the `changed` variables.

    Gives one more than the entries that it read; negated if the rows cannot hold.
    """
    for at in range(len(changed)):
        _wake(rows, changed[at], pending)
    read = 1
    for _ in range(_PASSES):
        before = read
        for row in range(len(pending)):
            if pending[row]:
                pending[row] = False
                for side in range(2):
                    sign, limit = (1.0, rows.upper[row]) if side else (-1.0, -rows.lower[row])
                    if limit < math.inf:
                        read += rows.start[row + 1] - rows.start[row]
                        if not _push(rows, row, sign, limit, lower, upper, pending):
                            return -read
        if read == before:
            break
    return read


def slack_rows(rows: LinearRows, lower: Floats, upper: Floats) -> Indices:
    """The constraints that hold everywhere within these bounds."""
    row_of = np.repeat(np.arange(len(rows.lower)), np.diff(rows.start))
    ends = rows.weights * lower[rows.columns], rows.weights * upper[rows.columns]
    least = np.bincount(row_of, np.minimum(*ends), len(rows.lower))
    most = np.bincount(row_of, np.maximum(*ends), len(rows.lower))
    return rows.constraint[(least >= rows.lower - 1e-10) & (most <= rows.upper + 1e-10)]
