"""The stall rule of `cedo`'s scheduler: how much work without a gain ends the search."""

from collections import Counter
from dataclasses import dataclass

from ...core.agreement import is_same_optimum
from ...core.candidate import Candidate
from ...core.evaluator import Evaluator
from ...heuristics.call import Exhaustion, Result
from ..state import Search
from ..work_cap import WorkCap


@dataclass(frozen=True)
class StallParameters:
    """Waits are in modelled seconds without a gain."""

    # The wait: at least, and for each variable, of which an integer counts as so many more
    least_wait: float = 0.2
    wait_for_a_variable: float = 0.12
    integer_weight: int = 3
    longest_wait: float = 20.0
    # It is at least this many times the work up to the last gain, and grows by this with a bound.
    wait_for_past_work: float = 2
    wait_for_a_proof: float = 2
    # It shrinks with the share of starts that hit the incumbent, counting so many more misses,
    prior_misses: int = 3
    # and by this factor for each hit, down to that share.
    doubt_after_a_hit: float = 0.9
    least_doubt: float = 0.03
    # The most that is left once a relaxation has no other integers to offer
    doubt_without_choices: float = 0.2
    # Hits count for nothing on a continuous model with more variables, and more optima, than these.
    rugged_variables: int = 8
    rugged_optima: int = 8
    # It takes so many starts, or else this many times the work up to the last gain and that much.
    fewest_starts: int = 4
    work_without_starts: tuple[float, float] = (4, 5)
    # Within a time limit, searches agree once so many, and this share of them, hit the incumbent.
    agreeing: int = 2
    agreeing_share: float = 0.1
    # Without one, those on integers alone disagree if so many have not hit it twice.
    many_starts: int = 20

    # Most starts fail on a continuous model of more variables, so the sign of further optima is
    # having seen several. It waits for so many first solves, times their number squared.
    many_variables: int = 100
    first_solves: float = 6
    # While the first feasible optimum stands, a continuous model of more variables than this waits
    # so many first solves, or that long, for each of the optima that it has seen, up to so many.
    few_variables: int = 30
    first_solves_unbeaten: float = 1.5
    least_wait_unbeaten: float = 0.1
    most_optima_unbeaten: int = 12
    # Optima count as different from so many digits on, and as 0 below that size.
    level_digits: int = 4
    zero_level: float = 1e-8


