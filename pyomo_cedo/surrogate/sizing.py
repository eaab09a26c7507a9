"""A descent on a design of integers alone, such as sizes from a catalogue.

Each round measures what each variable does on its own. A knapsack problem then chooses values for
all of them at once, so that it can trade a step down here for several steps up elsewhere.
"""

from dataclasses import dataclass

import numpy as np

from ..calls.asks import Rounds, Steps, one_round
from ..problem.model import Flags, Indices
from ..problem.tolerance import TINY
from .archive import Archive
from .effects import Effects, effects_around, measured_values
from .knapsack import Knapsack, KnapsackParameters, choose

_ROUNDING = 1e-12


@dataclass(frozen=True)
class SizingParameters:
    # Options, as multiples of the measured step: if that is to the next value, and else
    near_options: tuple[float, ...] = (1, 2, 3)
    far_options: tuple[float, ...] = (0.33, 0.67, 1)
    # The radius shrinks by this after a model that has gained less than that share.
    shrinkage: float = 0.7
    good_gain: float = 0.03
    # A model is dropped after so many designs in a row have failed, and so many for a variable.
    misses: int = 2
    misses_for_a_variable: float = 0.15
    # A knapsack starts with so many rows, and gets so many more each time that it breaks others.
    rows: int = 30
    # A kick takes a variable to its least value; or, from within this share of its range of that,
    # to that share.
    kick: tuple[float, float] = (0.2, 0.6)


def suits_sizing(archive: Archive) -> bool:
    """It takes a simulated constraint to trade against. No single step meets an equality."""
    problem, are_sizes = archive.problem, archive.stepped & ~archive.space.warped
    return bool(are_sizes.all() and not (archive.screen.rows.all() or problem.equality.any()))


def descend_after_kick(archive: Archive, optimum: int, radius: float) -> Steps[int | None]:
    """Makes one member very small or large. Local optima differ in which paths carry the load."""
    (small, large), point = (
        archive.parameters(SizingParameters).kick,
        archive.candidates[optimum].point.copy(),
    )
    column = int(archive.random.integers(archive.size))
    lower, upper = archive.problem.lower[column], archive.problem.upper[column]
    is_small = point[column] <= lower + small * (upper - lower)
    point[column] = lower + is_small * np.rint(large * (upper - lower))
    if not (numbers := archive.working((yield from archive.add(archive.allowed(point[None]))))):
        return None
    rounds = (sizing := Sizing(archive, numbers[0], radius, column)).rounds()
    while (yield from one_round(rounds)):
        pass
    return sizing.best


class Sizing:
    def __init__(
        self, archive: Archive, start: int, radius: float, held: int | None = None
    ) -> None:
        """The variable `held` keeps its value for the first model, so that others adapt to it."""
        self._held = held
        self._archive, self._parameters = archive, archive.parameters(SizingParameters)
        self.best, self._radius = start, radius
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
            if self._held is not None:
                self._held = None
                continue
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
        read = [column for column in read if column != self._held]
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
            if column != self._held:
                offsets[column] = np.rint(reach * np.r_[-own, own])
        return effects_around(archive, centre, lines, offsets)

    def _try_designs(self, centre: int, effects: Effects) -> Rounds[None]:
        """Each design that is called for corrects the model, and is barred from the next choice.

        The model errs both ways, so a cheaper design is tried even if it seems slightly infeasible.
        """
        archive, parameters = self._archive, self._parameters
        base, misses = archive.values[centre].copy(), 0
        slack = self._limits - self._signs * base[self._rows]
        spread = np.abs(effects.changes[:, self._rows]).max(axis=0, initial=0.0) + TINY
        is_stated = np.zeros(len(slack), dtype=bool)
        is_stated[np.argsort(slack / spread)[: parameters.rows]] = True
        taken, barred = np.zeros(0, dtype=int), {frozenset[int]()}
        while misses < parameters.misses + parameters.misses_for_a_variable * archive.size:
            loads = effects.changes[:, self._rows] * self._signs
            record = archive.candidates[self.best]
            cutoff = (
                record.objective - base[0] - _ROUNDING * abs(base[0]) if record.feasible else np.inf
            )
            knapsack = Knapsack(effects.columns, effects.changes[:, 0], loads, slack, cutoff)
            chosen = self._choose(knapsack, is_stated, taken, barred) if len(loads) else None
            if chosen is None:
                return
            barred.add(frozenset((taken := chosen).tolist()))
            point = archive.candidates[centre].point.copy()
            point[effects.columns[taken]] = effects.values[taken]
            numbers = yield from archive.add(point[None][archive.screen.passes(point[None])])
            for at in archive.working(numbers):
                predicted = base + effects.changes[taken].sum(axis=0)
                effects.correct(taken, archive.values[at] - predicted)
            best = archive.best_of([self.best, *numbers])
            self.best, misses = best, misses + 1 if best == self.best else 0
            yield None

    def _choose(
        self, whole: Knapsack, is_stated: Flags, start: Indices, barred: set[frozenset[int]]
    ) -> Indices | None:
        """Only those rows are stated that were near their limits, or that a choice has broken."""
        archive, sizes = self._archive, np.abs(whole.loads).max(axis=0) + TINY
        while True:
            archive.evaluator.budget.check_time()
            part = whole._replace(loads=whole.loads[:, is_stated], slack=whole.slack[is_stated])
            taken = choose(
                part, start, barred, archive.random, archive.parameters(KnapsackParameters)
            )
            if taken is None:
                return None
            excess = (whole.loads[taken].sum(axis=0) - whole.slack) / sizes
            if not len(broken := np.flatnonzero((excess > 0) & ~is_stated)):
                return taken
            is_stated[broken[np.argsort(-excess[broken])[: self._parameters.rows]]] = True
