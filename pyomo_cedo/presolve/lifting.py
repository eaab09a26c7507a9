"""The variables and rows that a reformulation adds to a problem, each in a unit of its own size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from ..problem.model import Constraint, Problem, Variable
from ..problem.operators import Op
from ..problem.tolerance import allowance
from .intervals import EVERYTHING, Interval
from .tighten import box_of, enclose, tighten

# Numbers within these sizes keep their unit.
_SMALLEST_USUAL, _LARGEST_USUAL = 1e-2, 1e6
# No row is scaled up so far that a term's range passes this.
_WIDEST_USUAL = 100.0
# Up to this, a big-M is written into its row. A larger one is left to the relaxation, whose
# propagated bounds may give a smaller one.
_LARGEST_FIXED_M = 1e4
# A strict inequality keeps this many tolerances away, so that a row which may be missed by one
# tolerance cannot meet it halfway.
_MARGIN = 3
_LEAST_TOLERANCE = 1e-9


class Ranges:
    """The intervals of nodes within a box. Each is worked out when it is first asked for."""

    def __init__(self, problem: Problem) -> None:
        self._graph, self.known = problem.graph, box_of(problem)

    def __call__(self, node: int) -> Interval:
        if node not in self.known:
            missing, pending = {node}, [node]
            while pending:
                new = {arg for arg in self._graph.args[pending.pop()] if arg not in self.known}
                pending += new - missing
                missing |= new
            enclose(self._graph, sorted(missing), self.known)
        return self.known[node]

    def sign(self, node: int) -> int:
        """1 if it is never negative, -1 if it is never positive, and else 0."""
        low, high = self(node)
        return 1 if low >= 0 else -1 if high <= 0 else 0


class Lifting:
    """Each new variable comes with the node that gives its value at a point of the problem.

    With those values, a feasible point must meet every new row, but for the margins of strict ones.
    The lifted problem without margins is then a relaxation, whatever else may be misjudged.
    """

    def __init__(self, problem: Problem, tolerance: float = 0.0) -> None:
        self.problem, self.graph, self._tolerance = problem, problem.graph, tolerance
        self.ranges = Ranges(problem)
        self.variables: list[Variable] = []
        self.derived: dict[int, int] = {}
        self.rows: list[Constraint] = []
        # The same rows, without margins
        self.closed_rows: list[Constraint] = []
        # Nodes that must be at most 0 to the last bit, as they are the sides of jumps
        self.sides: list[int] = []
        # The constraint or objective that is being restated, which names the new parts
        self.owner = ""

    def reach(self, node: int) -> Interval:
        """A node of the problem at feasible points. Rows are consulted where bounds are missing."""
        low, high = self.ranges(node)
        if max(-low, high) > _LARGEST_USUAL and self._feasible_ranges is not None:
            least, most = self._feasible_ranges(node)
            return max(low, least), min(high, most)
        return low, high

    def continuous(self, exact: int, ends: Interval, parts: Sequence[int]) -> int:
        """A new variable for the node `exact`, in the unit of the largest of these parts."""
        unit = _unit(max(map(self._size, parts)))
        scaled = self.graph.affine(exact, 1 / unit)
        return self.graph.affine(self._add(scaled, ends[0] / unit, ends[1] / unit, False), unit)

    def integer(self, exact: int, ends: Interval = (0.0, 1.0)) -> int:
        return self._add(exact, *ends, True)

    def one_of(self, tests: Sequence[int]) -> list[int]:
        """A condition for each case, of which exactly one holds: the first whose test is true."""
        graph, conditions = self.graph, []
        if len(tests) <= 2:
            first = self.integer(tests[0]) if len(tests) == 2 else graph.constant(1)
            return [first, self.negated(first)][: len(tests)]
        is_open = graph.constant(1)
        for at, test in enumerate(tests, start=1):
            is_chosen = is_open if at == len(tests) else graph.apply(Op.MIN, is_open, test)
            conditions.append(self.integer(is_chosen))
            is_open = self.difference(is_open, is_chosen)
        self._add_row(Constraint(self.owner, graph.linear((1.0, z) for z in conditions), 1.0, 1.0))
        return conditions

    def require(
        self, excess: int, when: int | None = None, most: float = math.inf, strictly: bool = False
    ) -> None:
        """Adds `excess <= 0`, where the condition `when` holds. Elsewhere it is at most `most`."""
        graph, unit = self.graph, _unit(self._size(excess))
        if when is not None and graph.is_constant(when):
            if graph.data[when] < 0.5:
                return
            when = None
        if self.ranges(excess)[1] <= 0 and not strictly:
            return
        body = graph.affine(excess, 1 / unit)
        if when is not None and most / unit <= _LARGEST_FIXED_M and self.is_linear(excess):
            body, when = graph.linear([(1.0, body), (most / unit, when)], -most / unit), None
        row = Constraint(self.owner, body, -math.inf, 0.0, when)
        self._add_row(row, self.margin(excess) / unit if strictly else 0.0)

    def keep_exactly(self, excess: int, when: int | None = None) -> None:
        """Has postsolve make `excess <= 0` hold without any tolerance."""
        graph = self.graph
        side = graph.affine(excess, 1 / _unit(self._size(excess)))
        if when is not None:
            is_on = graph.apply(Op.LESS, graph.constant(0.5), when)
            side = graph.apply(Op.IF, is_on, side, graph.constant(-1))
        self.sides.append(side)

    def margin(self, excess: int) -> float:
        """How far below 0 a strict inequality keeps the node."""
        size = self._size(excess)
        tolerance = max(self._tolerance, _LEAST_TOLERANCE) * _unit(size)
        return _MARGIN * allowance(size, size, tolerance)

    def difference(self, left: int, right: int, offset: float = 0.0) -> int:
        return self.graph.linear([(1.0, left), (-1.0, right)], offset)

    def negated(self, truth: int) -> int:
        weights, offset = self.graph.linear_form(truth)
        return self.graph.linear(((-w, node) for node, w in weights.items()), 1 - offset)

    def is_linear(self, node: int) -> bool:
        return not any(self.graph.args[term] for term in self.graph.linear_form(node)[0])

    def added_to(self, problem: Problem, with_margins: bool = True) -> Problem:
        rows = self.rows if with_margins else self.closed_rows
        return replace(
            problem,
            variables=(*problem.variables, *self._started),
            constraints=(*problem.constraints, *rows),
        )

    @cached_property
    def _started(self) -> list[Variable]:
        """The new variables, with the start values that the user's imply."""
        problem = self.problem
        if all(math.isnan(variable.start) for variable in problem.variables) or problem.functions:
            return self.variables
        starts = dict(zip(problem.inputs, problem.start, strict=True))
        values = self.graph.values_over(list(self.derived.values()), starts)
        return [replace(v, start=float(x)) for v, x in zip(self.variables, values, strict=True)]

    @cached_property
    def _feasible_ranges(self) -> Callable[[int], Interval] | None:
        tightened = tighten(self.problem, self._tolerance, lambda: True)
        return None if tightened is None else Ranges(tightened)

    def _add(self, exact: int, lower: float, upper: float, is_integer: bool) -> int:
        lower, upper = (lower, upper) if lower <= upper else EVERYTHING
        node, name = self.graph.variable(), f"{self.owner}.part[{len(self.variables)}]"
        self.variables.append(Variable(name, node, lower, upper, is_integer))
        self.derived[node], self.ranges.known[node] = exact, (lower, upper)
        return node

    def _add_row(self, row: Constraint, margin: float = 0.0) -> None:
        self.closed_rows.append(row)
        self.rows.append(replace(row, upper=-margin) if margin else row)

    def _size(self, node: int) -> float:
        """That of its largest term. Wide bounds may be loose, so they only offset tiny weights."""
        weights, offset = self.graph.linear_form(node)
        size = abs(offset)
        for term, weight in weights.items():
            reach = max(map(abs, self.ranges(term)))
            size = max(size, abs(weight) * min(reach, 1.0))
            if reach < math.inf:
                size = max(size, min(abs(weight) * reach / _WIDEST_USUAL, 1.0))
        return size


def _unit(size: float) -> float:
    """A power of two, by which scaling is exact."""
    if 0 < size < _SMALLEST_USUAL:
        return 2.0 ** round(math.log2(max(size, 1e-100)))
    is_huge = _LARGEST_USUAL < size < math.inf
    return 2.0 ** round(math.log2(size / _LARGEST_USUAL)) if is_huge else 1.0
