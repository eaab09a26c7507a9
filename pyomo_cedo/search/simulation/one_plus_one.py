"""A (1+1) evolution that changes a few variables of the best point at a time, beside any search.

Surrogates see nothing on a plateau, and the lead may have guessed wrong in other ways. So this
always has a share of the calls, which grows with its gains. After Tolson and Shoemaker,
"Dynamically dimensioned search algorithm for computationally efficient watershed model
calibration".
"""

import math
from dataclasses import dataclass

import numpy as np

from ...calls.asks import Steps
from ...core.candidate import Candidate
from ...core.moves import Move, neighbours, usual_chances
from ...core.sampling import log_uniform
from ...problem.model import Floats
from ...surrogate.plateaus import Plateaus
from .prices import is_cheap
from .state import SimulatedSolve, Strategy

_NAME = "(1+1) evolution"


@dataclass(frozen=True)
class OnePlusOneParameters:
    # Its share of the calls lies between these, by its rewards against the lead's. While
    # `cedo`'s lead gains quickly, the least is lower still.
    shares: tuple[float, float] = (0.04, 0.9)
    # Without plateaus a descent goes further, so it wins no more than this, and only while the lead
    # has gained nothing for as long as rewards take to fade. With them it falls back to this, once
    # it has itself gained nothing for so many times that long.
    modest_share: float = 0.3
    patience_on_plateaus: float = 2
    # A population's points lie too far apart to show a plateau, so beside one it has at least
    # the first of these. If it has seen none once its rewards would have faded twice, the second.
    least_beside_a_population: tuple[float, float] = (0.4, 0.1)
    # A gain is rewarded if it is this share of all the gains so far. So is each sign of a plateau.
    least_gain: float = 2e-3
    # A search's rewards fade within so many of its calls for each variable.
    memory: float = 10
    # The mean number of variables that change
    changed: float = 1.5
    # Each is drawn anew with this chance, and else moves by a share of its range in these decades.
    redraw_chance: float = 0.5
    step_decades: tuple[float, float] = (-1.3, -0.3)
    # It ends after so many batches in a row without a new point.
    fruitless_batches: int = 30


class _OnePlusOne:
    def __init__(self, solve: SimulatedSolve) -> None:
        self._solve, self._archive, self._pool = solve, solve.archive, solve.search.pool
        self._parameters = solve.parameters(OnePlusOneParameters)
        self._memory = self._parameters.memory * solve.archive.size
        self._random = np.random.default_rng([solve.settings.seed, 4])
        # The lead's reward and its own, and the calls that it is owed
        self._rewards, self._credit = [0.0, 0.0], 0.0
        self._calls, self._record = solve.search.budget.evaluations, self._pool.incumbent
        self._gains = 0.0
        self._plateaus = Plateaus(solve.archive)
        # For the lead and for itself: the calls since it last found a better point
        self._idle, self._own_calls = [0, 0], 0

    def is_due(self) -> bool:
        self._book(is_own=False)
        return self._credit >= 1

    def run(self) -> Steps[None]:
        archive, fruitless, parent = self._archive, 0, self._pool.incumbent
        while fruitless < self._parameters.fruitless_batches:
            best, before = self._pool.incumbent, archive.asked
            assert best is not None
            parent = best if parent is None or best.beats(parent) else parent
            points = np.array([self._offspring(parent.point) for _ in range(archive.batch)])
            with archive.events.stage(_NAME):
                numbers = yield from archive.add(archive.allowed(points), first=0)
            if numbers and not parent.beats(found := archive.candidates[archive.best_of(numbers)]):
                parent = found  # so it drifts across a plateau
            fruitless = 0 if archive.asked > before else fruitless + 1
            self._book(is_own=True, own_calls=archive.asked - before)

    def _offspring(self, parent: Floats) -> Floats:
        archive, parameters = self._archive, self._parameters
        random, space, problem = self._random, archive.space, archive.problem
        columns = random.permutation(archive.size)[: random.geometric(1 / parameters.changed)]
        if problem.in_ordering[columns[0]]:
            kinds = random.choice(len(Move), 1, p=usual_chances(problem))
            return neighbours(problem, parent, kinds, random)[0]
        places = space.of(parent)
        stepped = random.normal(places, log_uniform(random, parameters.step_decades))
        is_redrawn = (random.random(archive.size) < parameters.redraw_chance) | problem.named
        moved = space.points(np.where(is_redrawn, space.sample(random, 1)[0], stepped))
        is_changed = np.isin(np.arange(archive.size), columns) & ~problem.in_ordering
        return np.where(is_changed, moved, parent)

    def _book(self, is_own: bool, own_calls: int = 0) -> None:
        """Credits the latest calls and gains to the search that has had the turn."""
        evaluations, best = self._solve.search.budget.evaluations, self._pool.incumbent
        calls, self._calls = evaluations - self._calls, evaluations
        spent = own_calls if is_own else calls
        self._idle[is_own] = self._idle[is_own] + spent if best is self._record else 0
        self._own_calls += own_calls
        fading = math.exp(-spent / self._memory)
        self._rewards[is_own] = fading * self._rewards[is_own] + self._has_gained(best)
        self._rewards[True] += self._plateaus.count_new()
        share = self._share()
        most_owed = 2 * self._archive.batch / (1 - share)
        self._credit = min(self._credit + share * calls - own_calls, most_owed)

    def _share(self) -> float:
        parameters, (leads, own) = self._parameters, self._rewards
        least, most = parameters.shares
        if not self._plateaus.are_seen:
            most = parameters.modest_share if self._idle[False] > self._memory else 0.0
        elif self._idle[True] > parameters.patience_on_plateaus * self._memory:
            most = parameters.modest_share
        if self._solve.is_cedo:
            least /= 1 + leads
        else:
            is_smooth = self._own_calls > 2 * self._memory and not self._plateaus.are_seen
            least = parameters.least_beside_a_population[is_smooth]
        return max(min(own / (1 + own + leads), most), least)

    def _has_gained(self, best: Candidate | None) -> bool:
        record, self._record = self._record, best
        if best is None or record is None or best.feasible != record.feasible:
            self._gains = 0.0
            return best is not record
        self._gains += (gain := record.merit - best.merit if record.merit < np.inf else 0.0)
        return gain > self._parameters.least_gain * self._gains


def start_beside(solve: SimulatedSolve) -> Steps[None]:
    search = _OnePlusOne(solve)
    solve.driver.start(search.run(), lambda: not solve.is_planned and search.is_due())
    yield from ()


def _applies(solve: SimulatedSolve) -> bool:
    """No blind step lands on a simulated equality, and an ordering alone is annealed already."""
    problem = solve.archive.problem
    is_blind = (problem.equality & ~solve.archive.screen.rows).any() or problem.in_ordering.all()
    return solve.uses_surrogates and solve.first is not None and not (is_blind or is_cheap(solve))


STRATEGY = Strategy(_NAME, _applies, start_beside)
