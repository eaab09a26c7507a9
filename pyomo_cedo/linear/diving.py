"""A first integer point of a large linear model: relax, round the safest, and repeat.

HiGHS can spend many seconds on cuts before it tries that.
"""

from itertools import permutations

import numpy as np

from ..landscape.budget import Budget
from ..problem.model import Flags, Floats, Indices
from .highs import Highs, Vertex
from .program import LinearProgram

WORTHWHILE_SIZE = 3000
_MOST_PROGRAMS = 100
_LONG_CHOICE = 200  # binaries


def dive(
    program: LinearProgram, integer: Flags, budget: Budget, time_share: float
) -> Floats | None:
    program = program._replace(cost=program.cost / program.unit)
    highs, (ups, downs) = Highs(budget), _locks(program)
    counts, random = program.upper - program.lower > 1.5, np.random.default_rng(0)
    favour, before = 1.0, np.inf
    latest = budget.seconds + time_share * budget.time_limit
    vertex, share = highs.linear(program, time_share, fresh=True), 0.4
    for members in _long_choices(program, integer) if vertex is not None else ():
        while len(members) > 1 and budget.seconds < latest:
            if (better := _better_half(highs, program, members, time_share)) is None:
                break
            program, vertex, members = better
    for _ in range(_MOST_PROGRAMS):
        if vertex is None or budget.seconds > latest:
            return None
        point = vertex.point
        open_ = np.flatnonzero(integer & (np.abs(point - np.rint(point)) > 1e-6))
        if len(open_) == 0:
            return point
        # Counts come first, since they settle the binaries that allow them. They go to the nearer
        # side, in no order, so that small fractions gather in the ones that are left.
        is_count = counts[open_]
        open_ = open_[is_count] if is_count.any() else open_
        rise, fall = 1 - point[open_] % 1, point[open_] % 1
        if is_count.any():
            # Where a fraction only moves on to a neighbour, the side that breaks less gains favour.
            favour, before = favour * (0.5 if len(open_) > 0.85 * before else 1.0), len(open_)
            is_safer = ups[open_] < downs[open_]
            rise, fall = rise * np.where(is_safer, favour, 1), fall * np.where(is_safer, 1, favour)
            doubt = np.minimum(rise, fall) + 0.2 * random.random(len(open_))
        else:  # towards the side on which fewer rows can break
            rise, fall = (1 + ups[open_]) * rise**0.3, (1 + downs[open_]) * fall**0.3
            doubt = np.minimum(rise / fall, fall / rise)
        chosen = np.argsort(doubt)[: max(int(share * len(open_)), 1)]
        columns, upwards = open_[chosen], (rise < fall)[chosen]
        for _ in range(2 if len(chosen) == 1 else 1):
            lower, upper = program.lower.copy(), program.upper.copy()
            lower[columns[upwards]] = np.ceil(point[columns[upwards]])
            upper[columns[~upwards]] = np.floor(point[columns[~upwards]])
            trial, upwards = program._replace(lower=lower, upper=upper), ~upwards
            if (reached := highs.linear(trial, time_share)) is not None:
                program, vertex, share = trial, reached, min(2 * share, 0.4)
                break
        else:
            vertex, share = (None if len(chosen) == 1 else vertex), share / 4
    return None


def _long_choices(program: LinearProgram, integer: Flags) -> list[Indices]:
    """The columns of each row that picks one of very many binaries, as for an ordered set."""
    matrix, is_binary = program.matrix, integer & (program.lower == 0) & (program.upper == 1)
    is_long = np.diff(matrix.indptr) > _LONG_CHOICE
    choices = []
    for row in np.flatnonzero(is_long & (program.row_lower == 1) & (program.row_upper == 1)):
        span = slice(*matrix.indptr[row : row + 2])
        columns = matrix.indices[span][program.upper[matrix.indices[span]] > 0]
        if (matrix.data[span] == 1).all() and is_binary[columns].all():
            choices.append(np.sort(columns))
    return choices


def _better_half(
    highs: Highs, program: LinearProgram, members: Indices, time_share: float
) -> tuple[LinearProgram, Vertex, Indices] | None:
    """Beale and Tomlin's branching on a choice, where rounding would rule out one at a time."""
    branches = []
    for kept, dropped in permutations(np.array_split(members, 2)):
        upper = program.upper.copy()
        upper[dropped] = 0.0
        branch = program._replace(upper=upper)
        if (vertex := highs.linear(branch, time_share, fresh=True)) is not None:
            branches.append((branch, vertex, kept))
    return min(branches, key=lambda branch: program.cost @ branch[1].point, default=None)


def _locks(program: LinearProgram) -> tuple[Floats, Floats]:
    """For each column, how many rows a rise can break, and how many a fall."""
    positive, negative = (program.matrix > 0).T, (program.matrix < 0).T
    capped, floored = (np.isfinite(end) * 1.0 for end in (program.row_upper, program.row_lower))
    return positive @ capped + negative @ floored, positive @ floored + negative @ capped
