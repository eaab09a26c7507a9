"""A Pareto front, as `pareto` returns it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rich.table import Table

from . import plots
from .notebook import html_table
from .output import PathLike, as_text, number, table, write_csv

# With more columns, a table shows the objectives alone.
_MOST_COLUMNS = 10


@dataclass(frozen=True)
class Design:
    """One point of a front: its `objectives`, and as `point` its variables' values by name."""

    objectives: tuple[float, ...]
    point: dict[str, Any]
    _values: list[tuple[Any, Any]] = field(repr=False, compare=False)

    def load(self) -> None:
        """Writes this design into the model's variables."""
        for var, value in self._values:
            var.set_value(value, skip_validation=True)


@dataclass(repr=False, eq=False)
class Front(Sequence[Design]):
    """The non-dominated designs, from the best in the first objective to the worst.

    Attributes:
        knee: The best compromise, with each objective measured by its range.
        message: How the search ended.
        calls: The runs of each black box, as in `extra_info.calls`.
    """

    _title: str
    objective_names: tuple[str, ...]
    _designs: list[Design]
    knee: Design
    message: str
    evaluations: int
    calls: Mapping[str, Any]
    # Whether Ctrl-C cut it short, or anything did, for the command's exit code
    _is_interrupted: bool
    _is_cut_short: bool

    def __len__(self) -> int:
        return len(self._designs)

    def __getitem__(self, index: Any) -> Any:
        return self._designs[index]

    def to_csv(self, path: PathLike) -> None:
        """One row for each design, with its objectives and its variables."""
        write_csv(path, *self._columns())

    def plot(self, path: PathLike | None = None) -> Any:
        """A scatter plot, or beyond three objectives parallel coordinates. Gives the Figure."""
        values = [design.objectives for design in self]
        return plots.front(path, self._title, self.objective_names, values, self.knee.objectives)

    def _columns(self) -> tuple[list[str], list[list[Any]]]:
        names = list({name: None for design in self for name in design.point})
        rows = [[*design.objectives, *map(design.point.get, names)] for design in self]
        return [*self.objective_names, *names], rows

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        headers, rows = self._columns()
        shown = len(headers) if len(headers) <= _MOST_COLUMNS else len(self.objective_names)
        cells = [
            ["knee" if design is self.knee else "", *(number(x, ".7g") for x in row[:shown])]
            for design, row in zip(self, rows, strict=True)
        ]
        return ["", *headers[:shown]], cells

    def __rich__(self) -> Table:
        return table(*self._cells())

    def _repr_html_(self) -> str:
        """Each row starts with its index, by which it is loaded."""
        headers, rows = self._cells()
        return html_table(["", *headers], ([str(at), *row] for at, row in enumerate(rows)))

    def __repr__(self) -> str:
        return as_text(self) + f"\n{self.message}" * self._is_cut_short
