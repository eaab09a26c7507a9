"""The results of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, fields
from functools import cached_property
from itertools import combinations
from typing import Any

from rich.console import Console, ConsoleOptions, RenderResult

from . import plots
from .notebook import Records, html_table
from .output import PathLike, as_text, number, table, write_csv, write_json
from .record import RUN_HEADERS, Run, run_cells
from .statistics import Comparison, Summary, compare, objectives, summarise

_RUN_COLUMNS = [field.name for field in fields(Run) if field.name not in ("point", "history")]
_HEADERS = "model solver best median mean worst std feasible success evaluations seconds"


class Study:
    """`runs`, `summary` and `comparisons` are lists of records. `print` shows the summary."""

    def __init__(
        self,
        runs: Sequence[Run],
        signs: Mapping[str, float],
        best_known: Mapping[str, float | None],
    ) -> None:
        self.runs = Records(runs)
        self._signs, self._best_known = signs, best_known
        # Whether Ctrl-C cut it short, for the commands' exit code
        self._is_interrupted = False
        self._groups: dict[str, dict[str, list[Run]]] = {}
        for run in runs:
            self._groups.setdefault(run.model, {}).setdefault(run.solver, []).append(run)

    @cached_property
    def summary(self) -> list[Summary]:
        return Records(
            summarise(runs, self._signs[model], self._best_known[model])
            for model, solvers in self._groups.items()
            for runs in solvers.values()
        )

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return Records(
            found
            for model, solvers in self._groups.items()
            for pair in combinations(solvers.values(), 2)
            if (found := compare(*pair, self._signs[model])) is not None
        )

    def to_csv(self, path: PathLike, runs: bool = False) -> None:
        """The summary; or with `runs`, each run with its variables' values."""
        if not runs:
            write_csv(path, [field.name for field in fields(Summary)], map(astuple, self.summary))
            return
        names = list({name: None for run in self.runs for name in run.point})
        rows = (
            [*(getattr(r, c) for c in _RUN_COLUMNS), *map(r.point.get, names)] for r in self.runs
        )
        write_csv(path, _RUN_COLUMNS + names, rows)

    def to_json(self, path: PathLike) -> None:
        """The summary, the comparisons, and each run with its history."""
        parts = {"summary": self.summary, "comparisons": self.comparisons, "runs": self.runs}
        write_json(path, {name: [asdict(item) for item in items] for name, items in parts.items()})  # type: ignore[attr-defined]

    def plot_convergence(self, path: PathLike | None = None) -> Any:
        """Each solver's gap to the best value, known or found, against evaluations."""
        references = {}
        for model, solvers in self._groups.items():
            sign, known = self._signs[model], self._best_known[model]
            found = [value for runs in solvers.values() for value in objectives(runs)]
            if found:
                references[model] = (
                    sign * min(sign * x for x in found) if known is None else known,
                    sign,
                )
        return plots.convergence(path, self._groups, references)

    def plot_distributions(self, path: PathLike | None = None) -> Any:
        """The objectives of each solver's feasible runs."""
        return plots.distributions(path, self._groups)

    def _cells(self) -> list[list[str]]:
        return [
            [
                row.model,
                row.solver,
                *(number(value, ".8g") for value in (row.best, row.median, row.mean, row.worst)),
                number(row.std, ".1e"),
                *(number(rate, ".0%") for rate in (row.feasible_rate, row.success_rate)),
                number(row.evaluations, ".0f"),
                number(row.seconds, ".3f"),
            ]
            for row in self.summary
        ]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        """One table; or where that would fold its numbers, two."""
        parts = [slice(2, None)] if options.max_width >= 140 else [slice(2, 6), slice(6, None)]
        for at, part in enumerate(parts):
            names, *cells = (row[:2] + row[part] for row in (_HEADERS.split(), *self._cells()))
            yield from [""] * at
            yield table(names, cells, text_columns=(0, 1))

    def _repr_html_(self) -> str:
        """With one run of each solver, the runs say more than their statistics."""
        if len(self.runs) > len(self.summary):
            return html_table(_HEADERS.split(), self._cells(), (0, 1))
        rows = ([r.model, *run_cells(r), "" if r.feasible else r.message] for r in self.runs)
        return html_table(["model", *RUN_HEADERS, "note"], rows, (0, 1, 4, 6))

    def __repr__(self) -> str:
        return as_text(self)
