"""What may be said of a solve, from why it ended and from the check of its point."""

import math

from ..limits import Reason
from ..proofs.referee import Certificate
from ..search.state import Search
from ..settings import Settings
from ..text import listed
from ..translate.model import Translation
from ..verify.readings import Check
from .answer import Verdict

_LIMITS = {
    Reason.TIME: Verdict.TIME_LIMIT,
    Reason.EVALUATIONS: Verdict.EVALUATION_LIMIT,
    Reason.INTERRUPTED: Verdict.INTERRUPTED,
    Reason.CALLBACK: Verdict.INTERRUPTED,
    Reason.WORKERS: Verdict.WORKERS_FAILED,
}


def certificate_of(ended: Search, checked: Check) -> Certificate:
    objective = ended.problem.sign * checked.objective if checked.feasible else math.inf
    return ended.referee.certify(ended.reason, objective)


def conclusion(
    translation: Translation, ended: Search, checked: Check, proven: bool
) -> tuple[Verdict, str]:
    reason, detail = ended.reason, f" {ended.detail}." if ended.detail else ""
    if not checked.feasible:
        opening = _why_infeasible(ended, checked, ended.settings)
        message = f"{opening}. At the best point, {_faults(translation, checked)}."
        if reason in _LIMITS:
            return _LIMITS[reason], message + detail
        return Verdict.INFEASIBLE, message
    if reason is Reason.UNBOUNDED:
        message = f"The model looks unbounded: {ended.detail}. Add bounds or constraints."
        return Verdict.UNBOUNDED, message
    if reason in _LIMITS:
        message = f"Stopped early, because {reason.value}. The best point is feasible."
        return _LIMITS[reason], message + detail
    if proven or reason is Reason.FEASIBLE:
        return Verdict.SOLVED, f"Found a feasible point, and {reason.value}."
    reason = reason if reason is Reason.TARGET else Reason.CONVERGED
    return Verdict.SOLVED, (
        f"Found a feasible point, and {reason.value}. "
        "This is a heuristic search, and no proof of optimality."
    )


def warning_of(ended: Search) -> str:
    if not ended.faint:
        return ""
    return (
        f"The tolerance is larger than the terms of {listed(ended.faint)}, and relative to those "
        "terms the point misses them. Multiply them up, or give start values of the right size."
    )


def _why_infeasible(ended: Search, checked: Check, settings: Settings) -> str:
    if ended.reason is Reason.CONTRADICTION:
        if not ended.conflict and checked.broken:
            return "The model is infeasible: no choice of its discrete variables meets it"
        if not ended.conflict:
            return "The model is infeasible: its objective is defined nowhere within the bounds"
        together = " together" if len(ended.conflict) > 1 else ""
        names = listed(ended.conflict)
        return f"The model is infeasible: within the bounds, {names} cannot hold{together}"
    if settings.paper and ended.pool.has_feasible:
        return "The point is feasible by the paper's tolerance, but not by feasibility_tolerance"
    before = f" before {ended.reason.value}" if ended.reason in _LIMITS else ""
    return f"No feasible point was found{before}"


def _faults(translation: Translation, checked: Check) -> str:
    causes = [
        f"'{r.name}' is "
        + (f"violated by {r.violation:.6g}" if r.violation < math.inf else "undefined")
        for r in checked.broken[:3]
    ]
    if len(checked.broken) > 3:
        causes.append(f"{len(checked.broken) - 3} more constraints are violated")
    if math.isnan(checked.objective):
        causes.insert(0, f"the objective '{translation.objective.name}' is undefined")
    return "; ".join(causes)
