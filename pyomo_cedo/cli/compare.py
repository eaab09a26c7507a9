"""`cedo compare`"""

from argparse import Namespace
from dataclasses import asdict

from ..base.text import printable
from ..sources.models import load_model
from ..studies.output import as_json, console, table
from ..studies.record import RUN_HEADERS, run_cells
from ..studies.runner import study
from .arguments import solver_options
from .exit_codes import ExitCode


def run(arguments: Namespace) -> int:
    model = load_model(arguments.model, arguments.data).model
    results = study(model, arguments.solvers, runs=1, options=solver_options(arguments))
    runs = results.runs
    if arguments.json:
        print(as_json([{k: v for k, v in asdict(run).items() if k != "history"} for run in runs]))
    else:
        out = console()
        out.print(table(RUN_HEADERS, map(run_cells, runs), (0, 3)))
        for run in runs:
            if not run.feasible:
                out.print(printable(" ".join(f"{run.solver}: {run.message}".split())))
    if results._is_interrupted:
        return ExitCode.INTERRUPTED
    return ExitCode.SUCCESS if any(run.feasible for run in runs) else ExitCode.NO_FEASIBLE_POINT
