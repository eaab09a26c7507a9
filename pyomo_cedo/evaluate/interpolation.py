"""Tables in kernels: a look-up by position, and interpolation in packed `Pieces` and curves."""

import math

from ..native.kernels import helper
from ..problem.curves import HEADER as CURVE_HEADER
from ..problem.curves import OUTSIDE, PIECES, TERMS, Outside
from ..problem.model import Floats
from ..problem.pieces import CELLS, DIMENSION, EDGE, GRID, HEADER

_UNDEFINED, _PERIODIC = int(Outside.UNDEFINED), int(Outside.PERIODIC)


@helper
def look_up(numbers: Floats, first: int, last: int, position: float) -> float:
    if math.isnan(position):
        return position
    if position <= 0:
        return numbers[first]
    if position >= last - first:
        return numbers[last]
    below = int(position)
    value = numbers[first + below]
    if position == below:  # the next entry may be undefined
        return value
    return value + (position - below) * (numbers[first + below + 1] - value)


@helper
def nearest_option(position: float, options: int) -> int:
    """For a position that is defined."""
    return int(min(max(position, 0.0), options - 1.0) + 0.5)


@helper
def set_coordinate(numbers: Floats, table: int, axis: int, value: float) -> None:
    numbers[table + HEADER + axis] = value


@helper
def locate(numbers: Floats, table: int) -> int:
    """Where the record starts of the simplex that holds the point; -1 if none does."""
    size, edge = int(numbers[table + DIMENSION]), numbers[table + EDGE]
    point, grid, cell = table + HEADER, table + int(numbers[table + GRID]), 0
    for axis in range(size):
        x, lines = numbers[point + axis], int(numbers[grid])
        if not numbers[grid + 1] <= x <= numbers[grid + lines]:
            return -1
        below, above = 0, lines - 1
        while above - below > 1:
            middle = (below + above) // 2
            if numbers[grid + 1 + middle] <= x:
                below = middle
            else:
                above = middle
        cell, grid = cell * (lines - 1) + below, grid + lines + 1
    start = table + int(numbers[table + CELLS]) + cell
    for entry in range(int(numbers[start]), int(numbers[start + 1])):
        record = table + int(numbers[table + entry])
        least, total = 0.0, 0.0
        for corner in range(size):
            row, weight = record + (2 + corner) * size + 1, 0.0
            for axis in range(size):
                weight += numbers[row + axis] * (numbers[point + axis] - numbers[record + axis])
            least, total = min(least, weight), total + weight
        if least >= -edge and total <= 1 + edge:
            return record
    return -1


@helper
def slope_along(numbers: Floats, table: int, record: int, axis: int) -> float:
    return numbers[record + int(numbers[table + DIMENSION]) + 1 + axis]


@helper
def interpolate(numbers: Floats, table: int) -> float:
    """At the point that `set_coordinate` has written."""
    record, size, rise = locate(numbers, table), int(numbers[table + DIMENSION]), 0.0
    if record < 0:
        return math.nan
    for axis in range(size):
        offset = numbers[table + HEADER + axis] - numbers[record + axis]
        rise += slope_along(numbers, table, record, axis) * offset
    return numbers[record + size] + rise


@helper
def on_curve(numbers: Floats, table: int, x: float) -> tuple[float, float, float]:
    """A packed `Curve`'s value, slope and curvature."""
    pieces, terms = int(numbers[table + PIECES]), int(numbers[table + TERMS])
    breaks, outside = table + CURVE_HEADER, numbers[table + OUTSIDE]
    first, last = numbers[breaks], numbers[breaks + pieces]
    if outside == _PERIODIC:
        x = first + (x - first) % (last - first)
    elif outside == _UNDEFINED and not first <= x <= last:
        return math.nan, math.nan, math.nan
    below, above = 0, pieces
    while above - below > 1:
        middle = (below + above) // 2
        if numbers[breaks + middle] <= x:
            below = middle
        else:
            above = middle
    offset, lowest = x - numbers[breaks + below], breaks + pieces + 1 + below * terms
    value = slope = curvature = 0.0
    for term in range(lowest + terms - 1, lowest - 1, -1):
        curvature = curvature * offset + 2 * slope
        slope = slope * offset + value
        value = value * offset + numbers[term]
    return value, slope, curvature
