"""The search of `cedo`: rounds of heuristic calls, until the stall rule or a proof ends them."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

from ...base.limits import Reason
from ...heuristics.call import Request, Result, perform
from ...heuristics.catalog import HEURISTICS
from ...heuristics.context import SearchContext
from ...heuristics.shared_data import SharedData
from ...proofs.unbounded import UnboundednessTest
from ..state import Search
from .parallel import ParallelCalls
from .shares import Account, ShareParameters, Shares
from .stall import SchedulerStall, same_result


@dataclass(frozen=True)
class SchedulerParameters:
    # The most calls in a round, whatever the number of workers, and the evaluations that each needs
    widest_round: int = 4
    fewest_evaluations: int = 500
    # Modelled seconds for a call: at first, and at most. A round gets this share of the work done.
    first_work: float = 0.004
    most_work: float = 1.0
    work_growth: float = 0.16
    # What a call is booked with at least
    least_work: float = 1e-4
    # Relative gains that count: of the objective, and of the violation
    least_gain: float = 1e-6
    least_violation_gain: float = 0.1


def schedule_heuristics(search: Search, context: SearchContext) -> None:
    with ExitStack() as stack:
        perform_all: Callable[[list[Request]], Iterator[Result]]
        if (workers := ParallelCalls.open(context)) is not None:
            perform_all = stack.enter_context(closing(workers)).perform
        else:
            perform_all = partial(map, partial(perform, context))
        _Scheduler(search, context, perform_all).run()


class _Scheduler:
    """The calls of a round all start from the same data, so they can run in parallel."""

    def __init__(
        self,
        search: Search,
        context: SearchContext,
        perform_all: Callable[[list[Request]], Iterator[Result]],
    ) -> None:
        self._search, self._context, self._perform_all = search, context, perform_all
        self._parameters = context.evaluator.parameters(SchedulerParameters)
        accounts = [Account(h, float(h.weight(context))) for h in HEURISTICS]
        accounts = [account for account in accounts if account.weight]
        for account in accounts:
            search.events.decided("Weight of %s: %g", account.heuristic.name, account.weight)
        self._shares = Shares(accounts, context.evaluator.parameters(ShareParameters))
        self._stall = SchedulerStall(search, context.evaluator)
        self._shared = SharedData(nlp_is_too_dear=context.local.is_too_dear)
        # The point that a call must beat to have gained
        self._record = search.pool.incumbent
        self._calls = 0
        self._width = 1

    def run(self) -> None:
        search = self._search
        unboundedness = UnboundednessTest(self._context.evaluator)
        has_stalled = False
        while not has_stalled:
            accounts, requests = self._next_round()
            results = self._perform_all(requests)
            for account in accounts:
                with search.events.stage(account.heuristic.name):
                    result = next(results)
                self._publish(result, shares_evaluations=len(requests) > 1)
                self._learn(account, result)
                if has_stalled := search.should_stop(self._stall):
                    break
            unboundedness.stop_if_unbounded(search.pool.incumbent)

    def _next_round(self) -> tuple[list[Account], list[Request]]:
        parameters, pool = self._parameters, self._search.pool
        left = self._search.budget.evaluations_left
        wanted = self._search.settings.batch or self._width
        count = int(max(min(wanted, left / parameters.fewest_evaluations), 1))
        self._width = min(self._width + 1, parameters.widest_round)
        growth = parameters.work_growth * self._stall.work / max(count, parameters.widest_round)
        work = min(parameters.first_work + growth, parameters.most_work)
        request = partial(
            Request,
            incumbent=pool.incumbent,
            work=work,
            evaluations=left if left == math.inf else left // count,
            population=pool.population(),
            shared=self._shared,
            staleness=self._stall.staleness,
        )
        accounts = self._shares.choose(count, work, pool.incumbent, self._stall.optima)
        requests = []
        for account in accounts:
            requests.append(request(account.heuristic.run, self._calls, account.turns))
            account.turns += 1
            self._calls += 1
        self._record = pool.incumbent
        return accounts, requests

    def _publish(self, result: Result, shares_evaluations: bool) -> None:
        """Hands a call's optima and bounds on, and ends the search if the call was stopped."""
        search = self._search
        search.events.searches_ended(result.samples)
        search.pool.add_optima(result.optima.values())
        search.referee.weigh(result.claims, self._context.local)
        if (stop := result.stopped) is not None:
            has_spent_its_share = shares_evaluations and stop.reason is Reason.EVALUATIONS
            if not has_spent_its_share:
                raise stop
        if not result.generations:  # so that listeners hear of every call
            search.events.generations_ended()

    def _learn(self, account: Account, result: Result) -> None:
        work, is_gain = max(result.work, self._parameters.least_work), self._is_gain(result)
        self._shared |= result.learned
        self._stall.add(result, work, is_gain)
        self._shares.settle(account, work, result.best if is_gain else None, result.exhaustion)
        if is_gain:
            self._record = result.best
            self._width = 1  # while gains come, each call should start from the last one's result

    def _is_gain(self, result: Result) -> bool:
        parameters, found, record = self._parameters, result.best, self._record
        if found is None:
            return False
        if record is not None and same_result(self._context.evaluator, found, record):
            return False
        gain = parameters.least_gain if found.feasible else parameters.least_violation_gain
        return found.beats(record, gain)
