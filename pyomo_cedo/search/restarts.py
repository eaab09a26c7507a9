"""Restarts with growing effort, until enough of them agree: on algebra and on black boxes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..core.agreement import is_same_optimum
from ..core.candidate import Candidate
from ..core.evaluator import Evaluator
from ..heuristics.call import Call, Request, Result
from ..heuristics.evolution_run import RunParameters
from ..proofs.unbounded import UnboundednessTest
from .state import Search
from .work_cap import WorkCap


@dataclass(frozen=True)
class RestartParameters:
    # It stops when so many runs agree on the best point, and one more for each so many that failed,
    agreeing_runs: int = 4
    failures_for_a_run: int = 3
    # or when so many have failed to beat it.
    failed_runs: int = 20
    # Modelled seconds for the first run
    first_work: float = 0.1
    # Differences below this share of the objective's usual size do not count.
    negligible: float = 0.0
    # It also stops after so many evaluations without a gain.
    idle_evaluations: float = math.inf


class Restarts:
    """Hands out runs of `run` and takes in their results. It is also their stall rule.

    `record` is an earlier search's result, to confirm.
    """

    def __init__(
        self,
        search: Search,
        evaluator: Evaluator,
        run: Callable[[Call], None],
        parameters: RestartParameters,
        record: Candidate | None = None,
    ) -> None:
        self._search, self._evaluator, self._run = search, evaluator, run
        self._parameters, self._record = parameters, record
        self._cap, self._work = WorkCap(search, evaluator), 0.0
        self._unboundedness = UnboundednessTest(evaluator)
        self._turn = self._agreed = self._failed = self._idle_evaluations = 0

    def next_request(self) -> Request:
        growth, turn = self._evaluator.parameters(RunParameters), self._turn
        factor = growth.effort_growth ** min(turn, growth.growing_restarts)
        self._turn += 1
        work = self._parameters.first_work * factor
        return Request(self._run, turn, turn, self._search.pool.incumbent, work)

    def take(self, result: Result) -> None:
        """Ends the search if the run was stopped."""
        search = self._search
        search.events.searches_ended(result.samples)
        search.pool.add_optima(result.samples)
        if result.stopped is not None:
            raise result.stopped
        self._unboundedness.stop_if_unbounded(search.pool.incumbent)
        self._count(result)

    def has_stalled(self, patience: float) -> bool:
        if self._cap.is_reached(self._work, patience):
            return True
        parameters = self._parameters
        if self._idle_evaluations >= patience * parameters.idle_evaluations:
            return True
        needed = patience * parameters.agreeing_runs + self._failed // parameters.failures_for_a_run
        return self._agreed >= needed or self._failed >= patience * parameters.failed_runs

    def _count(self, result: Result) -> None:
        """As a run that confirms the best point, beats it, or ends at a worse one."""
        found, record = result.best, self._record
        self._work += result.work
        self._idle_evaluations += result.evaluations
        negligible = self._parameters.negligible * result.learned.typical_objective
        if found is None:
            self._failed += 1
        elif record is not None and is_same_optimum(self._evaluator, found, record, negligible):
            self._agreed += 1
        elif found.beats(record):
            self._record = found
            self._agreed, self._failed, self._idle_evaluations = 1, 0, 0
        else:
            self._failed += 1
