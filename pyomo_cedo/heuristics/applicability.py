"""How well a MILP relaxation describes a problem, which decides what share each heuristic gets."""

from dataclasses import dataclass

from ..linear.table_sizes import TableParameters, stated_exactly
from ..problem.operators import Op
from .context import SearchContext

_BILINEAR = {Op.VARIABLE, Op.CONSTANT, Op.LINEAR, Op.MUL}


@dataclass(frozen=True)
class ApplicabilityParameters:
    # With integers alone, a relaxation is too large and too weak beyond so many nonlinear nodes,
    # and so many more for each variable.
    most_terms: int = 100
    terms_for_a_variable: int = 3
    # Variables: up to which sampling is as good as a relaxation, and up to which dives are quick
    tiny: int = 12
    quick_dives: int = 60
    # With more than these, a dive rounds general integers too coarsely, and a sub-MIP does it.
    most_for_rounding: int = 300
    # Tangents close in slowly on a term of more variables than this.
    wide_term: int = 12
    # A model is highly nonconvex if it has more such terms than this share of its variables.
    nonconvex_share: float = 0.25
    # The weight of the heuristics that use no relaxation, for each kind of model
    if_small_and_hard: float = 1.5
    if_highly_nonconvex: float = 2.5
    if_nonconvex: float = 0.7
    if_convex: float = 0.15


def has_exact_tables(context: SearchContext) -> bool:
    """Whether a linear model would state them, as far as there are any."""
    return stated_exactly(
        context.problem, context.evaluator.parameters(TableParameters)
    ).is_complete


def is_tiny(context: SearchContext) -> bool:
    parameters = context.evaluator.parameters(ApplicabilityParameters)
    return len(context.problem.variables) <= parameters.tiny


def suits_rounding_dives(context: SearchContext) -> bool:
    parameters = context.evaluator.parameters(ApplicabilityParameters)
    return len(context.problem.variables) <= parameters.most_for_rounding or not suits_milp(context)


def is_bilinear(context: SearchContext) -> bool:
    """Whether it has only sums and products, so that fixing some factors leaves an LP."""
    return context.problem.operators <= _BILINEAR


def has_concave_costs(context: SearchContext) -> bool:
    """Whether secants bound all that is not convex, so that breakpoints make a relaxation tight."""
    problem = context.problem
    if is_tiny(context) or not problem.constraints:
        return False
    if not (problem.integer.any() or context.evaluator.sweeps.linear[1:].all()):
        return False
    return 0 < len(context.terms.covers) <= context.terms.has_secants.sum()


def suits_milp(context: SearchContext) -> bool:
    """Whether there are integers, and a relaxation that is worth solving for them."""
    problem, parameters = context.problem, context.evaluator.parameters(ApplicabilityParameters)
    if problem.unordered.any() and not has_exact_tables(context):
        return False
    if not problem.integer.all():
        has_pieces = problem.integer.any() or Op.PIECEWISE in problem.operators
        return bool(has_pieces) or has_concave_costs(context)
    if problem.orderings:
        return all(term.is_tabular for term in context.terms.listed)
    terms = sum(problem.graph.ops[node] >= Op.MUL for node in problem.nodes)
    return terms < parameters.most_terms + parameters.terms_for_a_variable * len(problem.variables)


def weight_without_milp(context: SearchContext) -> float:
    """The weight of heuristics that use no relaxation: the tighter that is, the less."""
    parameters = context.evaluator.parameters(ApplicabilityParameters)
    size = len(context.problem.variables)
    if context.problem.in_ordering.all() and (context.pairs or context.walk):  # annealing does it
        return 0.0
    if not suits_milp(context) or is_tiny(context):
        return 1.0
    if has_concave_costs(context):
        return parameters.if_nonconvex
    nonconvex = len(context.terms.covers)
    has_wide_term = context.terms.widths.max(initial=0) > parameters.wide_term
    if size <= parameters.quick_dives and (nonconvex or has_wide_term):
        return parameters.if_small_and_hard
    if nonconvex > parameters.nonconvex_share * size:
        return parameters.if_highly_nonconvex
    return parameters.if_nonconvex if nonconvex else parameters.if_convex
