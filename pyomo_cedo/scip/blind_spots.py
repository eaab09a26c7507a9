"""The points that SCIP leaves out, and whether interval arithmetic shows that they do not matter.

SCIP keeps a divisor and the argument of a logarithm at 1e-9 or more from 0, and takes 1e20 for
infinite. Its bound holds for the problem only if no better point lies in one of those blind spots.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..presolve.intervals import Interval
from ..presolve.tighten import box_of, enclose, narrow_from_rows
from ..problem.model import Problem
from ..problem.operators import Op

# SCIP's `minzerodistance`, with room for its rounding
_NEAR_ZERO = 2e-9
# Its `numerics/hugeval`, from which its sums are no longer exact
_HUGE = 1e15
# The sizes that `tan` and `atanh` have where the divisor or logarithm within them is near 0
_AT_A_POLE = {Op.TAN: 1 / _NEAR_ZERO, Op.ATANH: math.atanh(1 - _NEAR_ZERO)}
# A division by one of these is, once SCIP has simplified it, a division by its first arguments.
_FACTORS = {Op.MUL: 2, Op.DIV: 1, Op.POW: 1, Op.SQRT: 1}
# Passes of propagation: over the whole box, and within each blind spot
_PASSES, _PASSES_IN_A_SPOT = 10, 3
_LEAST_POSITIVE = 1e-300


class BlindSpot(NamedTuple):
    node: int
    values: Interval

    def described(self, problem: Problem) -> str:
        first = problem.graph.variables_of([self.node])[0]
        what = f"'{problem.variables[problem.column_of[first]].name}'"
        if problem.graph.ops[self.node] is not Op.VARIABLE:
            what = f"an expression in {what}"
        if max(map(abs, self.values)) <= _NEAR_ZERO:
            return f"{what} may be within {_NEAR_ZERO:g} of 0, in a logarithm or a divisor"
        return f"{what} may be larger than {min(map(abs, self.values)):.3g}"


def open_blind_spot(problem: Problem, cutoff: float) -> BlindSpot | None:
    """One that may hold a feasible point with an objective of at most `cutoff`."""
    known = box_of(problem)
    known[problem.objective] = _within(known, problem.objective, (-math.inf, cutoff))
    if not _may_hold(problem, known, _PASSES):
        return None
    for spot in dict.fromkeys([*_slivers(problem), *_far_ends(problem, known)]):
        low, high = known[spot.node]
        if not (low <= spot.values[1] and spot.values[0] <= high):
            continue
        inside = known | {spot.node: _within(known, spot.node, spot.values)}
        if _may_hold(problem, inside, _PASSES_IN_A_SPOT):
            return spot
        # What has been ruled out helps with the others.
        if low >= spot.values[0] and high > spot.values[1]:
            known[spot.node] = spot.values[1], high
        elif high <= spot.values[1] and low < spot.values[0]:
            known[spot.node] = low, spot.values[0]
    return None


def _within(known: dict[int, Interval], node: int, values: Interval) -> Interval:
    low, high = known.get(node, values)
    return max(low, values[0]), min(high, values[1])


def _may_hold(problem: Problem, known: dict[int, Interval], passes: int) -> bool:
    """Narrows `known`. Gives False if no feasible point lies within it."""
    for _ in range(passes):
        before = dict(known)
        enclose(problem.graph, problem.nodes, known)
        low, high = known[problem.objective]
        if low > high or not narrow_from_rows(problem, 0.0, known):
            return False
        if known == before:
            break
    return True


def _slivers(problem: Problem) -> Iterator[BlindSpot]:
    graph = problem.graph
    for node in problem.nodes:
        op, args = graph.ops[node], graph.args[node]
        if op in (Op.LOG, Op.LOG10) or (op is Op.POW and not graph.is_constant(args[1])):
            yield from _near_zero(problem, args[0], is_divisor=False)
        elif op is Op.DIV or (op is Op.POW and graph.data[args[1]] < 0):
            yield from _near_zero(problem, args[op is Op.DIV], is_divisor=True)


def _far_ends(problem: Problem, known: dict[int, Interval]) -> Iterator[BlindSpot]:
    """An LP is exact for what is linear and has no bound at all, so that has no far end."""
    graph = problem.graph
    bodies = [problem.objective, *(row.body for row in problem.constraints)]
    nodes = [node for node in graph.reachable(bodies) if not graph.is_constant(node)]
    nonlinear = set(
        graph.reachable(n for n in nodes if graph.args[n] and not graph.is_linear_step(n))
    )
    for node in nodes:
        size, (low, high) = _AT_A_POLE.get(graph.ops[node], _HUGE), known[node]
        if node in nonlinear or high < math.inf or low >= size:
            yield BlindSpot(node, (size, math.inf))
        if node in nonlinear or low > -math.inf or high <= -size:
            yield BlindSpot(node, (-math.inf, -size))


def _near_zero(problem: Problem, root: int, is_divisor: bool) -> Iterator[BlindSpot]:
    graph, pending = problem.graph, [root]
    while pending:
        op, args = graph.ops[node := pending.pop()], graph.args[node]
        if op is Op.CONSTANT:
            continue
        yield BlindSpot(node, (_LEAST_POSITIVE, _NEAR_ZERO))
        if is_divisor:
            yield BlindSpot(node, (-_NEAR_ZERO, -_LEAST_POSITIVE))
            is_multiple = op is Op.LINEAR and len(args) == 1 and graph.data[node][0] == 0
            pending += args if is_multiple else args[: _FACTORS.get(op, 0)]
