"""LP diving: a first integer point of a large MILP, by solving LPs and rounding the safest columns.

HiGHS can spend many seconds on cuts before it tries that.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..core.evaluator import Evaluator
from ..problem.model import Flags, Floats, Indices
from ..problem.tolerance import INTEGRALITY
from .highs import Highs
from .program import LinearProgram


@dataclass(frozen=True)
class LpDivingParameters:
    # On a smaller program, HiGHS itself is quick enough.
    least_size: float = 3000
    most_lps: int = 250
    # The most of the fractional columns that is rounded at once, and its divisor after a failure
    rounded_share: float = 0.4
    retreat: float = 4
    # A choice of one among more binaries than this is first narrowed by bisection.
    long_choice: int = 200
    # Binaries: the power of the distance to a whole number, beside the locks
    distance_power: float = 0.3
    # General integers: the noise on that distance. If this share of them stays fractional, the
    # distance to the side with fewer locks is multiplied by that.
    noise: float = 0.2
    stalled_share: float = 0.85
    favour: float = 0.5


def lp_dive(
    evaluator: Evaluator, program: LinearProgram, integer: Flags, time_share: float
) -> Floats | None:
    """An integer point of the program; None if the dive fails, or the program is small."""
    if program.size <= evaluator.parameters(LpDivingParameters).least_size or not integer.any():
        return None
    return _Dive(evaluator, program, integer, time_share).run()


class _Dive:
    def __init__(
        self, evaluator: Evaluator, program: LinearProgram, integer: Flags, time_share: float
    ) -> None:
        self._parameters = evaluator.parameters(LpDivingParameters)
        self._budget = budget = evaluator.budget
        self._time_share = time_share
        self._due = budget.seconds + time_share * budget.time_limit
        self._highs = Highs(budget)
        self._program = program._replace(cost=program.cost / program.unit)
        self._integer = integer
        self._is_general = program.upper - program.lower >= 2
        self._up_locks, self._down_locks = _locks(program)
        self._random = np.random.default_rng(0)
        self._favour = 1.0
        self._fractional_before = np.inf

    def run(self) -> Floats | None:
        parameters = self._parameters
        if (point := self._solve(self._program, fresh=True)) is None:
            return None
        for members in _long_choices(self._program, self._integer, parameters.long_choice):
            point = self._bisect(members, point)
        share = parameters.rounded_share
        for _ in range(parameters.most_lps):
            if self._budget.seconds > self._due:
                return None
            is_fractional = self._integer & (np.abs(point - np.rint(point)) > INTEGRALITY)
            if not is_fractional.any():
                return point
            columns, upwards = self._safest_roundings(point, is_fractional, share)
            rounded = self._round(point, columns, upwards)
            if rounded is None and len(columns) == 1:
                rounded = self._round(point, columns, ~upwards)
                if rounded is None:
                    return None
            if rounded is None:
                share /= parameters.retreat
            else:
                point = rounded
                share = min(2 * share, parameters.rounded_share)
        return None

    def _solve(self, program: LinearProgram, fresh: bool = False) -> Floats | None:
        vertex = self._highs.solve_lp(program, self._time_share, fresh)
        return None if vertex is None else vertex.point

    def _bisect(self, members: Indices, point: Floats) -> Floats:
        """Beale and Tomlin's branching on a choice, where rounding would rule out one at a time."""
        while len(members) > 1 and self._budget.seconds < self._due:
            branches = []
            for kept, dropped in permutations(np.array_split(members, 2)):
                upper = self._program.upper.copy()
                upper[dropped] = 0.0
                branch = self._program._replace(upper=upper)
                if (solution := self._solve(branch, fresh=True)) is not None:
                    branches.append((branch, solution, kept))
            if not branches:
                break
            self._program, point, members = min(branches, key=lambda b: b[0].cost @ b[1])
        return point

    def _safest_roundings(
        self, point: Floats, is_fractional: Flags, share: float
    ) -> tuple[Indices, Flags]:
        """That share of the columns, and for each whether it goes up.

        General integers come first, since they settle the binaries that allow them.
        """
        has_general = (is_fractional & self._is_general).any()
        columns = np.flatnonzero(is_fractional & self._is_general if has_general else is_fractional)
        score = self._by_distance if has_general else self._by_locks
        rise, fall, doubt = score(columns, 1 - point[columns] % 1, point[columns] % 1)
        chosen = np.argsort(doubt)[: max(int(share * len(columns)), 1)]
        return columns[chosen], (rise < fall)[chosen]

    def _by_distance(self, columns: Indices, rise: Floats, fall: Floats) -> tuple[Floats, ...]:
        """Towards the nearer side, in no order, so that small fractions gather in the rest."""
        parameters = self._parameters
        # Where a fraction only moves on to a neighbour, the side that breaks less gains favour.
        if len(columns) > parameters.stalled_share * self._fractional_before:
            self._favour *= parameters.favour
        self._fractional_before = len(columns)
        up_is_safer = self._up_locks[columns] < self._down_locks[columns]
        rise = rise * np.where(up_is_safer, self._favour, 1)
        fall = fall * np.where(up_is_safer, 1, self._favour)
        noise = parameters.noise * self._random.random(len(columns))
        return rise, fall, np.minimum(rise, fall) + noise

    def _by_locks(self, columns: Indices, rise: Floats, fall: Floats) -> tuple[Floats, ...]:
        """Towards the side on which fewer rows can break."""
        rise = (1 + self._up_locks[columns]) * rise**self._parameters.distance_power
        fall = (1 + self._down_locks[columns]) * fall**self._parameters.distance_power
        return rise, fall, np.minimum(rise / fall, fall / rise)

    def _round(self, point: Floats, columns: Indices, upwards: Flags) -> Floats | None:
        """The LP's solution with these roundings, which are kept if there is one."""
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[columns[upwards]] = np.ceil(point[columns[upwards]])
        upper[columns[~upwards]] = np.floor(point[columns[~upwards]])
        trial = self._program._replace(lower=lower, upper=upper)
        if (solution := self._solve(trial)) is not None:
            self._program = trial
        return solution


def _long_choices(program: LinearProgram, integer: Flags, length: int) -> list[Indices]:
    """The columns of each set-partitioning row that is longer than this, as for an ordered set."""
    matrix = program.matrix
    is_binary = integer & (program.lower == 0) & (program.upper == 1)
    is_long = np.diff(matrix.indptr) > length
    choices = []
    for row in np.flatnonzero(is_long & (program.row_lower == 1) & (program.row_upper == 1)):
        span = slice(*matrix.indptr[row : row + 2])
        columns = matrix.indices[span][program.upper[matrix.indices[span]] > 0]
        if (matrix.data[span] == 1).all() and is_binary[columns].all():
            choices.append(np.sort(columns))
    return choices


def _locks(program: LinearProgram) -> tuple[Floats, Floats]:
    """For each column, how many rows a rise can break, and how many a fall."""
    positive, negative = (program.matrix > 0).T, (program.matrix < 0).T
    capped, floored = (np.isfinite(end) * 1.0 for end in (program.row_upper, program.row_lower))
    return positive @ capped + negative @ floored, positive @ floored + negative @ capped
