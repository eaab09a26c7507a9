"""Plots of studies and trade-offs, drawn without touching Matplotlib's global state."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import CedoError
from ..base.text import plot_label
from .output import PathLike, writing
from .record import Run
from .statistics import objectives

# By model, then by solver
Groups = Mapping[str, Mapping[str, Sequence[Run]]]
_KNEE_COLOUR = "C3"
_FLOOR = 1e-10  # smaller gaps are rounding


def check_plot_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise CedoError(f"A plot's file name must end in .png, .svg or .pdf, not '{path}'.")


def new_figure(path: PathLike | None, size: tuple[float, float]) -> Any:
    from .figure import ShownFigure  # Matplotlib is slow to import

    if path is not None:
        check_plot_path(path)
    return ShownFigure(figsize=size, layout="constrained")


def saved(figure: Any, path: PathLike | None) -> Any:
    if path is not None:
        with writing(path):
            figure.savefig(path, dpi=120)
    return figure


def style(axes: Any, title: str) -> None:
    axes.set_title(plot_label(title))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _panels(path: PathLike | None, titles: Sequence[str], draw: Callable[[Any, str], None]) -> Any:
    columns = min(len(titles), 3 if len(titles) != 4 else 2)
    rows = math.ceil(len(titles) / columns)
    size = (6.4, 4.2) if len(titles) == 1 else (4.6 * columns, 3.4 * rows)
    figure = new_figure(path, size)
    for at, title in enumerate(titles, start=1):
        axes = figure.add_subplot(rows, columns, at)
        style(axes, title)
        draw(axes, title)
    return saved(figure, path)


def _gaps(values: Any, reference: float, sign: float) -> Any:
    return np.maximum(sign * (np.asarray(values) - reference) / (abs(reference) or 1.0), _FLOOR)


def convergence(
    path: PathLike | None, groups: Groups, references: Mapping[str, tuple[float, float]]
) -> Any:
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

    return _panels(path, list(groups), draw)


def _best_by(run: Run, grid: Any, sign: float) -> Any:
    steps = [step for step in run.history if step["feasible"]]
    values = np.array([sign * np.inf, *(step["objective"] for step in steps)])
    return values[np.searchsorted([step["evaluations"] for step in steps], grid, side="right")]


def distributions(path: PathLike | None, groups: Groups) -> Any:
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

    return _panels(path, list(groups), draw)


def front(
    path: PathLike | None,
    title: str,
    names: Sequence[str],
    points: Sequence[Sequence[float]],
    knee: Sequence[float],
) -> Any:
    values, labels = np.array(points), [plot_label(name) for name in names]
    if len(names) > 3:
        return _panels(path, [title], lambda axes, _: _parallel(axes, labels, values, knee))
    if len(names) == 2:
        return _panels(path, [title], lambda axes, _: _scatter(axes, labels, values, knee))
    figure = new_figure(path, (6.4, 5.4))
    axes = figure.add_subplot(projection="3d", title=plot_label(title), zlabel=labels[2])
    axes.view_init(elev=24, azim=40)
    axes.set_box_aspect(None, zoom=0.88)
    _scatter(axes, labels, values, knee)
    return saved(figure, path)


def _scatter(axes: Any, labels: list[str], values: Any, knee: Sequence[float]) -> None:
    axes.plot(*values.T, "o")
    axes.plot(*np.array([knee]).T, "*", color=_KNEE_COLOUR, markersize=15, label="knee")
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.legend(frameon=False)


def _parallel(axes: Any, labels: list[str], values: Any, knee: Sequence[float]) -> None:
    """One upright axis for each objective, over its range, and one line for each design."""
    low, high = values.min(axis=0), values.max(axis=0)
    spans = np.where(high > low, high - low, 1.0)
    axes.plot(((values - low) / spans).T, color="C0", alpha=0.4, linewidth=1)
    axes.plot((knee - low) / spans, color=_KNEE_COLOUR, linewidth=2.5, label="knee")
    for at, ends in enumerate(zip(low, high, strict=True)):
        axes.plot([at, at], [0, 1], color="black", linewidth=0.8)
        for height, end, side in zip((-0.02, 1.02), ends, ("top", "bottom"), strict=True):
            axes.text(at, height, f"{end:.4g}", ha="center", va=side, fontsize="small")
    axes.set(xticks=range(len(labels)), xticklabels=labels, yticks=[], ylim=(-0.1, 1.2))
    axes.grid(False)
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right", borderpad=0)
