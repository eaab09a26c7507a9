"""`pareto`: the trade-off between two objectives, by sweeping a bound on the second."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.core.base import Objective
from rich.table import Table

from ..algorithms.catalog import SOLVERS
from ..errors import CedoError, ModelError, OptionError, suggestion
from ..limits import Reason, Stopped
from ..options import Option, whole
from ..plugin.answer import Verdict
from ..plugin.run import solve_model
from ..plugin.settings import as_mapping, settings_for
from ..translate.model import require_concrete, translate
from ..translate.rows import Row
from . import plots
from .notebook import html_table
from .output import PathLike, as_text, number, table, write_csv

_BOUND = "the bound of the sweep"
_SAME = 1e-6  # of an objective's range over the front


@dataclass(frozen=True)
class Design:
    objectives: tuple[float, float]
    point: dict[str, Any]
    _values: list[tuple[Any, Any]] = field(repr=False, compare=False)

    def load(self) -> None:
        """Writes this design into the model's variables."""
        for var, value in self._values:
            var.set_value(value, skip_validation=True)


class Front(Sequence[Design]):
    """The non-dominated designs, from the best in the first objective to the best in the second."""

    def __init__(self, title: str, names: tuple[str, str], designs: list[Design]) -> None:
        self.objective_names = names
        self._title, self._designs = title, designs
        # Whether Ctrl-C cut it short, for the command's exit code
        self._is_interrupted = False

    def __len__(self) -> int:
        return len(self._designs)

    def __getitem__(self, index: Any) -> Any:
        return self._designs[index]

    def to_csv(self, path: PathLike) -> None:
        write_csv(path, *self._columns())

    def plot(self, path: PathLike) -> None:
        plots.front(path, self._title, self.objective_names, [design.objectives for design in self])

    def _columns(self) -> tuple[list[str], list[list[Any]]]:
        names = list({name: None for design in self for name in design.point})
        rows = [[*design.objectives, *map(design.point.get, names)] for design in self]
        return [*self.objective_names, *names], rows

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        headers, rows = self._columns()
        shown = len(headers) if len(headers) <= 10 else 2
        return headers[:shown], [[number(value, ".7g") for value in row[:shown]] for row in rows]

    def __rich__(self) -> Table:
        return table(*self._cells(), text_columns=())

    def _repr_html_(self) -> str:
        """Each row starts with its index, by which it is loaded."""
        headers, rows = self._cells()
        return html_table(["", *headers], ([str(at), *row] for at, row in enumerate(rows)))

    def __repr__(self) -> str:
        return as_text(self)


def pareto(
    model: Any,
    objectives: Sequence[Any] | None = None,
    points: int = 20,
    *,
    solver: str = "cedo",
    options: Mapping[str, Any] | None = None,
) -> Front:
    """Up to `points` non-dominated designs. The model stays as it is until one is loaded.

    `objectives` are two Objectives, their names, or expressions to minimise; by default the
    model's own two. `options` apply to each solve. Ctrl-C returns the designs found so far.
    """
    require_concrete(model)
    points = Option("points", 20, whole(2), "").validate(points)
    if solver not in SOLVERS:
        raise CedoError(f"pareto() cannot use solver '{solver}'. {suggestion(solver, SOLVERS)}")
    sweep = _Sweep(model, _goals(model, objectives), solver, as_mapping(options))
    designs: list[Design] = []
    is_interrupted = False
    try:
        for design in sweep.designs(points):
            designs.append(design)
    except Stopped as stop:
        if not designs:
            raise CedoError(f"pareto() found no design. {stop.detail}") from None
        logging.getLogger("pyomo_cedo").warning("The front is incomplete. %s", stop.detail)
    except KeyboardInterrupt:
        if not designs:
            raise
        is_interrupted = True
    names = sweep.goals[0].name, sweep.goals[1].name
    front = Front(model.local_name, names, _non_dominated(designs, sweep.signs)[:points])
    front._is_interrupted = is_interrupted
    return front


