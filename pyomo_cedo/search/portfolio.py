"""The `cedo` solver: strategies chosen by the model's structure share the work by their success."""

import math
from dataclasses import dataclass, field

from ..landscape.landscape import Candidate, Landscape
from ..limits import Reason
from ..proofs.unbounded import UnboundednessTest
from ..strategies.catalog import STRATEGIES
from ..strategies.episode import Exhaustion, Outcome, Strategy, Task, Workshop
from ..strategies.knowledge import Knowledge
from .job import Search
from .remote import Remote
from .restarts import same_result

_WIDEST = 4  # episodes that start from the same knowledge, whatever the number of workers
_MANY = 100  # variables
_LONGEST_WAIT = 20.0  # modelled seconds
_FEWEST_EVALUATIONS = 500  # worth an episode of their own


@dataclass
class _Arm:
    strategy: Strategy
    weight: float
    work: float = 0.0
    turns: int = 0
    gains: float = 0.0
    exhausted: bool = False

    @property
    def share(self) -> float:
        return self.weight * (1 + min(self.gains, 3.0))


def _arms(workshop: Workshop) -> list[_Arm]:
    return [_Arm(strategy, w) for strategy in STRATEGIES if (w := float(strategy.weight(workshop)))]


@dataclass
class _Evidence:
    """What the stopping rule knows."""

    samples: list[Candidate] = field(default_factory=list)
    work: float = 0.0
    work_at_gain: float = 0.0
    exhausted: bool = False
    # What came before the episodes: mostly the first local solve
    first_work: float = 0.0
    # The merits of all feasible local optima
    levels: set[float] = field(default_factory=set)

    def suffices(self, landscape: Landscape, best: Candidate | None, factor: float) -> bool:
        """Patience grows with the model and with the work that the last gain took. It shrinks with
        the share of independent starts that end at the best point.
        """
        if best is None:
            return False
        problem, idle = landscape.problem, self.work - self.work_at_gain
        if best.feasible and len(problem.variables) > _MANY and not problem.integer.any():
            # Most starts fail on such a model, so the sign of more optima is having seen several.
            levels = len(self.levels | {_level(best)})
            if idle >= factor * min(max(1.0, 6 * self.first_work) * levels**2, _LONGEST_WAIT):
                return True
        if len(self.samples) < 4 and self.work < 4 * self.work_at_gain + 5:
            return False
        size = len(problem.variables) + 3 * problem.integer.sum()
        patience = min(0.2 + 0.12 * size, _LONGEST_WAIT)
        if best.feasible:
            hits = sum(s.feasible and same_result(landscape, s, best) for s in self.samples)
            doubt = 0.0 if self.exhausted else (1 - hits / (len(self.samples) + 3)) * 0.9**hits
            patience *= max(doubt, 0.03)
        if not self.exhausted:
            patience = max(patience, 2 * self.work_at_gain)
        return idle >= factor * patience


def _level(found: Candidate) -> float:
    return float(f"{found.merit:.4g}") if abs(found.merit) > 1e-8 else 0.0


