"""The search on noisy simulations, which goes by regression and by means, never by one draw."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...calls.asks import Steps
from ...problem.model import Floats
from ...problem.tolerance import TINY
from ...surrogate.cma_es import SurrogateCmaEs, default_population
from ...surrogate.regression import ResponseSurface
from .estimates import Estimator
from .state import SimulatedSolve, Strategy


@dataclass(frozen=True)
class NoiseParameters:
    # Without `max_evaluations`: calls for each variable, and for one more
    calls: int = 200
    # The shares of the calls, or of the time, at which each stage ends
    explored: float = 0.35
    raced: float = 0.45
    refined: float = 0.8
    settled: float = 0.97
    # Their shares for a round of regression, for a first estimate and for the last one
    regression_round: float = 0.05
    first_estimate: float = 0.06
    last_estimate: float = 0.15
    first_draws: int = 4
    # CMA-ES's first and last deviation
    deviations: tuple[float, float] = (0.2, 1e-9)
    most_rivals: int = 8
    # Standard errors: by which the chosen point keeps inside the constraints, at the first and the
    # second try, and by which an objective must be lower to be clearly better
    cautions: tuple[float, ...] = (2.5, 5.0)
    significance: float = 3


class _NoisySearch:
    """CMA-ES, a race of its best points, regression, and a last estimate."""

    def __init__(self, solve: SimulatedSolve) -> None:
        self._archive = archive = solve.archive
        settings, estimator = solve.settings, Estimator(solve.search, solve.evaluator)
        # It is given the numbers of one point's draws, whenever that point is the choice.
        self._announce = partial(archive.announce, estimator.choose)
        self._parameters = archive.parameters(NoiseParameters)
        planned = self._parameters.calls * (archive.size + 1) * (settings.patience or 1.0)
        self._calls = settings.max_evaluations or planned

    def run(self, first: int) -> Steps[None]:
        archive, parameters, stage = self._archive, self._parameters, self._archive.events.stage
        deviation, finest = parameters.deviations
        with stage("ranked evolution"):
            repeats = yield from self._draws(
                archive.candidates[first].point, parameters.first_draws - 1
            )
            self._announce([first, *repeats])
            if not archive.size:  # presolve has left one point
                return
            evolution = SurrogateCmaEs(
                archive, archive.places[first], deviation, 2 * default_population(archive.size)
            )
            while self._progress < parameters.explored and not evolution.has_ended(finest, None):
                yield from evolution.advance()
        with stage("repeats"):
            winner = yield from self._race(self._rivals(evolution), parameters.raced)
            self._announce(winner)
        surface = ResponseSurface(archive, winner, evolution.distribution.axes)
        with stage("regression"):
            while self._progress < parameters.refined and surface.can_move:
                yield from surface.advance(self._share(parameters.regression_round))
        with stage("repeats"):
            yield from self._settle(surface, winner)

    def draw_nearby(self) -> Steps[None]:
        """For an idle worker: a point among the latest ones, which the regression can use."""
        archive = self._archive
        latest = archive.places[len(archive) - min(archive.batch, len(archive)) : len(archive)]
        one, other = latest[archive.random.integers(len(latest), size=2)]
        place = np.where(archive.problem.integer, one, (one + other) / 2)
        if self._progress < self._parameters.refined:
            yield from archive.add(archive.allowed(archive.space.points(place[None]), True))

    def _settle(self, surface: ResponseSurface, winner: list[int]) -> Steps[None]:
        """Chooses the point, and estimates it by new draws, as those that chose it flatter it."""
        found, parameters = self._archive.candidates, self._parameters
        count = max(self._share(parameters.first_estimate), 2)
        for caution in parameters.cautions:
            point = surface.best_point(caution, count)
            draws = yield from self._draws(point, count, parameters.settled)
            if is_sound := bool(draws) and self._holds(draws):
                break
        if not is_sound or self._is_clearly_better(winner, draws):
            again = (yield from self._draws(found[winner[0]].point, max(count // 2, 2))) or winner
            draws = again if not is_sound or self._is_clearly_better(again, draws) else draws
        self._announce(draws)
        count = self._share(parameters.last_estimate)
        more = yield from self._draws(found[draws[0]].point, count, parameters.settled)
        self._announce(draws + more)

    @property
    def _progress(self) -> float:
        """The share of the calls or of the time that is spent."""
        budget = self._archive.evaluator.budget
        return max(budget.evaluations / self._calls, budget.seconds / budget.time_limit)

    def _share(self, share: float) -> int:
        """That share of the whole search in calls, at the pace so far."""
        return int(share * self._archive.evaluator.budget.evaluations / max(self._progress, TINY))

    def _draws(self, point: Floats, count: int, until: float = 1.0) -> Steps[list[int]]:
        """Simulates the point that often, up to that progress. Gives the draws that worked."""
        archive, numbers = self._archive, list[int]()
        count = int(min(count, archive.evaluator.boxes.evaluations_left))
        while len(numbers) < count and (self._progress < until or len(numbers) < 2):
            repeats = np.tile(point, (min(archive.batch, count - len(numbers)), 1))
            numbers += yield from archive.add(repeats)
        return archive.working(numbers)

    def _rivals(self, evolution: SurrogateCmaEs) -> Floats:
        """The middle of the last generation, and the best draws, with other integers if any."""
        archive, integer = self._archive, self._archive.problem.integer
        ranked = sorted(np.flatnonzero(archive.worked[: len(archive)]).tolist(), key=archive.rank)
        groups = defaultdict(list)
        for at in ranked:
            groups[archive.candidates[at].point[integer].tobytes()].append(at)
        bests = dict.fromkeys([*ranked[:2], *(group[0] for group in groups.values())])
        points = [
            archive.space.points(evolution.distribution.mean),
            *(archive.candidates[at].point for at in bests),
        ]
        return archive.allowed(np.array(points[: self._parameters.most_rivals]))

    def _race(self, points: Floats, until: float) -> Steps[list[int]]:
        """Successive halving: drops the worse half after each round. Gives the winner's draws."""
        field = [(point, list[int]()) for point in points]
        rounds = max(math.ceil(math.log2(len(field))), 1)
        calls = self._share(until - min(self._progress, self._parameters.explored))
        for _ in range(rounds):
            for point, draws in field:
                draws += yield from self._draws(
                    point, max(calls // (rounds * len(field)), 2), until
                )
            field = sorted(
                (pair for pair in field if pair[1]), key=lambda pair: self._rank(pair[1])
            )
            field = field[: math.ceil(len(field) / 2)]
        return field[0][1] if field else [self._archive.best_of(list(range(len(self._archive))))]

    def _means(self, draws: list[int]) -> Floats:
        archive = self._archive
        point, outputs = archive.candidates[draws[0]].point, archive.outputs[draws].mean(axis=0)
        return archive.algebra.values(point[None], outputs[None])[0]

    def _rank(self, draws: list[int]) -> tuple[bool, float]:
        means, evaluator = self._means(draws), self._archive.evaluator
        excess = np.maximum(evaluator.problem.excess(means[1:]) - evaluator.allowance, 0.0).sum()
        return bool(excess > 0), float(excess or means[0])

    def _holds(self, draws: list[int]) -> bool:
        return not self._rank(draws)[0]

    def _is_clearly_better(self, draws: list[int], others: list[int]) -> bool:
        """Whether `draws` are feasible, and lower than `others`, by more than chance explains."""
        evaluator, values = self._archive.evaluator, self._archive.values
        own, theirs = (values[part].std(axis=0) / math.sqrt(len(part)) for part in (draws, others))
        means = self._means(draws)
        excess = [evaluator.problem.excess((means + side * own)[1:]) for side in (-2, 2)]
        margin = self._parameters.significance * math.hypot(own[0], theirs[0])
        is_lower = means[0] + margin < self._means(others)[0]
        return bool(is_lower and (np.maximum(*excess) <= evaluator.allowance).all())


def search_with_noise(solve: SimulatedSolve) -> Steps[None]:
    assert solve.first is not None
    search = _NoisySearch(solve)
    solve.driver.spare = search.draw_nearby
    yield from search.run(solve.first)
    solve.is_settled = True


STRATEGY = Strategy(
    "noise", lambda solve: solve.settings.noisy and solve.first is not None, search_with_noise
)
