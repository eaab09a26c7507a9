"""A problem as SCIP gets it. No feasible point is lost, so SCIP's dual bound holds for the problem.

SCIP takes `log(x)` to demand `x > 0` everywhere. In a Disjunct that is off, or a branch that is not
taken, such an operator therefore reads a copy of its argument, tied to it only when needed.
"""

import math

import numpy as np

from ..base.limits import paced
from ..linear.conditioning import Ranges
from ..linear.forms import Form
from ..linear.tables import TableRows
from ..presolve.conditions import possibly_undefined
from ..presolve.intervals import EVERYTHING, Interval
from ..presolve.tighten import feasible_ranges
from ..problem.model import Problem
from ..problem.operators import BRANCHING, COMPARISONS, PARTIAL, TABULAR, Op
from .operators import RULES, comparison
from .program import ONE, Program, difference, total

_ALWAYS_WHOLE = (*COMPARISONS, Op.FLOOR, Op.CEIL, Op.REPEATS)
# SCIP takes a variable with a narrower range for fixed.
_NARROWEST = 1e-6
# A term that can add no more than this is one that SCIP may drop.
_IMMATERIAL = 1e-9
# A cost below this may be 0 to SCIP's LP solver.
_FAINT_COST = 1e-6


class Unsupported(Exception):
    """The model has something that SCIP cannot be told exactly. The message says what."""


