"""An LP or a MILP goes to HiGHS whole, which gives a dual bound as well as points."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.evaluator import Evaluator
from ...core.propagation import propagate
from ...heuristics.applicability import has_exact_tables
from ...heuristics.context import SearchContext
from ...linear.highs import Highs, MilpLimits, MilpResult
from ...linear.lp_diving import lp_dive
from ...linear.program import LinearProgram
from ...linear.relaxation import Relaxation
from ...linear.terms import NonlinearTerms
from ...problem.model import Flags, Floats
from ...problem.operators import TABULAR, Op
from ...proofs.referee import Argument, Claim
from ..state import Search

_LINEAR = {Op.VARIABLE, Op.CONSTANT, Op.LINEAR, Op.DIV}
_MOST_NODES = 2e9  # HiGHS's options are 32-bit integers


@dataclass(frozen=True)
class MilpParameters:
    # The node limit is this over the program's size, about 20 s of branching, but at least that.
    nodes_by_size: float = 1e7
    fewest_nodes: int = 100
    gap: float = 1e-6
    share_of_rel_gap: float = 0.9
    # Shares of the time limit
    dive_time_share: float = 0.25
    time_share: float = 0.5
    # What HiGHS cannot see of the objective, in its cost units
    resolution: float = 1e-7
    # A solution that misses a row by more is solved again with its integers fixed.
    exact: float = 1e-9
    # A program with tables that is larger than this first gets its LP relaxation alone. That often
    # settles it, where HiGHS's presolve would take time quadratic in a table's length.
    large_tables: int = 3000
    # HiGHS's tolerance where jumps have margins, which its usual one times a big-M would bridge
    beside_margins: float = 1e-9


def may_be_linear(context: SearchContext) -> bool:
    """Whether its operators allow that. Conditions on rows become big-M rows."""
    problem, allowed = context.problem, _LINEAR | TABULAR
    allowed |= {Op.IF, Op.LESS} if problem.has_conditions else set()
    allowed |= {Op.MUL} if Op.LOOKUP in problem.operators else set()
    return problem.operators <= allowed and has_exact_tables(context)


def solve_as_milp(search: Search, context: SearchContext) -> Claim | None:
    """Gives HiGHS's claim if it finds the model infeasible. A closed gap ends the search."""
    evaluator, presolved = context.evaluator, context.evaluator.presolved
    if not all(term.is_tabular for term in context.terms.listed):
        return None
    if presolved.closure is None:
        return _solve(search, context, context.terms)
    closed = Evaluator(
        presolved.closed, evaluator.tolerance, evaluator.budget, evaluator.parameters
    )
    claim = _solve(search, context, NonlinearTerms(closed))
    if claim is None:  # the best point of the closure may lie on the wrong side of a jump
        _solve(search, context, context.terms)
    return claim


