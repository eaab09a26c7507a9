"""Evidence that the objective has no lower limit: along a ray, or towards a pole.

It takes feasible points at which the objective falls from decade to decade without slowing down,
as a logarithm does. A finite bound from interval arithmetic overrules that.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..base.limits import Reason, Stopped
from ..base.text import listed
from ..core.candidate import Candidate
from ..core.evaluator import FAR, Evaluator
from ..evaluate.derivatives import Sweeps, differentiate, sweeps_of
from ..local.outward import outward_bound
from ..presolve.intervals import Interval
from ..presolve.tighten import enclose
from ..problem.graph import Graph
from ..problem.model import Flags, Floats
from ..problem.operators import Op

# A variable this large may be on its way out.
_DISTANT = 1e3
# Below this, an objective that turns undefined further on has overflowed.
_NEAR_OVERFLOW = -1e200
# Each fall must be this share of the one before, and this share of the objective.
_STEADY, _LEAST_FALL = 0.9, 1e-12
# Far out, rounding breaks any equality. A row may be off by this share of its terms.
_ROW_ROUNDING = 1e-7
# An open bound at 0, as of PositiveReals, is stored as a number no larger than this.
_OPEN_ZERO = 1e-30
_MOST_POLES, _NEWTON_STEPS = 20, 40
# What vanishes at a pole is brought to these shares of its terms, or of 1 if they vanish with it.
_APPROACH = (1e-13, 1e-11, 1e-9)


class UnboundednessTest:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._problem = evaluator, evaluator.problem
        self._examined: Candidate | None = None

    def stop_if_unbounded(self, best: Candidate | None) -> None:
        if best is None or not best.feasible or best is self._examined:
            return
        self._examined = best
        for evidence in (self._at_the_edge, self._along_a_ray, self._towards_a_pole):
            if (moving := evidence(best)).any() and self._may_be_unbounded:
                names = [self._problem.variables[j].name for j in np.flatnonzero(moving)]
                detail = f"the objective keeps improving along {listed(names)}"
                raise Stopped(Reason.UNBOUNDED, detail)

    @cached_property
    def _intervals(self) -> dict[int, Interval]:
        """Of the objective's nodes."""
        problem, graph = self._problem, self._problem.graph
        ends = zip(*(end.tolist() for end in self._closed_box), strict=True)
        known = dict(zip(problem.inputs, ends, strict=True))
        enclose(graph, graph.reachable([problem.objective]), known)
        return known

    @cached_property
    def _closed_box(self) -> list[Floats]:
        ends = self._problem.lower, self._problem.upper
        return [np.where(np.abs(end) <= _OPEN_ZERO, 0.0, end) for end in ends]

    @property
    def _may_be_unbounded(self) -> bool:
        return self._intervals[self._problem.objective][0] == -math.inf

    def _objective_at(self, points: Floats) -> Floats:
        return self._evaluator.values(points)[:, 0]

    def _at_the_edge(self, best: Candidate) -> Flags:
        """Variables that reached the end of the search, with the objective still falling."""
        edge = outward_bound(self._evaluator, best.point, FAR / 2)
        if not edge.any():
            return edge
        distant = outward_bound(self._evaluator, best.point, _DISTANT)
        inner = best.point / np.where(distant, [[100.0], [10.0]], 1.0)
        first, second = self._objective_at(inner)
        return edge & _falls_steadily(first, second, best.objective)

    def _along_a_ray(self, best: Candidate) -> Flags:
        """Variables that can be multiplied up, to the end of the search or to an overflow."""
        overflows = best.objective < _NEAR_OVERFLOW
        distant = outward_bound(self._evaluator, best.point, 1.0 if overflows else _DISTANT)
        if not distant.any():
            return distant
        last = max(FAR / np.abs(best.point[distant]).max(), _DISTANT**2)
        objectives = [best.objective]
        for factor in (10.0, last / 100, last / 10, last):
            objective = self._far_objective(np.where(distant, factor * best.point, best.point))
            if overflows and math.isnan(objective):
                return distant
            if not objective < objectives[-1]:
                return np.zeros_like(distant)
            objectives.append(objective)
            overflows |= objective < _NEAR_OVERFLOW
        return distant & _falls_steadily(*objectives[-3:])

    def _far_objective(self, point: Floats) -> float:
        """Infinite if the point breaks a row, and else raised by what the rows are forgiven."""
        evaluator = self._evaluator
        values, entries = evaluator.linearise(point)
        terms = np.abs(entries * point[evaluator.sweeps.columns])
        forgiven = _ROW_ROUNDING * np.bincount(evaluator.entry_rows, terms, len(values))
        if not (self._problem.excess(values[1:]) <= evaluator.allowance + forgiven[1:]).all():
            return math.inf
        return float(values[0] + (forgiven[0] if forgiven[0] < math.inf else 0.0))

    @cached_property
    def _poles(self) -> list[Sweeps]:
        """For each node that makes the objective infinite where it vanishes, its derivatives."""
        problem, graph = self._problem, self._problem.graph
        if problem.has_black_box or problem.operators.isdisjoint(_SINGULAR):
            return []
        if not self._may_be_unbounded:
            return []
        nodes = graph.reachable([problem.objective])
        zeros = list(dict.fromkeys(zero for node in nodes for zero in _zeros_of_pole(graph, node)))
        enclose(graph, graph.reachable(zeros), known := dict(self._intervals))
        zeros = [zero for zero in zeros if known[zero][0] <= 0 <= known[zero][1]]
        return [sweeps_of(graph, problem.inputs, [zero]) for zero in zeros[:_MOST_POLES]]

    def _towards_a_pole(self, best: Candidate) -> Flags:
        """Variables that bring a denominator or a logarithm's argument to 0, from either side."""
        for pole in self._poles:
            for side in (1.0, -1.0):
                if self._falls_into(pole, side, best):
                    return np.isin(np.arange(len(best.point)), pole.columns)
        return np.zeros(len(best.point), dtype=bool)

    def _falls_into(self, pole: Sweeps, side: float, best: Candidate) -> bool:
        points: list[Floats] = []
        for share in _APPROACH:
            point = self._at_distance(pole, points[-1] if points else best.point, side * share)
            if point is None or not (points or self._is_as_feasible(point, best)):
                return False
            points.append(point)
        nearest, near, far = self._objective_at(np.array(points))
        overflows = best.objective < _NEAR_OVERFLOW and math.isnan(nearest)
        return overflows or _falls_steadily(far, near, nearest)

    def _at_distance(self, pole: Sweeps, point: Floats, share: float) -> Floats | None:
        """A point at which the node is that share of its terms, by Newton's method."""
        (lower, upper), columns, point = self._closed_box, pole.columns, point.copy()
        for _ in range(_NEWTON_STEPS):
            (value,), slopes = differentiate(pole, point)
            wanted = share * max(float(np.abs(slopes) @ np.abs(point[columns])), 1.0)
            if abs(value - wanted) <= abs(wanted) / 100:
                return point
            rises = (wanted > value) == (slopes > 0)
            room = np.where(rises, (upper - point)[columns], (point - lower)[columns])
            slopes = np.where((room > 0) & ~self._problem.integer[columns], slopes, 0.0)
            if not 0 < slopes @ slopes < math.inf:
                return None
            point[columns] += (wanted - value) * slopes / (slopes @ slopes)
            point = np.clip(point, lower, upper)
        return None

    def _is_as_feasible(self, point: Floats, best: Candidate) -> bool:
        """No inequality may lend its tolerance to the last stretch of the way."""
        evaluator, problem = self._evaluator, self._problem
        here, there = problem.excess(evaluator.values(np.array([best.point, point]))[:, 1:])
        return bool((there <= np.where(problem.equality, evaluator.allowance, here)).all())


