"""One solve of a Pyomo model: translate, search, and check the point against the model itself."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TextIO

from ..landscape.budget import Budget
from ..landscape.monitor import Progress
from ..options import Settings
from ..pipeline.solve import solve
from ..problem.model import Floats
from ..search.job import Search
from ..simulation.calls import BlackBoxes
from ..translate.model import Translation, translate
from ..verify.check import check
from ..verify.readings import Check
from .answer import Answer, Verdict
from .conclusion import conclusion, warning_of
from .duals import Duals
from .log import Log

# How far past the time limit a further check, or the duals, may run
_OVERTIME = 0.2


def solve_model(
    model: Any,
    solver: str,
    settings: Settings,
    streams: Sequence[TextIO] = (),
    observer: Callable[[Progress], None] | None = None,
    began: float | None = None,
    want_duals: bool = False,
) -> Answer:
    """Takes a model or a `Translation`, and changes neither: the answer holds the values."""
    budget = Budget(settings.time_limit, settings.max_evaluations, began)
    before, limit = budget.seconds, budget.time_limit
    translation = model
    if not isinstance(model, Translation):
        translation = translate(model, settings.feasibility_tolerance)
    # Checking and loading the point take about as long as translating did, and the duals longer.
    reading = budget.seconds - before
    budget.time_limit -= min(reading * (4 if want_duals else 1), max(reading, limit / 2))
    problem, log = translation.problem, Log(streams)
    log.open(solver, problem)

    def named(point: Floats) -> dict[str, Any]:
        return {var.name: x for var, x in translation.solution(point)}

    def spare() -> float:
        return limit + _OVERTIME - reading / 2 - budget.seconds

    with solve(problem, solver, settings, budget, observer or log.observe, named) as (ended, boxes):
        point, checked = _verified(translation, ended, boxes, lambda: spare() > reading)
    verdict, message = conclusion(translation, ended, checked, settings)
    if warning := warning_of(ended):
        logging.getLogger("pyomo_cedo").warning("%s", warning)
        message += f" {warning}"
    duals = Duals(translation, point, checked.feasible, ended)
    if want_duals and verdict is not Verdict.UNBOUNDED:
        duals.rates(spare())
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
        duals,
        translation.objective,
        values=[] if verdict is Verdict.UNBOUNDED else translation.solution(point),
        readings=checked.readings,
        accepted=checked.feasible or (settings.is_paper and ended.found_feasible),
    )
    log.write(message)
    log.write(
        f"objective {checked.objective:.10g}, largest violation {checked.violation:.2e}, "
        f"{budget.evaluations} evaluations, {budget.seconds:.3f} s"
    )
    return replace(answer, log=log.text)


def _verified(
    translation: Translation, ended: Search, boxes: BlackBoxes, in_time: Callable[[], bool]
) -> tuple[Floats, Check]:
    """The best point that Pyomo's arithmetic judges as ours did.

    The two can differ in the last bit, and at a jump that decides on which side a point lies.
    """
    best, sign, settings = ended.monitor.best, translation.problem.sign, ended.settings
    final = settings.is_paper or translation.problem.has_black_box
    extra = [row[:4] for row in translation.extra_rows]

    def call(expression: Any, args: Sequence[Any]) -> float:
        site = translation.calls.get(id(expression))
        return math.nan if site is None else boxes.one(site, args[:-1])

    checks = []
    for point in ended.attempts():
        values, tolerance = translation.solution(point), settings.feasibility_tolerance
        checked = check(translation.model, values, tolerance, call, translation.goal, extra)
        checks.append((point, checked))
        if best is None or not best.feasible or final or not in_time():
            break
        margin = 1e-7 * abs(best.objective) + 1e-9
        if checked.feasible and sign * checked.objective <= best.objective + margin:
            break
    feasible = [pair for pair in checks if pair[1].feasible]
    return min(feasible, key=lambda pair: sign * pair[1].objective) if feasible else checks[0]
