"""The evaluator: values, derivatives and feasibility of the presolved problem, on a budget."""

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from ..evaluate.derivatives import Sweeps, differentiate, sweeps_from, sweeps_of
from ..evaluate.exact import ExactSums
from ..evaluate.hessian import Hessian, hessian_of
from ..evaluate.machine import NativeFunction
from ..evaluate.nodes import Nodes, evaluate_points, nodes_of
from ..evaluate.propagation import LinearRows, linear_rows
from ..evaluate.sections import Route, in_sections
from ..evaluate.sides import Sides
from ..evaluate.tape import Program
from ..options.parameters import DEFAULT_PARAMETERS, Parameters
from ..presolve.pipeline import Presolved
from ..problem.model import Flags, Floats, Indices, Problem
from ..problem.operators import Op
from ..problem.tolerance import cancels
from . import costs
from .budget import Budget
from .candidate import Candidate

# Where a variable has no bound, no search goes further than this,
FAR = 1e20
# or than this many times its other bound.
_BEYOND_OTHER_BOUND = 10
# Points this close, as a share of each variable's size, are alike.
ALIKE = 1e-3
_USE_OF_TOLERANCE = 1e-3  # the share of the objective that using all of it counts as
_LARGEST_VIOLATION = 1e200  # so that a sum of violations stays finite
_SMALL_BATCH = 5000  # nodes and arguments in all, which take about as long as a call from Python
# A tape runs in sections if that needs this many times fewer registers.
_GAIN_OF_SECTIONS = 4
# A point is moved back across a jump from so many tolerances away, each at least this large.
_REACH, _LEAST_REACH = 2, 1e-7
# With more variables than this in a sum, the dense block of its Hessian outweighs the rest.
_LONG_SUM = 200


