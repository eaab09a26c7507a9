"""A model with tables, orderings or logic, as an equivalent one that any MINLP solver can read."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..base.errors import ModelError
from ..evaluate.nodes import evaluate_points, nodes_of
from ..linear.forms import Form
from ..linear.tables import TableRows
from ..modelling.extremes import maximum, minimum
from ..presolve.conditions import LARGEST_M
from ..presolve.intervals import Interval
from ..presolve.pipeline import encode
from ..presolve.tighten import feasible_ranges
from ..problem.model import Constraint, Problem
from ..problem.operators import TABULAR, Op
from ..translate.model import Translation

# Other solvers leave integers this far from whole.
_INTEGRALITY = 1e-5
_EXPRESSIONS: dict[Op, Any] = {
    Op.MUL: lambda a, b: a**2 if a is b else a * b,
    Op.DIV: lambda a, b: a / b,
    Op.POW: lambda a, b: a**b,
    Op.MIN: minimum,
    Op.MAX: maximum,
    Op.ABS: abs,
    Op.LESS: lambda a, b: pyo.Expr_if(a < b, 1, 0),
    Op.LESS_EQUAL: lambda a, b: pyo.Expr_if(a <= b, 1, 0),
    Op.EQUAL: lambda a, b: pyo.Expr_if(a == b, 1, 0),
    Op.IF: lambda truth, a, b: pyo.Expr_if(truth == 0, b, a),
}


def needs_restating(problem: Problem) -> bool:
    return bool(TABULAR & problem.operators or problem.named.any())


class Restatement:
    """`model` has a binary for each row and each piece, and big-M rows for what is conditional."""

    def __init__(self, translation: Translation) -> None:
        self._translation, self._encoded = translation, encode(translation.problem)
        self._problem = problem = self._encoded.problem
        self._ranges = feasible_ranges(problem)
        self.model = model = pyo.ConcreteModel()
        model.columns, model.rows = pyo.VarList(), pyo.ConstraintList()
        # A linear form's columns: the model's variables, and its nonlinear expressions
        self._columns: list[Any] = []
        self._forms: dict[int, Form] = {}
        for variable, start in zip(problem.variables, problem.snap(problem.start), strict=True):
            column = self.add_column((variable.lower, variable.upper), variable.integer)
            self._columns[column].set_value(None if math.isnan(start) else start, True)
            self._forms[variable.node] = Form({column: 1.0}, 0.0)
        self._add_nodes()
        for row in problem.constraints:
            self._add_constraint(row)
        sense = pyo.minimize if problem.sign > 0 else pyo.maximize
        model.goal = pyo.Objective(expr=problem.sign * self._of(problem.objective), sense=sense)

    @property
    def is_integral(self) -> bool:
        """Whether the solver has kept the integers whole."""
        values = (x.value for x in self.model.columns.values() if x.is_integer() and x.value)
        return all(abs(value - round(value)) <= _INTEGRALITY for value in values)

    def solution(self) -> list[tuple[Any, Any]]:
        """The user's variables, each with its value at the point that `model` holds."""
        problem, original = self._problem, self._translation.problem
        point = np.array([x.value or 0.0 for x in self._columns[: len(problem.variables)]])
        point = np.where(problem.integer, np.rint(point), point).clip(problem.lower, problem.upper)
        nodes = nodes_of(problem.graph, problem.inputs, self._encoded.postsolved)
        values = original.within_bounds(evaluate_points(nodes, point[None])[0])
        return self._translation.solution(values)

    def add_column(self, bounds: Interval, integer: bool = False) -> int:
        column = self.model.columns.add()
        column.domain = pyo.Integers if integer else pyo.Reals
        column.bounds = [float(end) if math.isfinite(end) else None for end in bounds]
        self._columns.append(column)
        return len(self._columns) - 1

    def add_row(self, summands: list[tuple[float, Form]], lower: float, upper: float) -> None:
        self._require(
            sum(factor * self._spelt_out(form) for factor, form in summands), lower, upper
        )

    def form_of(self, node: int) -> Form:
        if node not in self._forms:
            weights, offset = self._problem.graph.linear_form(node)
            columns = {next(iter(self._forms[term].weights)): w for term, w in weights.items()}
            return Form(columns, offset)
        return self._forms[node]

    def range_of(self, node: int) -> Interval:
        return self._ranges[node]

    def _add_nodes(self) -> None:
        problem, graph = self._problem, self._problem.graph
        nodes = graph.reachable([problem.objective, *(row.body for row in problem.constraints)])
        needed_under = problem.needed_under(node for node in nodes if graph.ops[node] in TABULAR)
        tables = TableRows(problem, self, needed_under)
        for node in nodes:
            op, args = graph.ops[node], graph.args[node]
            if op in TABULAR:
                self._forms[node] = Form({self.add_column(self._ranges[node]): 1.0}, 0.0)
                if not tables.add(node):
                    raise ModelError(
                        "Other solvers need binaries for a table of this model, and it has too "
                        "many rows for that, or holds variables without bounds."
                    )
            elif op in (Op.CALL, Op.FUNCTION):
                raise ModelError(
                    "Other solvers cannot take tables, names or logic beside a function."
                )
            elif args and op is not Op.LINEAR:
                build = _EXPRESSIONS.get(op) or getattr(pyo, op.name.lower())
                operands = {arg: self._of(arg) for arg in args}
                self._columns.append(build(*(operands[arg] for arg in args)))
                self._forms[node] = Form({len(self._columns) - 1: 1.0}, 0.0)

    def _add_constraint(self, row: Constraint) -> None:
        body = self._of(row.body)
        if row.condition is None:
            self._require(body, row.lower, row.upper)
            return
        for sign, limit in ((1, row.upper), (-1, row.lower)):
            big_m = max(sign * (end - limit) for end in self._ranges[row.body])
            if math.isfinite(limit) and big_m > LARGEST_M:
                raise ModelError(f"Other solvers need bounds on the variables of '{row.name}'.")
            if math.isfinite(limit) and big_m > 0:
                relief = big_m * (1 - self._of(row.condition))
                self._require(sign * (body - limit) - relief, -math.inf, 0.0)

    def _require(self, body: Any, lower: float, upper: float) -> None:
        if pyo.is_constant(body):  # Pyomo refuses a constraint without a variable
            body = self._columns[self.add_column((body, body))]
        limits = [end if math.isfinite(end) else None for end in (lower, upper)]
        self.model.rows.add(body == lower if lower == upper else (limits[0], body, limits[1]))

    def _of(self, node: int) -> Any:
        return self._spelt_out(self.form_of(node))

    def _spelt_out(self, form: Form) -> Any:
        return form.offset + sum(w * self._columns[column] for column, w in form.weights.items())
