"""The plot of one solve: its progress, and for a simulation the objective against each variable."""

import math
from typing import Any

import numpy as np

from ..base.text import plot_label
from ..plugin.answer import Answer, Trial
from .output import PathLike
from .plots import new_figure, saved, style

_MOST_VARIABLES, _COLUMNS = 12, 4
# Inches: of a plot alone, and of one panel among several
_ALONE, _PANEL = (6.4, 4.2), (2.9, 2.4)
# The objective's axis spans twice the range of this share of the runs, the best ones.
_SHOWN_SHARE, _MARGIN = 0.8, 0.06
# Values that span a larger factor get a logarithmic axis.
_WIDE_FACTOR = 100
_BEST, _FEASIBLE, _INFEASIBLE, _BOUND = "C3", "C0", "0.7", "C2"


def progress(path: PathLike | None, answer: Answer) -> Any:
    trials = answer.trials() if answer.trials else []
    names = _varied(trials)
    shown = names[:_MOST_VARIABLES]
    columns = min(max(len(shown), 2), _COLUMNS)
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(path, (_PANEL[0] * columns, _PANEL[1] * (rows + 1)) if shown else _ALONE)
    grid = figure.add_gridspec(rows + 1, columns)
    _history(figure.add_subplot(grid[0, :]), answer)
    first = None
    for at, name in enumerate(shown):
        axes = figure.add_subplot(grid[1 + at // columns, at % columns], sharey=first)
        _against_variable(axes, answer, trials, name)
        axes.set_ylabel(_objective_label(answer) if at % columns == 0 else "")
        axes.tick_params(labelleft=at % columns == 0)
        first = first or axes
    if first is not None:
        title = f"{len(trials):,} runs"
        if (hidden := _leave_out_the_worst(first, answer, trials)) > 0:
            title += f", of which the worst {hidden:,} are off the scale"
        if len(names) > len(shown):
            title += f"; the first {len(shown)} of {len(names)} variables"
        handles = first.get_legend_handles_labels()
        figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False, title=title)
    return saved(figure, path)


def _history(axes: Any, answer: Answer) -> None:
    """The best objective so far, or without a feasible point the least violation."""
    along = "evaluations" if answer.trials else "seconds"
    has_objective = answer.goal is not None and any(step["feasible"] for step in answer.history)
    measure = "objective" if has_objective else "violation"
    steps = [step for step in answer.history if step["feasible"] or not has_objective]
    steps = [step for step in steps if math.isfinite(step[measure])]
    places, values = ([step[key] for step in steps] for key in (along, measure))
    style(axes, answer.model.name or "")
    axes.set_xlabel("calls" if answer.trials else "seconds")
    axes.set_ylabel(f"best {_objective_label(answer)}" if has_objective else "largest violation")
    if not steps:
        axes.text(0.5, 0.5, "no point had a value", ha="center", transform=axes.transAxes)
        return
    end = getattr(answer, along)
    axes.step([*places, end], [*values, values[-1]], where="post", color=_FEASIBLE)
    axes.plot(places, values, ".", color=_FEASIBLE, label="improvements")
    if has_objective and answer.bound is not None:
        axes.axhline(answer.bound, color=_BOUND, linestyle="--", label="dual bound")
        values.append(answer.bound)
    if max(values) > _WIDE_FACTOR * min(values) > 0:
        axes.set_yscale("log")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_xlim(left=0)
    axes.legend(frameon=False)


def _against_variable(axes: Any, answer: Answer, trials: list[Trial], name: str) -> None:
    best = next((x for var, x in answer.values if var.name == name), None)
    values = [trial.point[name] for trial in trials]
    places, best_place = _placed(axes, values, best)
    objectives = np.array([trial.objective for trial in trials])
    is_feasible, has_failed = np.array([trial.feasible for trial in trials]), np.isnan(objectives)
    for label, group, colour in (
        ("infeasible", ~is_feasible & ~has_failed, _INFEASIBLE),
        ("feasible", is_feasible, _FEASIBLE),
    ):
        if group.any():
            axes.plot(places[group], objectives[group], ".", color=colour, alpha=0.7, label=label)
    if has_failed.any():  # along the top edge
        edge = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(places[has_failed], np.ones(has_failed.sum()), "kx", label="failed", **edge)
    if best_place is not None and answer.objective is not None:
        axes.plot(best_place, answer.objective, "*", color=_BEST, markersize=13, label="result")
    style(axes, "")
    axes.set_xlabel(plot_label(name))


def _placed(axes: Any, values: list[Any], best: Any) -> tuple[Any, float | None]:
    """The places of a variable's values along the axis. Names get one each."""
    if all(isinstance(value, int | float) for value in values):
        are_whole = all(isinstance(value, int) for value in values)
        axes.locator_params(axis="x", integer=are_whole)
        return np.array(values, dtype=float), best
    places = {value: at for at, value in enumerate(dict.fromkeys(values))}
    axes.set_xticks(range(len(places)), [plot_label(str(value)) for value in places], rotation=30)
    return np.array([places[value] for value in values]), places.get(best)


def _leave_out_the_worst(axes: Any, answer: Answer, trials: list[Trial]) -> int:
    """Gives how many runs that puts off the scale."""
    sign = 1 if answer.goal is None else int(answer.goal.sense)
    costs = np.array([sign * t.objective for t in trials if not math.isnan(t.objective)])
    if len(costs) == 0 or answer.objective is None:
        return 0
    least, most = costs.min(), max(np.quantile(costs, _SHOWN_SHARE), sign * answer.objective)
    most = min(most + (most - least), costs.max())
    if most > least:
        margin = _MARGIN * (most - least)
        axes.set_ylim(sorted([sign * (least - margin), sign * (most + margin)]))
        return int((costs > most + margin).sum())
    return 0


def _varied(trials: list[Trial]) -> list[str]:
    first = trials[0].point if trials else {}
    return [name for name, x in first.items() if any(t.point[name] != x for t in trials)]


def _objective_label(answer: Answer) -> str:
    return plot_label("objective" if answer.goal is None else answer.goal.name)
