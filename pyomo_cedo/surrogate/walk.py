"""Simulated annealing on a simulation's unordered variables, with one call for each move."""

import math
from dataclasses import dataclass

import numpy as np

from ..calls.asks import Rounds, Steps, one_round
from ..core.candidate import Candidate
from ..core.moves import Move, neighbours, usual_chances
from ..problem.model import Floats, Indices
from .archive import Archive


@dataclass(frozen=True)
class WalkParameters:
    # Temperatures, in usual changes of the merit
    hottest: float = 0.15
    coldest: float = 0.01
    # Its calls, for each variable that moves: without a cap on them, and at most
    usual_calls: int = 100
    most_calls: int = 1000
    # With a cap, its share of the calls that are left: alone, and where other variables wait
    share_alone: float = 0.97
    share_with_others: float = 0.4
    # Known points and those that the algebra refuses are free, so this many moves count as a call.
    free_moves: int = 4
    # It ends after so many of those in a row, for each variable.
    idle_moves: int = 10
    # Each kind of move keeps this share of the best one's chance, and its record fades by this.
    least_share: float = 0.03
    memory: float = 0.995
    # Moves that are drawn at once, for each call of a batch
    drawn: int = 4


class Walk:
    """It makes one round of calls at a time. Other variables stay as they are."""

    def __init__(self, archive: Archive, start: int) -> None:
        self._archive, self._parameters = archive, archive.parameters(WalkParameters)
        self.best = self._current = start
        self._usual = usual_chances(archive.problem)
        # By kind of move: its calls, and the changes of the merit that were accepted
        self._calls, self._changes = np.ones(len(Move)), np.zeros(len(Move))
        # Among points that are infeasible, and among feasible ones: the sizes of the first changes
        self._samples: tuple[list[float], list[float]] = ([], [])
        self._rounds = self._anneal()

    def advance(self) -> Steps[bool]:
        """Gives False once it has ended."""
        return one_round(self._rounds)

    def _anneal(self) -> Rounds[None]:
        archive, parameters, length = self._archive, self._parameters, self._length()
        budget, first, moves = archive.evaluator.budget, archive.asked, 0
        seconds_left, known, moves_at_news = budget.seconds_left, first, 0
        most_idle = parameters.idle_moves * archive.problem.unordered.sum()
        while True:
            progress = max(archive.asked - first, moves / parameters.free_moves) / length
            if seconds_left < math.inf:
                progress = max(progress, 1 - budget.seconds_left / seconds_left)
            if archive.asked > known:
                known, moves_at_news = archive.asked, moves
            if progress >= 1 or moves - moves_at_news > most_idle:
                return
            cooled = (parameters.coldest / parameters.hottest) ** progress
            moves += yield from self._move(parameters.hottest * cooled)
            yield None

    def _length(self) -> float:
        parameters, unordered = self._parameters, self._archive.problem.unordered
        left, size = self._archive.evaluator.budget.evaluations_left, int(unordered.sum())
        if left == math.inf:
            return parameters.usual_calls * size
        share = parameters.share_alone if unordered.all() else parameters.share_with_others
        return max(min(share * left, parameters.most_calls * size), 1)

    def _move(self, temperature: float) -> Steps[int]:
        """Tries a batch of moves, best first, until one is accepted. Gives how many it tried."""
        archive, current = self._archive, self._archive.candidates[self._current]
        points, kinds = self._proposals(current.point)
        numbers = yield from archive.add(points, first=0)
        self.best = archive.best_of([self.best, *numbers])
        self._calls *= self._parameters.memory
        self._changes *= self._parameters.memory
        np.add.at(self._calls, kinds, 1.0)
        for at, kind in sorted(zip(numbers, kinds, strict=True), key=lambda p: archive.rank(p[0])):
            rise = self._rise(current, archive.candidates[at])
            if archive.worked[at] and rise <= temperature * archive.random.exponential():
                self._current = at
                self._changes[kind] += abs(rise) if math.isfinite(rise) else 0.0
                break
        return archive.batch

    def _proposals(self, point: Floats) -> tuple[Floats, Indices]:
        """A batch of neighbours that the algebra allows, and their kinds."""
        archive, parameters, rates = self._archive, self._parameters, self._changes / self._calls
        chances = self._usual * ((rates / (rates.max() or 1.0)) ** 2 + parameters.least_share)
        count = parameters.drawn * archive.batch
        kinds = archive.random.choice(len(Move), count, p=chances / chances.sum())
        points = neighbours(archive.problem, point, kinds, archive.random)
        is_allowed = archive.screen.passes(points) & (points != point).any(axis=1)
        return points[is_allowed][: archive.batch], kinds[is_allowed][: archive.batch]

    def _rise(self, current: Candidate, other: Candidate) -> float:
        """In usual changes. No move leaves the feasible points."""
        if current.feasible != other.feasible:
            return math.inf if current.feasible else -math.inf
        change, samples = other.merit - current.merit, self._samples[current.feasible]
        if 0 < abs(change) < math.inf and len(samples) < self._parameters.usual_calls:
            samples.append(abs(change))
        return change * len(samples) / sum(samples) if samples else change
