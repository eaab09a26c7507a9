"""`cedo pareto`"""

from argparse import Namespace

from ..base.errors import CedoError
from ..sources.models import load_model
from ..studies.output import console
from ..studies.tradeoff import pareto
from .arguments import check_outputs, solver_options
from .exit_codes import ExitCode


def run(arguments: Namespace) -> int:
    check_outputs([arguments.csv], [arguments.plot])
    name, data, objectives = arguments.model, arguments.data, arguments.objectives
    if name is None:
        name, data, objectives = _model_after(objectives or [])
    front = pareto(
        load_model(name, data, trade_off=True).model,
        objectives,
        arguments.points,
        solver=arguments.solver,
        options=solver_options(arguments),
        max_evaluations=arguments.total_evaluations,
        time_limit=arguments.total_time,
    )
    console().print(front)
    if arguments.csv:
        front.to_csv(arguments.csv)
    if arguments.plot:
        front.plot(arguments.plot)
    if front._is_interrupted:
        return ExitCode.INTERRUPTED
    return ExitCode.FEASIBLE_AT_LIMIT if front._is_cut_short else ExitCode.SUCCESS


def _model_after(words: list[str]) -> tuple[str, list[str], list[str]]:
    """Splits `--objectives A B MODEL DATA.dat` into the model, its data and the objectives."""
    data = [word for word in words if word.lower().endswith(".dat")]
    if len(names := [word for word in words if word not in data]) < 2:
        raise CedoError("Name the model, as in `cedo pareto MODEL`.")
    return names[-1], data, names[:-1]
