"""Variables whose domain is a union of numbers and intervals, in terms of plain ones."""

import math
from dataclasses import replace

import numpy as np

from ..problem.graph import Graph
from ..problem.model import Problem, Variable
from ..problem.operators import Op, Table
from .lifting import Lifting

# Stands for an open end in a table, which holds finite numbers only
_NO_END = 1e300
# The rows of a wider gap are scaled down, so that their big-Ms stay moderate.
_WIDEST_GAP = 1e4


def with_rows_for_gaps(problem: Problem) -> Problem:
    """A binary for each gap says on which side of it the variable lies. This suits relaxations."""
    graph, lifting = problem.graph, Lifting(problem)
    for variable in problem.variables:
        lifting.owner, node = f"the domain of {variable.name}", variable.node
        for (_, below), (above, _) in zip(variable.intervals, variable.intervals[1:], strict=False):
            is_above = lifting.integer(graph.apply(Op.LESS, graph.constant(below), node))
            weight = min(_WIDEST_GAP / (above - below), 1.0)
            lifting.require(graph.affine(node, -weight, weight * above), is_above)
            lifting.require(graph.affine(node, weight, -weight * below), lifting.negated(is_above))
    plain = tuple(replace(variable, intervals=()) for variable in problem.variables)
    return lifting.added_to(replace(problem, variables=plain))


def as_choice_and_place(graph: Graph, variable: Variable) -> tuple[Variable, Variable, int]:
    """One variable picks the interval and one the place in it. Gives those, and the value's node.

    No point is then outside the domain, as black boxes and the published algorithms need.
    """
    lows, highs = np.clip(variable.intervals, -_NO_END, _NO_END).T
    has_start = not math.isnan(variable.start)
    start = variable.nearest(variable.start) if has_start else math.nan
    chosen = float(np.searchsorted(lows, start, "right") - 1) if has_start else math.nan
    name = f"{variable.name}.interval"
    choice = Variable(name, graph.variable(), 0.0, len(lows) - 1.0, True, chosen)

    def entry(column: np.ndarray) -> int:
        return graph.apply(Op.LOOKUP, choice.node, data=Table(column.tolist()))

    if variable.integer or math.isinf(variable.upper - variable.lower):
        place = replace(variable, node=graph.variable(), start=start, intervals=())
        raised = graph.apply(Op.MAX, place.node, entry(lows))
        return choice, place, graph.apply(Op.MIN, raised, entry(highs))
    widths = highs - lows
    while (is_over := lows + widths > highs).any():
        widths = np.where(is_over, np.nextafter(widths, 0), widths)
    share = math.nan
    if has_start:
        share = min((start - lows[int(chosen)]) / (widths[int(chosen)] or 1.0), 1.0)
    place = Variable(variable.name, graph.variable(), 0.0, 1.0, False, float(share))
    rise = graph.apply(Op.MUL, entry(widths), place.node)
    return choice, place, graph.linear([(1.0, entry(lows)), (1.0, rise)])
