"""`cedo pareto`"""

from argparse import Namespace

from ..sources.models import load_model
from ..studies.output import console
from ..studies.tradeoff import pareto
from .arguments import check_outputs, solver_options
from .exit_codes import ExitCode


def run(arguments: Namespace) -> int:
    check_outputs([arguments.csv], [arguments.plot])
    model = load_model(arguments.model, arguments.data, trade_off=True).model
    options = solver_options(arguments)
    front = pareto(
        model, arguments.objectives, arguments.points, solver=arguments.solver, options=options
    )
    console().print(front)
    if arguments.csv:
        front.to_csv(arguments.csv)
    if arguments.plot:
        front.plot(arguments.plot)
    return ExitCode.INTERRUPTED if front._is_interrupted else ExitCode.SUCCESS
