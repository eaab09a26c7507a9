"""The state of one solve: what its search is given, and how that ended."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from ..base.limits import Reason, Stopped, deadline
from ..core.budget import Budget
from ..core.candidate import Candidate
from ..core.events import EventStream
from ..core.pool import SolutionPool
from ..core.stopping import StallRule, Termination
from ..options.settings import Settings
from ..problem.model import Floats, Problem
from ..proofs.referee import Referee

# The share of the time limit after which no more work is begun that only prepares the search
_PREPARATION_TIME_SHARE = 0.3
# With `rel_gap`, the share after which SCIP takes over
_SEARCH_TIME_SHARE = 0.3
# For the final check: steps from the incumbent towards an earlier one, and how many of those count
_STEPS_ASIDE = (1e-12, 1e-9, 1e-6)
_EARLIER_INCUMBENTS = 3
# After so many rounds without a call, a search on a black box has no new point left.
_IDLE_ROUNDS = 4
# Even past its limit, a search has this long to get one batch of points evaluated.
_LEAST_SECONDS = 0.15


def run_within(budget: Budget, run: Callable[[], None]) -> Stopped | None:
    """Runs a search up to its time limit. Gives what stopped it, unless it ended by itself."""
    try:
        with deadline(max(budget.seconds_left, _LEAST_SECONDS)):
            run()
    except Stopped as stop:
        return stop
    except KeyboardInterrupt:
        return Stopped(Reason.INTERRUPTED)
    return None


class Estimate(NamedTuple):
    """How well the objective at the best point is known, where values are random."""

    draws: int
    standard_error: float


class Search:
    def __init__(
        self, problem: Problem, solver: str, settings: Settings, budget: Budget, events: EventStream
    ) -> None:
        self.problem, self.solver, self.settings = problem, solver, settings
        self.budget, self.events = budget, events
        self.termination = Termination.of(problem, settings)
        self.pool = SolutionPool(self.termination, events)
        self.referee = Referee(self.pool, self.termination, events)
        self.reason = Reason.CONVERGED
        # More on that reason, for the closing message
        self.detail = ""
        # Constraints that were proven not to hold together
        self.conflict: list[str] = []
        # Constraints that seem not to, where there is no proof
        self.suspects: list[str] = []
        # Why the proof that `rel_gap` asks for failed
        self.unproven = ""
        # Whether the search was cut short to leave time for that proof
        self.has_handed_over = False
        # With black boxes: gives the points that were simulated
        self.trials: Callable[[], list[Candidate]] = list
        # Constraints that hold only because their terms are below the tolerance
        self.faint: list[str] = []
        # The local solver's, for the constraints as the user wrote them
        self.multipliers: Floats | None = None
        self.estimate: Estimate | None = None
        self._latest_evaluations = deque[int](maxlen=_IDLE_ROUNDS)

    @property
    def algorithm(self) -> str:
        """The evolutionary algorithm that the solver runs."""
        return "shade" if self.solver == "cedo" else self.solver

    def end_by(self, stop: Stopped | None) -> None:
        if stop is not None:
            self.reason, self.detail = stop.reason, stop.detail

    def may_prepare(self) -> bool:
        """Whether there is time for more work that only prepares the search."""
        return self.budget.seconds < _PREPARATION_TIME_SHARE * self.budget.time_limit

    def should_stop(self, rule: StallRule) -> bool:
        """Whether a search ends by its rule, or has to make way for the proof."""
        self.events.waiting(partial(self.termination.nearness, rule))
        is_proof_ahead = self.settings.rel_gap is not None and not self.unproven
        if is_proof_ahead and self.budget.seconds > _SEARCH_TIME_SHARE * self.budget.time_limit:
            self.has_handed_over = True
            return True
        return self.termination.should_stop(rule) and not self._has_calls_to_spare()

    def _has_calls_to_spare(self) -> bool:
        """Nothing shows that a black box is infeasible, so its budget is used before that is said.

        That ends once the search finds no new point to call for.
        """
        budget = self.budget
        has_budget = min(budget.evaluation_limit, budget.time_limit) < math.inf
        if self.pool.has_feasible or not (has_budget and self.problem.has_black_box):
            return False
        self._latest_evaluations.append(budget.evaluations)
        is_watched = len(self._latest_evaluations) == _IDLE_ROUNDS
        return not is_watched or self._latest_evaluations[0] < budget.evaluations

    def points_to_check(self) -> Iterator[Floats]:
        """Postsolved: the incumbent, points beside it towards earlier ones, and then those."""
        if not self.pool.incumbents:
            yield self.problem.nearest_to_start()
            return
        *earlier, latest = self.pool.incumbents
        yield latest.postsolved()
        best, evaluator = latest
        feasible = [solution for solution in reversed(earlier) if solution.candidate.feasible]
        for share in _STEPS_ASIDE:
            for other, its_evaluator in feasible[:1] + feasible[-1:]:
                if its_evaluator is evaluator:
                    beside = best.point + share * (other.point - best.point)
                    yield evaluator.postsolve(evaluator.problem.snap(beside))
        for solution in feasible[:_EARLIER_INCUMBENTS] + feasible[-1:] + earlier[-2:] + earlier[:1]:
            yield solution.postsolved()
