"""The `cedo` solver: strategies chosen by the model's structure share the work by their success."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field

from ..budget import Reason, Stopped
from ..problem.operators import NONSMOOTH, Op
from ..refine.landscape import Candidate, Landscape
from .episode import Episode, Memory, Task, Workshop
from .linear_models import neighbourhood_search, outer_approximation
from .local_starts import hop, multistart
from .monitor import Monitor
from .remote import Remote
from .restarts import anneal, evolve_and_polish, same_result, stop_if_unbounded

_ROUND = 4  # episodes that start from the same knowledge, whatever the number of workers
_FEWEST_EVALUATIONS = 500  # worth an episode of their own


@dataclass
class _Arm:
    strategy: Callable[[Episode], None]
    weight: float
    work: float = 0.0
    turns: int = 0
    gains: float = 0.0

    @property
    def debt(self) -> float:
        return self.work / (self.weight * (1 + min(self.gains, 3.0)))


def _arms(landscape: Landscape) -> list[_Arm]:
    problem = landscape.problem
    small = len(problem.variables) <= 12 or problem.operators & NONSMOOTH
    arms = [_Arm(multistart, 1.0), _Arm(evolve_and_polish, 1.0 if small else 0.3), _Arm(hop, 1.0)]
    if problem.integer.any():
        # With integers alone, a model of many products is too large and too weak for HiGHS.
        pieces = sum(problem.graph.ops[node] >= Op.MUL for node in problem.nodes)
        if not problem.integer.all() or pieces < 100 + 3 * len(problem.variables):
            arms += [_Arm(outer_approximation, 2.0), _Arm(neighbourhood_search, 3.0)]
    if problem.integer.all():
        arms.insert(0, _Arm(anneal, 3.0 if len(arms) > 3 else 8.0))
    return arms


@dataclass
class _Evidence:
    """What the stopping rule knows."""

    samples: list[Candidate] = field(default_factory=list)
    work: float = 0.0
    work_at_gain: float = 0.0
    exhausted: bool = False

    def suffices(self, landscape: Landscape, best: Candidate | None) -> bool:
        """Patience grows with the model and with the work that the last gain took. It shrinks with
        the share of independent starts that end at the best point.
        """
        if best is None or len(self.samples) < 4:
            return False
        problem = landscape.problem
        size = len(problem.variables) + 3 * problem.integer.sum()
        hits = sum(same_result(landscape, sample, best) for sample in self.samples)
        patience = min(0.2 + 0.12 * size, 20.0)
        if best.feasible:
            patience *= (
                0.03
                if self.exhausted
                else max((1 - hits / (len(self.samples) + 3)) * 0.9**hits, 0.03)
            )
        return self.work - self.work_at_gain >= max(
            patience, 2 * self.work_at_gain * (not self.exhausted)
        )


def run_portfolio(workshop: Workshop, monitor: Monitor, executor: Executor | None) -> None:
    landscape = workshop.landscape
    arms, evidence = _arms(landscape), _Evidence()
    memory: Memory = {}
    number = 0
    remote = None if executor is None else Remote(workshop, monitor, executor)
    while monitor.target > -math.inf or not evidence.suffices(landscape, monitor.best):
        left = landscape.budget.evaluations_left
        count = _ROUND if left >= _ROUND * _FEWEST_EVALUATIONS else 1
        work = min(0.004 + 0.04 * evidence.work, 1.0)
        chosen = _choose(arms, count, work, monitor.best is not None)
        share = left if left == math.inf else left // count
        staleness = 1 - evidence.work_at_gain / evidence.work if evidence.work else 0.0
        tasks = []
        for arm in chosen:
            tasks.append(
                Task(arm.strategy, number, arm.turns, monitor.best, work, share, memory, staleness)
            )
            arm.turns, number = arm.turns + 1, number + 1
        record = monitor.best
        memory = {topic: dict(facts) for topic, facts in memory.items()}
        outcomes = map(workshop.perform, tasks) if remote is None else remote.perform(tasks)
        for arm, outcome in zip(chosen, outcomes, strict=True):
            if outcome.stopped is not None and (
                outcome.stopped is not Reason.EVALUATIONS or count == 1
            ):
                raise Stopped(outcome.stopped)
            if not outcome.generations:  # so that watchers hear of every strategy
                monitor.passed(1)
            spent = max(outcome.work, 1e-4)
            arm.work, evidence.work = arm.work + spent, evidence.work + spent
            evidence.samples += outcome.samples if outcome.stopped is None else []
            for topic, facts in outcome.learned.items():
                memory.setdefault(topic, {}).update(facts)
            found = outcome.best
            gained = found is not None and found.beats(record, 1e-6 if found.feasible else 0.1)
            if (
                found is not None
                and gained
                and not (record and same_result(landscape, found, record))
            ):
                record, evidence.work_at_gain = found, evidence.work
                arm.gains += 1.0 if found.feasible else 0.2
            else:
                arm.gains *= 0.85
        exhausted = memory.pop("exhausted", {})
        evidence.exhausted |= any(exhausted.values())
        for arm in arms:
            arm.weight *= 0.3 if arm.strategy in exhausted else 1.0
        stop_if_unbounded(workshop, monitor)


def _choose(arms: list[_Arm], count: int, work: float, has_point: bool) -> list[_Arm]:
    """Those that are furthest behind their share."""
    ready = [arm for arm in arms if has_point or arm.strategy not in (hop, neighbourhood_search)]
    planned = {id(arm): 0.0 for arm in ready}
    chosen = []
    for _ in range(count):
        arm = min(ready, key=lambda arm: arm.debt + planned[id(arm)])
        planned[id(arm)] += max(work, arm.work / arm.turns if arm.turns else 1.0) / arm.weight
        chosen.append(arm)
    return chosen