class Evaluator:
    """Keeps no point: searches offer what they find to the solution pool."""

    # The shortest scaled step that its derivatives can guide
    resolution = 0.0
    calls_users_functions = False
    # Whether other searches may run while one waits for its values
    is_interleaved = False

    def __init__(
        self,
        presolved: Presolved,
        tolerance: float,
        budget: Budget,
        parameters: Parameters = DEFAULT_PARAMETERS,
    ) -> None:
        self.presolved = presolved
        self.problem = problem = presolved.problem
        self.tolerance = tolerance
        self.budget = budget
        self.parameters = parameters
        lowest = np.minimum(-FAR, _BEYOND_OTHER_BOUND * problem.upper)
        highest = np.maximum(FAR, _BEYOND_OTHER_BOUND * problem.lower)
        self.lower = np.where(np.isinf(problem.lower), lowest, problem.lower)
        self.upper = np.where(np.isinf(problem.upper), highest, problem.upper)
        # By how much each constraint may be missed
        self.allowance = problem.allowances(tolerance)

    def values(self, points: Floats) -> Floats:
        """For each point, the objective and then the constraints' bodies."""
        self.budget.take(len(points), costs.evaluation(len(points), self.point_cost))
        return self.evaluate(points)

    def batch(self, points: Floats) -> Floats:
        """`values`, for trial points: a simulation is not run where the algebra refuses one."""
        return self.values(points)

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """The values, and the entries of their Jacobian in the pattern of `sweeps`."""
        self.budget.take(1, costs.linearisation(self.gradient_cost))
        return differentiate(self.sweeps, point)

    def assess(self, point: Floats) -> Candidate:
        """Evaluates and judges the nearest point of the domain."""
        point = self.problem.snap(point)
        return self.judge(point, self.values(point[None])[0])

    def revisit(self, point: Floats) -> Candidate:
        """Judges a point that was already paid for."""
        point = self.problem.snap(point)
        return self.judge(point, self.recall(point[None])[0])

    def judge(self, point: Floats, values: Floats) -> Candidate:
        """The point's merit, and whether it is feasible in the original problem."""
        found = self._candidate(point, self.problem, values, self.allowance)
        if not found.feasible:
            return found
        postsolved = point
        if not self.presolved.exact:
            # Removed variables go back inside their bounds, which can move other constraints.
            postsolved = self.postsolve(point)
            values = self._original(postsolved[None])[0]
            found = self._candidate(
                point, self.presolved.original, values, self._original_allowance
            )
        if found.feasible and cancels(np.abs(postsolved).max(initial=0.0), self.tolerance):
            allowed = self._original_allowance
            hidden = self._sums.hidden_violation(self.postsolve(point), allowed, self.tolerance)
            if hidden:
                return Candidate(point, found.objective, hidden, False, hidden)
        return found

    def are_alike(self, one: Candidate, other: Candidate, share: float = ALIKE) -> bool:
        """Whether the integers are equal, and the others within this share of their sizes."""
        size = np.minimum(self.upper - self.lower, np.maximum(np.abs(other.point), 1.0))
        limit = np.where(self.problem.integer, 0.5, share * size)
        return bool((np.abs(one.point - other.point) <= limit).all())

    def postsolve(self, point: Floats) -> Floats:
        """The original problem's variables at a point of the presolved one."""
        if self.presolved.jumps is not None:
            point = self._postsolve_at_jumps(point)
        elif self.presolved.postsolved != self.problem.inputs:
            point = self._postsolve(point[None])[0]
        return self.presolved.original.within_bounds(np.where(np.isnan(point), 0.0, point))

    def carried_over(self, problem: Problem, point: Floats) -> Floats:
        """A point of an earlier form of the problem, in this one's variables."""
        inputs = self.problem.inputs
        if all(node in problem.column_of for node in inputs):
            return point[[problem.column_of[node] for node in inputs]]
        nodes = [self.presolved.derived.get(node, node) for node in inputs]
        return np.nan_to_num(self.function(problem, nodes)(point[None])[0])

    def idle_rows(self, lower: Floats, free: Flags) -> Indices:
        """Conditional constraints that are not surely on, and big-M rows that are switched off."""
        if not self.problem.has_conditions:
            return np.zeros(0, dtype=np.int64)
        rows, stand_ins, sweeps = self._conditions
        is_open = np.diff(np.r_[0, np.cumsum(free[sweeps.columns])][sweeps.row_start]) > 0
        is_on = evaluate_points(sweeps.nodes, lower[None])[0] > 0.5
        return rows[np.where(stand_ins, ~is_open, is_open | ~is_on)]

    def function(self, problem: Problem, outputs: list[int]) -> Callable[[Floats], Floats]:
        """A function for these nodes' values, at points that are already paid for."""
        return partial(evaluate_points, nodes_of(problem.graph, problem.inputs, outputs))

    @cached_property
    def evaluate(self) -> Callable[[Floats], Floats]:
        """Like `values`, but outside the budget. A small batch needs no tape."""
        nodes = self.nodes
        tape = cache(lambda: NativeFunction(self.program))
        few = max(1, _SMALL_BATCH // (len(nodes.args) + len(nodes.ops) + 1))
        return lambda x: evaluate_points(nodes, x) if len(x) <= few else tape()(x)

    @cached_property
    def recall(self) -> Callable[[Floats], Floats]:
        """Like `evaluate`, for points that are already paid for."""
        return self.evaluate

    @cached_property
    def program(self) -> Program:
        return Program(self.problem.graph, self.problem.inputs, self.problem.outputs)

    @cached_property
    def sectioned(self) -> tuple[Program, Route] | None:
        """The tape in sections; None where much outlives its section, and reads would scatter."""
        program, route = in_sections(self.problem)
        gains = _GAIN_OF_SECTIONS * program.most_alive <= self.program.most_alive
        return (program, route) if gains else None

    @cached_property
    def nodes(self) -> Nodes:
        return nodes_of(self.problem.graph, self.problem.inputs, self.problem.outputs)

    @cached_property
    def sweeps(self) -> Sweeps:
        """The reverse sweeps that give the Jacobian, and its pattern."""
        sweeps = sweeps_from(self.nodes, len(self.lower), self.nodes.outputs)
        assert sweeps is not None
        return sweeps

    @cached_property
    def entry_rows(self) -> Indices:
        """For each entry of the Jacobian, its output: 0 is the objective."""
        starts = self.sweeps.row_start
        return np.repeat(np.arange(len(starts) - 1), np.diff(starts))

    @cached_property
    def hessian(self) -> Hessian | None:
        """That of the Lagrangian; None where it would be too dense, or a function lacks its own."""
        split = self.split_hessian
        is_whole = split is None or len(split.factor.places) == 0
        return split if is_whole else hessian_of(self.nodes, len(self.lower))

    @cached_property
    def split_hessian(self) -> Hessian | None:
        """The same, with the functions of long sums in a factor."""
        if not all(function.has_hessian for function in self.problem.functions):
            return None
        return hessian_of(self.nodes, len(self.lower), _LONG_SUM)

    @cached_property
    def linear(self) -> LinearRows:
        """The linear constraints."""
        return linear_rows(self.problem, self.sweeps, self.tolerance)

    @cached_property
    def point_cost(self) -> float:
        nodes = self.nodes
        slow = np.count_nonzero((nodes.ops == Op.POW) | (nodes.ops >= Op.EXP))
        algebra = costs.point(len(nodes.args) + len(nodes.outputs), int(slow), len(self.lower))
        return algebra + sum(function.price for function in self.problem.functions)

    @cached_property
    def gradient_cost(self) -> float:
        return costs.gradient(self.point_cost, len(self.sweeps.steps) + len(self.sweeps.columns))

    def _candidate(
        self, point: Floats, problem: Problem, values: Floats, allowed: Floats
    ) -> Candidate:
        excess = problem.excess(values[1:])
        objective = float(values[0])
        violation = float(excess.max(initial=0.0))
        if not abs(objective) < np.inf:
            return Candidate(point, np.inf, violation, False, np.inf)
        if violation > self.tolerance and (excess > allowed).any():
            total = float(np.minimum(excess, _LARGEST_VIOLATION).sum())
            return Candidate(point, objective, violation, False, total)
        used = min(violation / self.tolerance, 1.0) if self.tolerance else 0.0
        merit = objective + _USE_OF_TOLERANCE * used * abs(objective)
        return Candidate(point, objective, violation, True, merit)

    @cached_property
    def _conditions(self) -> tuple[Indices, Flags, Sweeps]:
        """For each condition: its row, whether that is a big-M row, and its derivatives."""
        problem = self.problem
        found = [
            (at, row.condition is None, node)
            for at, row in enumerate(problem.constraints)
            for node in (row.condition, row.stands_in_until)
            if node is not None
        ]
        rows, stand_ins, nodes = zip(*found, strict=True)
        return np.array(rows), np.array(stand_ins), sweeps_of(problem.graph, problem.inputs, nodes)

    @cached_property
    def _postsolve(self) -> Callable[[Floats], Floats]:
        return self.function(self.problem, self.presolved.postsolved)

    @cached_property
    def _postsolve_at_jumps(self) -> Callable[[Floats], Floats]:
        jumps = self.presolved.jumps
        assert jumps is not None
        lift = self.function(self.problem, jumps.values)
        sides = Sides(jumps.lifted, jumps.sides, max(self.tolerance, _LEAST_REACH) * _REACH)
        postsolve = self.function(jumps.lifted, jumps.postsolved)
        return lambda point: postsolve(sides.settled(lift(point[None])[0])[None])[0]

    @cached_property
    def _original(self) -> Callable[[Floats], Floats]:
        return self.function(self.presolved.original, self.presolved.original.outputs)

    @cached_property
    def _original_allowance(self) -> Floats:
        return self.presolved.original.allowances(self.tolerance)

    @cached_property
    def _sums(self) -> ExactSums:
        return ExactSums(self.presolved.original, self.function)
