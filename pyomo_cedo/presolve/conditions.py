"""Stand-ins for conditional constraints, which hold whatever the condition's value.

They let derivatives and propagation see a condition that is still open. Once it is decided, the
constraint itself serves, or nothing does.
"""

import math
from dataclasses import replace

from ..base.limits import paced
from ..problem.model import Constraint, Problem
from ..problem.operators import PARTIAL, Op
from .intervals import Interval, covers
from .tighten import box_of, enclose

# Beyond this, a big-M would swamp the solvers' tolerances.
LARGEST_M = 1e7


def with_stand_ins(problem: Problem) -> Problem:
    """A body that may be undefined somewhere gets none: it must not count when it is off."""
    if not problem.has_conditions:
        return problem
    graph, known = problem.graph, box_of(problem)
    enclose(graph, problem.nodes, known)
    partial = possibly_undefined(problem, known)
    rows: list[Constraint] = []
    for row in paced(problem.constraints):
        if row.condition is not None and graph.is_constant(row.condition):
            rows += [replace(row, condition=None)] if graph.data[row.condition] > 0.5 else []
            continue
        rows.append(row)
        if row.condition is not None and row.body not in partial:
            for sign, limit in ((1, row.upper), (-1, row.lower)):
                if math.isfinite(limit):
                    rows += _side(problem, row, row.condition, sign, limit, known[row.body])
    return replace(problem, constraints=tuple(rows))


def _side(
    problem: Problem, row: Constraint, condition: int, sign: int, limit: float, body: Interval
) -> list[Constraint]:
    graph = problem.graph
    big_m = max(sign * (end - limit) for end in body)
    if big_m <= 0:
        return []
    if big_m <= LARGEST_M:
        relief = graph.affine(condition, big_m, -big_m)
        excess = graph.linear([(sign, row.body), (1.0, relief)], -sign * limit)
    else:
        on = graph.apply(Op.MAX, graph.constant(0), condition)
        on = condition if graph.ops[condition] is Op.VARIABLE else on
        excess = graph.apply(Op.MUL, on, graph.affine(row.body, sign, -sign * limit))
    return [Constraint(row.name, excess, -math.inf, 0.0, stands_in_until=condition)]


def possibly_undefined(problem: Problem, known: dict[int, Interval]) -> set[int]:
    graph = problem.graph
    found: set[int] = set()
    for node in paced(problem.nodes):
        op, args = graph.ops[node], graph.args[node]
        if op is Op.DIV:
            safe = not known[args[1]][0] <= 0 <= known[args[1]][1]
        elif op is Op.POW:
            least, most = known[args[1]]
            safe = known[args[0]][0] > 0 or (least == most and least >= 0 and least % 1 == 0)
        elif op in (Op.SQRT, Op.LOG, Op.LOG10):
            safe = known[args[0]][0] > 0
        elif op in (Op.EXP, Op.SINH, Op.COSH):
            safe = max(map(abs, known[args[0]])) < 700
        elif op is Op.LOOKUP:
            safe = not graph.data[node].has_gaps
        elif op is Op.PIECEWISE:
            safe = covers(graph.data[node], [known[arg] for arg in args])
        elif op is Op.CURVE:
            ends = graph.data[node].domain or ()
            safe = all(low <= known[args[0]][0] <= known[args[0]][1] <= high for low, high in ends)
        elif op is Op.CONSTANT:
            safe = math.isfinite(graph.data[node])
        else:
            safe = op is not Op.CALL and op not in PARTIAL
        if not safe or not found.isdisjoint(args):
            found.add(node)
    return found
