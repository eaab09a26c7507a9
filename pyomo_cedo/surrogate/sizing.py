"""A descent on a design of integers alone, by a sequence of mixed-integer linear programs (MILP).

Each round measures what each variable does on its own. A MILP then chooses values for all of them
at once, so that it can trade a step down here for several steps up elsewhere.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..calls.asks import Rounds, Steps
from ..linear.highs import Highs, MilpLimits
from ..linear.program import LinearProgram
from ..problem.model import Flags, Floats, Indices
from ..problem.tolerance import TINY
from .archive import Archive
from .effects import Effects, effects_around, measured_values

_LIMITS = MilpLimits(nodes=50, gap=1e-3, time_share=0.05)


@dataclass(frozen=True)
class SizingParameters:
    # Options, as multiples of the measured step: if that is to the next value, and else
    near_options: tuple[float, ...] = (1, 2, 3)
    far_options: tuple[float, ...] = (0.33, 0.67, 1)
    # The radius shrinks by this after a model that has gained less than that share.
    shrinkage: float = 0.5
    good_gain: float = 0.03
    # A model is dropped after so many designs in a row have failed, and so many for a variable.
    misses: int = 4
    misses_for_a_variable: float = 0.3
    # A MILP starts with so many rows, and gets so many more each time that it breaks others.
    rows: int = 30
    limits: MilpLimits = _LIMITS


def suits_sizing(archive: Archive) -> bool:
    """It takes a simulated constraint to trade against. No single step meets an equality."""
    problem = archive.problem
    return bool(archive.stepped.all() and not (archive.screen.rows.all() or problem.equality.any()))


class Sizing:
    def __init__(self, archive: Archive, start: int, radius: float) -> None:
        self._archive, self._parameters = archive, archive.parameters(SizingParameters)
        self.best, self._radius = start, radius
        self._highs = Highs(archive.evaluator.budget)
        problem = archive.problem
        # Each limit of a constraint, as `sign * body <= limit`
        limits = np.r_[problem.row_upper, -problem.row_lower]
        sides = np.flatnonzero(np.isfinite(limits))
        self._rows = 1 + sides % len(problem.constraints)
        self._signs = np.where(sides < len(problem.constraints), 1.0, -1.0)
        self._limits = limits[sides]

    def rounds(self) -> Rounds[None]:
        archive, parameters = self._archive, self._parameters
        widths = archive.problem.upper - archive.problem.lower
        while True:
            reaches = np.maximum(np.rint(self._radius * widths), 1).astype(int)
            centre = self.best
            effects = yield from self._measure(centre, reaches)
            yield None
            yield from self._try_designs(centre, effects)
            found, before = archive.candidates[self.best], archive.candidates[centre]
            if self.best == centre and (reaches == 1).all():
                return
            if not found.beats(before, parameters.good_gain):
                self._radius *= parameters.shrinkage

    def _measure(self, centre: int, reaches: Indices) -> Steps[Effects]:
        archive, parameters = self._archive, self._parameters
        point, read = (
            archive.candidates[centre].point,
            np.flatnonzero(archive.algebra.read).tolist(),
        )
        moves = [(j, x) for j in read for x in measured_values(archive, point, j, reaches[j])]
        columns, points = np.array([j for j, _ in moves], int), np.tile(point, (len(moves), 1))
        points[np.arange(len(moves)), columns] = [x for _, x in moves]
        passes = archive.screen.passes(points)
        numbers = yield from archive.add(points[passes])
        self.best = archive.best_of([self.best, *numbers])
        lines: dict[int, list[int]] = {column: [] for column in read}
        for column, at in zip(columns[passes].tolist(), numbers, strict=True):
            lines[column] += archive.working([at])
        offsets = {}
        for column, reach in enumerate(reaches.tolist()):
            own = np.array(parameters.near_options if reach == 1 else parameters.far_options)
            offsets[column] = np.rint(reach * np.r_[-own, own])
        return effects_around(archive, centre, lines, offsets)

    def _try_designs(self, centre: int, effects: Effects) -> Rounds[None]:
        """Each design that is called for corrects the model, and is ruled out for the next MILP."""
        archive, parameters = self._archive, self._parameters
        base, tried, misses = archive.values[centre].copy(), list[Indices](), 0
        slack = self._limits - self._signs * base[self._rows]
        spread = np.abs(effects.changes[:, self._rows]).max(axis=0, initial=0.0) + TINY
        is_stated = np.zeros(len(slack), dtype=bool)
        is_stated[np.argsort(slack / spread)[: parameters.rows]] = True
        while misses < parameters.misses + parameters.misses_for_a_variable * archive.size:
            taken = self._best_design(effects, base, slack, is_stated, tried)
            if taken is None or not len(taken):
                return
            tried.append(taken)
            point = archive.candidates[centre].point.copy()
            point[effects.columns[taken]] = effects.values[taken]
            numbers = yield from archive.add(point[None][archive.screen.passes(point[None])])
            for at in archive.working(numbers):
                effects.correct(
                    taken, archive.values[at] - base - effects.changes[taken].sum(axis=0)
                )
            best = archive.best_of([self.best, *numbers])
            self.best, misses = best, misses + 1 if best == self.best else 0
            yield None

    def _best_design(
        self, effects: Effects, base: Floats, slack: Floats, is_stated: Flags, tried: list[Indices]
    ) -> Indices | None:
        """The options that it takes. Only constraints that some design has broken are stated."""
        changes, best = (
            effects.changes[:, self._rows] * self._signs,
            self._archive.candidates[self.best],
        )
        gain = best.objective - base[0] if best.feasible else None
        while len(changes):
            taken = self._solve(effects, changes[:, is_stated], slack[is_stated], tried, gain)
            if taken is None:
                return None
            excess = (changes[taken].sum(axis=0) - slack) / (np.abs(changes).max(axis=0) + TINY)
            broken = np.flatnonzero((excess > 0) & ~is_stated)
            if not len(broken):
                return taken
            is_stated[broken[np.argsort(-excess[broken])[: self._parameters.rows]]] = True
        return None

    def _solve(
        self,
        effects: Effects,
        changes: Floats,
        slack: Floats,
        tried: list[Indices],
        gain: float | None,
    ) -> Indices | None:
        """It must beat this change of the objective; with None it seeks the least violation."""
        count, costs = len(effects.columns), effects.changes[:, 0]
        one_each = effects.columns == np.unique(effects.columns)[:, None]
        no_goods = -np.ones((len(tried), count))
        for row, taken in zip(no_goods, tried, strict=True):
            row[taken] = 1.0
        matrix = np.vstack([changes.T, one_each, no_goods])
        upper = np.r_[slack, np.ones(len(one_each)), [len(taken) - 1 for taken in tried]]
        highest, offset = np.ones(count), abs(self._archive.candidates[self.best].objective)
        if gain is None:
            matrix = np.hstack([matrix, -np.eye(len(matrix), len(slack))])
            costs, offset = np.r_[np.zeros(count), np.ones(len(slack))], 0.0
            highest = np.r_[highest, np.full(len(slack), np.inf)]
        lower, zeros = np.full(len(upper), -np.inf), np.zeros(len(costs))
        program = LinearProgram(costs, csr_array(matrix), lower, upper, zeros, highest, offset)
        cutoff = np.inf if gain is None else offset + gain - 1e-9 * offset
        found = self._highs.solve_sub_mip(
            program, highest == 1, self._parameters.limits, cutoff, True
        )
        return np.flatnonzero(found.solutions[0][:count] > 0.5) if found.solutions else None
