"""The report on one solve, which `explain` returns and `cedo solve` prints."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

from rich.console import Group
from rich.text import Text

from ..base.errors import CedoError
from ..base.text import percentage, printable
from ..plugin.answer import Answer, Verdict
from ..plugin.results import answer_in
from ..verify.readings import Reading
from . import progress_plots
from .notebook import Records, html_table
from .output import PathLike, as_text, number, table

# A longer table shows only so many rows, the largest first.
_MOST_ROWS = 60
# A constraint is active if its slack is below this share of its value, or of 1.
_ACTIVE_SLACK = 1e-6
# Where none is, the report shows so many that are nearest to their limits.
_NEAREST = 5
_TEXT_COLUMNS = {"variable", "constraint", "limit", "solution", ""}


@dataclass(frozen=True)
class ConstraintState:
    """A constraint that is `active`, `violated` or `near`. Its `dual` may be None."""

    name: str
    value: float
    lower: float
    upper: float
    state: str
    dual: float | None


class _Table(NamedTuple):
    headers: list[str]
    rows: list[list[str]]
    # What it leaves out
    note: str = ""

    @property
    def text_columns(self) -> list[int]:
        return [at for at, header in enumerate(self.headers) if header in _TEXT_COLUMNS]


def explain(model: Any, results: Any) -> "Explanation":
    """The report that `cedo solve` prints. Print it, or let a notebook show it.

    It describes the point that the solve returned, whether or not that was loaded.

    Args:
        model: The model that was solved.
        results: What `solve` returned, for any of our solvers and in either of Pyomo's interfaces.
    """
    if (answer := answer_in(results)) is None:
        raise CedoError(
            "explain() needs the results that one of pyomo_cedo's solvers has returned in this "
            "process. Those of other solvers, and pickled ones, lack what it reports."
        )
    if answer.model is not model:
        raise CedoError("explain() got the results of another model than the one given.")
    return Explanation(answer)


class Explanation:
    """What a solve found, as `explain` returns it.

    Attributes:
        variables: Each variable's value, by name.
        constraints: The violated constraints, worst first, and then the active ones, by the size
            of their duals. Where there are none, the five nearest to their limits.
            Each has a `name`, `value`, `lower`, `upper`, `state` and `dual`.
    """

    def __init__(self, answer: Answer, whole: str = "`variables` and `constraints` have") -> None:
        self._answer, self._whole = answer, whole
        self.variables: dict[str, Any] = {var.name: x for var, x in answer.values}
        self.constraints: list[ConstraintState] = Records(_states(answer))

    def plot(self, path: PathLike | None = None) -> Any:
        """Plots the best objective against time, and gives the Matplotlib figure.

        For a simulation it is against calls, beside the objective against each variable.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to write.
        """
        return progress_plots.progress(path, self._answer)

    def __rich__(self) -> Group:
        parts: list[Any] = []
        for own in self._tables():
            parts += [
                table(own.headers, own.rows, own.text_columns),
                Text(own.note + "\n" * bool(own.note)),
            ]
        return Group(*parts, *(Text(printable(line), style) for line, style in self._summary()))

    def _repr_html_(self) -> str:
        parts = []
        for own in self._tables():
            parts.append(html_table(own.headers, own.rows, own.text_columns))
            parts += [f"<p>{escape(own.note)}</p>"] * bool(own.note)
        lines = "<br>".join(escape(printable(line)) for line, _ in self._summary())
        return f'{"".join(parts)}<p class="tex2jax_ignore mathjax_ignore">{lines}</p>'

    def __repr__(self) -> str:
        return as_text(self)

    def _tables(self) -> list[_Table]:
        tables = [self._variable_table(), self._constraint_table()]
        tables += [_side_by_side(self._answer)] if self._answer.alternatives else []
        return [own for own in tables if own.rows]

    def _variable_table(self) -> _Table:
        values = self._answer.values
        if len(values) > _MOST_ROWS:
            values = sorted(values, key=lambda pair: -_size(pair[1]))
        rows = [
            [var.name, str(x) if isinstance(x, int) else number(x), _description(var)]
            for var, x in values[:_MOST_ROWS]
        ]
        return _Table(["variable", "value", ""], rows, self._rest(values, "values"))

    def _constraint_table(self) -> _Table:
        has_duals = any(row.dual is not None for row in self.constraints)
        rows = [
            [row.name, number(row.value), _limits(row), row.state]
            + [number(row.dual, ".6g")] * has_duals
            for row in self.constraints[:_MOST_ROWS]
        ]
        headers = ["constraint", "value", "limit", ""] + ["dual"] * has_duals
        return _Table(headers, rows, self._rest(self.constraints, "duals" * has_duals))

    def _rest(self, items: Sequence[Any], larger: str) -> str:
        if len(items) <= _MOST_ROWS:
            return ""
        order = f", with smaller {larger}" if larger else ""
        return f"... and {len(items) - _MOST_ROWS:,} more{order}; {self._whole} all."

    def _summary(self) -> Iterator[tuple[str, str]]:
        """Lines, with their styles on a terminal."""
        answer = self._answer
        if answer.goal is not None and answer.has_point:
            yield f"{answer.goal.name} = {number(answer.objective)}", "bold"
        if answer.goal is not None and answer.bound is not None:
            gap = "" if answer.gap is None else f", gap {percentage(answer.gap)}"
            yield f"bound = {number(answer.bound)}{gap}", ""
        if answer.verdict is Verdict.SOLVED:
            yield answer.message, "green"
        else:
            yield answer.message, "yellow" if answer.feasible else "red"
        effort = f"{answer.evaluations:,} evaluations in {answer.seconds:.2f} s"
        yield f"{effort}; largest violation {answer.violation:.1e}.", ""


def _states(answer: Answer) -> list[ConstraintState]:
    if not answer.has_point:
        return []
    rates = answer.duals.find()
    duals = {} if isinstance(rates, str) else {id(row): dual + 0.0 for row, dual in rates.duals}
    violated, active = [], []
    for reading in answer.readings:
        if not reading.holds(answer.tolerance):
            violated.append(reading)
        elif _is_active(reading):
            active.append(reading)
    others = [] if violated or active else answer.readings
    near = heapq.nsmallest(_NEAREST, (r for r in others if _slack(r) < math.inf), key=_slack)
    violated.sort(key=lambda reading: -reading.violation)
    active.sort(key=lambda reading: -abs(duals.get(id(reading.owner), 0.0)))
    return [
        ConstraintState(r.name, r.body, r.lower, r.upper, state, duals.get(id(r.owner)))
        for state, readings in (("violated", violated), ("active", active), ("near", near))
        for r in readings
    ]


def _is_active(reading: Reading) -> bool:
    slack = min(reading.body - reading.lower, reading.upper - reading.body)
    return slack <= _ACTIVE_SLACK * max(1.0, abs(reading.body))


def _slack(reading: Reading) -> float:
    """As a share of the limit, so that units do not matter; outright where that is 0."""
    limits = [limit for limit in (reading.lower, reading.upper) if math.isfinite(limit)]
    return min((abs(reading.body - x) / (abs(x) or 1.0) for x in limits), default=math.inf)


def _limits(row: ConstraintState) -> str:
    if row.lower == row.upper:
        return f"= {row.lower:.10g}"
    ends = ((">=", row.lower), ("<=", row.upper))
    return ", ".join(f"{sign} {limit:.10g}" for sign, limit in ends if math.isfinite(limit))


def _size(value: Any) -> float:
    """A name says more than any number."""
    return abs(value) if isinstance(value, int | float) else math.inf


def _description(var: Any) -> str:
    """Kernel variables have none."""
    return (var.parent_component().doc or "") if hasattr(var, "parent_component") else ""


def _side_by_side(answer: Answer) -> _Table:
    """The variables in which the solutions differ."""
    columns = zip(*(solution.values for solution in answer.solutions), strict=True)
    rows = [[pairs[0][0].name, *(number(x, ".6g") for _, x in pairs)] for pairs in columns]
    rows = [row for row in rows if len(set(row[1:])) > 1][:_MOST_ROWS]
    if answer.goal is not None:
        rows.insert(0, [answer.goal.name, *(number(s.objective) for s in answer.solutions)])
    return _Table(["solution", *(str(at + 1) for at in range(len(answer.solutions)))], rows)
