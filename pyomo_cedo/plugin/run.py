"""One solve of a Pyomo model: translate, search, and check the point against the model itself."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TextIO

import numpy as np

from ..budget import Budget, Reason
from ..options import Settings
from ..presolve.pipeline import encode
from ..problem.model import Floats, Problem
from ..refine.landscape import Landscape
from ..refine.multipliers import multipliers
from ..search.monitor import Progress
from ..search.pipeline import Search, search
from ..translate.check import Check, check
from ..translate.model import Translation, translate
from .answer import Answer, Verdict
from .log import Log

_LIMITS = {
    Reason.TIME: Verdict.TIME_LIMIT,
    Reason.EVALUATIONS: Verdict.EVALUATION_LIMIT,
    Reason.INTERRUPTED: Verdict.INTERRUPTED,
    Reason.CALLBACK: Verdict.INTERRUPTED,
    Reason.UNBOUNDED: Verdict.UNBOUNDED,
}


def solve_model(
    model: Any,
    solver: str,
    settings: Settings,
    streams: Sequence[TextIO] = (),
    observer: Callable[[Progress], None] | None = None,
    began: float | None = None,
    want_multipliers: bool = False,
) -> Answer:
    """Takes a model or a `Translation`, and changes neither: the answer holds the values."""
    budget = Budget(settings.time_limit, settings.max_evaluations, began)
    before = budget.seconds
    translation = model if isinstance(model, Translation) else translate(model)
    # Checking and loading the point take about as long as translating did.
    budget.time_limit = max(budget.time_limit - (budget.seconds - before), budget.time_limit / 2)
    problem, log = translation.problem, Log(streams)
    log.open(solver, problem)

    def named(point: Floats) -> dict[str, Any]:
        return {var.name: x for var, x in translation.solution(point)}

    with search(problem, solver, settings, budget, observer or log.observe, named) as ended:
        point, checked = _verified(translation, ended, settings)
        verdict, message = _conclusion(translation, ended, checked, settings)
        best = ended.monitor.best
        answer = Answer(
            verdict,
            message,
            checked.feasible,
            checked.objective if math.isfinite(checked.objective) else None,
            checked.violation,
            budget.evaluations,
            ended.monitor.generation,
            budget.seconds,
            ended.monitor.history,
            len(problem.variables),
            len(problem.constraints),
            translation.objective,
            values=[] if verdict is Verdict.UNBOUNDED else translation.solution(point),
            readings=checked.readings,
            accepted=checked.feasible
            or (_is_paper(settings) and best is not None and best.feasible),
        )
        if want_multipliers and answer.has_point and not problem.has_black_box:
            answer = _with_multipliers(answer, translation, point)
    log.write(message)
    log.write(
        f"objective {checked.objective:.10g}, largest violation {checked.violation:.2e}, "
        f"{budget.evaluations} evaluations, {budget.seconds:.3f} s"
    )
    return replace(answer, log=log.text)


def _is_paper(settings: Settings) -> bool:
    return getattr(settings, "paper", False)


def _verified(translation: Translation, ended: Search, settings: Settings) -> tuple[Floats, Check]:
    """The best point that Pyomo's arithmetic judges as ours did.

    The two can differ in the last bit, and at a jump that decides on which side a point lies.
    """
    landscape, best = ended.landscape, ended.monitor.best
    sign, tolerance = translation.problem.sign, settings.feasibility_tolerance
    checks = []
    for attempt in _attempts(ended):
        point = landscape.restore(attempt)
        checked = check(
            translation, translation.exact_values(point), tolerance, landscape.boxes.one
        )
        checks.append((point, checked))
        if best is None or not best.feasible or _is_paper(settings) or landscape.program is None:
            break
        margin = 1e-7 * abs(best.objective) + 1e-9
        if checked.feasible and sign * checked.objective <= best.objective + margin:
            break
    feasible = [pair for pair in checks if pair[1].feasible]
    return min(feasible, key=lambda pair: sign * pair[1].objective) if feasible else checks[0]


def _attempts(ended: Search) -> Iterator[Floats]:
    """The best point; then points just beside it, towards earlier records; then those."""
    problem = ended.landscape.problem
    if ended.monitor.best is None:
        yield problem.snap(np.nan_to_num(problem.start))
        return
    best = ended.monitor.best.point
    yield best
    earlier = [record.point for record in ended.monitor.records if record.feasible][-2::-1]
    for share in (1e-12, 1e-9, 1e-6):
        for other in earlier[:1] + earlier[-1:]:
            yield problem.snap(best + share * (other - best))
    yield from earlier[:3] + earlier[-1:]


def _conclusion(
    translation: Translation, ended: Search, checked: Check, settings: Settings
) -> tuple[Verdict, str]:
    reason, best = ended.reason, ended.monitor.best
    if reason is Reason.UNBOUNDED:
        names = ", ".join(f"'{name}'" for name in ended.monitor.runaway[:3])
        return Verdict.UNBOUNDED, (
            f"The model looks unbounded: the objective keeps improving along {names}. "
            "Add bounds or constraints."
        )
    if checked.feasible and reason in _LIMITS:
        return _LIMITS[
            reason
        ], f"Stopped early, because {reason.value}. The best point is feasible."
    if checked.feasible:
        return Verdict.SOLVED, (
            f"Found a feasible point, and {reason.value}. "
            "This is a heuristic search, and no proof of optimality."
        )
    causes = [
        f"'{r.name}' is "
        + (f"violated by {r.violation:.6g}" if r.violation < math.inf else "undefined")
        for r in checked.broken[:3]
    ]
    if len(checked.broken) > 3:
        causes.append(f"{len(checked.broken) - 3} more constraints are violated")
    if math.isnan(checked.objective):
        causes.insert(0, f"the objective '{translation.objective.name}' is undefined")
    opening = "No feasible point was found"
    if _is_paper(settings) and best is not None and best.feasible:
        opening = "The point is feasible by the paper's tolerance, but not by feasibility_tolerance"
    elif reason in _LIMITS:
        opening += f" before {reason.value}"
    return _LIMITS.get(
        reason, Verdict.INFEASIBLE
    ), f"{opening}. At the best point, {'; '.join(causes)}."


def _with_multipliers(answer: Answer, translation: Translation, point: Floats) -> Answer:
    problem = translation.problem
    held = tuple(
        replace(v, members=(), step=1, integer=bool(v.integer or v.members))
        for v in problem.variables
    )
    plain: Problem = replace(problem, variables=held)
    rows, bounds = multipliers(Landscape(encode(plain), 0.0, Budget(None, None)), point)
    sources = (row.source for row in translation.rows)
    own = {id(var) for var, _ in answer.values}
    return replace(
        answer,
        duals=[(c, y) for c, y in zip(sources, rows.tolist(), strict=True) if c is not None],
        reduced_costs=[
            (var, z)
            for var, z in zip(translation.variables, bounds.tolist(), strict=True)
            if id(var) in own
        ],
    )
