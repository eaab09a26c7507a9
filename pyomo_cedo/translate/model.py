"""A whole Pyomo model as a `Problem`, and the way back to its variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core.base import BooleanVar, Var, maximize
from pyomo.core.base.block import BlockData

from ..errors import ModelError
from ..garbage import without_collection
from ..problem.graph import Graph
from ..problem.model import BlackBoxCall, Constraint, Floats, Problem
from .domains import Domains
from .expressions import ExpressionTranslator, decision_variable
from .rows import Row, Rows, Switch


@dataclass(frozen=True)
class Translation:
    model: Any
    problem: Problem
    # The Pyomo side of `problem.variables` and `problem.constraints`, in their order
    variables: list[Any]
    rows: list[Row]
    objective: Any
    calls: dict[int, BlackBoxCall]
    domains: Domains

    def exact_values(self, point: Floats) -> list[tuple[Any, Any]]:
        """Each Pyomo variable with its value at `point`, as a member of its domain."""
        triples = zip(self.variables, self.problem.variables, point.tolist(), strict=True)
        return [(var, self.domains.exact(var, variable, x)) for var, variable, x in triples]

    def solution(self, point: Floats) -> list[tuple[Any, Any]]:
        """What to write into the model: its own variables, and Booleans that follow a binary."""
        values = [pair for pair in self.exact_values(point) if not isinstance(pair[0], Switch)]
        known = {id(var): x for var, x in values}
        for boolean in self.model.component_data_objects(BooleanVar, descend_into=True):
            twin = decision_variable(boolean)
            if twin is not boolean and id(twin) in known:
                values.append((boolean, bool(known[id(twin)])))
        return values


def require_concrete(model: Any) -> None:
    if not isinstance(model, BlockData):
        kind = f"{type(model).__module__}.{type(model).__name__}"
        advice = " Read an .nl file with read_nl(path)." if isinstance(model, str) else ""
        raise ModelError(f"Expected a Pyomo ConcreteModel or Block, not a {kind}.{advice}")
    if not model.parent_component().is_constructed():
        raise ModelError(f"Model '{model.name}' is abstract: call create_instance() first.")


@without_collection()
def translate(model: Any, goal: Any = None, extra_rows: Sequence[Row] = ()) -> Translation:
    """`goal` is an Objective to use in place of the model's active ones."""
    require_concrete(model)
    found = Rows(model)
    found.rows.extend(extra_rows)
    if goal is not None:
        found.objectives = [goal]
    if len(found.objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in found.objectives[:5])
        raise ModelError(
            f"The model has {len(found.objectives)} active objectives ({names}). Deactivate all "
            "but one, or map their trade-off with pyomo_cedo.pareto(model) or `cedo pareto`."
        )
    graph = Graph()
    expressions = ExpressionTranslator(graph)
    objective = found.objectives[0] if found.objectives else None
    sign = -1.0 if objective is not None and objective.sense == maximize else 1.0
    node = graph.constant(0) if objective is None else expressions.node(objective, objective.name)
    constraints = tuple(_constraint(row, expressions) for row in found.rows)

    declared = {id(var): at for at, var in enumerate(model.component_data_objects(Var))}
    met = sorted(
        expressions.variables.values(), key=lambda m: declared.get(id(m[0]), len(declared))
    )
    domains = Domains()
    variables = tuple(domains.variable(var, var.name, node) for var, node in met)
    problem = Problem(graph, variables, constraints, graph.affine(node, sign), sign)
    pyomo_variables = [var for var, _ in met]
    return Translation(
        model, problem, pyomo_variables, found.rows, objective, expressions.calls, domains
    )


def _constraint(row: Row, expressions: ExpressionTranslator) -> Constraint:
    condition = None
    if row.conditions:
        # 1 when all of them are, and 0 or less otherwise
        terms = [(1.0, expressions.node(part, row.name)) for part in row.conditions]
        condition = expressions.graph.linear(terms, 1.0 - len(terms))
    return Constraint(
        row.name, expressions.node(row.body, row.name), row.lower, row.upper, condition
    )
