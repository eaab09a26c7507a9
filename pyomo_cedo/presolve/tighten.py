"""Bound tightening that loses no feasible point."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from ..base.limits import paced
from ..problem.graph import Graph
from ..problem.model import Problem, Variable
from ..problem.operators import Op
from ..problem.tolerance import allowance
from .intervals import EVERYTHING, Interval, backward, forward

_ROUNDS, _NODE_VISITS = 6, 20_000
# A derived bound this large says nothing, and would hide that the variable has none.
_USELESS = 1e15


def enclose(graph: Graph, nodes: Iterable[int], known: dict[int, Interval]) -> None:
    """Narrows `known`, which holds the variables' intervals, for `nodes` in ascending order."""
    ops, all_args, all_data = graph.ops, graph.args, graph.data
    for node in paced(nodes):
        op, args, data = ops[node], all_args[node], all_data[node]
        if op is Op.CONSTANT:
            known[node] = EVERYTHING if math.isnan(data) else (data, data)
        elif op is not Op.VARIABLE:
            squared = op is Op.MUL and args[0] == args[1]
            low, high = forward(op, [known[arg] for arg in args], data, squared)
            before = known.get(node, EVERYTHING)
            known[node] = max(before[0], low), min(before[1], high)


def box_of(problem: Problem) -> dict[int, Interval]:
    return {variable.node: (variable.lower, variable.upper) for variable in problem.variables}


def feasible_ranges(problem: Problem) -> dict[int, Interval]:
    """Each node's interval, as narrow as one pass over the constraints makes it."""
    known = box_of(problem)
    enclose(problem.graph, problem.nodes, known)
    narrowed = dict(known)
    return narrowed if narrow_from_rows(problem, 0.0, narrowed) else known


def tighten(problem: Problem, tolerance: float, in_time: Callable[[], bool]) -> Problem | None:
    """None if the constraints contradict each other."""
    known = box_of(problem)
    for _ in range(min(max(_NODE_VISITS // len(problem.nodes), 1), _ROUNDS)):
        if not in_time():
            break
        before = [known[node] for node in problem.inputs]
        enclose(problem.graph, problem.nodes, known)
        if not narrow_from_rows(problem, tolerance, known):
            return None
        pairs = zip(before, problem.inputs, strict=True)
        if not any(_much_narrower(old, known[node]) for old, node in pairs):
            break
    variables = tuple(
        _within(variable, known[variable.node]) for variable in paced(problem.variables)
    )
    return replace(problem, variables=variables)


def narrow_from_rows(problem: Problem, tolerance: float, known: dict[int, Interval]) -> bool:
    """Carries the constraints' limits down to the variables. False if they cannot hold."""
    graph = problem.graph
    integers = {variable.node for variable in problem.variables if variable.integer}
    # Only these must be defined at a feasible point; a branch that is not taken need not be.
    required = {problem.objective}

    def narrow(node: int, low: float, high: float) -> bool:
        required.add(node)
        low, high = max(known[node][0], low), min(known[node][1], high)
        if node in integers:
            low = math.ceil(low - 1e-9) if math.isfinite(low) else low
            high = math.floor(high + 1e-9) if math.isfinite(high) else high
        known[node] = low, high
        return low <= high and low < math.inf and high > -math.inf

    for row, body in paced(zip(problem.constraints, problem.outputs[1:], strict=True)):
        slack = allowance(row.lower, row.upper, tolerance)
        if not narrow(body, row.lower - slack, row.upper + slack):
            return False
    for node in paced(reversed(problem.nodes)):
        op, args = graph.ops[node], graph.args[node]
        if args and node in required:
            squared = op is Op.MUL and args[0] == args[1]
            limits = backward(op, known[node], [known[a] for a in args], graph.data[node], squared)
            if not all(narrow(arg, *limit) for arg, limit in zip(args, limits, strict=False)):
                return False
    return True


def _much_narrower(old: Interval, new: Interval) -> bool:
    opened = sum(map(math.isinf, old)) - sum(map(math.isinf, new))
    return opened > 0 or new[1] - new[0] < 0.9 * (old[1] - old[0])


def _within(variable: Variable, interval: Interval) -> Variable:
    lower = float(interval[0]) if interval[0] > -_USELESS else variable.lower
    upper = float(interval[1]) if interval[1] < _USELESS else variable.upper
    if (lower, upper) == (variable.lower, variable.upper):
        return variable
    return replace(variable, lower=lower, upper=upper)
