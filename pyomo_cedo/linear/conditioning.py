"""Scales a linear program into the range of numbers in which HiGHS's tolerances are harmless.

HiGHS drops entries below 1e-9, and its presolve fixes a column whose range is within its tolerance.
Only columns and rows that are far out of scale are changed, and no feasible point is cut off.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..problem.model import Flags, Floats, Indices
from ..problem.tolerance import TINY
from .program import LinearProgram

# A range, or all the entries of a column or a row, this far from 1 call for another unit.
_OUT_OF_SCALE = 1e3
# Smaller entries are taken out of their rows, whose limits are widened to make up for it.
_SMALLEST_KEPT = 1e-8
# A row that needs a smaller entry is scaled up until that has this size.
_RAISED_ENTRY = 1e-7
# What an entry must be able to change in its row, for that to be scaled up or its column shifted
_MATERIAL = 1e-8
# No row is scaled up so far that an entry, or the rounding of a limit, passes these.
_LARGEST_RAISED_ENTRY, _LARGEST_RAISED_LIMIT = 1e4, 1e7
# A cost below this may be 0 to HiGHS, whose dual tolerance is a tenth of it.
_FAINT_COST = 1e-6


class Ranges(NamedTuple):
    """The sizes of the numbers that HiGHS got, by which its verdict is judged."""

    smallest_entry: float
    largest_entry: float
    largest_cost: float
    # The most that the faint costs can add to the objective
    unseen_cost: float


class Conditioned:
    """`program` has columns y, with x = origin + units * y, and costs in `cost_unit`s."""

    def __init__(self, given: LinearProgram, integer: Flags) -> None:
        matrix = given.matrix
        self._origin, self._units = _column_scaling(given, integer)
        lower, upper = self.scaled(given.lower), self.scaled(given.upper)
        entries, cost = matrix.data * self._units[matrix.indices], given.cost * self._units
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        reach = np.maximum(np.abs(lower), np.abs(upper))[matrix.indices]
        factors = _row_scaling(given, rows, np.abs(entries), reach)
        shift = matrix @ self._origin
        scaled = LinearProgram(
            cost,
            csr_array((entries * factors[rows], matrix.indices, matrix.indptr), matrix.shape),
            (given.row_lower - shift) * factors,
            (given.row_upper - shift) * factors,
            lower,
            upper,
        )
        self.cost_unit = scaled.unit
        offset = given.offset + float(given.cost @ self._origin)
        self.program = _without_tiny_entries(scaled, rows)._replace(
            cost=cost / self.cost_unit, offset=offset / self.cost_unit
        )

    def scaled(self, point: Floats) -> Floats:
        return (point - self._origin) / self._units

    def unscaled(self, point: Floats) -> Floats:
        return self._origin + self._units * point

    @property
    def ranges(self) -> Ranges:
        program = self.program
        entries, costs = np.abs(program.matrix.data), np.abs(program.cost)
        faint = (costs > 0) & (costs < _FAINT_COST)
        return Ranges(
            float(entries[entries > 0].min(initial=1.0)),
            float(entries.max(initial=1.0)),
            float(costs.max(initial=0.0)),
            float(costs[faint] @ (program.upper - program.lower)[faint]),
        )


def _extremes(groups: Indices, sizes: Floats, count: int) -> tuple[Floats, Floats]:
    """The smallest and the largest size in each group, leaving out zeros."""
    smallest, largest = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(smallest, groups, np.where(sizes > 0, sizes, np.inf))
    np.maximum.at(largest, groups, sizes)
    return smallest, largest


def _power_of_two(factors: Floats) -> Floats:
    """The nearest powers of two, by which scaling is exact."""
    return np.exp2(np.rint(np.log2(factors)))


def _column_scaling(program: LinearProgram, integer: Flags) -> tuple[Floats, Floats]:
    """The origin and the unit of each column."""
    count, lower, upper = len(program.cost), program.lower, program.upper
    smallest, largest = _extremes(program.matrix.indices, np.abs(program.matrix.data), count)
    width, magnitude = upper - lower, np.maximum(np.abs(lower), np.abs(upper))
    steepest = np.maximum(largest, np.abs(program.cost))
    is_narrow = (width < _OUT_OF_SCALE**-2) & (steepest * width > _OUT_OF_SCALE * _MATERIAL)
    is_tiny = magnitude < 1 / _OUT_OF_SCALE
    stated = np.ones(count) if program.units is None else program.units
    with np.errstate(divide="ignore"):
        units = np.select(
            [
                integer | (width <= 0),
                is_narrow,
                is_tiny,
                stated != 1,
                (largest > 0) & (smallest > _OUT_OF_SCALE),
                (steepest > 0) & (np.where(largest > 0, largest, steepest) < 1 / _OUT_OF_SCALE),
            ],
            [1.0, width, magnitude, stated, 1 / smallest, np.clip(1 / steepest, 1.0, magnitude)],
            1.0,
        )
    return np.where(is_narrow & ~integer, lower, 0.0), _power_of_two(units)


def _row_scaling(program: LinearProgram, rows: Indices, sizes: Floats, reach: Floats) -> Floats:
    """Factors of at least 1, for rows that are small throughout or need a tiny entry."""
    count = len(program.row_lower)
    _, largest = _extremes(rows, sizes, count)
    is_material = sizes > _MATERIAL / np.maximum(reach, TINY)
    smallest, _ = _extremes(rows, np.where(is_material, sizes, 0), count)
    largest = np.where(largest > 0, largest, 1.0)
    factors = np.where(largest < 1 / _OUT_OF_SCALE, 1 / largest, 1.0)
    factors = np.maximum(
        factors, np.minimum(_RAISED_ENTRY / smallest, _LARGEST_RAISED_ENTRY / largest)
    )
    limits = np.abs([program.row_lower, program.row_upper])
    limit = np.where(np.isfinite(limits), limits, 0.0).max(axis=0)
    most = _LARGEST_RAISED_LIMIT / np.maximum(limit, TINY)
    return _power_of_two(np.maximum(np.minimum(factors, most), 1.0))


def _without_tiny_entries(program: LinearProgram, rows: Indices) -> LinearProgram:
    """Drops them, and widens each row's limits by the most that they can add."""
    matrix, count = program.matrix, len(program.row_lower)
    tiny = (np.abs(matrix.data) < _SMALLEST_KEPT) & (matrix.data != 0)
    if not tiny.any():
        return program
    ends = [matrix.data[tiny] * end[matrix.indices[tiny]] for end in (program.lower, program.upper)]
    kept = np.where(tiny, 0.0, matrix.data)
    return program._replace(
        matrix=csr_array((kept, matrix.indices, matrix.indptr), matrix.shape),
        row_lower=program.row_lower - np.bincount(rows[tiny], np.maximum(*ends), count),
        row_upper=program.row_upper - np.bincount(rows[tiny], np.minimum(*ends), count),
    )
