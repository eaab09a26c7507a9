"""A whole Pyomo model as a `Problem`, and the way back to its variables."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyomo.core.base import Block, BooleanVar, Var, maximize
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock
from pyomo.gdp import Disjunct
from pyomo.gdp.disjunct import AutoLinkedBooleanVar

from ..base.errors import ModelError
from ..base.garbage import without_collection
from ..modelling.grey_boxes import GreyBox
from ..modelling.libraries import ImportedFunction
from ..problem.black_boxes import BlackBoxCall
from ..problem.graph import Graph
from ..problem.model import Constraint, Floats, Problem, Variable
from ..problem.operators import Table
from .components import Components
from .domains import Domains
from .expressions import ExpressionTranslator, decision_variable
from .infinities import without_infinities
from .name_checks import refuse_early_comparisons, refuse_unknown_names, warning_of_constant_truths
from .nesting import Nesting
from .rows import Row, Switch
from .scaling import scaled
from .small_units import in_own_units


@dataclass(frozen=True)
class Translation:
    model: Any
    problem: Problem
    # The Pyomo side of `problem.variables` and `problem.constraints`, in their order
    variables: list[Any]
    rows: list[Row]
    objective: Any
    calls: dict[int, BlackBoxCall]
    imported: list[ImportedFunction]
    domains: Domains
    # Free Booleans, each with the variable that decides it
    followers: list[tuple[Any, Any]]
    # What the caller put in place of the model's objectives, and beside its constraints
    goal: Any
    extra_rows: Sequence[Row]
    # By the id of the block
    grey_boxes: dict[int, GreyBox]
    # What the user would not expect of the model, as sentences
    warnings: list[str]

    @without_collection()
    def solution(self, point: Floats) -> list[tuple[Any, Any]]:
        """What to write into the model: its own variables, as members of their domains."""
        triples = zip(self.variables, self.problem.variables, point.tolist(), strict=True)
        exact = self.domains.exact
        values = [(var, exact(var, v, x)) for var, v, x in triples if type(var) is not Switch]
        known = {id(var): x for var, x in values} if self.followers else {}
        for boolean, twin in self.followers:
            values.append((boolean, (twin.value if twin.fixed else known[id(twin)]) > 0.5))
        return values


def is_model(model: Any) -> bool:
    return isinstance(model, BlockData | IBlock)


def require_concrete(model: Any) -> None:
    if not is_model(model):
        kind = f"{type(model).__module__}.{type(model).__name__}"
        advice = " Read an .nl file with read_nl(path)." if isinstance(model, str) else ""
        raise ModelError(f"Expected a Pyomo ConcreteModel or Block, not a {kind}.{advice}")
    if isinstance(model, BlockData) and not model.parent_component().is_constructed():
        raise ModelError(f"Model '{model.name}' is abstract: call create_instance() first.")


@without_collection()
def translate(
    model: Any, tolerance: float | None = None, goal: Any = None, extra_rows: Sequence[Row] = ()
) -> Translation:
    """`goal` is an Objective to use in place of the model's active ones.

    With a `tolerance`, comparisons inside logic become cases that hold within it.
    """
    require_concrete(model)
    try:
        return _translate(model, tolerance, goal, extra_rows)
    except RecursionError:
        raise ModelError(
            "The model is nested too deeply. Pyomo can name a component within about "
            f"{sys.getrecursionlimit() // 2 - 10} Blocks or Disjuncts: flatten the model, or raise "
            "that with sys.setrecursionlimit."
        ) from None


def _translate(
    model: Any,
    tolerance: float | None,
    goal: Any,
    extra_rows: Sequence[Row],
    loose: frozenset[int] = frozenset(),
) -> Translation:
    """A first reading shows which nested Disjuncts are `loose`. If any is, a second one follows."""
    refuse_early_comparisons(model)
    nesting = Nesting(loose)
    found = Components(model, tolerance, nesting)
    objective = _only(found.objectives) if goal is None else goal
    graph = Graph()
    expressions = ExpressionTranslator(graph)
    sign = -1.0 if objective is not None and objective.sense == maximize else 1.0
    node = graph.constant(0) if objective is None else expressions.node(objective, objective.name)
    for box in found.grey_boxes.values() if goal is None else ():
        if box.objective is not None:
            if sign < 0:
                raise ModelError("A grey box's objective is minimised, but the model's is not.")
            node = graph.linear([(1.0, node), (1.0, expressions.node(box.objective, "objective"))])
    rows = [*found.rows, *extra_rows]
    constraints = [_constraint(row, expressions) for row in rows]
    booleans = _booleans(model, found.disjuncts, expressions)
    for row in _ties(booleans, expressions):
        rows.append(row)
        constraints.append(_constraint(row, expressions))
    minimised, stated = graph.affine(node, sign), zip(rows, constraints, strict=True)
    if not loose and (loose := nesting.find_loose(graph, expressions.variables, minimised, stated)):
        return _translate(model, tolerance, goal, extra_rows, loose)
    followers = [
        (boolean, twin)
        for boolean in booleans
        if not isinstance(boolean, AutoLinkedBooleanVar)
        and (twin := decision_variable(boolean)) is not boolean
        and (id(twin) in expressions.variables or id(boolean) in expressions.booleans)
    ]

    declared = {id(var): at for at, var in enumerate(model.component_data_objects(Var))}
    met = sorted(
        expressions.variables.values(), key=lambda m: declared.get(id(m[0]), len(declared))
    )
    domains = expressions.domains
    truths = {id(decision_variable(boolean)) for boolean in expressions.booleans.values()}
    truths.update(id(disjunct.binary_indicator_var) for disjunct in found.disjuncts)
    variables = [domains.variable(var, var.name or "x", node) for var, node in met]
    if truths:
        pairs = zip(met, variables, strict=True)
        variables = [_binary(v) if id(var) in truths else v for (var, _), v in pairs]
    if indices := expressions.choices.indices:
        variables = [replace(v, is_index=v.node in indices) for v in variables]
    problem = Problem(graph, tuple(variables), tuple(constraints), minimised, sign)
    refuse_unknown_names(model, expressions)
    warnings = [*expressions.choices.warnings(), *expressions.warnings]
    if problem.named.any() or expressions.choices.has_names:
        warnings += filter(None, [warning_of_constant_truths(rows)])
    if expressions.has_infinity or expressions.choices.has_infinity:
        problem = without_infinities(problem, "objective" if objective is None else objective.name)
    problem = in_own_units(problem, [at for at, row in enumerate(rows) if row.is_comparison])
    problem = scaled(problem, [var for var, _ in met], rows, objective, found.scaling_factors)
    return Translation(
        model,
        problem,
        [var for var, _ in met],
        rows,
        objective,
        expressions.calls,
        list(expressions.imported.values()),
        domains,
        followers,
        goal,
        extra_rows,
        found.grey_boxes,
        warnings,
    )


def _only(objectives: list[Any]) -> Any:
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives[:5])
        raise ModelError(
            f"The model has {len(objectives)} active objectives ({names}). Deactivate all "
            "but one, or map their trade-off with pyomo_cedo.pareto(model) or `cedo pareto`."
        )
    return objectives[0] if objectives else None


def _constraint(row: Row, expressions: ExpressionTranslator) -> Constraint:
    condition = None
    if row.conditions:
        # 1 when all of them are, and 0 or less otherwise
        terms = [(1.0, expressions.node(part, row.name)) for part in row.conditions]
        condition = expressions.graph.linear(terms, 1.0 - len(terms))
    return Constraint(
        row.name, expressions.node(row.body, row.name), row.lower, row.upper, condition
    )


def _booleans(model: Any, disjuncts: list[Any], expressions: ExpressionTranslator) -> list[Any]:
    """Those that the model uses or declares."""
    found = dict(expressions.booleans)
    if isinstance(model, BlockData):
        declared = [*model.component_data_objects(BooleanVar, descend_into=(Block, Disjunct))]
        for disjunct in disjuncts:
            declared += disjunct.component_data_objects(BooleanVar)
        found.update((id(boolean), boolean) for boolean in declared)
    return list(found.values())


def _ties(booleans: list[Any], expressions: ExpressionTranslator) -> list[Row]:
    """A fixed Boolean holds its binary, where the model uses either."""
    rows = []
    for boolean in booleans:
        if boolean.fixed and boolean.value is not None:
            twin, truth = boolean.get_associated_binary(), float(boolean.value)
            if twin is None or isinstance(boolean, AutoLinkedBooleanVar):
                continue
            used = id(decision_variable(twin)) in expressions.variables
            if used or id(boolean) in expressions.booleans:
                rows.append(Row(boolean.name, twin, truth, truth))
    return rows


def _binary(variable: Variable) -> Variable:
    """A variable that stands for a truth is 0 or 1, even if its domain was relaxed."""
    lower, upper = math.ceil(max(variable.lower, 0)), math.floor(min(variable.upper, 1))
    if lower > upper:
        raise ModelError(f"Variable '{variable.name}' stands for a Boolean, but cannot be 0 or 1.")
    return replace(variable, lower=float(lower), upper=float(upper), integer=True, members=Table())
