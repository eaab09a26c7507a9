"""Plots of studies and trade-offs, drawn without touching Matplotlib's global state."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import CedoError
from ..text import plot_label
from .output import PathLike, writing
from .record import Run
from .statistics import objectives

# By model, then by solver
Groups = Mapping[str, Mapping[str, Sequence[Run]]]
_FLOOR = 1e-10  # smaller gaps are rounding


def check_plot_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise CedoError(f"A plot's file name must end in .png, .svg or .pdf, not '{path}'.")


def _panels(path: PathLike, titles: Sequence[str], draw: Callable[[Any, str], None]) -> None:
    from matplotlib.figure import Figure

    check_plot_path(path)
    columns = min(len(titles), 3 if len(titles) != 4 else 2)
    rows = math.ceil(len(titles) / columns)
    size = (6.4, 4.2) if len(titles) == 1 else (4.6 * columns, 3.4 * rows)
    figure = Figure(figsize=size, layout="constrained")
    for at, title in enumerate(titles, start=1):
        axes = figure.add_subplot(rows, columns, at)
        axes.set_title(plot_label(title))
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        draw(axes, title)
    with writing(path):
        figure.savefig(path, dpi=120)


def _gaps(values: Any, reference: float, sign: float) -> Any:
    return np.maximum(sign * (np.asarray(values) - reference) / (abs(reference) or 1.0), _FLOOR)


def convergence(
    path: PathLike, groups: Groups, references: Mapping[str, tuple[float, float]]
) -> None:
    """`references` has, for each model with a feasible run, its best value and its sign."""

    def draw(axes: Any, model: str) -> None:
        lines, labels = [], []
        for at, (solver, runs) in enumerate(groups[model].items()):
            runs = [run for run in runs if run.history]
            if not runs or model not in references:
                continue
            grid = np.geomspace(10, max(max(run.evaluations or 0 for run in runs), 11), 200)
            curves = [
                _gaps(_best_by(run, grid, references[model][1]), *references[model]) for run in runs
            ]
            low, middle, high = np.quantile(curves, (0.25, 0.5, 0.75), axis=0, method="nearest")
            lines += axes.plot(grid, middle, color=f"C{at}")
            labels.append(plot_label(solver))
            axes.fill_between(grid, low, high, color=f"C{at}", alpha=0.15, linewidth=0)
        axes.set(xlabel="evaluations", ylabel="relative gap (median and quartiles)")
        if any(np.isfinite(line.get_ydata()).any() for line in lines):
            axes.set(xscale="log", yscale="log")
            axes.legend(lines, labels, frameon=False)
        else:
            axes.text(0.5, 0.5, "too few feasible runs", ha="center", transform=axes.transAxes)

    _panels(path, list(groups), draw)


def _best_by(run: Run, grid: Any, sign: float) -> Any:
    steps = [step for step in run.history if step["feasible"]]
    values = np.array([sign * np.inf, *(step["objective"] for step in steps)])
    return values[np.searchsorted([step["evaluations"] for step in steps], grid, side="right")]


def distributions(path: PathLike, groups: Groups) -> None:
    def draw(axes: Any, model: str) -> None:
        labels = []
        for at, (solver, runs) in enumerate(groups[model].items()):
            values = objectives(runs)
            labels.append(f"{plot_label(solver)}\n{len(values)}/{len(runs)} feasible")
            if values:
                axes.boxplot(
                    values, positions=[at], widths=0.5, showfliers=False, medianprops={"color": "k"}
                )
                spread = np.linspace(-0.15, 0.15, len(values)) if len(values) > 1 else np.zeros(1)
                axes.plot(at + spread, values, ".", color=f"C{at}", alpha=0.7)
        axes.set_xticks(range(len(labels)), labels, fontsize="small")
        axes.set(xlim=(-0.6, len(labels) - 0.4), ylabel="objective")
        low, high = axes.get_ylim()
        if high - low < (margin := 1e-6 * abs(high)):  # do not magnify rounding
            axes.set_ylim(low - margin, high + margin)
        axes.ticklabel_format(axis="y", useOffset=False)

    _panels(path, list(groups), draw)


def front(
    path: PathLike, title: str, names: Sequence[str], points: Sequence[Sequence[float]]
) -> None:
    def draw(axes: Any, _: str) -> None:
        axes.plot(*zip(*points, strict=True), "o")
        axes.set(xlabel=plot_label(names[0]), ylabel=plot_label(names[1]))

    _panels(path, [title], draw)
