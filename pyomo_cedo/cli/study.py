"""`cedo study`"""

from argparse import Namespace
from collections import Counter

from ..base.text import printable
from ..studies.output import console, number, table
from ..studies.results import Study
from ..studies.runner import study
from .arguments import check_outputs, solver_options
from .exit_codes import ExitCode


def run(arguments: Namespace) -> int:
    files = [arguments.csv, arguments.runs_csv, arguments.json]
    check_outputs(files, [arguments.convergence, arguments.distributions])
    options = solver_options(arguments)
    results = study(
        arguments.models,
        arguments.solvers,
        arguments.runs,
        options=options,
        workers=arguments.workers,
    )
    if not results.runs:
        return ExitCode.INTERRUPTED
    _show(results)
    for path, write in (
        (arguments.json, results.to_json),
        (arguments.csv, results.to_csv),
        (arguments.runs_csv, lambda path: results.to_csv(path, runs=True)),
        (arguments.convergence, results.plot_convergence),
        (arguments.distributions, results.plot_distributions),
    ):
        if path:
            write(path)
    if results._is_interrupted:
        return ExitCode.INTERRUPTED
    return (
        ExitCode.SUCCESS
        if any(run.feasible for run in results.runs)
        else ExitCode.NO_FEASIBLE_POINT
    )


def _show(results: Study) -> None:
    out = console()
    out.print(results)
    if results.comparisons:
        rows = (
            [
                c.model,
                f"{c.first} : {c.second}",
                number(c.t_test_p, ".2g"),
                number(c.rank_test_p, ".2g"),
                c.better or "-",
            ]
            for c in results.comparisons
        )
        out.print()
        out.print(table(["model", "pair", "t-test p", "rank test p", "better"], rows, (0, 1, 4)))
    failed = (run for run in results.runs if run.status in ("error", "unavailable"))
    for (model, solver, message), count in Counter(
        (r.model, r.solver, r.message) for r in failed
    ).items():
        out.print(printable(f"{model}, {solver}: {count} failed: {message}"), style="red")
