"""What may be said of a solve, from why it ended and from the check of its point."""

import math
from collections.abc import Sequence

from ..limits import Reason
from ..options import Settings
from ..search.job import Search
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
_MOST_NAMES = 5


def conclusion(
    translation: Translation, ended: Search, checked: Check, settings: Settings
) -> tuple[Verdict, str]:
    reason = ended.reason
    if not checked.feasible:
        opening = _why_infeasible(ended, checked, settings)
        message = f"{opening}. At the best point, {_faults(translation, checked)}."
        return _LIMITS.get(reason, Verdict.INFEASIBLE), message
    if reason is Reason.UNBOUNDED:
        return Verdict.UNBOUNDED, (
            "The model looks unbounded: the objective keeps improving along "
            f"{_listed(ended.monitor.runaway)}. Add bounds or constraints."
        )
    if reason in _LIMITS:
        message = f"Stopped early, because {reason.value}. The best point is feasible."
        return _LIMITS[reason], message
    # The check may have refused the point that the proof was about.
    best = ended.monitor.best.objective if ended.monitor.best else math.inf
    same = ended.problem.sign * checked.objective <= best + 1e-6 * abs(best) + 1e-9
    if reason in (Reason.CONVEX, Reason.PROVEN) and not same:
        reason = Reason.CONVERGED
    if reason in (Reason.FEASIBLE, Reason.CONVEX, Reason.PROVEN):
        return Verdict.SOLVED, f"Found a feasible point, and {reason.value}."
    return Verdict.SOLVED, (
        f"Found a feasible point, and {reason.value}. "
        "This is a heuristic search, and no proof of optimality."
    )


def proven_bound(ended: Search, checked: Check) -> float | None:
    """In the user's sign. One that the point itself contradicts is dropped."""
    sign, bound = ended.problem.sign, ended.monitor.bound.value
    reached = sign * checked.objective if checked.feasible else math.inf
    if not math.isfinite(bound) or ended.reason is Reason.UNBOUNDED:
        return None
    return sign * min(bound, reached) if bound <= reached + 1e-5 * max(abs(bound), 1) else None


def warning_of(ended: Search) -> str:
    if not ended.faint:
        return ""
    return (
        f"The tolerance is larger than the terms of {_listed(ended.faint)}, and relative to those "
        "terms the point misses them. Multiply them up, or give start values of the right size."
    )


def _why_infeasible(ended: Search, checked: Check, settings: Settings) -> str:
    if ended.reason is Reason.CONTRADICTION:
        if not ended.conflict and checked.broken:
            return "The model is infeasible: no choice of its discrete variables meets it"
        if not ended.conflict:
            return "The model is infeasible: its objective is defined nowhere within the bounds"
        together = " together" if len(ended.conflict) > 1 else ""
        names = _listed(ended.conflict)
        return f"The model is infeasible: within the bounds, {names} cannot hold{together}"
    if settings.is_paper and ended.found_feasible:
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


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(f"'{name}'" for name in names[:_MOST_NAMES])
    return shown + (f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else "")
