"""Aggregation: removes variables that an equality defines. Their bounds stay, as constraints."""

import math
from collections import Counter
from dataclasses import replace

from ..base.limits import paced
from ..problem.model import Constraint, Problem, Variable
from ..problem.operators import PARTIAL, Op

# A variable that other constraints use goes only for a linear definition of this many variables.
# Anything more makes sparse models dense and mild ones tangled, which costs more than it saves.
_MOST_FILL = 12
_TINY = 8  # a model of so few variables has no sparsity to lose
_SMALLEST_PIVOT = 1e-4
_CANCELLED = 1e-7  # a weight this small may be what rounding left of a redundant equality


def eliminate(problem: Problem, stated: dict[int, Variable]) -> tuple[Problem, dict[int, int]]:
    """The smaller problem, and the node that defines each removed variable's node.

    `stated` has the variables before tightening: only those bounds have to be kept.
    """
    aggregation = _Aggregation(problem, stated)
    rows: list[Constraint] = []
    for row, support in paced(zip(problem.constraints, aggregation.supports, strict=True)):
        pivot = aggregation.pivot_of(row, support)
        rows += [row] if pivot is None else aggregation.define(pivot, row, support)
    if not (definitions := aggregation.definitions):
        return problem, {}
    variables = tuple(v for v in problem.variables if v.node not in definitions)
    smaller = replace(problem, variables=variables, constraints=tuple(rows))
    return smaller.substituted(definitions), definitions


class _Aggregation:
    """One pass over the equalities, each of which may define one continuous variable."""

    def __init__(self, problem: Problem, stated: dict[int, Variable]) -> None:
        self._graph, self._stated = problem.graph, stated
        # The variables of each constraint
        self.supports = [self._graph.variables_of([body]) for body in paced(problem.outputs[1:])]
        self._uses = Counter(node for support in self.supports for node in support)
        # A defined variable can leave its bounds, and no black box may see that.
        read = set(self._graph.variables_of(problem.call_nodes))
        self._candidates = {v.node for v in problem.variables if not v.integer} - read
        self._delicate = _delicate(problem)
        self._is_tiny = len(problem.variables) <= _TINY
        self.definitions: dict[int, int] = {}
        # How many variables each definition brings into a row
        self._fill: dict[int, int] = {}

    def pivot_of(self, row: Constraint, support: list[int]) -> int | None:
        """The variable that this row had best define: one with few bounds and few other uses."""
        is_equality = row.lower == row.upper and row.condition is None
        if not is_equality or self._candidates.isdisjoint(support):
            return None
        weights, _ = self._graph.linear_form(row.body)
        nonlinear = set(self._graph.variables_of(n for n in weights if self._graph.args[n]))
        keeps_sparsity = self._is_tiny or (self._fill_of(support) <= _MOST_FILL and not nonlinear)
        least_weight = max(_SMALLEST_PIVOT * max(map(abs, weights.values())), _CANCELLED)

        def bounds(node: int) -> int:
            return _bounds_count(self._stated[node])

        def is_eligible(node: int) -> bool:
            if node not in self._candidates or node in nonlinear:
                return False
            if node in self._delicate and bounds(node):
                return False
            return abs(weights[node]) > least_weight and (keeps_sparsity or self._uses[node] == 1)

        eligible = filter(is_eligible, weights)
        return min(
            eligible, key=lambda n: (bounds(n), self._uses[n], -abs(weights[n])), default=None
        )

    def define(self, node: int, row: Constraint, support: list[int]) -> list[Constraint]:
        """Solves the row for the variable. Gives the row that keeps its bounds, if it has any."""
        weights, offset = self._graph.linear_form(row.body)
        pivot = weights.pop(node)
        terms = [(-weight / pivot, other) for other, weight in weights.items()]
        self.definitions[node] = self._graph.linear(terms, (row.lower - offset) / pivot)
        self._fill[node] = self._fill_of(support)
        # What a definition rests on stays, so that no definition can come to rest on itself.
        self._candidates.difference_update(support)
        variable = self._stated[node]
        if not _bounds_count(variable):
            return []
        scale = max(abs(pivot), 1.0)
        body = self._graph.affine(node, scale)
        return [Constraint(row.name, body, scale * variable.lower, scale * variable.upper)]

    def _fill_of(self, support: list[int]) -> int:
        return sum(self._fill.get(node, 1) for node in support) - 1


def bind_epigraphs(problem: Problem, stated: dict[int, Variable]) -> Problem:
    """Turns `cost >= f(x)` into an equality where nothing else holds `cost` up.

    That drops feasible points, but none that is optimal.
    """
    graph = problem.graph
    costs, _ = graph.linear_form(problem.objective)
    entangled = set(graph.variables_of(node for node in costs if graph.args[node]))
    pushed = {
        node
        for node, cost in costs.items()
        if node in stated
        and node not in entangled
        and cost
        and not stated[node].integer
        and math.isinf(stated[node].lower if cost > 0 else stated[node].upper)
    }
    if not pushed:
        return problem
    holders: dict[int, list[int]] = {}
    for at, body in paced(enumerate(problem.outputs[1:])):
        for node in pushed.intersection(graph.variables_of([body])):
            holders.setdefault(node, []).append(at)
    rows = list(problem.constraints)
    for node, (at, *others) in holders.items():
        row = rows[at]
        if others or row.condition is not None:
            continue
        weights, _ = graph.linear_form(row.body)
        if weights.get(node) and node not in graph.variables_of(
            n for n in weights if graph.args[n]
        ):
            limit, other = (row.lower, row.upper)[:: 1 if weights[node] * costs[node] > 0 else -1]
            if math.isfinite(limit) and math.isinf(other):
                rows[at] = replace(row, lower=limit, upper=limit)
    return replace(problem, constraints=tuple(rows))


def _bounds_count(variable: Variable) -> int:
    return math.isfinite(variable.lower) + math.isfinite(variable.upper)


def _delicate(problem: Problem) -> set[int]:
    """Variables whose bounds may be what keeps a function defined, as under a logarithm."""
    graph = problem.graph
    guarded: list[int] = []
    for node in paced(problem.nodes):
        op, args = graph.ops[node], graph.args[node]
        if op is Op.DIV:
            guarded.append(args[1])
        elif op in PARTIAL:
            guarded.extend(args)
    return set(graph.variables_of(guarded))
