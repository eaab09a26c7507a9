"""`cedo solve`"""

import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from typing import Any

from ..core.events import Event, GenerationsEnded, Listener, NewIncumbent, Progress
from ..plugin.answer import Answer, Verdict
from ..plugin.run import solve_model
from ..plugin.settings import settings_for
from ..sources.models import load_model
from ..studies.live import live_line
from ..studies.output import as_json, console, number, table
from ..text import printable
from ..verify.readings import Reading
from .arguments import solver_options
from .exit_codes import ExitCode

_MOST_ROWS = 60


def run(arguments: Namespace) -> int:
    settings = settings_for(
        arguments.solver,
        {"workers": arguments.workers, "solutions": arguments.solutions},
        solver_options(arguments),
    )
    model = load_model(arguments.model, arguments.data).model
    with _live_progress() as listeners, redirect_stdout(sys.stderr):
        answer = solve_model(model, arguments.solver, settings, listeners=listeners)
    tolerance = settings.feasibility_tolerance
    states = [
        (r, state) for r in answer.readings if answer.has_point and (state := _state(r, tolerance))
    ]
    if arguments.json:
        print(as_json(_content(model.local_name, arguments.solver, answer, states)))
    else:
        _show(answer, states)
    if answer.verdict is Verdict.INTERRUPTED:
        return ExitCode.INTERRUPTED
    if answer.verdict is Verdict.UNBOUNDED:
        return ExitCode.UNBOUNDED
    if not answer.feasible:
        return ExitCode.NO_FEASIBLE_POINT
    return ExitCode.SUCCESS if answer.verdict is Verdict.SOLVED else ExitCode.FEASIBLE_AT_LIMIT


@contextmanager
def _live_progress() -> Iterator[list[Listener]]:
    with live_line() as show:

        def observe(event: Event) -> None:
            if show is not None and isinstance(event, NewIncumbent | GenerationsEnded):
                show(partial(_progress_text, event.progress))

        yield [] if show is None else [observe]


def _progress_text(progress: Progress) -> str:
    return (
        f"{progress.seconds:.1f} s   {progress.evaluations:,} evaluations   "
        f"best {progress.objective:.10g}   violation {progress.violation:.1e}"
    )


def _state(reading: Reading, tolerance: float) -> str | None:
    if not reading.holds(tolerance):
        return "violated"
    slack = min(reading.body - reading.lower, reading.upper - reading.body)
    return "active" if slack <= 1e-6 * max(1.0, abs(reading.body)) else None


def _content(
    model: str, solver: str, answer: Answer, states: list[tuple[Reading, str]]
) -> dict[str, Any]:
    return {
        "model": model,
        "solver": solver,
        "status": answer.verdict.value,
        "message": answer.message,
        "feasible": answer.feasible,
        "proven": answer.proven,
        "objective": answer.objective if answer.has_point else None,
        "bound": answer.bound,
        "max_violation": answer.violation,
        "variables": {var.name: x for var, x in answer.values},
        "solutions": [
            {"objective": objective, "variables": {var.name: x for var, x in values}}
            for objective, values in answer.solutions
        ],
        "active_constraints": [reading.name for reading, state in states if state == "active"],
        "violated_constraints": [reading.name for reading, state in states if state == "violated"],
        "evaluations": answer.evaluations,
        "failed_calls": answer.failed_calls,
        "seconds": answer.seconds,
    }


def _limits(reading: Reading) -> str:
    if reading.lower == reading.upper:
        return f"= {reading.lower:.10g}"
    ends = ((">=", reading.lower), ("<=", reading.upper))
    return ", ".join(f"{sign} {limit:.10g}" for sign, limit in ends if math.isfinite(limit))


def _description(var: Any) -> str:
    """Kernel variables have none."""
    return (var.parent_component().doc or "") if hasattr(var, "parent_component") else ""


def _side_by_side(answer: Answer) -> Any:
    """The variables in which the solutions differ."""
    columns = zip(*(solution.values for solution in answer.solutions), strict=True)
    rows = [[pairs[0][0].name, *(number(x, ".6g") for _, x in pairs)] for pairs in columns]
    rows = [row for row in rows if len(set(row[1:])) > 1][:_MOST_ROWS]
    if answer.goal is not None:
        rows.insert(0, [answer.goal.name, *(number(s.objective) for s in answer.solutions)])
    return table(["solution", *(str(at + 1) for at in range(len(answer.solutions)))], rows)


def _show(answer: Answer, states: list[tuple[Reading, str]]) -> None:
    out = console()
    states = sorted(states, key=lambda pair: pair[1] != "violated")
    variables = [
        [var.name, str(x) if isinstance(x, int) else number(x), _description(var)]
        for var, x in answer.values
    ]
    constraints = [
        [reading.name, number(reading.body), _limits(reading), state] for reading, state in states
    ]
    for headers, rows in (
        (["variable", "value", ""], variables),
        (["constraint", "value", "limit", ""], constraints),
    ):
        if rows:
            out.print(table(headers, rows[:_MOST_ROWS], text_columns=(0, 2, 3)))
            out.print(
                f"... and {len(rows) - _MOST_ROWS} more; --json has all.\n"
                if len(rows) > _MOST_ROWS
                else ""
            )
    if answer.alternatives:
        out.print(_side_by_side(answer), "")
    if answer.goal is not None and answer.has_point:
        out.print(printable(f"{answer.goal.name} = {number(answer.objective)}"), style="bold")
    if answer.goal is not None and answer.bound is not None:
        out.print(f"bound = {number(answer.bound)}")
    colour = "green" if answer.verdict is Verdict.SOLVED else "yellow" if answer.feasible else "red"
    out.print(printable(answer.message), style=colour)
    out.print(
        f"{answer.evaluations:,} evaluations in {answer.seconds:.2f} s; "
        f"largest violation {answer.violation:.1e}."
    )
