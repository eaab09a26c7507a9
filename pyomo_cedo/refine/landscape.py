"""The presolved problem as searches see it: evaluated within the budget, its best point kept."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..evaluate.arrays import ArrayFunction
from ..evaluate.black_box import BlackBoxes
from ..evaluate.derivatives import Sweeps, differentiate, sweeps_of
from ..evaluate.exact import ExactSums
from ..evaluate.machine import NativeFunction
from ..evaluate.propagation import LinearRows, linear_rows
from ..evaluate.sections import Route, in_sections
from ..evaluate.tape import Program
from ..presolve.pipeline import Presolved
from ..problem.model import Floats, Indices, Problem
from ..problem.tolerance import allowance, cancels

# Where a variable has no bound, no search goes further than this.
FAR = 1e20
_CALL_SECONDS = 1.5e-5  # Python's share of one evaluation, for the model of work


class Candidate(NamedTuple):
    point: Floats
    objective: float
    violation: float  # the largest
    feasible: bool
    # Among feasible points the objective, a little worse for using up the tolerance;
    # among the others the total violation
    merit: float

    def beats(self, other: "Candidate | None", margin: float = 0.0) -> bool:
        """Whether this is better, by a relative `margin`."""
        if other is None or self.feasible != other.feasible:
            return other is None or self.feasible
        return self.merit < other.merit - (margin * abs(other.merit) if other.merit < np.inf else 0)


class Landscape:
    def __init__(
        self,
        presolved: Presolved,
        tolerance: float,
        budget: Budget,
        boxes: BlackBoxes | None = None,
    ) -> None:
        self.presolved = presolved
        self.problem = problem = presolved.problem
        self.tolerance = tolerance
        self.budget = budget
        self.boxes = boxes or BlackBoxes()
        self.lower = np.where(
            np.isinf(problem.lower), np.minimum(-FAR, 10 * problem.upper), problem.lower
        )
        self.upper = np.where(
            np.isinf(problem.upper), np.maximum(FAR, 10 * problem.lower), problem.upper
        )
        self.best: Candidate | None = None
        self.on_improvement: Callable[[Candidate], None] = lambda _: None
        self.allowance = self._allowances(problem)
        # Outside the budget; `values` is inside it.
        self.evaluate: Callable[[Floats], Floats] = (
            ArrayFunction(problem.graph, problem.inputs, problem.outputs, self.boxes.many)
            if self.program is None
            else NativeFunction(self.program)
        )
        self.point_cost = (
            1e-9 * (self.program.cost + len(problem.variables)) if self.program else 1e-4
        )

    @cached_property
    def program(self) -> Program | None:
        """None for a model with black boxes."""
        problem = self.problem
        return (
            None
            if problem.has_black_box
            else Program(problem.graph, problem.inputs, problem.outputs)
        )

    @cached_property
    def sectioned(self) -> tuple[Program, Route] | None:
        """None where much outlives its section: the scattered reads are then slower."""
        program, route = in_sections(self.problem)
        gains = self.program is not None and 4 * program.most_alive <= self.program.most_alive
        return (program, route) if gains else None

    @cached_property
    def sweeps(self) -> Sweeps:
        return sweeps_of(self.problem.graph, self.problem.inputs, self.problem.outputs)

    @cached_property
    def entry_rows(self) -> Indices:
        """For each entry of the Jacobian, its output: 0 is the objective."""
        starts = self.sweeps.row_start
        return np.repeat(np.arange(len(starts) - 1), np.diff(starts))

    @cached_property
    def linear(self) -> LinearRows:
        return linear_rows(self.problem)

    @cached_property
    def gradient_cost(self) -> float:
        return 10 * self.point_cost + 3e-9 * len(self.sweeps.edges)

    def values(self, points: Floats) -> Floats:
        """For each point, the objective and then the constraints' bodies."""
        alone = 8 if len(points) == 1 else 1  # one point gains nothing from vector instructions
        self.budget.take(len(points), _CALL_SECONDS + alone * len(points) * self.point_cost)
        return self.evaluate(points)

    def batch(self, points: Floats) -> Floats:
        """`values` for black boxes: finished calls are offered, even if a limit ends the rest."""
        try:
            return self.values(points)
        finally:
            for point, known in zip(points, self.recall(points), strict=True):
                self.offer(point, known)

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """The values, and the entries of their Jacobian in the pattern of `sweeps`."""
        if self.program is None:
            return self._differences(point)
        self.budget.take(1, _CALL_SECONDS + self.gradient_cost)
        return differentiate(self.sweeps, point)

    def assess(self, point: Floats) -> Candidate:
        """Evaluates the nearest point of the domain, and keeps it if it is the best."""
        point = self.problem.snap(point)
        return self.offer(point, self.values(point[None])[0])

    def revisit(self, point: Floats) -> Candidate:
        """Judges a point that was already paid for."""
        point = self.problem.snap(point)
        return self.judge(point, self.recall(point[None])[0])

    def offer(self, point: Floats, values: Floats) -> Candidate:
        return self.keep(self.judge(point, values))

    def keep(self, candidate: Candidate) -> Candidate:
        if candidate.beats(self.best):
            self.best = candidate
            self.on_improvement(candidate)
        return candidate

    def judge(self, point: Floats, values: Floats) -> Candidate:
        found = self._candidate(point, self.problem, values, self.allowance)
        if not found.feasible:
            return found
        restored = point
        if not self.presolved.exact:
            # Removed variables go back inside their bounds, which can move other constraints.
            restored, original = self.restore(point), self.presolved.original
            values = self._original(restored[None])[0]
            found = self._candidate(point, original, values, self._original_allowance)
        if found.feasible and cancels(np.abs(restored).max(initial=0.0), self.tolerance):
            allowed = self._original_allowance
            hidden = self._sums.hidden_violation(self.restore(point), allowed, self.tolerance)
            if hidden:
                return Candidate(point, found.objective, hidden, False, hidden)
        return found

    def restore(self, point: Floats) -> Floats:
        """The original problem's variables."""
        original = self.presolved.original
        restored = self._restore(point[None])[0]
        return np.clip(np.where(np.isnan(restored), 0.0, restored), original.lower, original.upper)

    def _candidate(
        self, point: Floats, problem: Problem, values: Floats, allowed: Floats
    ) -> Candidate:
        excess = problem.excess(values[1:])
        objective, violation = float(values[0]), float(excess.max(initial=0.0))
        if not abs(objective) < np.inf:
            return Candidate(point, np.inf, violation, False, np.inf)
        if violation > self.tolerance and (excess > allowed).any():
            return Candidate(
                point, objective, violation, False, float(np.minimum(excess, 1e200).sum())
            )
        used = min(violation / self.tolerance, 1.0) if self.tolerance else 0.0
        return Candidate(
            point, objective, violation, True, objective + min(used**2, 1e-3) * abs(objective)
        )

    def _allowances(self, problem: Problem) -> Floats:
        return np.array([allowance(r.lower, r.upper, self.tolerance) for r in problem.constraints])

    @cached_property
    def recall(self) -> Callable[[Floats], Floats]:
        """Like `evaluate`, but it calls no black box: values that are not known yet are NaN."""
        problem = self.problem
        if self.program is None:
            return ArrayFunction(problem.graph, problem.inputs, problem.outputs, self.boxes.recall)
        return self.evaluate

    @cached_property
    def _restore(self) -> NativeFunction:
        problem = self.problem
        return NativeFunction(Program(problem.graph, problem.inputs, self.presolved.restored))

    @cached_property
    def _original(self) -> Callable[[Floats], Floats]:
        original = self.presolved.original
        arguments = original.graph, original.inputs, original.outputs
        if original.has_black_box:
            return ArrayFunction(*arguments, self.boxes.recall)
        return NativeFunction(Program(*arguments))

    @cached_property
    def _original_allowance(self) -> Floats:
        return self._allowances(self.presolved.original)

    @cached_property
    def _sums(self) -> ExactSums:
        return ExactSums(self.presolved.original, self.boxes.recall)

    def _differences(self, point: Floats) -> tuple[Floats, Floats]:
        """Forward differences in the continuous variables, as one batch inside the bounds."""
        moved = np.flatnonzero(~self.problem.integer & (self.lower < self.upper))
        x, lower, upper = point[moved], self.lower[moved], self.upper[moved]
        size = 1e-7 * np.maximum(np.abs(x), np.minimum(1e-2 * (upper - lower), 1.0))
        targets = np.clip(np.where(x + size <= upper, x + size, x - size), lower, upper)
        points = np.tile(point, (len(moved), 1))
        points[np.arange(len(moved)), moved] = targets
        values = self.recall(point[None])[0]
        if not np.isfinite(values).all():
            values = self.values(point[None])[0]
        jacobian = np.zeros((len(values), len(point)))
        jacobian[:, moved] = (self.batch(points) - values).T / (targets - x)
        return values, jacobian[self.entry_rows, self.sweeps.columns]