class _Portfolio:
    def __init__(self, workshop: Workshop) -> None:
        self.landscape, self.arms, self.evidence = workshop.landscape, _arms(workshop), _Evidence()
        self.evidence.first_work = self.landscape.budget.work
        self._batch, self._width = workshop.settings.batch, 1
        self._knowledge = Knowledge()
        self._record: Candidate | None = None
        self._tasks = 0

    def next_round(self, best: Candidate | None) -> tuple[list[_Arm], list[Task]]:
        evidence, left = self.evidence, self.landscape.budget.evaluations_left
        for arm in self.arms:
            arm.weight *= 0.3 if arm.exhausted else 1.0
            arm.exhausted = False
        count = int(max(min(self._batch or self._width, left / _FEWEST_EVALUATIONS), 1))
        # While gains come, each episode should start from the last one's result.
        self._width = min(self._width + 1, _WIDEST)
        share = left if left == math.inf else left // count
        work = min(0.004 + 0.16 * evidence.work / max(count, 4), 1.0)
        staleness = 1 - evidence.work_at_gain / evidence.work if evidence.work else 0.0
        known = self._knowledge
        chosen, tasks = _choose(self.arms, count, work, best), []
        for arm in chosen:
            tasks.append(
                Task(arm.strategy.run, self._tasks, arm.turns, best, work, share, known, staleness)
            )
            arm.turns += 1
            self._tasks += 1
        self._record = best
        return chosen, tasks

    def absorb(self, arm: _Arm, outcome: Outcome) -> None:
        evidence, found, spent = self.evidence, outcome.best, max(outcome.work, 1e-4)
        arm.work += spent
        evidence.work += spent
        evidence.samples += outcome.samples if outcome.stopped is None else []
        evidence.levels.update(map(_level, outcome.learned.optima.values()))
        arm.exhausted |= outcome.exhaustion is not Exhaustion.NONE
        evidence.exhausted |= outcome.exhaustion is Exhaustion.PROBLEM
        self._knowledge = self._knowledge | outcome.learned
        if found is not None and self._is_gain(found):
            self._record, evidence.work_at_gain = found, evidence.work
            self._width = 1
            arm.gains += 1.0 if found.feasible else 0.2
        else:
            arm.gains *= 0.85

    def _is_gain(self, found: Candidate) -> bool:
        record = self._record
        if record is not None and same_result(self.landscape, found, record):
            return False
        return found.beats(record, 1e-6 if found.feasible else 0.1)


def run_portfolio(search: Search, workshop: Workshop) -> None:
    remote = Remote.open(workshop, search.monitor, search.settings.executor)
    try:
        _run_rounds(search, workshop, remote)
    finally:
        if remote is not None:
            remote.close()


def _run_rounds(search: Search, workshop: Workshop, remote: Remote | None) -> None:
    monitor, referee = search.monitor, search.referee
    unboundedness = UnboundednessTest(workshop.landscape)
    landscape, settings = workshop.landscape, workshop.settings
    portfolio = _Portfolio(workshop)
    # Each further solution is worth more of a wait.
    patience = settings.patience * settings.solutions
    if monitor.target > -math.inf:
        patience = math.inf
    # So is a proof, once there is a bound.
    while not portfolio.evidence.suffices(
        landscape, monitor.best, patience * (2 if referee.has_bound else 1)
    ):
        arms, tasks = portfolio.next_round(monitor.best)
        outcomes = map(workshop.perform, tasks) if remote is None else remote.perform(tasks)
        for arm in arms:
            with monitor.stage(arm.strategy.name):
                outcome = next(outcomes)
            monitor.note([*outcome.learned.optima.values(), *outcome.samples])
            referee.weigh(outcome.claims, workshop.local)
            if (stop := outcome.stopped) is not None:
                spent_its_share = stop.reason is Reason.EVALUATIONS and len(tasks) > 1
                if not spent_its_share:
                    raise stop
            if not outcome.generations:  # so that watchers hear of every strategy
                monitor.passed(1)
            portfolio.absorb(arm, outcome)
        unboundedness.stop_if_unbounded(monitor.best)


def _choose(arms: list[_Arm], count: int, work: float, best: Candidate | None) -> list[_Arm]:
    """Those that are furthest behind their share."""
    ready = [arm for arm in arms if best is not None or not arm.strategy.needs_point]
    usual = max(sum(arm.work for arm in arms) / max(sum(arm.turns for arm in arms), 1), work)
    lengths = {id(arm): max(arm.work / arm.turns, work) if arm.turns else usual for arm in ready}
    # Where each would stand halfway through its next episode
    planned = {id(arm): arm.work + lengths[id(arm)] / 2 for arm in ready}
    # Little is to be had around a point that is not feasible.
    around = 1.0 if best is not None and best.feasible else 0.4
    shares = {id(arm): arm.share * (around if arm.strategy.needs_point else 1.0) for arm in ready}
    chosen = []
    for _ in range(count):
        arm = min(ready, key=lambda arm: planned[id(arm)] / shares[id(arm)])
        planned[id(arm)] += lengths[id(arm)]
        chosen.append(arm)
    return chosen
