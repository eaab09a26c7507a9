"""Neighbours of a point in its unordered variables. No move makes an ordering repeat a value."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ..problem.model import Floats, Indices, Problem
from ..problem.orderings import Ordering

# The chance that a move in an ordering spans a short stretch, and the mean length of one
SHORT_CHANCE, SHORT_LENGTH = 0.5, 3.0


class Move(IntEnum):
    """An ordering may hold the item at each place, or the place of each item.

    So a stretch is shifted or reversed either among its variables, or among their values.
    """

    SWAP = 0
    INSERT_VARIABLE = 1
    INSERT_VALUE = 2
    REVERSE_VARIABLES = 3
    REVERSE_VALUES = 4
    # Outside any ordering: to any other name or row
    OTHER_VALUE = 5


def usual_chances(problem: Problem) -> Floats:
    """For each kind of move, so that each unordered variable moves about as often."""
    share = problem.in_ordering.sum() / problem.unordered.sum()
    return np.r_[np.full(Move.OTHER_VALUE, share / Move.OTHER_VALUE), 1 - share]


def neighbours(
    problem: Problem, point: Floats, kinds: Indices, random: np.random.Generator
) -> Floats:
    """A neighbour for each kind. One that would leave a variable's domain is the point itself."""
    points = np.tile(point, (len(kinds), 1))
    if len(rows := np.flatnonzero(kinds == Move.OTHER_VALUE)):
        columns = random.choice(np.flatnonzero(problem.unordered & ~problem.in_ordering), len(rows))
        lower, count = problem.lower[columns], (problem.upper - problem.lower)[columns] + 1
        leaps = 1 + np.floor(random.random(len(rows)) * (count - 1))
        points[rows, columns] = lower + (point[columns] - lower + leaps) % count
    if problem.orderings:
        movers = random.choice(np.flatnonzero(problem.in_ordering), len(kinds))
        for ordering in problem.orderings:
            rows = np.flatnonzero(np.isin(movers, ordering.columns) & (kinds != Move.OTHER_VALUE))
            values = _reordered(ordering, point[ordering.columns], kinds[rows], random)
            is_allowed = ~np.isnan(values).any(axis=1)
            points[rows[is_allowed, None], ordering.columns] = values[is_allowed]
    return points


def single_changes(problem: Problem, point: Floats, columns: Sequence[int]) -> Floats:
    """The points at which one of these integers has any other value."""
    ranges = [np.arange(problem.lower[j], problem.upper[j] + 1) for j in columns]
    changed, values = (
        np.repeat(columns, [len(own) for own in ranges]),
        np.concatenate([[], *ranges]),
    )
    points = np.tile(point, (len(values), 1))
    points[np.arange(len(values)), changed] = values
    return points[values != point[changed]]


def _reordered(
    ordering: Ordering, values: Floats, kinds: Indices, random: np.random.Generator
) -> Floats:
    slots, count = ordering.slots_of(values), len(kinds)
    among_variables = np.isin(kinds, (Move.INSERT_VARIABLE, Move.REVERSE_VARIABLES))
    sizes = np.where(among_variables, len(slots), ordering.slots)
    mover = random.integers(len(slots), size=count)
    origin = np.where(among_variables, mover, slots[mover])
    far = 1 + np.floor(random.random(count) * (sizes - 1))
    near = random.choice([-1, 1], count) * random.geometric(1 / SHORT_LENGTH, count)
    leaps = np.where(random.random(count) < SHORT_CHANCE, near, far).astype(np.int64)
    places = np.where(among_variables[:, None], np.arange(len(slots)), slots)
    origin, goal = origin[:, None], ((origin + leaps) % sizes)[:, None]
    low, high, kinds = np.minimum(origin, goal), np.maximum(origin, goal), kinds[:, None]
    after = np.select(
        [
            (places < low) | (places > high),
            kinds >= Move.REVERSE_VARIABLES,
            places == origin,
            kinds != Move.SWAP,
            places == goal,
        ],
        [places, low + high - places, goal, places - np.sign(goal - origin), origin],
        places,
    )
    after[among_variables] = slots[after[among_variables]]
    return np.asarray(ordering.values_at(after))
