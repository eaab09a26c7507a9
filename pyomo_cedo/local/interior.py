"""POUNCE's interior-point method on the variables that are free, with our exact derivatives."""

import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..landscape import costs
from ..problem.model import Floats
from .subproblem import Subproblem

_POLL_SECONDS = 0.05
_OPEN = 1e19  # to POUNCE, a bound from here on is none
_HOPELESS = 1e30  # among values so large, POUNCE can loop without end


class Effort(NamedTuple):
    iterations: int
    # After this many without halving a violation that is far from small, it gives up
    patience: int
    # Of the time limit, after which it gives up
    time_share: float
    # Whether it goes on past that share once it is nearly feasible
    finishes: bool = False


class Stationary(NamedTuple):
    point: Floats
    converged: bool
    # In POUNCE's signs: for the subproblem's rows, and for its variables' lower and upper bounds
    multipliers: tuple[Floats, Floats, Floats] | None = None
    # Whether it used up its share of the time limit
    is_late: bool = False

    def duals(self, sub: Subproblem) -> Floats:
        """The objective's rate of change with each of the problem's constraints."""
        duals = np.zeros(len(sub.landscape.allowance))
        duals[sub.rows] = 0.0 if self.multipliers is None else -self.multipliers[0]
        return duals


def solve(
    sub: Subproblem,
    point: Floats,
    effort: Effort,
    options: dict[str, Any],
    warm: Stationary | None = None,
    report: Callable[[], None] | None = None,
) -> Stationary:
    """`options` are Ipopt's. `report` is called after each iteration.

    It runs in a thread of its own, so that a long factorisation holds up no limit and no Ctrl-C.
    """
    model = _Model if sub.landscape.hessian is None else _CurvedModel
    callbacks = model(sub, point, effort, report)
    thread = threading.Thread(target=callbacks.run, args=(options, warm), name="pyomo_cedo POUNCE")
    try:
        thread.start()
        callbacks.attend()
        thread.join()
    finally:
        with callbacks.lock:
            callbacks.abandoned = True
        callbacks.replies.put(False)
    if callbacks.error is not None:
        raise callbacks.error
    return callbacks.result._replace(is_late=callbacks.is_late)


