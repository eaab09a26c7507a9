"""A linear model goes to HiGHS whole, which gives a bound as well as points."""

import math
from collections.abc import Callable

import numpy as np

from ..landscape.bounds import narrow
from ..landscape.landscape import Landscape
from ..linear.diving import WORTHWHILE_SIZE, dive
from ..linear.highs import Highs
from ..linear.program import LinearProgram
from ..linear.relaxation import Relaxation
from ..problem.model import Floats, Problem
from ..problem.operators import Op
from ..proofs.referee import Argument, Claim
from ..strategies.episode import Workshop
from .job import Search

_LINEAR = {Op.VARIABLE, Op.CONSTANT, Op.LINEAR, Op.DIV}
_TIME_SHARE = 0.5
_NODES_BY_SIZE = 1e7  # about 20 s of branching


def may_be_linear(problem: Problem) -> bool:
    return problem.operators <= _LINEAR | ({Op.IF, Op.LESS} if problem.has_conditions else set())


def solve_whole(search: Search, workshop: Workshop) -> Claim | None:
    """Gives HiGHS's claim if it finds the model infeasible. A closed gap ends the search."""
    landscape, monitor = workshop.landscape, search.monitor
    lower, upper, n = landscape.lower.copy(), landscape.upper.copy(), len(landscape.lower)
    if workshop.pieces.listed or not narrow(landscape, lower, upper):
        return None
    model = Relaxation(workshop.pieces, lower, upper, np.clip(0.0, lower, upper))
    model.is_clipped = False
    program, highs = model.program(), Highs(landscape.budget, search.settings.seed % 2**31)
    nodes = min(max(_NODES_BY_SIZE / program.size, 100) * search.settings.patience, 2e9)

    def watch(point: Floats) -> None:
        monitor.note([landscape.assess(point[:n])])
        monitor.passed(1)

    start = None
    if program.size > WORTHWHILE_SIZE and model.integer.any():
        start = dive(program, model.integer, landscape.budget, 0.25)
    if start is not None:
        watch(start)
    found = highs.mixed(
        program, model.integer, math.ceil(nodes), 1e-6, math.inf, _TIME_SHARE, True, watch, start
    )
    if found.solutions and landscape.assess(found.solutions[0][:n]).violation > 1e-9:
        _round_off(landscape, program, found.solutions[0])
    if not model.valid:
        return None
    if found.bound < math.inf:
        claim = Claim(found.bound, Argument.HIGHS, 1e-7 * found.cost_unit, found.ranges)
        search.referee.weigh([claim], workshop.local)
    # Without integers, a proof that names constraints follows.
    elif model.integer.any() and not search.found_feasible:
        return _claim_infeasibility(search, workshop, math.ceil(nodes), watch)
    return None


def _claim_infeasibility(
    search: Search, workshop: Workshop, nodes: int, watch: Callable[[Floats], None]
) -> Claim | None:
    """Asks HiGHS again, in the stated bounds and with the rows widened by the tolerance."""
    landscape = workshop.landscape
    lower, upper = landscape.lower, landscape.upper
    model = Relaxation(workshop.pieces, lower, upper, np.clip(0.0, lower, upper))
    model.is_clipped = False
    program, slack = model.program(), landscape.tolerance
    widened = program._replace(
        row_lower=program.row_lower - slack, row_upper=program.row_upper + slack
    )
    highs = Highs(landscape.budget, search.settings.seed % 2**31)
    found = highs.mixed(widened, model.integer, nodes, 1e-6, math.inf, _TIME_SHARE / 2, True, watch)
    for solution in found.solutions[:1]:
        workshop.local.improve(solution[: len(lower)])
    is_claimed = model.valid and found.bound == math.inf
    return Claim(math.inf, Argument.HIGHS, ranges=found.ranges) if is_claimed else None


def _round_off(landscape: Landscape, program: LinearProgram, solution: Floats) -> None:
    """HiGHS leaves integers 1e-6 from whole, which a big-M multiplies."""
    integer, whole = landscape.problem.integer, np.rint(solution)
    lower, upper = (np.where(integer, whole, end) for end in (program.lower, program.upper))
    fixed = program._replace(lower=lower, upper=upper)
    if (vertex := Highs(landscape.budget).continuous(fixed, 1.0)) is not None:
        landscape.assess(vertex)
