"""The solution pool: the incumbent, the incumbents before it, and the distinct local optima."""

import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.limits import Reason, Stopped
from ..problem.model import Floats
from .candidate import NOT_SIMULATED, Candidate, is_as_low
from .evaluator import Evaluator
from .events import EventStream
from .stopping import Termination
from .valleys import share_a_valley

# Sorts local optima, best first, and tells them apart: the rounded merit, and a hash of the place
OptimumKey = tuple[float, int]


@dataclass(frozen=True)
class PoolParameters:
    # Incumbents that are kept, in case the final check rejects the latest
    incumbents: int = 30
    # Local optima that are kept for the heuristics
    optima: int = 60
    # Optima whose merits agree to so many digits are one level, of which so many are kept.
    level_digits: int = 6
    optima_of_a_level: int = 2
    # Where several solutions are wanted: so many for each, since some fail the check, or at least
    optima_for_each_wanted: int = 3
    fewest_optima: int = 12
    # A new optimum then takes the hill-valley test against this many of the nearest ones.
    neighbours: int = 3


class Solution(NamedTuple):
    """A point, with the evaluator whose variables it has."""

    candidate: Candidate
    evaluator: Evaluator

    def postsolved(self) -> Floats:
        return self.evaluator.postsolve(self.candidate.point)


class SolutionPool:
    """Every search offers its points here. One that meets the user's goal raises `Stopped`."""

    def __init__(self, termination: Termination, events: EventStream) -> None:
        self._termination, self._events = termination, events
        self._parameters = PoolParameters()
        # In the variables of the evaluator that was attached last
        self.incumbent: Candidate | None = None
        # The best point since a heuristic's call began, which may be worse than the incumbent
        self.call_best: Candidate | None = None
        # Newest last
        self.incumbents: deque[Solution] = deque(maxlen=self._parameters.incumbents)
        self._optima: dict[OptimumKey, Solution] = {}
        self._is_waiting = False

    @classmethod
    def detached(cls, evaluator: Evaluator) -> "SolutionPool":
        """A pool that nobody hears of, and that ends no search."""
        pool = cls(Termination(), EventStream())
        pool.attach(evaluator)
        return pool

    def attach(self, evaluator: Evaluator) -> None:
        """From now on, points have this problem's variables, which after presolve are fewer."""
        if self.incumbent is not None:
            point = evaluator.carried_over(self._evaluator.problem, self.incumbent.point)
            point = np.clip(point, evaluator.lower, evaluator.upper)
            self.incumbent = self.incumbent._replace(point=point)
        if self._termination.solutions == 1:
            self._optima.clear()
        self._evaluator: Evaluator = evaluator
        self._parameters = evaluator.parameters(PoolParameters)
        self.begin_call()

    @property
    def has_feasible(self) -> bool:
        return self.incumbent is not None and self.incumbent.feasible

    def begin_call(self) -> None:
        self.call_best = None

    def offer(self, candidate: Candidate) -> Candidate:
        """Keeps the candidate if it is the best so far, and gives it back."""
        if candidate.objective == NOT_SIMULATED:
            return candidate
        if candidate.beats(self.call_best):
            self.call_best = candidate
        reason = None if self._is_waiting else self._termination.reason_to_stop_at(candidate)
        if reason is not None or candidate.beats(self.incumbent):
            self.incumbent = candidate
            self.incumbents.append(Solution(candidate, self._evaluator))
            self._events.new_incumbent(candidate, self._evaluator)
        if reason is not None:
            raise Stopped(reason)
        return candidate

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Within the block, no point ends the solve."""
        self._is_waiting = True
        try:
            yield
        finally:
            self._is_waiting = False

    def clear(self) -> list[Solution]:
        """Empties the pool to judge points anew. Gives the incumbents, for `reinstate`."""
        incumbents = list(self.incumbents)
        self.incumbent = self.call_best = None
        self.incumbents.clear()
        self._optima.clear()
        self._events.forget_incumbent()
        return incumbents

    def reinstate(self, incumbents: list[Solution]) -> None:
        self.clear()
        self.incumbents.extend(incumbents)
        self.incumbent, self._evaluator = incumbents[-1]

    @property
    def optima(self) -> list[Solution]:
        """The distinct local optima, best first."""
        return list(self._optima.values())

    def population(self) -> dict[OptimumKey, Candidate]:
        """The local optima in the present variables, from which heuristics start."""
        pairs = self._optima.items()
        return {key: own.candidate for key, own in pairs if own.evaluator is self._evaluator}

    def key_of(self, optimum: Candidate) -> OptimumKey:
        parameters, place = self._parameters, optimum.point[self._evaluator.problem.integer]
        level = float(f"{optimum.merit:.{parameters.level_digits}g}")
        if self._termination.solutions > 1:
            return level, zlib.crc32(((place if len(place) else optimum.point) + 0.0).tobytes())
        return level, zlib.crc32((place + 0.0).tobytes()) % parameters.optima_of_a_level

    def add_optima(self, optima: Iterable[Candidate]) -> None:
        """Where several solutions are wanted, only the best point of each valley stays."""
        parameters, wanted = self._parameters, self._termination.solutions
        capacity = max(parameters.optima_for_each_wanted * wanted, parameters.fewest_optima)
        capacity = parameters.optima if wanted == 1 else capacity
        for optimum in (optimum for optimum in optima if optimum.feasible):
            if wanted == 1 or self._makes_room_for(optimum, capacity):
                self._optima[self.key_of(optimum)] = Solution(optimum, self._evaluator)
                self._optima = {key: self._optima[key] for key in sorted(self._optima)[:capacity]}
        reason = self._termination.reason_to_stop_with(len(self._optima))
        if reason is Reason.FEASIBLE or (reason is not None and self._has_converged):
            raise Stopped(reason)

    @property
    def _has_converged(self) -> bool:
        """Whether a local solve has converged at the incumbent, or has nothing to move."""
        assert self.incumbent is not None
        least = self.incumbent.objective
        return bool(self._evaluator.problem.integer.all()) or any(
            own.is_converged and is_as_low(own.objective, least) for own, _ in self._optima.values()
        )

    def remove_optima(self, *optima: Candidate) -> None:
        pairs, removed = self._optima.items(), set(map(id, optima))
        self._optima = {key: own for key, own in pairs if id(own.candidate) not in removed}

    def _makes_room_for(self, optimum: Candidate, capacity: int) -> bool:
        """Whether it is the best of its valley, whose other points are then removed."""
        if len(self._optima) == capacity and optimum.merit >= self.optima[-1].candidate.merit:
            return False
        evaluator, known = self._evaluator, list(self.population().values())
        twins = [other for other in known if evaluator.are_alike(optimum, other)]
        if any(twin.merit <= optimum.merit for twin in twins):
            return False
        known.sort(key=lambda other: float(np.abs(other.point - optimum.point).sum()))
        nearest = known[: self._parameters.neighbours]
        twins += [other for other in nearest if share_a_valley(evaluator, optimum, other)]
        if any(twin.merit <= optimum.merit for twin in twins):
            return False
        self.remove_optima(*twins)
        return True
