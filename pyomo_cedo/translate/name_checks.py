"""Comparisons with a name that would be constant: misspelt ones, and ones that Pyomo has lost."""

from collections.abc import Sequence
from typing import Any

from pyomo.core.base import Block, Var
from pyomo.core.base.block import BlockData
from pyomo.core.expr import ExternalFunctionExpression
from pyomo.gdp import Disjunct

from ..base.errors import ModelError, suggestion
from ..base.text import listed
from ..modelling.cells import entries
from ..modelling.comparisons import compared_too_early
from .arguments import literal
from .expressions import ExpressionTranslator
from .rows import Row
from .walk import Walker


def refuse_early_comparisons(model: Any) -> None:
    if isinstance(model, BlockData) and (holder := compared_too_early(model)) is not None:
        raise ModelError(
            f"'{holder.name}' holds names, and a comparison with a name was written before "
            "pyomo_cedo was imported. Pyomo made that a constant, so its rule is lost. Import "
            "pyomo_cedo first, and then build the model."
        )


def refuse_unknown_names(model: Any, expressions: ExpressionTranslator) -> None:
    """A comparison with a misspelt name would be false for ever, and say nothing."""
    if not expressions.compared_names:
        return
    used = (var for var, _ in expressions.variables.values())
    declared = model.component_data_objects(Var, descend_into=(Block, Disjunct))
    domains = {id(names): names for names in map(expressions.domains.names, (*used, *declared))}
    known = {name for names in domains.values() for name in names}
    for table in expressions.choices.tables:
        cells = (literal(entry) for _, entry in entries(table))
        known.update(cell for cell in cells if isinstance(cell, str))
    if unknown := sorted(expressions.compared_names - known):
        hint = suggestion(unknown[0], map(str, known))
        raise ModelError(f"The model compares with {unknown[0]!r}, which nothing can be. {hint}")


def warning_of_constant_truths(rows: Sequence[Row]) -> str:
    """For a model with names. It may have been built in a process that did not import us."""
    holds_truth = Walker[bool](
        lambda leaf: isinstance(leaf, bool),
        lambda node, below: any(below) and not isinstance(node, ExternalFunctionExpression),
    )
    if not (suspects := list(dict.fromkeys(row.name for row in rows if holds_truth(row.body)))):
        return ""
    return (
        f"There is a constant True or False in {listed(suspects)}. If that was written as a "
        "comparison with a name, it is lost: import pyomo_cedo before the model is built."
    )
