"""The search of `cedo`: heuristic calls, until the stall rule or a proof ends them."""

import math
from contextlib import closing
from dataclasses import dataclass

from ...base.limits import Reason, Stopped
from ...core.agreement import is_same_optimum
from ...core.candidate import Candidate
from ...heuristics.call import Request, Result
from ...heuristics.catalog import HEURISTICS
from ...heuristics.context import SearchContext
from ...heuristics.shared_data import SharedData
from ...local.parameters import NlpMethod
from ...proofs.unbounded import UnboundednessTest
from ..state import Search
from .shares import Account, Gain, ShareParameters, Shares
from .stall import SchedulerStall
from .window import Window

# The methods that a heuristic's calls take in turn: on a small model, on a continuous one, and on
# others while no point is feasible, and afterwards
_POUNCE, _COLD, _WARM = NlpMethod.POUNCE, NlpMethod.COLD_BARRIER, NlpMethod.WARM_BARRIER
_IF_SMALL: tuple[NlpMethod, ...] = _POUNCE, _COLD, _POUNCE, _WARM
_IF_CONTINUOUS = _COLD, _POUNCE, _WARM
_IF_INFEASIBLE = _COLD, _COLD, _POUNCE
_IF_FEASIBLE = _COLD, _WARM


@dataclass(frozen=True)
class SchedulerParameters:
    # The evaluations that a call needs, to run beside another
    fewest_evaluations: int = 500
    # Modelled seconds for a call: at first, and at most. So many calls together get this share of
    # the work done.
    usual_width: int = 4
    first_work: float = 0.004
    most_work: float = 1.0
    work_growth: float = 0.16
    # What a call is booked with at least
    least_work: float = 1e-4
    # Relative gains that count: of the objective, and of the violation
    least_gain: float = 1e-6
    least_violation_gain: float = 0.1
    # While searches disagree, the work may grow by this factor; or by that, within a time limit
    # and with a feasible point.
    overtime: float = 4
    overtime_if_timed: float = 100
    # Up to so many variables, POUNCE is nearly as quick as the elastic barrier method.
    most_for_pounce: int = 150


def schedule_heuristics(search: Search, context: SearchContext) -> None:
    with closing(Window(context)) as window:
        scheduler = _Scheduler(search, context, window)
        try:
            scheduler.run()
        except Stopped as stop:
            if stop.reason is Reason.TIME and scheduler.is_in_overtime and search.pool.has_feasible:
                raise Stopped(Reason.CONVERGED) from None
            raise


class _Scheduler:
    """A call starts from what was known when it was asked for, so several can run at once."""

    def __init__(self, search: Search, context: SearchContext, window: Window) -> None:
        self._search, self._context, self._window = search, context, window
        self._parameters = context.evaluator.parameters(SchedulerParameters)
        accounts = [Account(h, float(h.weight(context))) for h in HEURISTICS]
        accounts = [account for account in accounts if account.weight]
        for account in accounts:
            search.events.decided("Weight of %s: %g", account.heuristic.name, account.weight)
        self._shares = Shares(accounts, context.evaluator.parameters(ShareParameters))
        self._stall = SchedulerStall(search, context.evaluator)
        self._shared = SharedData(nlp_is_too_dear=context.local.is_too_dear)
        self._work_at_stall: float | None = None
        self._calls = 0
        # By the number of a call that is out: its heuristic's account, and whether it may use all
        # the evaluations that are left
        self._out: dict[int, tuple[Account, bool]] = {}

    @property
    def is_in_overtime(self) -> bool:
        """Whether the stall rule has been met, and only disagreement keeps the search going."""
        return self._work_at_stall is not None

    def run(self) -> None:
        search = self._search
        unboundedness = UnboundednessTest(self._context.evaluator)
        while True:
            self._fill_window()
            record = search.pool.incumbent
            request, result = self._window.take()
            account, has_all_evaluations = self._out.pop(request.number)
            self._publish(result, has_all_evaluations)
            self._learn(account, result, record)
            has_stalled = search.should_stop(self._stall)
            unboundedness.stop_if_unbounded(search.pool.incumbent)
            if has_stalled and not self._earns_overtime():
                return

    def _earns_overtime(self) -> bool:
        """While the searches disagree, their stall says little. So spare time is used."""
        search, parameters, stall = self._search, self._parameters, self._stall
        settings, is_timed = search.settings, search.budget.time_limit < math.inf
        is_usual = settings.patience >= 1 and settings.solutions == 1 and settings.rel_gap is None
        if not is_usual or not stall.searches_disagree(is_timed):
            return False
        self._work_at_stall = self._work_at_stall or stall.work
        is_long = is_timed and search.pool.has_feasible
        factor = parameters.overtime_if_timed if is_long else parameters.overtime
        return stall.work < factor * self._work_at_stall

    def _fill_window(self) -> None:
        parameters, pool, window = self._parameters, self._search.pool, self._window
        left = self._search.budget.evaluations_left
        width = int(max(min(window.width, left / parameters.fewest_evaluations), 1))
        growth = parameters.work_growth * self._stall.work / max(width, parameters.usual_width)
        work = min(parameters.first_work + growth, parameters.most_work)
        while len(window) < width:
            evaluations = min(left // width, window.evaluations_left) if window.is_capped else left
            if len(window) and evaluations < parameters.fewest_evaluations:
                return
            out = [account for account, _ in self._out.values()]
            account = self._shares.choose(out, work, pool.incumbent, self._stall.optima)
            request = Request(
                account.heuristic.run,
                self._calls,
                account.turns,
                pool.incumbent,
                work,
                evaluations,
                pool.population(),
                self._shared,
                self._stall.staleness,
                self._nlp_method(account),
            )
            self._out[request.number] = account, evaluations == left
            account.turns += 1
            self._calls += 1
            window.add(request, account.heuristic.name)

    def _nlp_method(self, account: Account) -> NlpMethod:
        if len(self._context.problem.variables) <= self._parameters.most_for_pounce:
            methods = _IF_SMALL
        elif not self._context.problem.integer.any():
            methods = _IF_CONTINUOUS
        else:
            methods = _IF_FEASIBLE if self._search.pool.has_feasible else _IF_INFEASIBLE
        return methods[account.turns % len(methods)]

    def _publish(self, result: Result, has_all_evaluations: bool) -> None:
        """Hands a call's optima and bounds on, and ends the search if the call was stopped."""
        search = self._search
        search.events.searches_ended(result.samples)
        search.pool.add_optima(result.optima.values())
        search.referee.weigh(result.claims, self._context.local)
        if (stop := result.stopped) is not None:
            has_spent_its_share = not has_all_evaluations and stop.reason is Reason.EVALUATIONS
            if not has_spent_its_share:
                raise stop
        if not result.generations:  # so that listeners hear of every call
            search.events.generations_ended()

    def _learn(self, account: Account, result: Result, record: Candidate | None) -> None:
        """`record` was the incumbent before this result."""
        work, gain = max(result.work, self._parameters.least_work), self._gain(result, record)
        self._shared |= result.learned
        self._stall.add(result, work, gain is not None)
        self._shares.settle(account, work, gain, result.exhaustion)
        if gain is not None:
            self._window.narrow()

    def _gain(self, result: Result, record: Candidate | None) -> Gain | None:
        parameters, found = self._parameters, result.best
        if found is None:
            return None
        if record is not None and is_same_optimum(self._context.evaluator, found, record):
            return None
        least = parameters.least_gain if found.feasible else parameters.least_violation_gain
        return Gain(found, record) if found.beats(record, least) else None
