"""Searches again, with constraints scaled up, where the tolerance let a wrong point pass."""

from collections.abc import Callable

from ...base.limits import Reason, Stopped, deadline
from ...presolve.faint import Faint, faint_rows, magnified
from ...problem.model import Problem
from ..state import Search

_ROUNDS = 3
# A constraint that is still missed is scaled up by at least this much more.
_FURTHER_FACTOR = 10
# The look for such constraints gets this long, even past the time limit.
_LEAST_SECONDS = 0.1
_SUCCESSES = (Reason.CONVERGED, Reason.CONVEX, Reason.PROVEN, Reason.FEASIBLE, Reason.TARGET)


def at_every_scale(search: Search, run: Callable[[Search, Problem], None]) -> None:
    """Runs the search until no tiny constraint is missed. Any that remain go to `search.faint`."""
    factors: dict[int, float] = {}
    _run(search, search.problem, run)
    faint = _missed_faint_rows(search)
    for _ in range(_ROUNDS):
        if not faint or search.reason not in _SUCCESSES:
            break
        for at, found in faint.items():
            is_new = at not in factors
            factors[at] = found.stated if is_new else max(found.here, _FURTHER_FACTOR * factors[at])
        if not _run_scaled(search, factors, run):
            break
        faint = _missed_faint_rows(search)
    search.faint = [search.problem.constraints[at].name for at in faint]


def _run_scaled(
    search: Search, factors: dict[int, float], run: Callable[[Search, Problem], None]
) -> bool:
    """Gives whether that found a feasible point. If not, the earlier incumbents come back."""
    start, reason = next(search.points_to_check()), search.reason
    search.events.decided("Scaling up %d tiny constraints, and searching again", len(factors))
    incumbents = search.pool.clear()
    search.referee.forget()
    _run(search, magnified(search.problem, factors, start), run)
    search.multipliers = None
    if search.pool.has_feasible:
        return True
    search.pool.reinstate(incumbents)
    search.referee.forget()
    if search.reason is not Reason.INTERRUPTED:
        search.reason = reason
    return False


def _run(search: Search, problem: Problem, run: Callable[[Search, Problem], None]) -> None:
    """Runs the search once, and notes why it ended."""
    try:
        run(search, problem)
        search.reason = Reason.CONVERGED
    except Stopped as stop:
        search.reason, search.detail = stop.reason, stop.detail
    except KeyboardInterrupt:
        search.reason = Reason.INTERRUPTED


def _missed_faint_rows(search: Search) -> dict[int, Faint]:
    if not search.pool.has_feasible:
        return {}
    try:
        with deadline(max(search.budget.seconds_left, _LEAST_SECONDS)):
            point = next(search.points_to_check())
            return faint_rows(search.problem, point, search.settings.feasibility_tolerance)
    except Stopped:
        return {}
