"""`pareto`: the trade-off between several objectives."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.base import Objective
from pyomo.core.base.component import Component, ComponentData

from ..base.errors import CedoError, ModelError, suggestion
from ..base.limits import Reason
from ..calls.black_boxes import BlackBoxes
from ..calls.derivatives import with_derivatives
from ..calls.failures import Failures
from ..core.budget import Budget
from ..core.events import Event, EventStream
from ..local.output_file import begin_output
from ..options.catalog import SOLVERS
from ..options.kinds import Option, whole
from ..options.settings import Settings
from ..pipeline import Ending, searched
from ..plugin.listeners import logger
from ..plugin.run import event_stream, judge_for
from ..plugin.runs import RunsByName
from ..plugin.settings import as_mapping, settings_for
from ..problem.model import Floats
from ..search.fronts.search import front_evaluator, search_front
from ..search.fronts.selection import knee
from ..search.fronts.state import FrontSearch
from ..translate.model import Translation, require_concrete, translate
from ..translate.rows import Row
from .front import Design, Front
from .live import live_line

# Checking a design takes about this share of the time to translate. At most that share of a time
# limit is kept back for all of them.
_CHECK_SHARE, _MOST_KEPT_BACK = 0.8, 0.5


def pareto(
    model: Any,
    objectives: Sequence[Any] | None = None,
    points: int = 20,
    *,
    solver: str = "cedo",
    options: Mapping[str, Any] | None = None,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
) -> Front:
    """Up to `points` non-dominated designs. The model stays as it is until one is loaded.

    `objectives` are two or more Objectives, their names, or expressions to minimise; by default the
    model's own. `options` apply to each solve, and the two caps to the whole front. A cap or Ctrl-C
    returns the designs found so far, with a warning.
    """
    require_concrete(model)
    points = Option("points", 20, whole(2), "").validate(points)
    if solver not in SOLVERS:
        raise CedoError(f"pareto() cannot use solver '{solver}'. {suggestion(solver, SOLVERS)}")
    caps = settings_for(solver, {"max_evaluations": max_evaluations, "time_limit": time_limit})
    budget, goals = Budget(caps.time_limit, caps.max_evaluations), _goals(model, objectives)
    settings, failures = settings_for(solver, as_mapping(options)), Failures()
    if settings.noisy:
        logger.warning("A front takes each run's values as they come, and does not repeat runs.")
    translation = _translated(model, goals, settings, failures)
    budget.time_limit -= min(
        _CHECK_SHARE * points * budget.seconds, _MOST_KEPT_BACK * budget.time_limit
    )
    with live_line() as show:
        progress = _Progress(translation, settings, show)

        def run(boxes: BlackBoxes) -> None:
            begin_output(settings.ipopt)
            evaluator = front_evaluator(translation.problem, settings, budget, boxes)
            is_deterministic = settings.is_deterministic(budget.time_limit)
            own = replace(settings, noisy=False, checkpoint=None, deterministic=is_deterministic)
            progress.search = FrontSearch(
                evaluator, solver, own, progress.events, points, progress.show
            )
            search_front(progress.search)

        with searched(translation.problem, settings, budget, run) as ending:
            search = progress.search
            designs = _checked_designs(translation, goals, search, ending) if search else []
    if not designs:
        for warning in translation.warnings:
            logger.warning("%s", warning)
        raise _without_designs(ending)
    costs = np.array([design.objectives for design in designs]) * [int(g.sense) for g in goals]
    best = designs[knee((costs - costs.min(axis=0)) / np.maximum(np.ptp(costs, axis=0), 1e-300))]
    failures = ending.boxes.failures if translation.problem.has_black_box else failures
    return Front(
        model.local_name,
        tuple(goal.name for goal in goals),
        [designs[at] for at in np.lexsort(costs.T[::-1])],
        best,
        _message(ending, len(designs), [*translation.warnings, failures.warning]),
        budget.evaluations,
        RunsByName(ending.boxes.runs) if ending.boxes.stores else {},
        ending.stop is not None and ending.stop.reason is Reason.INTERRUPTED,
        ending.stop is not None,
    )


def _translated(
    model: Any, goals: list[Any], settings: Settings, failures: Failures
) -> Translation:
    """Each objective, to be minimised, becomes a last row without limits."""
    rows = [Row(goal.name, int(goal.sense) * goal.expr, -math.inf, math.inf) for goal in goals]
    translation = translate(model, settings.feasibility_tolerance, goals[0], rows)
    problem = with_derivatives(translation.problem, settings, failures)
    problem = replace(
        problem, objective=problem.graph.constant(0), sign=1.0, objective_scale=math.nan
    )
    return replace(translation, problem=problem)


class _Progress:
    """Feeds the live line, and the callback of each solve."""

    # None until presolve has ended
    search: FrontSearch | None = None

    def __init__(self, translation: Translation, settings: Settings, show: Any) -> None:
        self._translation, self._settings, self._show = translation, settings, show

    def show(self, _: FrontSearch | Event) -> None:
        if self._show is not None:
            self._show(self._text)

    def events(self, own_part: Callable[[Floats], Floats]) -> EventStream:
        def named(point: Floats) -> dict[str, Any]:
            assert self.search is not None
            original = self.search.evaluator.postsolve(own_part(point))
            return {var.name: x for var, x in self._translation.solution(original)}

        return event_stream(named, [self.show] * (self._show is not None), self._settings)

    def _text(self) -> str:
        assert self.search is not None
        budget, found = self.search.budget, len(self.search.archive)
        spent = f"{budget.seconds:.1f} s   {budget.evaluations:,} evaluations"
        return f"{spent}   {found:,} points on the front"


def _checked_designs(
    translation: Translation, goals: list[Any], search: FrontSearch, ending: Ending
) -> list[Design]:
    """A point that fails the final check leaves the archive, and the designs are chosen again."""
    archive, settings = search.archive, search.settings
    judge, checked = judge_for(translation, ending.boxes, settings), dict[bytes, Design | None]()

    def design_at(point: Floats) -> Design | None:
        if point.tobytes() not in checked:
            found = judge(original := search.evaluator.postsolve(point))
            pairs = zip(goals, found.readings[-len(goals) :], strict=True)
            objectives = tuple(int(goal.sense) * reading.body + 0.0 for goal, reading in pairs)
            values = translation.solution(original)
            design = Design(objectives, {var.name: x for var, x in values}, values)
            checked[point.tobytes()] = design if found.feasible else None
        return checked[point.tobytes()]

    while True:
        is_whole = ending.stop is None and archive.settled.sum() >= search.wanted
        chosen = search.designs(archive.settled if is_whole and not search.is_discrete else None)
        designs = [design_at(point) for point in archive.points[chosen]]
        failed = [at for at, design in zip(chosen, designs, strict=True) if design is None]
        if not failed:
            return [design for design in designs if design is not None]
        archive.keep(np.delete(np.arange(len(archive)), failed))


def _without_designs(ending: Ending) -> BaseException:
    if (stop := ending.stop) is None:
        return ModelError("pareto() found no design. No feasible point was found.")
    if stop.reason is Reason.INTERRUPTED:
        return KeyboardInterrupt()
    return CedoError(f"pareto() found no design before {stop.reason.value}. {stop.detail}".strip())


def _message(ending: Ending, count: int, others: list[str]) -> str:
    """Warns of what the user would not expect."""
    warnings = [*others, ending.boxes.warning]
    if (stop := ending.stop) is not None:
        warnings.insert(
            0, f"The front may be incomplete, because {stop.reason.value}. {stop.detail}"
        )
    for warning in filter(None, warnings):
        logger.warning("%s", warning.strip())
    found = f"Found {count} non-dominated design{'s' * (count != 1)}."
    return " ".join(part.strip() for part in (found, *warnings) if part)


def _goals(model: Any, objectives: Sequence[Any] | None) -> list[Any]:
    declared = list(model.component_data_objects(Objective))
    if objectives is None:
        active = [objective for objective in declared if objective.active]
        objectives = active if len(active) >= 2 else declared
    elif isinstance(objectives, Objective):
        objectives = list(objectives.values())
    if isinstance(objectives, str) or len(objectives) < 2:
        count = 1 if isinstance(objectives, str) else len(objectives)
        raise ModelError(f"A trade-off needs at least two objectives, not {count}. Name them.")
    goals = []
    for position, item in enumerate(objectives, start=1):
        if isinstance(item, str):
            name, item = item, model.find_component(item)
            if item is None:
                hint = suggestion(name, (objective.name for objective in declared))
                raise ModelError(f"The model has no objective '{name}'. {hint}")
        is_named = isinstance(item, Component | ComponentData)
        if is_named and item.is_indexed():
            raise ModelError(f"'{item.name}' is indexed; name one of its members.")
        if not is_named or item.ctype is not Objective:
            item = Objective(expr=item, name=item.name if is_named else f"objective_{position}")
            item.construct()
        goals.append(item)
    return goals