def _solve(search: Search, context: SearchContext, terms: NonlinearTerms) -> Claim | None:
    """`terms` are those of the context's problem, or of its closure."""
    evaluator, parameters = terms.evaluator, context.evaluator.parameters(MilpParameters)
    lower, upper = evaluator.lower.copy(), evaluator.upper.copy()
    if not propagate(evaluator, lower, upper):
        return None
    model = Relaxation(terms, lower, upper, np.clip(0.0, lower, upper))
    has_margins = evaluator.presolved.closure is not None
    is_relaxation = model.is_valid and not has_margins
    program, watch = model.program(bounded=False), partial(_offer, context)
    nodes = max(parameters.nodes_by_size / program.size, parameters.fewest_nodes)
    nodes = math.ceil(min(nodes * search.termination.patience, _MOST_NODES))
    gap = max(parameters.gap, parameters.share_of_rel_gap * (search.settings.rel_gap or 0.0))
    share = parameters.time_share / (2 if has_margins else 1)
    limits = MilpLimits(nodes, gap, share, parameters.beside_margins if has_margins else None)
    highs = Highs(search.budget, search.settings.seed)
    if terms.listed and is_relaxation and program.size > parameters.large_tables:
        root = highs.solve_milp(program, np.zeros_like(model.integer), limits, watch)
        for vertex in root.solutions:
            context.local.assess(vertex[: len(lower)])
        _weigh(search, context, root)
    start = lp_dive(evaluator, program, model.integer, parameters.dive_time_share)
    if start is not None:
        watch(start)
    found = highs.solve_milp(program, model.integer, limits, watch, start)
    for best in found.solutions[:1]:
        reached = context.local.assess(best[: len(lower)])
        is_loose = bool(terms.listed or evaluator.presolved.jumps) and not model.integer.all()
        if terms is not context.terms:
            _solve_with_margins(context, best[: len(lower)])
        elif reached.violation > parameters.exact or is_loose:
            _solve_with_integers_fixed(context, program, model.integer, best)
    if not is_relaxation:
        return None
    if found.bound < math.inf:
        _weigh(search, context, found)
    # Without integers, a proof that names constraints follows in presolve.
    elif model.integer.any() and not search.pool.has_feasible:
        return _confirm_infeasibility(context, terms, limits._replace(time_share=share / 2))
    return None


def _weigh(search: Search, context: SearchContext, found: MilpResult) -> None:
    resolution = context.evaluator.parameters(MilpParameters).resolution * found.cost_unit
    claim = Claim(found.bound, Argument.HIGHS, resolution, found.ranges)
    search.referee.weigh([claim], context.local, is_unrestricted=True)


def _offer(context: SearchContext, solution: Floats) -> None:
    found = context.local.assess(solution[: len(context.problem.inputs)])
    if context.settings.patience:  # else it would end the solve, as if it were a local optimum
        context.pool.add_optima([found])
    context.events.generations_ended()


def _confirm_infeasibility(
    context: SearchContext, terms: NonlinearTerms, limits: MilpLimits
) -> Claim | None:
    """Asks HiGHS again, in the stated bounds and with the rows widened by the tolerance."""
    evaluator = context.evaluator
    lower, upper, slack = evaluator.lower, evaluator.upper, evaluator.tolerance
    model = Relaxation(terms, lower, upper, np.clip(0.0, lower, upper))
    program = model.program(bounded=False)
    widened = program._replace(
        row_lower=program.row_lower - slack, row_upper=program.row_upper + slack
    )
    highs = Highs(evaluator.budget, context.settings.seed)
    found = highs.solve_milp(widened, model.integer, limits, partial(_offer, context))
    for best in found.solutions[:1]:
        context.local.improve(best[: len(lower)])
    is_claimed = model.is_valid and found.bound == math.inf
    return Claim(math.inf, Argument.HIGHS, ranges=found.ranges) if is_claimed else None


def _solve_with_margins(context: SearchContext, point: Floats) -> None:
    """Keeps the integers of a point of the closure, and moves it off the open sides of jumps."""
    point = context.problem.snap(point)
    if (bounds := context.local.bounds_given(point)) is not None:
        program = Relaxation(context.terms, *bounds, point).program(bounded=False)
        _assess_vertex(context, program)


def _solve_with_integers_fixed(
    context: SearchContext, program: LinearProgram, integer: Flags, solution: Floats
) -> None:
    """Solves the LP that is left, since HiGHS's integers are 1e-6 off, which a big-M multiplies."""
    whole = np.rint(solution)
    lower, upper = (np.where(integer, whole, end) for end in (program.lower, program.upper))
    _assess_vertex(context, program._replace(lower=lower, upper=upper))


def _assess_vertex(context: SearchContext, program: LinearProgram) -> None:
    if (vertex := Highs(context.evaluator.budget).solve_lp_relaxation(program, 1.0)) is not None:
        context.local.assess(vertex[: len(context.problem.inputs)])
