"""One solve of a Pyomo model: translate, search, and check the point against the model itself."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any, TextIO

from pyomo.core.base.external import PythonCallbackFunction

from ..calls.black_boxes import BlackBoxes
from ..calls.derivatives import with_derivatives
from ..calls.failures import Failures
from ..core.budget import Budget
from ..core.events import EventStream, Listener
from ..options.settings import Settings
from ..pipeline import solve
from ..problem.model import Floats
from ..search.state import Search
from ..translate.model import Translation, translate
from ..verify.check import call_directly, check
from ..verify.readings import Check
from .alternatives import alternatives
from .answer import Answer, Trial, Verdict
from .conclusion import certificate_of, conclusion, warning_of, warning_of_idle
from .duals import Duals
from .listeners import Statistics, call_back, log_for_debugging, logger
from .log import Log
from .runs import RunsByName
from .warm_up import compiling_ahead

# How far past the time limit a further check, or the duals, may run
_OVERTIME = 0.2
# The time kept back for checking and loading the point, in multiples of the time to translate
_CLOSING, _WITH_DUALS = 1.3, 4.0


def solve_model(
    model: Any,
    solver: str,
    settings: Settings,
    streams: Sequence[TextIO] = (),
    listeners: Sequence[Listener] = (),
    began: float | None = None,
    want_duals: bool = False,
    search: Callable[..., AbstractContextManager[tuple[Search, BlackBoxes]]] = solve,
) -> Answer:
    """Takes a model or a `Translation`, and changes neither: the answer holds the values."""
    budget = Budget(settings.time_limit, settings.max_evaluations, began)
    before, limit = budget.seconds, budget.time_limit
    translation = model
    if not isinstance(model, Translation):
        translation = translate(model, settings.feasibility_tolerance)
    reading = budget.seconds - before
    budget.time_limit -= min(
        reading * (_WITH_DUALS if want_duals else _CLOSING), max(reading, limit / 2)
    )
    failures, log = Failures(), Log(streams)
    problem = with_derivatives(translation.problem, settings, failures)
    translation = replace(translation, problem=problem)
    log.open(solver, problem, settings)

    def named(point: Floats) -> dict[str, Any]:
        return {var.name: x for var, x in translation.solution(point)}

    def spare() -> float:
        return limit + _OVERTIME - reading / 2 - budget.seconds

    statistics = Statistics()
    events = event_stream(named, [statistics, log.observe, *listeners], settings)
    solving = search(problem, solver, settings, budget, events)
    with compiling_ahead(solver, settings, problem), solving as (ended, boxes):
        judge, in_time = judge_for(translation, boxes, settings), lambda: spare() > reading
        point, checked = _verified(ended, judge, in_time)
        others = alternatives(translation, ended, point, judge, in_time) if checked.feasible else []
    proven, bound = certificate = certificate_of(ended, checked)
    verdict, message = conclusion(translation, ended, checked, certificate, statistics.ends)
    failures = boxes.failures if problem.has_black_box else failures
    errors = [] if checked.feasible else [f.error for f in translation.imported if f.error]
    errors += [f.gradient_error for f in translation.imported if f.gradient_error]
    warnings = [*translation.warnings, warning_of(ended), warning_of_idle(checked)]
    warnings += [failures.warning, boxes.warning]
    for warning in filter(None, (*warnings, *errors[:1])):
        logger.warning("%s", warning)
        message += f" {warning}"
    if (estimate := ended.estimate) is not None:
        message += (
            f" The objective, {checked.objective:.6g}, is an estimate from {estimate.draws} runs "
            f"at this point, with a standard error of {estimate.standard_error:.2g}."
        )
    duals = Duals(translation, point, checked.feasible, ended)
    if want_duals and verdict is not Verdict.UNBOUNDED:
        duals.find(spare())
    answer = Answer(
        verdict,
        message,
        checked.feasible,
        checked.objective if math.isfinite(checked.objective) else None,
        checked.violation,
        budget.evaluations,
        events.generation,
        budget.seconds,
        statistics.history,
        len(problem.variables),
        len(problem.constraints),
        duals,
        translation.objective,
        values=[] if verdict is Verdict.UNBOUNDED else translation.solution(point),
        readings=checked.readings,
        accepted=checked.feasible or (settings.paper and ended.pool.has_feasible),
        bound=None if bound is None else problem.sign * bound,
        proven=proven,
        alternatives=[] if verdict is Verdict.UNBOUNDED else others,
        failed_calls=failures.count,
        calls=RunsByName(boxes.runs) if boxes.stores else {},
        trials=partial(_trials, ended, named) if problem.has_black_box else None,
        model=translation.model,
        tolerance=settings.feasibility_tolerance,
        standard_error=None if estimate is None else estimate.standard_error,
    )
    log.close(statistics.stages, answer)
    return replace(answer, log=log.text)


def _trials(ended: Search, named: Callable[[Floats], dict[str, Any]]) -> list[Trial]:
    sign = ended.problem.sign
    return [
        Trial(
            sign * t.objective if t.objective < math.inf else math.nan, t.feasible, named(t.point)
        )
        for t in ended.trials()
    ]


def event_stream(
    named: Callable[[Floats], dict[str, Any]], listeners: Sequence[Listener], settings: Settings
) -> EventStream:
    events = EventStream(named)
    for listener in listeners:
        events.subscribe(listener)
    if logger.isEnabledFor(logging.DEBUG):
        events.subscribe(log_for_debugging)
    if settings.callback is not None:
        events.subscribe(partial(call_back, settings.callback), stepwise=True)
    return events


def judge_for(
    translation: Translation, boxes: BlackBoxes, settings: Settings
) -> Callable[[Floats], Check]:
    extra, tolerance = [row[:4] for row in translation.extra_rows], settings.feasibility_tolerance
    black_boxes = translation.problem.boxes

    def call(expression: Any, args: Sequence[Any]) -> float:
        site = translation.calls.get(id(expression))
        if site is not None and site.box.name in black_boxes:
            return boxes.one(site, args[site.box.own])
        if site is None and isinstance(expression._fcn, PythonCallbackFunction):
            return math.nan
        try:
            return call_directly(expression, args)
        except Exception:  # as in the search, an error of the user's function is no value
            return math.nan

    def judge(point: Floats) -> Check:
        values = translation.solution(point)
        model, goal = translation.model, translation.goal
        return check(model, values, tolerance, call, goal, extra, translation.grey_boxes)

    return judge


def _verified(
    ended: Search, judge: Callable[[Floats], Check], in_time: Callable[[], bool]
) -> tuple[Floats, Check]:
    """The best point that Pyomo's arithmetic judges as ours did.

    The two can differ in the last bit, and at a jump that decides on which side a point lies.
    """
    best, sign = ended.pool.incumbent, ended.problem.sign
    final = ended.settings.paper or ended.problem.has_black_box
    checks = []
    for point in ended.points_to_check():
        checks.append((point, checked := judge(point)))
        if best is None or final:
            break
        if math.isfinite(checked.objective) or best.objective == math.inf:
            margin = 1e-7 * abs(best.objective) + 1e-9
            agrees = checked.feasible and sign * checked.objective <= best.objective + margin
            if agrees or not best.feasible or not in_time():
                break
    feasible = [pair for pair in checks if pair[1].feasible]
    if feasible:
        return min(feasible, key=lambda pair: sign * pair[1].objective)
    return next((pair for pair in checks if math.isfinite(pair[1].objective)), checks[0])
