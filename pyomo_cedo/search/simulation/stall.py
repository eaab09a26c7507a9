"""The stall rule of the surrogate-based search, from the optima that its searches have ended at."""

from dataclasses import dataclass

import numpy as np

from ...core.agreement import is_same_optimum
from ...core.candidate import Candidate
from ...core.evaluator import ALIKE
from ...surrogate.archive import Archive


@dataclass(frozen=True)
class SurrogateStallParameters:
    # So many searches must end at the best point again, and one more for each that ended elsewhere.
    agreeing_searches: int = 3
    # Or so many calls for each variable, and for one more, bring no gain.
    idle_calls: int = 100
    # Or so many searches in a row find no new point, as where there are few.
    fruitless_searches: int = 6
    # A search this near a better optimum, as a share of the space, would only find that again.
    basin: float = 0.01


class SurrogateStall:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._parameters = archive, archive.parameters(SurrogateStallParameters)
        # Where each search ended
        self._optima: list[int] = []
        self._agreed = self._differed = self._fruitless = self._calls_at_gain = 0
        # Whether agreement was a reason, when it was last asked
        self.has_agreed = False

    def has_stalled(self, patience: float) -> bool:
        parameters = self._parameters
        self.has_agreed = self._agreed >= patience * (parameters.agreeing_searches + self._differed)
        idle = len(self._archive) - self._calls_at_gain
        is_stale = idle > patience * parameters.idle_calls * (self._archive.size + 1)
        return self.has_agreed or is_stale or self._fruitless >= parameters.fruitless_searches

    @property
    def has_differed(self) -> bool:
        """Whether searches have ended at different optima."""
        return self._differed > 0

    @property
    def best(self) -> int:
        return self._archive.best_of(self._optima)

    @property
    def record(self) -> Candidate | None:
        return self._archive.candidates[self.best] if self._optima else None

    def add(self, at: int) -> None:
        """Counts the optimum that a search has ended at."""
        found, record = self._archive.candidates[at], self.record
        evaluator = self._archive.evaluator
        if record is not None and is_same_optimum(evaluator, found, record, nearness=ALIKE):
            self._agreed += 1
        else:
            self._differed += record is not None
            if found.beats(record):
                self._agreed = 0
                self._calls_at_gain = len(self._archive)
        self._optima.append(at)
        self._archive.events.searches_ended([found])

    def count_search(self, found_new_points: bool) -> None:
        self._fruitless = 0 if found_new_points else self._fruitless + 1

    def replace(self, rough: int, at: int) -> None:
        """Puts a more exact point of the same optimum in its place."""
        self._optima[self._optima.index(rough)] = at

    def optimum_near(self, at: int) -> int | None:
        """A known optimum that a search from this point would only find again."""
        archive = self._archive
        apart = np.abs(archive.places[self._optima] - archive.places[at]).max(axis=1)
        for other in np.array(self._optima, dtype=int)[apart < self._parameters.basin].tolist():
            if not archive.candidates[at].beats(archive.candidates[other]):
                return other
        return None
