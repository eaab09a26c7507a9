"""POUNCE's interior-point method on the variables that are free, with our exact derivatives."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import OptionError
from ..core import costs
from ..problem.model import Floats
from ..workers import hosts
from ..workers.signals import DeferredSignals
from . import pounce_job
from .parameters import LEAST_VIOLATION, Effort
from .pounce_job import Job
from .subproblem import Subproblem

# With no more variables and rows than this, even a dense factorisation takes only a moment.
_LARGEST_IN_PROCESS = 1000
_NO_BOUND = 2e19  # to POUNCE, a bound from 1e19 on is none
_MOST_ITERATIONS = 2**31 - 1  # its options are 32-bit integers
_HOPELESS = 1e30  # among values so large, POUNCE can loop without calling back
# Violations: one that counts as nearly feasible, and one below which each iterate is offered
_NEARLY_FEASIBLE, _WORTH_OFFERING = 1e-4, 1e-3
# Iterates further out are offered this often, so that a limit finds a point.
_OFFER_PERIOD = 5
# The first iterations often leave a feasible start, so they do not count as stalled.
_OPENING_ITERATIONS = 5
# The half-width, in tolerances, of the ranges that stand for surplus equalities
_SURPLUS_SLACK = 1e-3
# Ipopt's `nlp_scaling_max_gradient` and `nlp_scaling_min_value`
_STEEPEST_SCALED, _LEAST_FACTOR = 100.0, 1e-8


class KktPoint(NamedTuple):
    """The last iterate of a solve, which meets the KKT conditions if that has converged."""

    point: Floats
    converged: bool
    # In POUNCE's signs: for the subproblem's rows, and for its variables' lower and upper bounds
    multipliers: tuple[Floats, Floats, Floats] | None = None

    def duals(self, sub: Subproblem) -> Floats:
        """The objective's rate of change with each of the problem's constraints."""
        duals = np.zeros(len(sub.evaluator.allowance))
        duals[sub.rows] = 0.0 if self.multipliers is None else -self.multipliers[0]
        return duals


def solve(
    sub: Subproblem,
    point: Floats,
    effort: Effort,
    options: dict[str, Any],
    warm: KktPoint | None = None,
    report: Callable[[], None] | None = None,
    log: Callable[[str], None] | None = None,
) -> KktPoint:
    """Solves the subproblem from `point`. `report` is called after each iteration.

    `options` are Ipopt's, and `log` gets what POUNCE has printed.
    A large subproblem goes to a host process, so that a long factorisation
    holds up no limit and no Ctrl-C. Either way, all evaluations are made in the caller's thread.
    """
    callbacks = Callbacks(sub, point, effort, report)
    callbacks.needs_host |= log is not None  # where no other output can mix with it
    callbacks.needs_host |= sub.evaluator.is_interleaved  # POUNCE is not known to be re-entrant
    result = _run(callbacks.job(options, warm) | {"is_logged": log is not None}, callbacks)
    callbacks.raise_error()
    if result is None:
        return callbacks.latest
    if "invalid" in result:
        raise OptionError(f"POUNCE refuses one of Ipopt's options: {result['invalid']}")
    if log is not None:
        log(result["log"])
    sub.evaluator.budget.charge(costs.interior_solve(callbacks.size, result["flops"]))
    if not np.isfinite(result["point"]).all():
        return callbacks.latest
    reached = sub.place(point, result["point"])
    return KktPoint(reached, result["converged"], result["multipliers"])


def start_ahead(variables: int, rows: int) -> None:
    """Starts the host process that a problem of this size will need."""
    if variables + rows > _LARGEST_IN_PROCESS:
        hosts.start_ahead(pounce_job.__file__)


def _run(job: Job, callbacks: "Callbacks") -> Job | None:
    if callbacks.needs_host:
        with suppress(hosts.NoHost):
            answer = partial(callbacks.guarded, callbacks.answer)
            return hosts.run_on_host(pounce_job.__file__, job, answer, callbacks.interrupt)
    with DeferredSignals() as signals:
        ask = partial(callbacks.guarded, signals.deliver_during, callbacks.answer)
        return pounce_job.run(job, ask)


class Callbacks:
    """Answers POUNCE's questions. Arrays travel as bytes, which are quickest to send."""

    def __init__(
        self, sub: Subproblem, point: Floats, effort: Effort, report: Callable[[], None] | None
    ) -> None:
        self._sub, self._start, self._effort, self._report = sub, point, effort, report
        self._budget = budget = sub.evaluator.budget
        self._due = budget.seconds + effort.time_share * budget.time_limit
        self._limits = _row_limits(sub)
        self._values, self._entries = sub.linearise(point)
        self._iterate = point
        self._iterations = 0
        # The violation to halve, and the iterations that it has stood
        self._mark, self._stalled = math.inf, 0
        self._error: BaseException | None = None
        self.latest = KktPoint(point, False)
        self.needs_host = len(sub.free) + len(sub.rows) > _LARGEST_IN_PROCESS
        self.size = len(sub.free) + len(sub.rows) + len(sub.entry_rows)
        self._pattern = None
        if sub.evaluator.hessian is not None:
            self._pattern = sub.hessian_pattern
            self.size += len(self._pattern[0])

    def job(self, options: dict[str, Any], warm: KktPoint | None) -> Job:
        sub, is_scaled = self._sub, self._sub.evaluator.problem.is_scaled
        iterations = min(self._effort.iterations, _MOST_ITERATIONS)
        options = {"print_level": 0, "sb": "yes", "max_iter": iterations, **options}
        if self._budget.time_limit < math.inf and not self.needs_host:
            options["max_wall_time"] = max(self._budget.seconds_left, 0.0) + 1
        if is_scaled and options.get("nlp_scaling_method") != "none":
            options["nlp_scaling_method"] = "user-scaling"
        if options.get("hessian_approximation") == "exact":  # the default, wherever there is one
            del options["hessian_approximation"]
        multipliers = {}
        if warm is not None and warm.multipliers is not None:
            options["warm_start_init_point"] = "yes"
            multipliers = dict(zip(("lagrange", "zl", "zu"), warm.multipliers, strict=True))
        ends = sub.lower[sub.free], sub.upper[sub.free]
        return {
            "start": self._start[sub.free],
            "bounds": [np.clip(end, -_NO_BOUND, _NO_BOUND) for end in ends],
            "limits": self._limits,
            "at_start": (self._values, self._entries),
            "jacobian": (sub.entry_rows, sub.entry_columns),
            "hessian": self._pattern,
            "scaling": self._scaling() if is_scaled else None,
            "options": options,
            "multipliers": multipliers,
        }

    def guarded(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Keeps an exception for afterwards, since POUNCE would swallow it, and says to stop."""
        if self._error is None:
            try:
                return work(*arguments)
            except BaseException as error:
                self._error = error
        return None

    def raise_error(self) -> None:
        if self._error is not None:
            raise self._error

    def interrupt(self) -> None:
        self.raise_error()
        self._budget.check_time()

    def answer(self, question: str, *arguments: Any) -> Any:
        return getattr(self, question)(*arguments)

    def evaluate(self, free: bytes) -> bytes:
        self._values = self._sub.unoffered_values(self._point(free))
        return self._values.tobytes()

    def differentiate(self, free: bytes) -> tuple[bytes, bytes]:
        self._iterate = self._point(free)
        self._values, entries = self._sub.linearise(self._iterate)
        return self._values.tobytes(), entries.tobytes()

    def hessian(self, free: bytes, multipliers: bytes, factor: float) -> bytes:
        weights = np.append(factor, np.frombuffer(multipliers))
        return self._sub.hessian(self._point(free), weights).tobytes()

    def end_iteration(self) -> bool:
        """Offers the iterate, and gives whether to go on."""
        sub, effort = self._sub, self._effort
        self._iterations += 1
        self._budget.charge(costs.interior_iteration(self.size))
        # POUNCE's own figure is that of another problem while it restores feasibility.
        bodies, (lower, upper) = self._values[1:], self._limits
        violation = float(np.maximum(lower - bodies, bodies - upper).max(initial=0.0))
        self._stalled += 1
        is_opening = self._iterations <= _OPENING_ITERATIONS
        if violation < max(self._mark / 2, _NEARLY_FEASIBLE) or is_opening:
            self._mark, self._stalled = violation, 0
        is_finishing = effort.finishes and violation < _NEARLY_FEASIBLE
        is_late = self._budget.seconds > self._due and not is_finishing
        point = sub.place(self._start, self._iterate[sub.free])
        self.latest = KktPoint(point, False)
        is_due = violation < _WORTH_OFFERING or self._iterations % _OFFER_PERIOD == 0
        if not sub.is_relaxation and is_due:
            sub.values(point)
        if self._report is not None:
            self._report()
        may_loop = np.abs(self._values).max() > _HOPELESS
        if is_late or (may_loop and not (effort.finishes and self.needs_host)):
            return False
        return self._iterations <= effort.iterations and self._stalled < effort.patience

    def _point(self, free: bytes) -> Floats:
        point = self._start.copy()
        point[self._sub.free] = np.frombuffer(free)
        return point

    def _scaling(self) -> tuple[float, Floats, Floats]:
        """The scaling factors: the user's, and where there is none, by Ipopt's own rule."""
        sub, problem = self._sub, self._sub.evaluator.problem
        columns = np.nan_to_num(problem.variable_scales[sub.free], nan=1.0)
        steepest = np.zeros(len(sub.outputs))
        np.maximum.at(steepest, sub.entry_rows, np.abs(self._entries) / columns[sub.entry_columns])
        given = np.r_[problem.objective_scale, problem.row_scales][sub.outputs]
        by_gradient = np.clip(_STEEPEST_SCALED / steepest, _LEAST_FACTOR, 1.0)
        factors = np.where(np.isnan(given), by_gradient, given)
        return float(factors[0]), columns, factors[1:]


def _row_limits(sub: Subproblem) -> tuple[Floats, Floats]:
    """The rows' limits, with narrow ranges where POUNCE would refuse too many equalities."""
    lower, upper = sub.row_lower, sub.row_upper
    equal = lower == upper
    if equal.sum() <= len(sub.free):
        return lower, upper
    slack = equal * max(_SURPLUS_SLACK * sub.evaluator.tolerance, LEAST_VIOLATION)
    return lower - slack, upper + slack
