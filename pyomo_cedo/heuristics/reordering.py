"""Moves within an ordering, for the annealing kernels. `core/moves.py` says what they are."""

import math
from typing import NamedTuple

import numpy as np

from ..algorithms.random import Stream, below, uniform
from ..core.moves import SHORT_CHANCE, SHORT_LENGTH, Move
from ..native.kernels import helper
from ..problem.model import Floats, Indices, Problem

# Plain integers compile faster than enumeration members.
_SWAP, _INSERT_VARIABLE, _, _REVERSE_VARIABLES, _, KINDS = map(int, Move)
# Each kind keeps this share of the best one's chance, and its record fades by that at each look.
_LEAST_SHARE, _MEMORY = 0.02, 0.5
_SHORT_RATE = -math.log(1 - 1 / SHORT_LENGTH)


class Orderings(NamedTuple):
    """A problem's orderings as flat arrays."""

    # By ordering: where its variables start among `members`, and its number of slots
    start: Indices
    members: Indices
    slots: Indices
    # By variable: its ordering or -1, its place there, and where its rows of the two tables start
    owner: Indices
    place: Indices
    slot_start: Indices
    setting_start: Indices
    slot_table: Indices
    settings: Floats
    # The move that was last planned: how many variables it shifts, those, and their new values
    length: Indices
    shifted: Indices
    planned: Floats


class Rates(NamedTuple):
    """For each kind of move. The last stands for those that are no reorderings."""

    # Cumulative
    chances: Floats
    # Its work, its accepted moves, and what those changed
    spent: Floats
    accepted: Floats
    changed: Floats


def new_rates() -> Rates:
    rates = Rates(np.zeros(KINDS), *(np.zeros(KINDS + 1) for _ in range(3)))
    forget(rates)
    return rates


def forget(rates: Rates) -> None:
    rates.spent[:] = rates.accepted[:] = rates.changed[:] = 0.0
    favour_lively_kinds(rates)


def favour_lively_kinds(rates: Rates) -> None:
    """Gives more of a chance to the kinds that have lately changed the most for their work."""
    yields = np.nan_to_num(rates.changed[:KINDS] / (1 + rates.spent[:KINDS]), posinf=0.0)
    shares = (yields / (yields.max() or 1.0)) ** 2 + _LEAST_SHARE
    rates.chances[:] = np.cumsum(shares) / shares.sum()
    for record in (rates.spent, rates.accepted, rates.changed):
        record *= _MEMORY


def flattened(problem: Problem) -> Orderings:
    orderings, size = problem.orderings, len(problem.variables)
    owner = np.full(size, -1, dtype=np.int64)
    place, slot_start, setting_start = (np.zeros(size, dtype=np.int64) for _ in range(3))
    slots = settings = 0
    for number, own in enumerate(orderings):
        each = np.arange(len(own.columns))
        owner[own.columns], place[own.columns] = number, each
        slot_start[own.columns] = slots + each * own.slot_table.shape[1] - own.lower
        setting_start[own.columns] = settings + each * own.slots
        slots, settings = slots + own.slot_table.size, settings + own.settings.size
    return Orderings(
        np.cumsum([0, *(len(own.columns) for own in orderings)], dtype=np.int64),
        np.concatenate([[], *(own.columns for own in orderings)]).astype(np.int64),
        np.array([own.slots for own in orderings], dtype=np.int64),
        owner,
        place,
        slot_start,
        setting_start,
        np.concatenate([[], *(own.slot_table.ravel() for own in orderings)]).astype(np.int64),
        np.concatenate([[], *(own.settings.ravel() for own in orderings)]),
        np.zeros(1, dtype=np.int64),
        np.zeros(size, dtype=np.int64),
        np.zeros(size),
    )


@helper
def draw_kind(rates: Rates, stream: Stream) -> int:
    kind, drawn = np.int64(0), uniform(stream)
    while kind < KINDS - 1 and rates.chances[kind] < drawn:
        kind += 1
    return int(kind)


@helper
def slot_of(o: Orderings, values: Floats, j: int) -> int:
    return o.slot_table[o.slot_start[j] + int(values[j])]


@helper
def _after(kind: int, origin: int, goal: int, place: int) -> int:
    """Where the move takes what is at `place`."""
    low, high = min(origin, goal), max(origin, goal)
    if place < low or place > high:
        return place
    if kind >= _REVERSE_VARIABLES:
        return low + high - place
    if place == origin:
        return goal
    if kind != _SWAP:
        return place - 1 if goal > origin else place + 1
    return origin if place == goal else place


@helper
def plan_reordering(o: Orderings, values: Floats, j: int, kind: int, stream: Stream) -> bool:
    """Plans a move of variable j in its ordering. Gives whether the domains allow that."""
    first, last = o.start[o.owner[j]], o.start[o.owner[j] + 1]
    among_variables = (kind == _INSERT_VARIABLE) | (kind == _REVERSE_VARIABLES)
    size = last - first if among_variables else o.slots[o.owner[j]]
    origin = o.place[j] if among_variables else slot_of(o, values, j)
    if uniform(stream) < SHORT_CHANCE:
        leap = 1 + int(-math.log(1 - uniform(stream)) / _SHORT_RATE)
        leap = leap if uniform(stream) < 0.5 else -leap
    else:
        leap = 1 + below(stream, max(size - 1, 1))
    goal = (origin + leap) % size
    low, high = min(origin, goal), max(origin, goal)
    o.length[0] = 0
    for at in range(first + low, first + high + 1) if among_variables else range(first, last):
        member = o.members[at]
        slot = before = slot_of(o, values, member)
        if among_variables:
            slot = slot_of(o, values, o.members[first + _after(kind, origin, goal, at - first)])
        elif low <= before <= high:
            slot = _after(kind, origin, goal, before)
        if slot != before:
            o.shifted[o.length[0]] = member
            o.length[0] += 1
            o.planned[member] = o.settings[o.setting_start[member] + slot]
            if math.isnan(o.planned[member]):
                return False
    return True
