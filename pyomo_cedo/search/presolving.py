"""Presolve within a solve, and the problems that it settles: infeasible ones and constant ones."""

import math
from collections.abc import Callable

import numpy as np

from ..base.text import counted
from ..core.sampling import with_start
from ..linear.farkas import Contradiction, linear_contradiction
from ..local.solver import LocalSolver
from ..presolve.conflict import conflicting_rows, with_their_tables
from ..presolve.pipeline import Presolved, presolve
from ..problem.model import Floats, Problem
from ..proofs.referee import Argument, Claim
from .state import Search

_BY_ARITHMETIC = Claim(math.inf, Argument.ARITHMETIC)


def prepare(search: Search, encoded: Presolved) -> tuple[Presolved, Contradiction | None]:
    """Presolves. While no point is feasible, it also looks for a proof that none is."""
    settings, tolerance = search.settings, search.settings.feasibility_tolerance
    if settings.paper:
        return encoded, None
    presolved = presolve(encoded, tolerance, search.may_prepare, settings.parameters)
    if not presolved.contradicts:
        search.events.notice(_what_was_removed(encoded.problem, presolved.problem))
    if search.pool.has_feasible:
        return presolved, None
    if presolved.contradicts:
        names = conflicting_rows(presolved.problem, tolerance, search.may_prepare)
        return presolved, Contradiction(names)
    if search.may_prepare():
        contradiction = linear_contradiction(encoded.problem, tolerance, search.budget)
        if contradiction is not None:
            return encoded, contradiction
    return presolved, None


def _what_was_removed(before: Problem, after: Problem) -> str:
    kept = [before.column_of[node] for node in after.inputs]
    tightened = (after.lower > before.lower[kept]).sum() + (after.upper < before.upper[kept]).sum()
    equalities = max(before.equality.sum() - after.equality.sum(), 0)
    return (
        f"Presolve removed {len(before.inputs) - len(kept)} of {len(before.inputs)} variables and "
        f"{counted(equalities, 'equality', 'equalities')}, "
        f"and tightened {counted(tightened, 'bound')}."
    )


def stop_at_contradiction(
    search: Search,
    local: LocalSolver,
    contradiction: Contradiction,
    refute: Callable[[Floats], object],
    claim: Claim = _BY_ARITHMETIC,
) -> None:
    """Ends the solve as infeasible, unless `refute`, a short search, finds a feasible point."""
    problem, point = local.evaluator.problem, contradiction.point
    if point is None:
        point = with_start(problem, np.zeros(len(problem.variables)))

    def look_for_feasible() -> None:
        local.assess(point)
        if len(point):
            refute(point)

    search.conflict = with_their_tables(search.problem, contradiction.constraints)
    search.referee.stop_if_infeasible(claim, look_for_feasible)