def _falls_steadily(first: float, second: float, third: float) -> bool:
    """Of the objective at three points, each the same number of decades beyond the one before."""
    return bool(second - third >= _STEADY * (first - second) > _LEAST_FALL * abs(third))


_SINGULAR = frozenset({Op.DIV, Op.POW, Op.LOG, Op.LOG10, Op.TAN, Op.ATANH})


def _zeros_of_pole(graph: Graph, node: int) -> Iterator[int]:
    """The nodes at whose zeros this one is infinite, with products and powers taken apart."""
    op, args = graph.ops[node], graph.args[node]
    pending = []
    if op is Op.DIV:
        pending = [args[1]]
    elif op in (Op.LOG, Op.LOG10) or (
        op is Op.POW and not (graph.is_constant(args[1]) and graph.data[args[1]] > 0)
    ):
        pending = [args[0]]
    elif op is Op.TAN:
        pending = [graph.apply(Op.COS, args[0])]
    elif op is Op.ATANH:
        pending = [graph.affine(args[0], sign, 1.0) for sign in (1.0, -1.0)]
    seen = set()
    while pending:
        if (zero := pending.pop()) in seen or graph.is_constant(zero):
            continue
        seen.add(zero)
        op, args = graph.ops[zero], graph.args[zero]
        is_multiple = op is Op.LINEAR and len(args) == 1 and graph.data[zero][0] == 0
        if op is Op.MUL:
            pending += args
        elif op in (Op.POW, Op.SQRT, Op.ABS, Op.DIV) or is_multiple:
            pending.append(args[0])
        else:
            yield zero
