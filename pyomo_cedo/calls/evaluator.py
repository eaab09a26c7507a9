"""The evaluator of a problem with black boxes. Calls are dear, so the pool sees every batch."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..base.limits import Reason, Stopped
from ..core import costs
from ..core.budget import Budget
from ..core.candidate import NOT_SIMULATED, Candidate
from ..core.evaluator import ALIKE, Evaluator
from ..core.events import EventStream
from ..core.pool import SolutionPool
from ..core.space import Space
from ..evaluate.arrays import ArrayFunction
from ..options.settings import Settings
from ..presolve.pipeline import Presolved
from ..problem.model import Floats, Indices, Problem
from .asks import Ask, answer
from .black_boxes import BlackBoxes
from .orders import Order
from .screen import Screen
from .tangents import Tangents
from .trials import Trials

# Repeated points are free, so only this ends a capped search that finds no new one.
_MOST_REPEATS = 50_000
# Each batch of repeated points counts as so many more.
_BATCH_OVERHEAD = 10
# A forward difference is this share of the variable's size. Near 0, that is a share of its range.
_DIFFERENCE, _SMALLEST_SIZE = 1e-7, 1e-2
# Points that are tried before a black box that never works raises its exception
MOST_FAILURES = 800
# Simulated points that are kept for a plot
_MOST_TRIALS = 5000
# The share of a generation that an asynchronous evolution waits for
_MOST_OF_A_BATCH = 0.75


class SimulatedEvaluator(Evaluator):
    resolution = 2e-7
    calls_users_functions = True
    hessian = None

    def __init__(
        self,
        presolved: Presolved,
        settings: Settings,
        budget: Budget,
        boxes: BlackBoxes,
        pool: SolutionPool,
        events: EventStream,
    ) -> None:
        super().__init__(presolved, settings.feasibility_tolerance, budget, settings.parameters)
        self.pool, self._events, self.is_interleaved = pool, events, boxes.is_asynchronous
        problem = self.problem
        self.boxes, self._order, self._repeats = boxes, Order(), 0
        # A campaign asks for none, and noise would make them mislead.
        names = (call.box.name for call in problem.jacobians.values())
        self.has_jacobians = any(name in boxes.stores for name in names) and not settings.noisy
        # The least step of a difference that round-off allows, as a share of the variable's size
        self.noisy_difference = 0.0
        self.space = Space(problem, self.lower, self.upper)
        self.screen = Screen(presolved, self.tolerance, self.space, settings)
        # The first points that needed a call, with their values
        self._trials = Trials(len(problem.inputs), len(problem.outputs))
        # The points that have needed a call, and the batches that were asked for
        self.evaluations = self.batches = 0
        self._width = len(problem.outputs)
        self._outputs = [*problem.outputs, *problem.call_nodes]
        self._simulate = ArrayFunction(
            problem.graph, problem.inputs, self._outputs, lambda u: boxes.many(u, self._order)
        )

    def function(self, problem: Problem, outputs: list[int]) -> Callable[[Floats], Floats]:
        """It calls no black box: values that are not known yet are NaN."""
        return ArrayFunction(problem.graph, problem.inputs, outputs, self.boxes.recall)

    @cached_property
    def evaluate(self) -> Callable[[Floats], Floats]:
        problem = self.problem
        return ArrayFunction(problem.graph, problem.inputs, problem.outputs, self.boxes.many)

    @cached_property
    def recall(self) -> Callable[[Floats], Floats]:
        return self.function(self.problem, self.problem.outputs)

    @cached_property
    def point_cost(self) -> float:
        return costs.SIMULATED_POINT

    def begin(self, points: Floats) -> None:
        if self.budget.evaluations:  # a solve always evaluates something, however late it is
            self.budget.check_time()
        self.budget.charge(costs.evaluation(len(points), self.point_cost))
        self.batches += 1

    def table(self, points: Floats, order: Order) -> Floats:
        """The objective, the constraints' bodies, and then each call's own value."""
        self._order = order
        return self._simulate(points)

    def end(self, points: Floats, table: Floats, order: Order) -> None:
        self.evaluations += len(order.served)
        if order.served and len(self._trials) < _MOST_TRIALS:
            self._trials.add(*(np.delete(x, list(order.refused), 0) for x in (points, table)))
        if self.budget.evaluations > MOST_FAILURES:
            self.boxes.raise_if_never_worked()
        self._repeats = 0 if order.served else self._repeats + len(points) + _BATCH_OVERHEAD
        if self._repeats > _MOST_REPEATS and self.budget.evaluations_left < np.inf:
            raise Stopped(Reason.EVALUATIONS)

    def known_table(self, points: Floats) -> tuple[Floats, Floats]:
        """Those of the points that need no call, and their rows of `table`."""
        table = self.table(points, order := Order(is_counted=False, is_closed=True))
        return np.delete(points, list(order.refused), 0), np.delete(table, list(order.refused), 0)

    def trials(self) -> list[Candidate]:
        """The points that were simulated, in the original problem's variables."""
        judged = map(self.judge_draw, self._trials.points, self._trials.values)
        return [trial._replace(point=self.postsolve(trial.point)) for trial in judged]

    def values(self, points: Floats) -> Floats:
        """For code that runs in `as_steps`, as does all that follows."""
        return answer(Ask(self, points))[:, : self._width]

    def most_values(self, points: Floats) -> Floats:
        """`values` for a generation. An asynchronous solve leaves its slowest points as NaN."""
        if not self.boxes.is_asynchronous:
            return self.values(points)

        def offer(rows: Indices, table: Floats) -> None:
            for point, values in zip(points[rows], table[:, : self._width], strict=True):
                self.pool.offer(self.judge(point, values))

        ask = Ask(self, points, False, offer, lambda is_back: is_back.mean() >= _MOST_OF_A_BATCH)
        return answer(ask)[:, : self._width]

    def offer_known(self, points: Floats) -> None:
        """For a batch that a limit has cut short: the calls that finished still count."""
        for point, known in zip(points, self.recall(points), strict=True):
            if self.pool.call_best is None or np.isfinite(known).all():
                self.pool.offer(self.judge(point, known))

    def screened(
        self, points: Floats, evaluate: Callable[[Floats], Floats] | None = None
    ) -> Floats:
        """`values`, but a point that the algebra refuses gets no call, and a bad objective."""
        passes, problem, evaluate = (
            self.screen.passes(points),
            self.problem,
            evaluate or self.values,
        )
        if passes.all():
            return evaluate(points)
        values = np.tile(
            np.r_[NOT_SIMULATED, np.clip(0, problem.row_lower, problem.row_upper)], (len(points), 1)
        )
        values[:, 1:][:, self.screen.rows] = self.screen.bodies(points)
        values[passes] = evaluate(points[passes])
        return values

    def batch(self, points: Floats) -> Floats:
        return self._offered(self.screened, points)

    def _offered(self, evaluate: Callable[[Floats], Floats], points: Floats) -> Floats:
        try:
            values = evaluate(points)
        except BaseException:
            self.offer_known(points)
            raise
        for at in np.argsort(values[:, 0], kind="stable").tolist():
            best = self.pool.call_best
            if best is None or not best.feasible or values[at, 0] < best.merit:
                self.pool.offer(self.judge(points[at], values[at]))
        self._events.generations_ended()  # so that listeners hear of a polish too
        return values

    def assess(self, point: Floats) -> Candidate:
        point = self.problem.snap(point)
        return self.judge(point, self.screened(point[None])[0])

    def judge_draw(self, point: Floats, values: Floats) -> Candidate:
        """By these values alone, which no second look at the point would give again."""
        return self._candidate(point, self.problem, values, self.allowance)

    def are_alike(self, one: Candidate, other: Candidate, share: float = ALIKE) -> bool:
        apart = np.abs(self.space.of(one.point) - self.space.of(other.point))
        near = (apart <= share)[self.space.warped].all()
        return bool(near) and super().are_alike(one, other, share)

    def _on_tangents(self, points: Floats) -> Floats | None:
        """None where a Jacobian fails, so that differences must stand in."""
        self._offered(self.values, points[-1:])
        table = answer(Ask(Tangents(self.problem, self.boxes, self), points))
        return table if (np.isfinite(table) == np.isfinite(table[-1])).all() else None

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """Forward differences in the continuous variables, as one batch inside the bounds."""
        moved = np.flatnonzero(~self.problem.integer & (self.lower < self.upper))
        x, lower, upper = point[moved], self.lower[moved], self.upper[moved]
        ranges = self.space.derivatives(point)[moved]
        least = np.minimum(_SMALLEST_SIZE * ranges, 1.0)
        usual = np.maximum(np.abs(x), np.minimum(ranges, 1.0))
        size = np.maximum(_DIFFERENCE * np.maximum(np.abs(x), least), self.noisy_difference * usual)
        targets = np.clip(np.where(x + size <= upper, x + size, x - size), lower, upper)
        points = np.tile(point, (len(moved) + 1, 1))
        points[np.arange(len(moved)), moved] = targets
        table = self._on_tangents(points) if self.has_jacobians and len(moved) else None
        if table is None:
            table = self._offered(self.values, points)
        values = table[-1]
        jacobian = np.zeros((len(values), len(point)))
        jacobian[:, moved] = (table[:-1] - values).T / (targets - x)
        return values, jacobian[self.entry_rows, self.sweeps.columns]
