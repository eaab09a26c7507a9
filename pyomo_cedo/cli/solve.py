"""`cedo solve`"""

import sys
from argparse import Namespace
from contextlib import nullcontext, redirect_stdout
from typing import Any

from ..plugin.answer import Answer, Verdict
from ..plugin.run import solve_model
from ..plugin.settings import settings_for
from ..sources.models import load_model
from ..studies.explanation import Explanation
from ..studies.live import live_line
from ..studies.output import as_json, console
from .arguments import check_outputs, solver_options
from .exit_codes import ExitCode
from .live_status import LiveStatus


def run(arguments: Namespace) -> int:
    settings = settings_for(
        arguments.solver,
        {"workers": arguments.workers, "solutions": arguments.solutions},
        solver_options(arguments),
    )
    check_outputs([], [arguments.plot])
    model = load_model(arguments.model, arguments.data).model
    with nullcontext() if arguments.log else live_line() as show, redirect_stdout(sys.stderr):
        streams = [sys.stderr] if arguments.log else []
        listeners = [] if show is None else [LiveStatus(show)]
        answer = solve_model(model, arguments.solver, settings, streams, listeners, want_duals=True)
    report = Explanation(answer, whole="--json has")
    if arguments.json:
        print(as_json(_content(model.local_name, arguments.solver, answer, report)))
    else:
        console().print(report)
    if arguments.plot:
        report.plot(arguments.plot)
    return _exit_code(answer)


def _exit_code(answer: Answer) -> int:
    if answer.verdict is Verdict.INTERRUPTED:
        return ExitCode.INTERRUPTED
    if answer.verdict is Verdict.UNBOUNDED:
        return ExitCode.UNBOUNDED
    if not answer.feasible:
        return ExitCode.NO_FEASIBLE_POINT
    return ExitCode.SUCCESS if answer.verdict is Verdict.SOLVED else ExitCode.FEASIBLE_AT_LIMIT


def _content(model: str, solver: str, answer: Answer, report: Explanation) -> dict[str, Any]:
    rows = report.constraints
    return {
        "model": model,
        "solver": solver,
        "status": answer.verdict.value,
        "message": answer.message,
        "feasible": answer.feasible,
        "proven": answer.proven,
        "objective": answer.objective if answer.has_point else None,
        "bound": answer.bound,
        "gap": answer.gap,
        "max_violation": answer.violation,
        "variables": report.variables,
        "solutions": [
            {"objective": objective, "variables": {var.name: x for var, x in values}}
            for objective, values in answer.solutions
        ],
        "active_constraints": [row.name for row in rows if row.state == "active"],
        "violated_constraints": [row.name for row in rows if row.state == "violated"],
        "duals": {row.name: row.dual for row in rows if row.dual is not None},
        "evaluations": answer.evaluations,
        "failed_calls": answer.failed_calls,
        "seconds": answer.seconds,
    }
