"""Bound propagation on the linear constraints, fast enough to run for every trial assignment."""

import math
from typing import NamedTuple

import numpy as np

from ..problem.model import Flags, Floats, Indices, Problem
from .derivatives import Sweeps, differentiate
from .native import helper, kernel

_OPEN = 1e19  # a bound beyond this is no bound
_SLACK = 1e-7
_PASSES = 12


class LinearRows(NamedTuple):
    """The linear constraints in compressed sparse row form, with constants moved to the limits."""

    constraint: Indices
    start: Indices
    columns: Indices
    weights: Floats
    lower: Floats
    upper: Floats
    integer: Flags


def linear_rows(problem: Problem, sweeps: Sweeps) -> LinearRows:
    """`sweeps` are those of the problem's outputs."""
    offsets, entries = differentiate(sweeps, np.zeros(len(problem.inputs)))
    row_of = np.repeat(np.arange(len(offsets)), np.diff(sweeps.row_start))
    linear = sweeps.linear & np.isfinite(offsets + np.bincount(row_of, entries, len(offsets)))
    # Such a weight may be all that rounding left of terms which cancel.
    linear[row_of[(entries != 0) & (np.abs(entries) < 1e-11)]] = False
    linear[0] = False
    kept, outputs = linear[row_of] & (entries != 0), np.flatnonzero(linear)
    return LinearRows(
        outputs - 1,
        np.r_[0, np.cumsum(np.bincount(row_of[kept], minlength=len(offsets))[outputs])],
        sweeps.columns[kept],
        entries[kept],
        problem.row_lower[outputs - 1] - offsets[outputs],
        problem.row_upper[outputs - 1] - offsets[outputs],
        problem.integer,
    )


@helper
def _push(
    rows: LinearRows, row: int, sign: float, limit: float, lower: Floats, upper: Floats
) -> int:
    """Applies `sign * row <= limit`. Gives -1 if it cannot hold, and else how many bounds moved."""
    least, open_ends = 0.0, 0
    for entry in range(rows.start[row], rows.start[row + 1]):
        weight = sign * rows.weights[entry]
        bound = lower[rows.columns[entry]] if weight > 0 else upper[rows.columns[entry]]
        if abs(bound) < _OPEN:
            least += weight * bound
        else:
            open_ends += 1
    if open_ends == 0 and least > limit + _SLACK * (1 + abs(limit)):
        return -1
    moved = 0
    for entry in range(rows.start[row], rows.start[row + 1]):
        j, weight = rows.columns[entry], sign * rows.weights[entry]
        near, far = (lower[j], upper[j]) if weight > 0 else (upper[j], lower[j])
        is_open = abs(near) >= _OPEN
        if open_ends != is_open:
            continue
        room = (limit - least) / abs(weight)
        room = np.floor(room + 1e-6) if rows.integer[j] else room
        direction = 1.0 if weight > 0 else -1.0
        bound = direction * room if is_open else near + direction * max(room, 0.0)
        gain = direction * (far - bound)
        if gain > 0:
            moved += gain > 1e-3 * abs(bound - near) or abs(far) >= _OPEN
            if weight > 0:
                upper[j] = bound
            else:
                lower[j] = bound
    return moved


@kernel
def propagate(rows: LinearRows, lower: Floats, upper: Floats) -> bool:
    """Narrows the bounds in place. False if the rows cannot hold within them."""
    for _ in range(_PASSES):
        moved = 0
        for side in range(2 * len(rows.lower)):
            row = side // 2
            sign, limit = (1.0, rows.upper[row]) if side % 2 else (-1.0, -rows.lower[row])
            if limit < math.inf:
                result = _push(rows, row, sign, limit, lower, upper)
                if result < 0:
                    return False
                moved += result
        if moved == 0:
            break
    return True


def slack_rows(rows: LinearRows, lower: Floats, upper: Floats) -> Indices:
    """The constraints that hold everywhere within these bounds."""
    row_of = np.repeat(np.arange(len(rows.lower)), np.diff(rows.start))
    ends = rows.weights * lower[rows.columns], rows.weights * upper[rows.columns]
    least = np.bincount(row_of, np.minimum(*ends), len(rows.lower))
    most = np.bincount(row_of, np.maximum(*ends), len(rows.lower))
    return rows.constraint[(least >= rows.lower - 1e-10) & (most <= rows.upper + 1e-10)]
