"""Searches again, with constraints multiplied up, where the tolerance let a wrong point pass."""

from collections.abc import Callable

from ..limits import Reason, Stopped, deadline
from ..presolve.faint import Faint, faint_rows, magnified
from ..problem.model import Problem
from .job import Search

_ROUNDS = 3
_ENDINGS = (Reason.CONVERGED, Reason.CONVEX, Reason.PROVEN, Reason.FEASIBLE, Reason.TARGET)


def at_every_scale(search: Search, run: Callable[[Search, Problem], None]) -> None:
    """What is still missed in the end is named in `search.faint`."""
    problem, monitor = search.problem, search.monitor
    factors: dict[int, float] = {}
    _run(search, problem, run)
    faint = _faint(search)
    for _ in range(_ROUNDS):
        if not faint or search.reason not in _ENDINGS:
            break
        for at, found in faint.items():
            factors[at] = max(found.here, 10 * factors[at]) if at in factors else found.stated
        start, reason, records = next(search.attempts()), search.reason, monitor.forget()
        search.referee.forget()
        _run(search, magnified(problem, factors, start), run)
        search.multipliers = None
        if not search.found_feasible:
            monitor.recall(records)
            search.referee.forget()
            if search.reason is not Reason.INTERRUPTED:
                search.reason = reason
            break
        faint = _faint(search)
    search.faint = [problem.constraints[at].name for at in faint]


def _run(search: Search, problem: Problem, run: Callable[[Search, Problem], None]) -> None:
    try:
        run(search, problem)
        search.reason = Reason.CONVERGED
    except Stopped as stop:
        search.reason, search.detail = stop.reason, stop.detail
    except KeyboardInterrupt:
        search.reason = Reason.INTERRUPTED


def _faint(search: Search) -> dict[int, Faint]:
    if not search.found_feasible or search.settings.is_paper:
        return {}
    try:
        with deadline(max(search.budget.seconds_left, 0.1)):
            point = next(search.attempts())
            return faint_rows(search.problem, point, search.settings.feasibility_tolerance)
    except Stopped:
        return {}
