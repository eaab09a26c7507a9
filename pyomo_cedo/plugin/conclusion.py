"""What may be said of a solve, from why it ended and from the check of its point."""

import math

from ..base.limits import Reason
from ..base.text import counted, listed
from ..options.settings import Settings
from ..proofs.referee import Certificate
from ..search.state import Search
from ..translate.model import Translation
from ..verify.readings import Check
from .answer import Verdict, relative_gap

_LIMITS = {
    Reason.TIME: Verdict.TIME_LIMIT,
    Reason.EVALUATIONS: Verdict.EVALUATION_LIMIT,
    Reason.INTERRUPTED: Verdict.INTERRUPTED,
    Reason.CALLBACK: Verdict.INTERRUPTED,
    Reason.WORKERS: Verdict.WORKERS_FAILED,
    Reason.UNFINISHED: Verdict.INTERRUPTED,
    Reason.OUTAGE: Verdict.WORKERS_FAILED,
}
# A search agrees if its objective is this near, as a share of the best or outright.
_SAME_SHARE, _SAME_SIZE = 1e-6, 1e-9


def certificate_of(ended: Search, checked: Check) -> Certificate:
    objective = ended.problem.sign * checked.objective if checked.feasible else math.inf
    return ended.referee.certify(ended.reason, objective)


def conclusion(
    translation: Translation,
    ended: Search,
    checked: Check,
    certificate: Certificate,
    ends: list[float],
) -> tuple[Verdict, str]:
    """`ends` are the minimised objectives at which independent searches ended."""
    reason, detail = ended.reason, f" {ended.detail}." if ended.detail else ""
    if not checked.feasible:
        opening = _why_infeasible(ended, checked, ended.settings)
        message = (
            f"{opening}. {_suspicion(ended)}At the best point, {_faults(translation, checked)}."
        )
        if reason in _LIMITS:
            return _LIMITS[reason], message + detail
        return Verdict.INFEASIBLE, message
    if reason is Reason.UNBOUNDED:
        message = f"The model looks unbounded: {ended.detail}. Add bounds or constraints."
        return Verdict.UNBOUNDED, message
    objective = ended.problem.sign * checked.objective
    agreement = _agreement(objective, ends)
    if reason in _LIMITS:
        message = f"Stopped early, because {reason.value}. The best point is feasible."
        return _LIMITS[reason], message + detail + agreement
    asked = ended.settings.rel_gap
    if certificate.proven and asked is not None:
        gap = _gap_in_words(objective, certificate.bound, asked)
        return Verdict.SOLVED, f"Found a feasible point, and {reason.value}, to within {gap}."
    if certificate.proven or reason is Reason.FEASIBLE:
        return Verdict.SOLVED, f"Found a feasible point, and {reason.value}."
    if asked is not None and reason is not Reason.TARGET:
        cause = ended.unproven or "the final check refused the point that closed the gap"
        message = f"Found a feasible point, but no proof for rel_gap: {cause}."
        return Verdict.UNPROVEN, message + agreement
    reason = reason if reason is Reason.TARGET else Reason.CONVERGED
    return Verdict.SOLVED, (
        f"Found a feasible point, and {reason.value}.{agreement} "
        "This is a heuristic search, and no proof of optimality."
    )


def _agreement(objective: float, ends: list[float]) -> str:
    if not ends:
        return ""
    margin = max(_SAME_SHARE * abs(objective), _SAME_SIZE)
    agreed = sum(abs(end - objective) <= margin for end in ends)
    searches = counted(len(ends), "independent search", "independent searches")
    return f" {agreed:,} of {searches} agreed on its objective."


def _gap_in_words(objective: float, bound: float | None, asked: float) -> str:
    """Near 0, only the absolute gap can be closed."""
    assert bound is not None
    if (gap := relative_gap(objective, bound) or 0.0) <= asked:
        return f"a relative gap of {gap:.2g}"
    return f"an absolute gap of {objective - bound:.2g}"


def _suspicion(ended: Search) -> str:
    if len(ended.suspects) == 1:
        return f"Even on its own, {listed(ended.suspects)} could not be met within the bounds. "
    if ended.suspects:
        return (
            f"These seem to conflict, as they could not be met together: {listed(ended.suspects)}. "
        )
    return ""


def warning_of(ended: Search) -> str:
    if not ended.faint:
        return ""
    return (
        f"The tolerance is larger than the terms of {listed(ended.faint)}, and relative to those "
        "terms the point misses them. Multiply them up, or give start values of the right size."
    )


def warning_of_idle(checked: Check) -> str:
    """Names nested Disjuncts that are on in one that is off. Pyomo allows it, but few mean it."""
    if not (checked.feasible and checked.idle):
        return ""
    return (
        f"The point turns on {listed([disjunct.name for disjunct in checked.idle])} within a "
        "Disjunct that is off, where nested constraints do not bind. To rule that out, add "
        "the LogicalConstraint inner.indicator_var.implies(outer.indicator_var)."
    )


def _why_infeasible(ended: Search, checked: Check, settings: Settings) -> str:
    if ended.reason is Reason.CONTRADICTION:
        if not ended.conflict and checked.broken:
            return "The model is infeasible: no point within the bounds and domains meets it"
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
