"""The command line of `cedo`."""

import shutil
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..base.errors import CedoError, OptionError
from ..options.catalog import SOLVERS

COMMANDS = {
    "solve": "solve one model",
    "models": "list the library of models",
    "study": "run solvers many times, with statistics and plots",
    "compare": "run solvers side by side on one model, ours or any other",
    "pareto": "map the trade-off between several objectives",
    "compile": "compile every kernel now, so that no solve has to",
}
_MODEL = "a .py file, an .nl file, or a name from `cedo models`"
_SHORTCUTS = ("seed", "time_limit", "max_evaluations", "paper")


def parser() -> ArgumentParser:
    main = ArgumentParser(
        prog="cedo",
        description="A heuristic global solver for Pyomo models.",
        epilog="As an AMPL solver: cedo STUB -AMPL [option=value ...]; cedo -v; cedo -=",
    )
    commands = main.add_subparsers(dest="command", required=True)
    solve, _, study, compare, pareto, _ = (
        commands.add_parser(
            name, help=text, description=text.capitalize() + ".", allow_abbrev=False
        )
        for name, text in COMMANDS.items()
    )
    for command in (solve, compare, pareto):
        # Where it follows --objectives, that takes it for one more.
        command.add_argument("model", nargs="?" if command is pareto else None, help=_MODEL)
        command.add_argument("data", nargs="*", help=".dat files for an AbstractModel")
    study.add_argument("models", nargs="+", metavar="model", help=_MODEL)
    for command in (solve, pareto):
        command.add_argument(
            "--solver",
            default="cedo",
            choices=SOLVERS,
            help="default: cedo; `cedo compare` runs others",
        )
    installed = [name for name in ("ipopt", "couenne", "bonmin") if shutil.which(name)]
    side_by_side = ",".join(["cedo", "mde", *installed, "pounce", "scip_direct"])
    for command, default in ((study, "cedo"), (compare, side_by_side)):
        command.add_argument(
            "--solvers",
            default=default,
            type=_names,
            help=f"SolverFactory names; default: {default}",
        )
    for command in (solve, study, compare, pareto):
        _add_solver_options(command)
    for command in (solve, compare):
        command.add_argument("--json", action="store_true", help="print the result as JSON")
    for command in (solve, study):
        command.add_argument(
            "--workers",
            type=int,
            default=1,
            metavar="N",
            help="processes to use; -1 for every core",
        )

    solve.add_argument("--solutions", metavar="K", help="show up to K distinct local optima")
    solve.add_argument("--log", action="store_true", help="write the log to standard error")
    solve.add_argument("--plot", metavar="FILE", help="plot the progress (.png or .svg)")
    study.add_argument(
        "--runs", type=int, default=30, help="for each model and solver; default: 30"
    )
    study.add_argument("--csv", metavar="FILE", help="write the summary")
    study.add_argument("--runs-csv", metavar="FILE", help="write each run, with its variables")
    study.add_argument("--json", metavar="FILE", help="write everything")
    study.add_argument("--convergence", metavar="FILE", help="plot convergence (.png or .svg)")
    study.add_argument(
        "--distributions", metavar="FILE", help="plot the runs' results (.png or .svg)"
    )

    pareto.add_argument(
        "--objectives", nargs="+", metavar="NAME", help="two or more; default: the model's own"
    )
    pareto.add_argument("--points", type=int, default=20, help="default: 20")
    pareto.add_argument("--total-time", metavar="SECONDS", help="for the whole front")
    pareto.add_argument("--total-evaluations", metavar="N", help="for the whole front")
    pareto.add_argument("--csv", metavar="FILE", help="write the designs")
    pareto.add_argument("--plot", metavar="FILE", help="plot the front (.png or .svg)")
    return main


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _add_solver_options(command: ArgumentParser) -> None:
    command.add_argument("--seed", metavar="N")
    command.add_argument("--time-limit", metavar="SECONDS", help="for each solve")
    command.add_argument("--max-evaluations", metavar="N", help="for each solve")
    command.add_argument(
        "--paper", action="store_const", const=True, help="the published algorithm alone"
    )
    command.add_argument(
        "-o",
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any solver option",
    )


def solver_options(arguments: Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in _SHORTCUTS}
    for text in arguments.option:
        name, equals, value = text.partition("=")
        if not equals:
            raise OptionError(f"An option is written NAME=VALUE, not '{text}'.")
        options[name.strip()] = value.strip()
    return {name: value for name, value in options.items() if value is not None}


def check_outputs(files: list[str | None], plots: list[str | None]) -> None:
    """Finds out before the work, not after it, that a result could not be written."""
    from ..studies.plots import check_plot_path

    for path in filter(None, files + plots):
        if Path(path).is_dir() or not Path(path).parent.is_dir():
            raise CedoError(f"Cannot write '{path}': it is a folder, or its folder does not exist.")
    for path in filter(None, plots):
        check_plot_path(path)
