"""The surrogate-based search: decides which local or global search runs next on a simulation."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ...calls.asks import Steps, as_steps, until
from ...core.moves import Move, neighbours, usual_chances
from ...proofs.unbounded import UnboundednessTest
from ...surrogate.choices import ChoiceDescent, descent_from, has_choices
from ...surrogate.cma_es import SurrogateCmaEs, default_population
from ...surrogate.descent import Descent
from ...surrogate.scans import has_ridges, is_separable, scan_each_variable
from ...surrogate.sizing import descend_after_kick, suits_sizing
from .prices import affordable_calls, is_cheap
from .probes import probe_codes_again
from .stall import SurrogateStall
from .state import SimulatedSolve, Strategy

_LOCAL, _GLOBAL, _CHOICES = "trust region", "ranked evolution", "choices"


@dataclass(frozen=True)
class SurrogateSearchParameters:
    """Radii and deviations are shares of the search space."""

    # CMA-ES's share of the calls: with integers, among ridges, and on anything else
    share_with_integers: float = 0.3
    share_if_rugged: float = 0.9
    share_if_smooth: float = 0.2
    # Among sizes, kicks from the best design take its place.
    share_of_kicks: float = 0.9
    # Where calls are cheap, the first descent gets no more than this share of them, and the whole
    # search no more than that.
    shares_if_cheap: tuple[float, float] = (0.007, 0.04)
    # The calls that a search is expected to take, for each variable
    usual_calls: int = 30
    # The first descent looks for ridges when its radius is below this.
    probing_radius: float = 0.05

    # The scans get this share of the calls that are left, and at most so many for each variable.
    scan_share: float = 0.8
    scan_calls: int = 100
    radius_after_scans: float = 0.003
    # A point that beats all optima by this share gets a descent of its own.
    least_lead: float = 1e-7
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


class _SurrogateSearch:
    """A descent from the start. Then CMA-ES where there are ridges, and restarts where not."""

    def __init__(self, solve: SimulatedSolve) -> None:
        self._solve, self._archive = solve, solve.archive
        self._termination = solve.search.termination
        self._parameters = solve.parameters(SurrogateSearchParameters)
        self._stall = SurrogateStall(solve.archive)
        self._has_integers = bool(solve.archive.problem.integer.any())
        self._is_rugged: bool | None = None
        # The first descent, if it was left unfinished among ridges
        self._paused: Descent | None = None
        self._calls, self._turns = Counter[str](), Counter[str]()

    def run(self, first: int, radius: float) -> Steps[bool]:
        """Gives whether independent searches agreed on a feasible point."""
        archive, stall, stage = self._archive, self._stall, self._archive.events.stage
        self._solve.driver.spare = self._attempt
        with stage(self._stage()):
            yield from self._add_optimum((yield from self._first_descent(first, radius)))
        if (yield from probe_codes_again(archive, stall.best)):
            with stage(self._stage()):
                yield from self._add_optimum((yield from self._descend(stall.best, radius)))
        archive.events.decided("The objective has ridges: %s", self._is_rugged)
        may_scan = not (archive.problem.constraints or self._has_choices)
        if (self._is_rugged or self._has_integers) and may_scan:
            with stage("scans"):
                yield from self._scan()
        while True:
            yield from self._solve.driver.repeat(self._lead, self._has_stalled, self._attempt)
            yield from self._resume()
            if not ((yield from self._follow_up()) or (yield from self._has_better_choice())):
                return stall.has_agreed and archive.candidates[stall.best].feasible

    def should_hand_over(self) -> bool:
        """Where calls are cheap, surrogates only settle what looks like one smooth valley."""
        solve, calls = self._solve, self._solve.search.budget.evaluations
        is_hard = self._is_rugged or self._stall.has_differed
        share = 0.0 if is_hard else self._parameters.shares_if_cheap[self._stall.record is not None]
        return calls > share * (calls + affordable_calls(solve)) and is_cheap(solve)

    def _has_stalled(self) -> bool:
        # Plain evolution follows, which costs us less for each call.
        return self._termination.should_stop(self._stall, is_last=False)

    def _lead(self) -> Steps[None]:
        yield from self._follow_up()
        yield from self._attempt()

    def _attempt(self) -> Steps[None]:
        """One more search, of the kind that is behind its share."""
        archive, stall, name, before = self._archive, self._stall, self._next(), self._archive.asked
        turn, usual = self._turns[name], self._parameters.usual_calls * archive.size
        self._turns[name] += 1
        self._calls[name] += usual  # until it ends, so that idle workers start both kinds
        with archive.events.stage(self._stage(name)):
            found = yield from (self._perturb(turn) if name == _GLOBAL else self._restart())
            yield from self._add_optimum(found)
        yield from self._resume()
        self._calls[name] += archive.asked - before - usual
        stall.count_search(found_new_points=archive.asked > before)
        archive.events.waiting(partial(self._termination.nearness, stall))

    def _follow_up(self) -> Steps[bool]:
        """Descends from a best point that a search beside this one has left unfinished."""
        archive, best = self._archive, self._archive.pool.incumbent
        if best is None or not best.beats(self._stall.record, self._parameters.least_lead):
            return False
        (at,) = yield from archive.add(best.point[None])
        with archive.events.stage(self._stage()):
            descent = descent_from(archive, at, self._parameters.probing_radius)
            yield from self._add_optimum((yield from descent.finish()))
        return not best.beats(self._stall.record)

    @property
    def _has_choices(self) -> bool:
        return has_choices(self._archive)

    @property
    def _best(self) -> int:
        """The best optimum. Searches that begin before there is one take the first point."""
        assert self._solve.first is not None
        return self._solve.first if self._stall.record is None else self._stall.best

    def _stage(self, name: str = _LOCAL) -> str:
        """As the log shows a search of this kind."""
        if suits_sizing(self._archive):
            return "sizing"
        return _CHOICES if self._has_choices else name

    def _next(self) -> str:
        """The search that is behind its share of the calls."""
        parameters = self._parameters
        if suits_sizing(self._archive):
            share = parameters.share_of_kicks
        elif self._has_integers:
            share = parameters.share_with_integers
        else:
            share = parameters.share_if_rugged if self._is_rugged else parameters.share_if_smooth
        shares = {_GLOBAL: share, _LOCAL: 1 - share}
        usual = parameters.usual_calls * self._archive.size
        return min(shares, key=lambda name: (self._calls[name] + usual) / shares[name])

    def _add_optimum(self, at: int | None) -> Steps[None]:
        if at is not None:
            self._stall.add(at)
            yield from self._solve.add_optimum(at)

    def _first_descent(self, start: int, radius: float) -> Steps[int]:
        """Descends from the start. Near the end, a probe for ridges tells whether to go on now."""
        archive = self._archive
        if self._has_choices:
            return (yield from self._descend(start, radius))
        descent = Descent(archive, start, radius)
        wants_best = self._termination.solutions == 1 and not self._termination.takes_first
        may_pause = wants_best and not archive.problem.constraints
        while (yield from descent.advance()):
            has_points = archive.asked > 2 * archive.batch * archive.size
            is_due = has_points and descent.radius < self._parameters.probing_radius
            if self._is_rugged is None and is_due and not self._has_integers:
                self._is_rugged = yield from has_ridges(archive, descent.best)
                if self._is_rugged and may_pause:
                    self._paused = descent
                    break
        if self._is_rugged is None and not self._has_integers:
            self._is_rugged = yield from has_ridges(archive, descent.best)
        return descent.best

    def _resume(self) -> Steps[None]:
        """Finishes the first descent, if it was paused and nothing has beaten it since."""
        descent, self._paused = self._paused, None
        if descent is not None and descent.best == self._stall.best:
            with self._archive.events.stage(_LOCAL):
                rough = descent.best
                self._stall.replace(rough, (yield from descent.finish()))
                yield from self._solve.add_optimum(descent.best)

    def _scan(self) -> Steps[None]:
        """Optimises each variable alone, if the objective seems separable."""
        archive, parameters, best = self._archive, self._parameters, self._stall.best
        if (yield from is_separable(archive, best)):
            affordable = parameters.scan_share * archive.evaluator.budget.evaluations_left
            most = min(affordable, parameters.scan_calls * archive.size)
            scanned = yield from scan_each_variable(archive, best, most)
            reached = yield from self._descend(scanned, parameters.radius_after_scans)
            yield from self._add_optimum(reached)

    def _descend(self, start: int, radius: float) -> Steps[int]:
        """A descent that ends early where it can bring nothing new."""
        if self._has_choices:
            return (yield from ChoiceDescent(self._archive, start, radius).finish())
        if self._archive.evaluator.has_jacobians and not self._has_integers:
            point = self._archive.candidates[start].point
            reached = yield from as_steps(self._solve.context.local.improve, point)
            if reached.is_converged:
                return (yield from self._archive.add(reached.point[None]))[0]
        descent, stall = Descent(self._archive, start, radius), self._stall
        while (yield from descent.advance()):
            rival = stall.record if self._termination.solutions == 1 else None
            if self._has_integers:
                continue
            if not self._is_rugged and (known := stall.optimum_near(descent.best)) is not None:
                return known
            if rival is not None and descent.cannot_beat(rival):
                break
        return descent.best

    def _restart(self) -> Steps[int | None]:
        """Descends from the best of some points that are far from all earlier ones."""
        archive, space, parameters = self._archive, self._archive.space, self._parameters
        count = archive.whole_batches(parameters.restart_points)
        points = archive.allowed(space.points(space.sample(archive.random, 2 * count)))
        known = [*archive.recent(), *archive.pending]
        gaps = cdist(space.of(points), archive.places[known]).min(axis=1)
        numbers = yield from archive.add(points[np.argsort(-gaps, kind="stable")[:count]], first=0)
        if not (numbers := archive.working(numbers)):
            return None
        return (yield from self._descend(archive.best_of(numbers), parameters.restart_radius))

    def _has_better_choice(self) -> Steps[bool]:
        """Tries each other value of every choice and small integer, with the rest adjusted."""
        archive, best, problem = self._archive, self._stall.best, self._archive.problem
        is_small = problem.upper - problem.lower < self._parameters.small_integer
        swept = problem.unordered | (problem.integer & is_small)
        swept &= archive.algebra.read & ~problem.in_ordering
        with archive.events.stage(_CHOICES) if swept.any() else nullcontext():
            found = yield from ChoiceDescent(archive, best, 0.0, swept).finish()
        if found != best:
            yield from self._add_optimum(found)
        return found != best

    def _perturb(self, turn: int) -> Steps[int | None]:
        """Evolves. Choices have no space to evolve in, so it changes a few and descends."""
        if suits_sizing(self._archive):
            return (
                yield from descend_after_kick(
                    self._archive, self._best, self._parameters.restart_radius
                )
            )
        if not self._has_choices:
            return (yield from self._evolve(turn))
        archive, problem = self._archive, self._archive.problem
        points = archive.candidates[self._best].point[None]
        for _ in range(self._parameters.perturbing_moves):
            kinds = archive.random.choice(len(Move), 1, p=usual_chances(problem))
            points = neighbours(problem, points[0], kinds, archive.random)
        if not (numbers := archive.working((yield from archive.add(archive.allowed(points))))):
            return None
        return (yield from self._descend(numbers[0], self._parameters.restart_radius))

    def _evolve(self, turn: int) -> Steps[int | None]:
        """Runs CMA-ES, in turn around the best point and elsewhere, and then a descent."""
        archive, parameters = self._archive, self._parameters
        growth = parameters.population_growth ** min(turn, parameters.growing_runs)
        count = round(default_population(archive.size) * min(growth, parameters.largest_growth))
        if turn % 2:
            mean = archive.space.sample(archive.random, 1)[0]
        else:
            mean = archive.places[self._best].copy()
        strategy = SurrogateCmaEs(archive, mean, parameters.deviation, count)
        finest, rival = self._last_deviation, archive.candidates[self._best]
        while not strategy.has_ended(finest, rival):
            yield from strategy.advance()
            if self._is_near_a_limit and self._paused is not None and not strategy.beats(rival):
                yield from self._resume()
            if self._is_near_a_limit and finest > parameters.last_deviation:
                break
        if strategy.best is None or not archive.worked[strategy.best]:
            return None
        radius = min(max(strategy.spread, parameters.least_radius), parameters.restart_radius)
        return (yield from self._descend(strategy.best, radius))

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


def search_by_surrogates(solve: SimulatedSolve) -> Steps[None]:
    assert solve.first is not None
    pool = solve.search.pool
    search = _SurrogateSearch(solve)
    has_agreed = yield from until(search.should_hand_over, search.run(solve.first, solve.radius))
    yield from as_steps(UnboundednessTest(solve.evaluator).stop_if_unbounded, pool.incumbent)
    solve.is_settled = bool(has_agreed) and not solve.search.termination.has_target
    # What is left is a second opinion, with finite differences unless they break the algebra.
    solve.record, solve.uses_surrogates = pool.incumbent, bool(solve.evaluator.screen.rows.any())


def _applies(solve: SimulatedSolve) -> bool:
    return solve.is_cedo and solve.uses_surrogates and solve.first is not None


STRATEGY = Strategy("surrogates", _applies, search_by_surrogates)
