"""The surrogate-based search: decides which local or global search runs next on a simulation."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ...core.moves import Move, neighbours, usual_chances
from ...core.stopping import Termination
from ...surrogate.archive import Archive
from ...surrogate.choices import ChoiceDescent
from ...surrogate.cma_es import SurrogateCmaEs, default_population
from ...surrogate.descent import Descent
from ...surrogate.scans import has_ridges, is_separable, scan_each_variable
from .stall import SurrogateStall

_LOCAL, _GLOBAL, _CHOICES = "trust region", "ranked evolution", "choices"


@dataclass(frozen=True)
class SurrogateSearchParameters:
    """Radii and deviations are shares of the search space."""

    # CMA-ES's share of the calls: with integers, among ridges, and on anything else
    share_with_integers: float = 0.3
    share_if_rugged: float = 0.9
    share_if_smooth: float = 0.2
    # The calls that a search is expected to take, for each variable
    usual_calls: int = 30
    # The first descent looks for ridges when its radius is below this.
    probing_radius: float = 0.05

    # The scans get this share of the calls that are left, and at most so many for each variable.
    scan_share: float = 0.8
    scan_calls: int = 100
    radius_after_scans: float = 0.003
    # A restart calls for so many distant points, and descends from the best within this radius.
    restart_points: int = 10
    restart_radius: float = 0.1
    # Random moves of the best point's choices, before a descent from there
    perturbing_moves: int = 3
    # Before it stops, it tries each value of an integer with up to so many.
    small_integer: int = 12

    # CMA-ES's population grows by this factor with each run, so many times, up to this in all.
    population_growth: float = 1.5
    growing_runs: int = 9
    largest_growth: float = 8
    deviation: float = 0.1
    # The deviation at which it leaves constraints, or integers, to a descent; and else ends
    last_with_constraints: float = 0.02
    last_with_integers: float = 1e-3
    last_deviation: float = 1e-10
    least_radius: float = 1e-9
    # Kept for a last descent: this share of the time limit, and so many calls for each variable
    reserved_time: float = 0.15
    reserved_calls: int = 8


class SurrogateSearch:
    """A descent from the start. Then CMA-ES where there are ridges, and restarts where not."""

    def __init__(self, archive: Archive, termination: Termination) -> None:
        self._archive, self._termination = archive, termination
        self._parameters = archive.parameters(SurrogateSearchParameters)
        self._stall = SurrogateStall(archive)
        self._has_integers = bool(archive.problem.integer.any())
        self._is_rugged: bool | None = None
        # The first descent, if it was left unfinished among ridges
        self._paused: Descent | None = None
        self._calls, self._turns = Counter[str](), Counter[str]()

    def run(self, first: int, radius: float) -> bool:
        """Gives whether independent searches agreed on a feasible point."""
        archive, stall, stage = self._archive, self._stall, self._archive.events.stage
        with stage(_CHOICES if self._has_choices else _LOCAL):
            self._add_optimum(self._first_descent(first, radius))
        archive.events.decided("The objective has ridges: %s", self._is_rugged)
        may_scan = not (archive.problem.constraints or self._has_choices)
        if (self._is_rugged or self._has_integers) and may_scan:
            with stage("scans"):
                self._scan()
        self._search_until_stalled()
        while self._has_better_choice():
            self._search_until_stalled()
        return stall.has_agreed and archive.candidates[stall.best].feasible

    def _search_until_stalled(self) -> None:
        archive, stall = self._archive, self._stall
        # Plain evolution follows, which costs us less for each call.
        while not self._termination.should_stop(stall, is_last=False):
            name, before = self._next(), len(archive)
            with archive.events.stage(_CHOICES if self._has_choices else name):
                self._add_optimum(self._perturb() if name == _GLOBAL else self._restart())
            self._resume()
            self._calls[name] += len(archive) - before
            self._turns[name] += 1
            stall.count_search(found_new_points=len(archive) > before)
            archive.events.waiting(partial(self._termination.nearness, stall))
        self._resume()

    @property
    def _has_choices(self) -> bool:
        return bool(self._archive.problem.unordered.any())

    def _next(self) -> str:
        """The search that is behind its share of the calls."""
        parameters = self._parameters
        if self._has_integers:
            share = parameters.share_with_integers
        else:
            share = parameters.share_if_rugged if self._is_rugged else parameters.share_if_smooth
        shares = {_GLOBAL: share, _LOCAL: 1 - share}
        usual = parameters.usual_calls * self._archive.size
        return min(shares, key=lambda name: (self._calls[name] + usual) / shares[name])

    def _add_optimum(self, at: int | None) -> None:
        if at is not None:
            self._stall.add(at)
            self._archive.pool.add_optima([self._archive.optimum(at)])

    def _first_descent(self, start: int, radius: float) -> int:
        """Descends from the start. Near the end, a probe for ridges tells whether to go on now."""
        archive = self._archive
        if self._has_choices:
            return self._descend(start, radius)
        descent = Descent(archive, start, radius)
        wants_best = self._termination.solutions == 1 and not self._termination.takes_first
        may_pause = wants_best and not archive.problem.constraints
        for _ in descent:
            has_points = len(archive) > 2 * archive.batch * archive.size
            is_due = has_points and descent.radius < self._parameters.probing_radius
            if self._is_rugged is None and is_due and not self._has_integers:
                self._is_rugged = has_ridges(archive, descent.best)
                if self._is_rugged and may_pause:
                    self._paused = descent
                    break
        if self._is_rugged is None and not self._has_integers:
            self._is_rugged = has_ridges(archive, descent.best)
        return descent.best

    def _resume(self) -> None:
        """Finishes the first descent, if it was paused and nothing has beaten it since."""
        descent, self._paused = self._paused, None
        if descent is not None and descent.best == self._stall.best:
            with self._archive.events.stage(_LOCAL):
                self._stall.replace_best(descent.finish())
                self._archive.pool.add_optima([self._archive.optimum(descent.best)])

    def _scan(self) -> None:
        """Optimises each variable alone, if the objective seems separable."""
        archive, parameters, best = self._archive, self._parameters, self._stall.best
        if is_separable(archive, best):
            affordable = parameters.scan_share * archive.evaluator.budget.evaluations_left
            most = min(affordable, parameters.scan_calls * archive.size)
            scanned = scan_each_variable(archive, best, most)
            self._add_optimum(self._descend(scanned, parameters.radius_after_scans))

    def _descend(self, start: int, radius: float) -> int:
        """A descent that ends early where it can bring nothing new."""
        if self._has_choices:
            return ChoiceDescent(self._archive, start, radius).finish()
        descent, stall = Descent(self._archive, start, radius), self._stall
        rival = stall.record if self._termination.solutions == 1 else None
        for _ in descent:
            if self._has_integers:
                continue
            if not self._is_rugged and (known := stall.optimum_near(descent.best)) is not None:
                return known
            if rival is not None and descent.cannot_beat(rival):
                break
        return descent.best

    def _restart(self) -> int | None:
        """Descends from the best of some points that are far from all earlier ones."""
        archive, space, parameters = self._archive, self._archive.space, self._parameters
        count = archive.whole_batches(parameters.restart_points)
        points = archive.allowed(space.points(space.sample(archive.random, 2 * count)))
        gaps = cdist(space.of(points), archive.places[archive.recent()]).min(axis=1)
        numbers = archive.add(points[np.argsort(-gaps, kind="stable")[:count]])
        if not (numbers := [at for at in numbers if archive.worked[at]]):
            return None
        return self._descend(archive.best_of(numbers), parameters.restart_radius)

    def _has_better_choice(self) -> bool:
        """Tries each other value of every choice and small integer, with the rest adjusted."""
        archive, best, problem = self._archive, self._stall.best, self._archive.problem
        is_small = problem.upper - problem.lower < self._parameters.small_integer
        swept = problem.unordered | (problem.integer & is_small)
        swept &= archive.algebra.read & ~problem.in_ordering
        with archive.events.stage(_CHOICES) if swept.any() else nullcontext():
            found = ChoiceDescent(archive, best, 0.0, swept).finish()
        if found != best:
            self._add_optimum(found)
        return found != best

    def _perturb(self) -> int | None:
        """Evolves. Choices have no space to evolve in, so it changes a few and descends."""
        if not self._has_choices:
            return self._evolve()
        archive, problem = self._archive, self._archive.problem
        points = archive.candidates[self._stall.best].point[None]
        for _ in range(self._parameters.perturbing_moves):
            kinds = archive.random.choice(len(Move), 1, p=usual_chances(problem))
            points = neighbours(problem, points[0], kinds, archive.random)
        numbers = [at for at in archive.add(archive.allowed(points)) if archive.worked[at]]
        return self._descend(numbers[0], self._parameters.restart_radius) if numbers else None

    def _evolve(self) -> int | None:
        """Runs CMA-ES, in turn around the best point and elsewhere, and then a descent."""
        archive, parameters, turn = self._archive, self._parameters, self._turns[_GLOBAL]
        growth = parameters.population_growth ** min(turn, parameters.growing_runs)
        count = round(default_population(archive.size) * min(growth, parameters.largest_growth))
        if turn % 2:
            mean = archive.space.sample(archive.random, 1)[0]
        else:
            mean = archive.places[self._stall.best].copy()
        strategy = SurrogateCmaEs(archive, mean, parameters.deviation, count)
        finest, rival = self._last_deviation, archive.candidates[self._stall.best]
        while not strategy.has_ended(finest, rival):
            strategy.advance()
            if self._is_near_a_limit and self._paused is not None and not strategy.beats(rival):
                self._resume()
            if self._is_near_a_limit and finest > parameters.last_deviation:
                break
        if strategy.best is None or not archive.worked[strategy.best]:
            return None
        radius = min(max(strategy.spread, parameters.least_radius), parameters.restart_radius)
        return self._descend(strategy.best, radius)

    @property
    def _last_deviation(self) -> float:
        parameters = self._parameters
        if self._archive.problem.constraints:
            return parameters.last_with_constraints
        return parameters.last_with_integers if self._has_integers else parameters.last_deviation

    @property
    def _is_near_a_limit(self) -> bool:
        """Whether what is left of the limits is needed for a last descent."""
        budget, parameters = self._archive.evaluator.budget, self._parameters
        is_late = budget.seconds_left < parameters.reserved_time * budget.time_limit
        return is_late or budget.evaluations_left < parameters.reserved_calls * self._archive.size