class _Model:
    """What POUNCE calls. It would swallow an exception, so that is kept and raised afterwards."""

    def __init__(
        self, sub: Subproblem, point: Floats, effort: Effort, report: Callable[[], None] | None
    ) -> None:
        self._sub, self._start, self._report = sub, point, report
        self._iterations, self._patience, share, self._finishes = effort
        self._latest = sub.landscape.budget.seconds + share * sub.landscape.budget.time_limit
        self._left, problem = self._iterations, sub.landscape.problem
        # POUNCE refuses more equalities than variables, even if they repeat each other.
        equal = problem.equality[sub.rows]
        slack = equal * max(1e-3 * sub.landscape.tolerance, 1e-12) * (equal.sum() > len(sub.free))
        self._limits = problem.row_lower[sub.rows] - slack, problem.row_upper[sub.rows] + slack
        # The violation to halve, and the iterations that it has stood
        self._mark, self._stalled = np.inf, 0
        self.lock, self.abandoned = threading.Lock(), False
        # Work for the caller's thread, or None at the end
        self._requests = queue.SimpleQueue[Callable[[], None] | None]()
        self.replies = queue.SimpleQueue[bool]()
        # Users' functions run in the thread from which they called us.
        self._hands_over = report is not None or sub.landscape.calls_users_functions
        self.is_late = False
        self.error: BaseException | None = None
        self.result = Stationary(point, False)
        self._in_rows = sub.entry_rows > 0
        self._size = len(sub.free) + len(sub.rows) + len(sub.entry_rows)
        self._values, self._entries = sub.linearise(point)
        self._valued = self._sloped = point[sub.free].tobytes()

    def run(self, options: dict[str, Any], warm: Stationary | None) -> None:
        try:
            with np.errstate(all="ignore"):
                self._run(options, warm)
        except BaseException as error:
            # A panic in POUNCE costs one local solve, not the whole search.
            if type(error).__name__ != "PanicException":
                self.error = self.error or error
        finally:
            self._requests.put(None)

    def attend(self) -> None:
        """In the caller's thread, until the solve ends."""
        while True:
            try:
                work = self._requests.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                with self.lock:
                    self._sub.landscape.budget.check_time()
                continue
            if work is None:
                return
            work()
            self.replies.put(True)

    def _run(self, options: dict[str, Any], warm: Stationary | None) -> None:
        import pounce  # many models never need it

        sub, problem = self._sub, self._sub.landscape.problem
        lower, upper = (
            np.clip(end[sub.free], -2 * _OPEN, 2 * _OPEN) for end in (sub.lower, sub.upper)
        )
        solver = pounce.Problem(len(sub.free), len(sub.rows), self, lower, upper, *self._limits)
        options = {"print_level": 0, "sb": "yes", "max_iter": self._left, **options}
        options["max_wall_time"] = self._longest()
        if problem.is_scaled:
            solver.set_problem_scaling(*self._scaling())
            options["nlp_scaling_method"] = "user-scaling"
        for name, value in options.items():
            solver.add_option(name, value)
        seeds = {}
        if warm is not None and warm.multipliers is not None:
            solver.add_option("warm_start_init_point", "yes")
            seeds = dict(zip(("lagrange", "zl", "zu"), warm.multipliers, strict=True))
        reached, info = solver.solve(self._start[sub.free], **seeds)
        with self.lock:
            if self.abandoned:
                return
            flops = (info.get("linear_solver") or {}).get("total_factor_flops") or 0.0
            sub.landscape.budget.charge(costs.interior_solve(self._size, flops))
            if np.isfinite(reached).all():
                found = info["mult_g"], info["mult_x_L"], info["mult_x_U"]
                converged = info["status"] in (0, 1)
                self.result = Stationary(sub.place(self._start, reached), converged, found)

    def _longest(self) -> float:
        """Seconds. POUNCE can loop without calling us, and then only its own clock ends it."""
        landscape = self._sub.landscape
        left = max(landscape.budget.seconds_left, 0.0) + 1
        ample = 1e9 if landscape.calls_users_functions else 30 + 1e-4 * self._left * self._size
        return min(left, ample)

    def _scaling(self) -> tuple[float, Floats, Floats]:
        """The user's factors; and where there is none, Ipopt's own rule."""
        sub, problem = self._sub, self._sub.landscape.problem
        columns = np.nan_to_num(problem.variable_scales[sub.free], nan=1.0)
        steepest = np.zeros(len(sub.outputs))
        np.maximum.at(steepest, sub.entry_rows, np.abs(self._entries) / columns[sub.entry_columns])
        given = np.r_[problem.objective_scale, problem.row_scales][sub.outputs]
        factors = np.where(np.isnan(given), np.clip(100 / steepest, 1e-8, 1.0), given)
        return float(factors[0]), columns, factors[1:]

    def _guarded(self, work: Callable[..., None], *arguments: Any) -> bool:
        """Whether the solve may go on."""
        if self._hands_over and not self.abandoned:
            self._requests.put(partial(work, *arguments))
            return self.replies.get()
        with self.lock:
            if self.error is None and not self.abandoned:
                try:
                    work(*arguments)
                except BaseException as error:
                    self.error = error
            return self.error is None and not self.abandoned

    def _point(self, free: Floats) -> Floats:
        point = self._start.copy()
        point[self._sub.free] = free
        return point

    def _evaluate(self, free: Floats) -> None:
        if (key := free.tobytes()) != self._valued:
            self._values, self._valued = self._sub.unoffered_values(self._point(free)), key

    def _differentiate(self, free: Floats) -> None:
        if (key := free.tobytes()) != self._sloped:
            self._values, self._entries = self._sub.linearise(self._point(free))
            self._valued = self._sloped = key

    def _iterated(self) -> None:
        sub, self._left = self._sub, self._left - 1
        sub.landscape.budget.charge(costs.interior_iteration(self._size))
        # POUNCE's own figure is that of another problem while it restores feasibility.
        bodies, (lower, upper) = self._values[1:], self._limits
        violation = float(np.maximum(lower - bodies, bodies - upper).max(initial=0.0))
        self._stalled += 1
        # The first steps often leave a feasible start.
        if violation < max(self._mark / 2, 1e-4) or self._iterations - self._left <= 5:
            self._mark, self._stalled = violation, 0
        self.result = Stationary(sub.place(self._start, np.frombuffer(self._sloped)), False)
        if sub.landscape.budget.seconds > self._latest and not (
            self._finishes and violation < 1e-4
        ):
            self._left, self.is_late = -1, True
        if not self._finishes and np.abs(self._values).max() > _HOPELESS:
            self._left = -1
        # Iterates far from feasible are offered now and then, so that a limit finds a point.
        if not sub.relaxed and (violation < 1e-3 or self._left % 5 == 0 or self._report):
            sub.values(self.result.point)
        if self._report is not None:
            self._report()

    def objective(self, free: Floats) -> float:
        self._guarded(self._evaluate, free)
        return float(self._values[0])

    def constraints(self, free: Floats) -> Floats:
        self._guarded(self._evaluate, free)
        return self._values[1:]

    def gradient(self, free: Floats) -> Floats:
        self._guarded(self._differentiate, free)
        gradient, count = np.zeros(len(free)), len(self._in_rows) - self._in_rows.sum()
        gradient[self._sub.entry_columns[:count]] = self._entries[:count]
        return gradient

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self._sub.entry_rows[self._in_rows] - 1, self._sub.entry_columns[self._in_rows]

    def jacobian(self, free: Floats) -> Floats:
        self._guarded(self._differentiate, free)
        return self._entries[self._in_rows]

    def intermediate(self, **_: Any) -> bool:
        sound = self._guarded(self._iterated)
        return sound and self._left >= 0 and self._stalled < self._patience


class _CurvedModel(_Model):
    """Without these two methods, POUNCE takes quasi-Newton steps."""

    def __init__(
        self, sub: Subproblem, point: Floats, effort: Effort, report: Callable[[], None] | None
    ) -> None:
        super().__init__(sub, point, effort, report)
        hessian = sub.landscape.hessian
        assert hessian is not None
        self._hessian, self._weights = hessian, np.zeros(len(sub.landscape.allowance) + 1)
        place = np.full(len(point), -1)
        place[sub.free] = np.arange(len(sub.free))
        rows, columns = place[hessian.rows], place[hessian.columns]
        self._kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._structure = rows[self._kept], columns[self._kept]
        self._size += len(self._kept)
        # In this thread, since the clock learns of a compilation only when it has ended
        self._curvatures = hessian(point, self._weights)[self._kept]

    def _curve(self, free: Floats, multipliers: Floats, factor: float) -> None:
        self._weights[0], self._weights[self._sub.outputs[1:]] = factor, multipliers
        entries = self._hessian(self._point(free), self._weights)[self._kept]
        self._curvatures = np.where(np.isfinite(entries), entries, 0.0)
        self._sub.landscape.budget.charge(costs.hessian(self._hessian.multiplications))

    def hessianstructure(self) -> tuple[Any, Any]:
        return self._structure

    def hessian(self, free: Floats, multipliers: Floats, factor: float) -> Floats:
        self._guarded(self._curve, free, multipliers, factor)
        return self._curvatures