class SchedulerStall:
    """The wait grows with the model and with the work that the last gain took.

    It shrinks with the share of independent starts that end at the incumbent, unless starts keep
    ending at new optima.
    """

    def __init__(self, search: Search, evaluator: Evaluator) -> None:
        self._search, self._evaluator = search, evaluator
        self._parameters = evaluator.parameters(StallParameters)
        self._cap = WorkCap(search, evaluator)
        self._first_work = self._cap.first_work
        self.work = self._work_at_gain = 0.0
        self._samples: list[Candidate] = []
        # An incumbent, the samples that were compared with it, and the hits among those
        self._counted: tuple[Candidate | None, int, int] = None, 0, 0
        self._sampled_levels = Counter[float]()
        # The rounded objectives of all feasible local optima
        self._levels: set[float] = set()
        # Whether a relaxation has nothing better left
        self._is_exhausted = False
        self._most_doubt = 1.0
        # The level of the first feasible optimum, and the work that it took
        self._first_level: float | None = None
        self._work_at_first = 0.0
        if search.multipliers is not None:  # the first solve has converged
            self._note_first_level()

    @property
    def staleness(self) -> float:
        """The share of all work that came after the last gain."""
        return 1 - self._work_at_gain / self.work if self.work else 0.0

    @property
    def optima(self) -> int:
        """How many feasible local optima with different objectives have been seen."""
        return len(self._levels)

    def add(self, result: Result, work: float, is_gain: bool) -> None:
        self.work += work
        if is_gain:
            self._work_at_gain = self.work
        if result.stopped is None:
            self._samples += result.samples
            self._sampled_levels.update(self._level(s) for s in result.samples if s.feasible)
        self._levels.update(map(self._level, result.optima.values()))
        self._is_exhausted |= result.exhaustion is Exhaustion.PROBLEM
        if result.exhaustion is Exhaustion.CHOICES:
            self._most_doubt = self._parameters.doubt_without_choices
        if result.optima:
            self._note_first_level()

    def has_stalled(self, patience: float) -> bool:
        parameters, best = self._parameters, self._search.pool.incumbent
        if best is None:
            return False
        if self._cap.is_reached(self.work, patience):
            return True
        if self._search.referee.has_bound:
            patience *= parameters.wait_for_a_proof
        idle, problem = self.work - self._work_at_gain, self._evaluator.problem
        if best.feasible and not problem.integer.any():
            levels = len(self._levels | {self._level(best)})
            is_small = len(self._search.problem.variables) <= parameters.few_variables
            is_unbeaten = self._level(best) == self._first_level and not is_small
            if is_unbeaten and self._has_stood(levels, patience):
                return True
            is_large = len(problem.variables) > parameters.many_variables
            if is_large and idle >= patience * self._wait_by_optima(levels):
                return True
        factor, extra = parameters.work_without_starts
        has_few_starts = len(self._samples) < parameters.fewest_starts
        if has_few_starts and self.work < factor * self._work_at_gain + extra:
            return False
        return idle >= patience * self._wait_by_starts(best)

    def searches_disagree(self, is_timed: bool) -> bool:
        """Whether hardly any has ended at the incumbent, though there are several optima."""
        parameters, best = self._parameters, self._search.pool.incumbent
        if best is None or self._is_exhausted:
            return False
        if not best.feasible:  # too few have ended to say that there is no feasible point
            return is_timed and len(self._samples) < parameters.fewest_starts
        if self._cap.is_reached(self.work, self._search.termination.patience):
            return False
        is_large = len(self._search.problem.variables) >= parameters.many_variables
        if is_large and not self._evaluator.problem.integer.any():  # most starts fail there anyway
            return False
        starts, hits = len(self._samples), self._hits(best)
        if not is_timed:
            is_discrete = bool(self._evaluator.problem.integer.all())
            return is_discrete and starts >= parameters.many_starts and hits <= 1
        has_rivals = len(self._levels | {self._level(best)}) > 1
        return has_rivals and hits < max(parameters.agreeing, parameters.agreeing_share * starts)

    def _hits(self, best: Candidate) -> int:
        """How many starts have ended at this point. Each is compared with it only once."""
        counted, seen, hits = self._counted
        seen, hits = (seen, hits) if counted is best else (0, 0)
        new = self._samples[seen:]
        hits += sum(s.feasible and is_same_optimum(self._evaluator, s, best) for s in new)
        self._counted = best, len(self._samples), hits
        return hits

    def _note_first_level(self) -> None:
        best = self._search.pool.incumbent
        if self._first_level is None and best is not None and best.feasible:
            self._first_level, self._work_at_first = self._level(best), self.work

    def _has_stood(self, levels: int, patience: float) -> bool:
        """Whether the first feasible optimum has been unbeaten for long enough."""
        parameters, found_at = self._parameters, self._work_at_first
        unit = parameters.first_solves_unbeaten * self._first_work
        unit = max(unit, parameters.least_wait_unbeaten, found_at)
        return self.work - found_at >= patience * unit * min(
            levels, parameters.most_optima_unbeaten
        )

    def _wait_by_optima(self, levels: int) -> float:
        parameters = self._parameters
        unit = max(1.0, parameters.first_solves * self._first_work)
        return min(unit * levels**2, parameters.longest_wait)

    def _wait_by_starts(self, best: Candidate) -> float:
        parameters, problem = self._parameters, self._evaluator.problem
        size = len(problem.variables) + parameters.integer_weight * problem.integer.sum()
        wait = parameters.least_wait + parameters.wait_for_a_variable * size
        wait = min(wait, parameters.longest_wait)
        if best.feasible:
            wait *= max(min(self._doubt(best), self._most_doubt), parameters.least_doubt)
        if not self._is_exhausted:
            wait = max(wait, parameters.wait_for_past_work * self._work_at_gain)
        return wait

    def _doubt(self, best: Candidate) -> float:
        """From 1 down to 0, as the evidence grows that there is no better point."""
        if self._is_exhausted:
            return 0.0
        parameters, integer = self._parameters, self._evaluator.problem.integer
        is_large = len(integer) > parameters.rugged_variables
        if is_large and self.optima > parameters.rugged_optima and not integer.any():
            return 1.0
        hits = self._hits(best)
        misses = 1 - hits / (len(self._samples) + parameters.prior_misses)
        return max(misses * parameters.doubt_after_a_hit**hits, self._chance_of_news)

    @property
    def _chance_of_news(self) -> float:
        """That the next start ends at a new optimum: Good and Turing's share of those seen once."""
        seen_once = sum(count == 1 for count in self._sampled_levels.values())
        return seen_once / (len(self._samples) + self._parameters.prior_misses)

    def _level(self, found: Candidate) -> float:
        if abs(found.objective) <= self._parameters.zero_level:
            return 0.0
        return float(f"{found.objective:.{self._parameters.level_digits}g}")