class Statement(Program):
    """The problem's variables are its first entries. Its objective is in `unit`s."""

    def __init__(self, problem: Problem, unit: float) -> None:
        super().__init__()
        self._problem, self._graph = problem, problem.graph
        self._ranges = feasible_ranges(problem)
        self._forms: dict[int, Form] = {}
        self._whole = {variable.node for variable in problem.variables if variable.integer}
        self._smallest_weight = 1.0
        for variable, is_in_root in zip(
            problem.variables, problem.in_partial_operator, strict=True
        ):
            if 0 < variable.upper - variable.lower < _NARROWEST:
                raise Unsupported(f"the range of '{variable.name}' is within SCIP's tolerance")
            bounds = variable.lower, variable.upper
            low, high = self._ranges[variable.node]
            # SCIP can fail on a root whose argument's bounds reach below 0.
            if is_in_root and variable.lower < 0 <= low and high > _NARROWEST:
                bounds = 0.0, variable.upper
            self._forms[variable.node] = self.variable(bounds, variable.integer)
        self._partial = possibly_undefined(problem, self._ranges)
        self._add_nodes()
        for row in paced(problem.constraints):
            body, limits = self.form_of(row.body), (row.lower, row.upper)
            if row.condition is None:
                self.add_row([(1.0, body)], *limits)
            else:
                self.require_if(self.form_of(row.condition), body, limits, self._reach(row.body))
        self.objective = self._linear_objective(unit)
        self._unseen_cost = self._faint_costs(unit)

    def form_of(self, node: int) -> Form:
        if node not in self._forms:
            self._forms[node] = self._multiple_of(node, 1.0)
        return self._forms[node]

    def range_of(self, node: int) -> Interval:
        return self._ranges[node]

    @property
    def ranges(self) -> Ranges:
        """The sizes of its numbers, by which SCIP's verdict is judged."""
        forms = [form for form, _, _ in self.rows] + [form for _, form in self.indicators]
        forms += [form for entry in self.entries if entry[0] != "variable" for form in entry[1]]
        numbers = [x for form in forms for x in (form.offset, *form.weights.values())]
        numbers += [x for _, *limits in self.rows for x in limits if math.isfinite(x)]
        largest_cost = max(map(abs, self.objective.weights.values()), default=0.0)
        largest = float(np.abs(numbers).max(initial=1.0))
        return Ranges(self._smallest_weight, largest, largest_cost, self._unseen_cost)

    def _multiple_of(self, node: int, factor: float) -> Form:
        weights, offset = self._graph.linear_form(node)
        if not math.isfinite(offset + sum(weights.values())):
            raise Unsupported("the model has an undefined or infinite constant")
        for term, weight in weights.items():
            if (size := factor * abs(weight)) * max(map(abs, self._ranges[term])) > _IMMATERIAL:
                self._smallest_weight = min(self._smallest_weight, size)
        summands = ((factor * weight, self._forms[term]) for term, weight in weights.items())
        return total((factor * offset, ONE), *summands)

    def _add_nodes(self) -> None:
        problem, graph = self._problem, self._graph
        conditions = [row.condition for row in problem.constraints if row.condition is not None]
        bodies = [row.body for row in problem.constraints]
        nodes = graph.reachable([problem.objective, *bodies, *conditions])
        optional = self._partial.intersection(nodes) - self._always_needed(conditions)
        # For each node that may be undefined where it does not count: at least 1 where it does
        self._needed = {
            node: self.variable((0.0, 1.0), graph.ops[node] in PARTIAL) for node in sorted(optional)
        }
        tabular = (node for node in nodes if graph.ops[node] in TABULAR)
        tables = TableRows(problem, self, problem.needed_under(tabular))
        for node in paced(nodes):
            if self._is_whole(node):
                self._whole.add(node)
            if graph.ops[node] in TABULAR:
                self._add_table(node, tables)
            elif graph.args[node] and not graph.is_linear_step(node):
                self._forms[node] = self._operator(node)
            taken = 1 if graph.ops[node] in BRANCHING else None
            for arg in graph.args[node][:taken] if node in optional else ():
                self._need(arg, self._needed[node])
        for row in problem.constraints:
            if row.condition is not None:
                self._need(row.body, self.form_of(row.condition))

    def _always_needed(self, conditions: list[int]) -> set[int]:
        problem, graph = self._problem, self._graph
        bodies = [row.body for row in problem.constraints if row.condition is None]
        found = {problem.objective, *bodies, *conditions}
        for node in reversed(graph.reachable(found)):
            if node in found:
                found.update(graph.args[node][: 1 if graph.ops[node] in BRANCHING else None])
        return found

    def _need(self, node: int, where: Form) -> None:
        if node in self._needed:
            self.add_row([(1.0, self._needed[node]), (-1.0, where)], 0.0, math.inf)

    def _add_table(self, node: int, tables: TableRows) -> None:
        self._forms[node] = self.variable(self._ranges[node])
        if not self._needed.keys().isdisjoint(self._graph.args[node]):
            raise Unsupported("a table that may not count reads a value that may be undefined")
        if not tables.add(node):
            raise Unsupported("a table has too many rows, or holds variables without bounds")

    def _operator(self, node: int) -> Form:
        op, args = self._graph.ops[node], self._graph.args[node]
        forms = [self.form_of(arg) for arg in args]
        if op in COMPARISONS:
            return comparison(self, op, difference(*forms), self._whole.issuperset(args))
        if op is Op.IF:
            return self._branch(node, *args)
        if op in (Op.FLOOR, Op.CEIL) and args[0] in self._whole:
            return forms[0]
        if op is Op.POW and forms[1].weights and not self._ranges[args[0]][0] > 0:
            raise Unsupported("a power with a variable exponent has a base that may be 0 or less")
        if op in PARTIAL and node in self._needed:
            forms = [self._copy(form, self._needed[node]) for form in forms]
        return RULES[op](self, *forms)

    def _copy(self, form: Form, needed: Form) -> Form:
        if not form.weights:
            return form
        copy = self.variable()
        self.require_if(needed, difference(copy, form), (0.0, 0.0))
        return copy

    def _branch(self, node: int, condition: int, then: int, otherwise: int) -> Form:
        truth, (low, high) = self.form_of(condition), self._reach(condition)
        is_whole = condition in self._whole
        if self._graph.ops[condition] not in COMPARISONS and not (
            is_whole and 0 <= low <= high <= 1
        ):
            truth = difference(ONE, comparison(self, Op.EQUAL, truth, is_whole))
        result = self.variable(self._reach(node))
        for taken, arg in ((truth, then), (difference(ONE, truth), otherwise)):
            self.require_if(taken, difference(result, self.form_of(arg)), (0.0, 0.0))
            self._need(arg, total((1.0, taken), (1.0, self._needed.get(node, ONE)), (-1.0, ONE)))
        return result

    def _reach(self, node: int) -> Interval:
        """Where it is undefined and does not count, its value here is any."""
        return EVERYTHING if node in self._partial else self._ranges[node]

    def _is_whole(self, node: int) -> bool:
        graph = self._graph
        if graph.ops[node] in _ALWAYS_WHOLE:
            return True
        return graph.keeps_whole(node) and self._whole.issuperset(graph.args[node])

    def _linear_objective(self, unit: float) -> Form:
        objective = self._multiple_of(self._problem.objective, 1 / unit)
        # The entry that bounds a nonlinear objective from above
        self.epigraph: int | None = None
        if self.is_linear(objective):
            return objective
        self.epigraph = self.add_column(EVERYTHING)
        bound = Form({self.epigraph: 1.0}, 0.0)
        self.add_row([(1.0, objective), (-1.0, bound)], -math.inf, 0.0)
        return bound

    def _faint_costs(self, unit: float) -> float:
        """The most that they can add to the objective."""
        weights = self._graph.linear_form(self._problem.objective)[0]
        costs = ((abs(weight) / unit, self._ranges[term]) for term, weight in weights.items())
        return sum(cost * (high - low) for cost, (low, high) in costs if 0 < cost < _FAINT_COST)
