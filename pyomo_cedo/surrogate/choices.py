"""A descent on a simulation with names, catalogues or orderings: a neighbourhood search."""

import math
from dataclasses import dataclass

import numpy as np

from ..calls.asks import Rounds, Steps, one_round
from ..problem.model import Flags
from .archive import Archive
from .descent import Descent
from .sizing import suits_sizing
from .switching import Switches
from .trust_region import TrustRegion
from .walk import Walk


@dataclass(frozen=True)
class ChoiceParameters:
    # A trust region that sizes a design for a choice begins and ends at these radii.
    first_radius: float = 0.1
    coarse_radius: float = 3e-3
    # A quick pass tries so many values of each variable, and sizes so many that look promising.
    quick_values: int = 20
    quick_sizings: int = 2
    # The last pass tries every value, and sizes so many, promising or not.
    thorough_sizings: int = 12
    # Before that pass, a sizing gets so many calls for each continuous variable, and for two more.
    quick_calls: int = 6
    least_gain: float = 1e-6


class ChoiceDescent:
    """Tries the other values of each choice in turn, with the continuous variables sized again.

    Like `Descent`, it makes a few calls at a time.
    """

    def __init__(self, archive: Archive, start: int, radius: float, swept: Flags | None = None):
        """`swept` are integers to treat as choices, in a search that only confirms `start`."""
        self._archive, self._parameters = archive, archive.parameters(ChoiceParameters)
        self.best, problem = start, archive.problem
        self._is_confirming = swept is not None
        self._swept = problem.unordered & ~problem.in_ordering if swept is None else swept
        self._rounds = self._confirm() if self._is_confirming else self._search(radius)

    def advance(self) -> Steps[bool]:
        """Gives False once it has ended."""
        return one_round(self._rounds)

    def finish(self) -> Steps[int]:
        while (yield from self.advance()):
            pass
        return self.best

    def _search(self, radius: float) -> Rounds[None]:
        archive, problem = self._archive, self._archive.problem
        if archive.stepped.any():
            yield from self._follow(Descent(archive, self.best, radius))
        elif not problem.integer.all():
            self.best = yield from self._size(self.best, radius, is_thorough=False, has_rival=False)
        if problem.orderings or problem.integer.all():
            yield from self._follow(Walk(archive, self.best))
        while (yield from self._pass(is_thorough=False)):
            pass
        yield from self._polish()

    def _confirm(self) -> Rounds[None]:
        while (yield from self._pass(is_thorough=True)):
            while (yield from self._pass(is_thorough=False)):
                pass
            yield from self._polish()

    def _polish(self) -> Rounds[None]:
        if not self._archive.problem.integer.all() or self._archive.stepped.any():
            yield from self._follow(
                Descent(self._archive, self.best, self._parameters.coarse_radius)
            )

    def _follow(self, search: Descent | Walk) -> Rounds[None]:
        while (yield from search.advance()):
            self.best = self._archive.best_of([self.best, search.best])
            yield None

    def _pass(self, is_thorough: bool) -> Rounds[bool]:
        """Goes through the choices once. Gives whether any has changed."""
        archive, parameters, has_changed = self._archive, self._parameters, False
        switches = None
        for column in archive.random.permutation(np.flatnonzero(self._swept)).tolist():
            switches = switches or Switches(archive, self.best)
            values = math.inf if is_thorough else parameters.quick_values
            ranked = yield from switches.ranked(column, values)
            starts = [at for at, is_promising in ranked if is_promising or is_thorough]
            most = parameters.thorough_sizings if is_thorough else parameters.quick_sizings
            for start in starts[:most]:
                found = yield from self._size(start, parameters.first_radius, is_thorough, True)
                if archive.candidates[found].beats(
                    archive.candidates[self.best], parameters.least_gain
                ):
                    self.best, switches, has_changed = found, None, True
                    break
            yield None
        return has_changed

    def _size(self, start: int, radius: float, is_thorough: bool, has_rival: bool) -> Rounds[int]:
        """The best point of a coarse trust region, which ends once for each set of integers."""
        archive = self._archive
        if archive.problem.integer.all():
            return start
        key = archive.problem.assignment_of(archive.candidates[start].point)
        if key in archive.sized:
            return archive.best_of([start, archive.sized[key]])
        region, rival = TrustRegion(archive, start, radius), archive.candidates[self.best]
        best, size = start, np.count_nonzero(~archive.problem.integer)
        last = (
            math.inf if is_thorough else archive.asked + self._parameters.quick_calls * (size + 2)
        )
        while not (region.has_ended or (has_rival and region.cannot_beat(rival))):
            yield from region.advance()
            best = archive.best_of(region.numbers)
            yield None
            if archive.asked >= last:
                return best
            if region.radius < self._parameters.coarse_radius and archive.candidates[best].feasible:
                break
        archive.sized[key] = best
        return best


def has_choices(archive: Archive) -> bool:
    """Sizes that also pick a row of a table, as for their price, are no such choices."""
    return bool(archive.problem.unordered.any()) and not suits_sizing(archive)


def descent_from(archive: Archive, start: int, radius: float) -> Descent | ChoiceDescent:
    kind = ChoiceDescent if has_choices(archive) else Descent
    return kind(archive, start, radius)
