"""The presolved problem as searches see it: evaluated within the budget, its best point kept."""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ..evaluate.derivatives import Sweeps, differentiate, sweeps_from, sweeps_of
from ..evaluate.exact import ExactSums
from ..evaluate.hessian import Hessian, hessian_of
from ..evaluate.machine import NativeFunction
from ..evaluate.nodes import Nodes, evaluate_points, nodes_of
from ..evaluate.propagation import LinearRows, linear_rows
from ..evaluate.sections import Route, in_sections
from ..evaluate.tape import Program
from ..presolve.pipeline import Presolved
from ..problem.model import Flags, Floats, Indices, Problem
from ..problem.operators import Op
from ..problem.tolerance import cancels
from . import costs
from .budget import Budget

# Where a variable has no bound, no search goes further than this.
FAR = 1e20
_USE_OF_TOLERANCE = 1e-3  # the share of the objective that using all of it counts as
_SMALL_BATCH = 5000  # nodes and arguments in all, which take about as long as a call from Python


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
    # The shortest scaled step that its derivatives can guide
    resolution = 0.0
    calls_users_functions = False

    def __init__(self, presolved: Presolved, tolerance: float, budget: Budget) -> None:
        self.presolved = presolved
        self.problem = problem = presolved.problem
        self.tolerance = tolerance
        self.budget = budget
        self.lower = np.where(
            np.isinf(problem.lower), np.minimum(-FAR, 10 * problem.upper), problem.lower
        )
        self.upper = np.where(
            np.isinf(problem.upper), np.maximum(FAR, 10 * problem.lower), problem.upper
        )
        self.best: Candidate | None = None
        self.on_improvement: Callable[[Candidate], None] = lambda _: None
        self.allowance = problem.allowances(tolerance)

    def function(self, problem: Problem, outputs: list[int]) -> Callable[[Floats], Floats]:
        """These nodes' values, at points that are already paid for."""
        return partial(evaluate_points, nodes_of(problem.graph, problem.inputs, outputs))

    @cached_property
    def program(self) -> Program:
        return Program(self.problem.graph, self.problem.inputs, self.problem.outputs)

    @cached_property
    def evaluate(self) -> Callable[[Floats], Floats]:
        """Outside the budget; `values` is inside it. A small batch needs no tape."""
        nodes, tape = self.nodes, cache(lambda: NativeFunction(self.program))
        few = max(1, _SMALL_BATCH // (len(nodes.args) + len(nodes.ops) + 1))
        return lambda x: evaluate_points(nodes, x) if len(x) <= few else tape()(x)

    @cached_property
    def recall(self) -> Callable[[Floats], Floats]:
        """Like `evaluate`, for points that are already paid for."""
        return self.evaluate

    @cached_property
    def point_cost(self) -> float:
        nodes = self.nodes
        slow = np.count_nonzero((nodes.ops == Op.POW) | (nodes.ops >= Op.EXP))
        return costs.point(len(nodes.args) + len(nodes.outputs), int(slow), len(self.lower))

    @cached_property
    def sectioned(self) -> tuple[Program, Route] | None:
        """None where much outlives its section: the scattered reads are then slower."""
        program, route = in_sections(self.problem)
        gains = 4 * program.most_alive <= self.program.most_alive
        return (program, route) if gains else None

    @cached_property
    def nodes(self) -> Nodes:
        return nodes_of(self.problem.graph, self.problem.inputs, self.problem.outputs)

    @cached_property
    def sweeps(self) -> Sweeps:
        sweeps = sweeps_from(self.nodes, len(self.lower), self.nodes.outputs)
        assert sweeps is not None
        return sweeps

    @cached_property
    def hessian(self) -> Hessian | None:
        return hessian_of(self.nodes, len(self.lower))

    @cached_property
    def entry_rows(self) -> Indices:
        """For each entry of the Jacobian, its output: 0 is the objective."""
        starts = self.sweeps.row_start
        return np.repeat(np.arange(len(starts) - 1), np.diff(starts))

    @cached_property
    def linear(self) -> LinearRows:
        return linear_rows(self.problem, self.sweeps, self.tolerance)

    @cached_property
    def gradient_cost(self) -> float:
        return costs.gradient(self.point_cost, len(self.sweeps.steps) + len(self.sweeps.columns))

    def idle_rows(self, lower: Floats, free: Flags) -> Indices:
        """Conditional constraints that are not surely on, and stand-ins that are needed no more."""
        if not self.problem.has_conditions:
            return np.zeros(0, dtype=np.int64)
        rows, stand_ins, sweeps = self._conditions
        open_ = np.diff(np.r_[0, np.cumsum(free[sweeps.columns])][sweeps.row_start]) > 0
        is_on = evaluate_points(sweeps.nodes, lower[None])[0] > 0.5
        return rows[np.where(stand_ins, ~open_, open_ | ~is_on)]

    @cached_property
    def _conditions(self) -> tuple[Indices, Flags, Sweeps]:
        problem = self.problem
        found = [
            (at, row.condition is None, node)
            for at, row in enumerate(problem.constraints)
            for node in (row.condition, row.stands_in_until)
            if node is not None
        ]
        rows, stand_ins, nodes = zip(*found, strict=True)
        return np.array(rows), np.array(stand_ins), sweeps_of(problem.graph, problem.inputs, nodes)

    def values(self, points: Floats) -> Floats:
        """For each point, the objective and then the constraints' bodies."""
        self.budget.take(len(points), costs.evaluation(len(points), self.point_cost))
        return self.evaluate(points)

    def batch(self, points: Floats) -> Floats:
        """`values`, for points among which the best one is to be kept."""
        return self.values(points)

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """The values, and the entries of their Jacobian in the pattern of `sweeps`."""
        self.budget.take(1, costs.linearisation(self.gradient_cost))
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

    def are_alike(self, one: Candidate, other: Candidate, share: float = 1e-3) -> bool:
        size = np.minimum(self.upper - self.lower, np.maximum(np.abs(other.point), 1.0))
        limit = np.where(self.problem.integer, 0.5, share * size)
        return bool((np.abs(one.point - other.point) <= limit).all())

    def restore(self, point: Floats) -> Floats:
        """The original problem's variables."""
        original = self.presolved.original
        same = self.presolved.restored == self.problem.inputs
        restored = point if same else self._restore(point[None])[0]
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
            point, objective, violation, True, objective + _USE_OF_TOLERANCE * used * abs(objective)
        )

    @cached_property
    def _restore(self) -> Callable[[Floats], Floats]:
        return self.function(self.problem, self.presolved.restored)

    @cached_property
    def _original(self) -> Callable[[Floats], Floats]:
        return self.function(self.presolved.original, self.presolved.original.outputs)

    @cached_property
    def _original_allowance(self) -> Floats:
        return self.presolved.original.allowances(self.tolerance)

    @cached_property
    def _sums(self) -> ExactSums:
        return ExactSums(self.presolved.original, self.function)