class _Sweep:
    def __init__(self, model: Any, goals: list[Any], solver: str, options: dict[str, Any]) -> None:
        self.model, self.goals, self.solver = model, goals, solver
        self.settings = settings_for(solver, options)
        if self.settings.checkpoint is not None:
            raise OptionError(
                "pareto() takes no 'checkpoint': each of its solves is another model."
            )
        self.signs = np.array([int(goal.sense) for goal in goals])

    def designs(self, points: int) -> Iterator[Design]:
        """From the tightest bound to the loosest, so that each design is a feasible start."""
        ends = []
        for first in (0, 1):
            alone = self._solve(first)
            # Among the designs that tie in one objective, the best in the other
            ends.append(self._solve(1 - first, alone.objectives[first], alone))
            yield ends[-1]
        previous = ends[1]
        for bound in np.linspace(ends[1].objectives[1], ends[0].objectives[1], points)[1:-1]:
            previous = self._solve(0, float(bound), previous)
            yield previous

    def _solve(self, which: int, bound: float | None = None, start: Design | None = None) -> Design:
        """Optimises one objective, with the other no worse than `bound`."""
        other = self.goals[1 - which]
        rows = [Row(other.name, other, -math.inf, math.inf)]
        if bound is not None:
            # Relative to the bound, or the tolerance would swamp an objective that is small.
            scale = int(other.sense) / (abs(bound) or 1.0)
            rows.insert(0, Row(_BOUND, scale * other, -math.inf, scale * bound))
        translation = translate(
            self.model, self.settings.feasibility_tolerance, self.goals[which], rows
        )
        if start is not None:
            values = {id(var): float(x) for var, x in start._values}
            pairs = zip(translation.variables, translation.problem.variables, strict=True)
            variables = tuple(replace(v, start=values.get(id(var), v.start)) for var, v in pairs)
            translation = replace(
                translation, problem=replace(translation.problem, variables=variables)
            )
        answer = solve_model(translation, self.solver, self.settings)
        if answer.verdict is Verdict.INTERRUPTED and self.settings.callback is None:
            raise KeyboardInterrupt
        if answer.verdict is Verdict.WORKERS_FAILED:
            raise Stopped(Reason.WORKERS, answer.message)
        if not (answer.feasible and answer.has_point and answer.objective is not None):
            if start is None or answer.verdict is Verdict.UNBOUNDED:
                raise ModelError(f"Cannot optimise '{self.goals[which].name}'. {answer.message}")
            return start
        own, theirs = answer.objective, answer.readings[-1].body
        point = {var.name: x for var, x in answer.values}
        return Design((theirs, own) if which else (own, theirs), point, answer.values)


def _goals(model: Any, objectives: Sequence[Any] | None) -> list[Any]:
    declared = list(model.component_data_objects(Objective))
    if objectives is None:
        active = [objective for objective in declared if objective.active]
        objectives = active if len(active) == 2 else declared
    elif isinstance(objectives, Objective):
        objectives = list(objectives.values())
    if isinstance(objectives, str) or len(objectives) != 2:
        count = 1 if isinstance(objectives, str) else len(objectives)
        raise ModelError(f"A trade-off needs exactly two objectives, not {count}. Name the two.")
    goals = []
    for position, item in enumerate(objectives, start=1):
        if isinstance(item, str):
            name, item = item, model.find_component(item)
            if item is None:
                hint = suggestion(name, (objective.name for objective in declared))
                raise ModelError(f"The model has no objective '{name}'. {hint}")
        if getattr(item, "is_indexed", bool)():
            raise ModelError(f"'{item.name}' is indexed; name one of its members.")
        if getattr(item, "ctype", None) is not Objective:
            named = getattr(item, "is_component_type", bool)()
            item = Objective(expr=item, name=item.name if named else f"objective_{position}")
            item.construct()
        goals.append(item)
    return goals


def _non_dominated(designs: list[Design], signs: Any) -> list[Design]:
    costs = np.array([design.objectives for design in designs]) * signs
    same = _SAME * np.ptp(costs, axis=0) + 1e-9 * np.abs(costs).max(axis=0)
    kept: list[int] = []
    for at in np.lexsort(costs.T[::-1]):
        if kept and costs[at, 1] >= costs[kept[-1], 1] - same[1]:
            continue
        if kept and costs[at, 0] <= costs[kept[-1], 0] + same[0]:
            kept.pop()
        kept.append(at)
    return [designs[at] for at in kept]
