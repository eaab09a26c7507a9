"""The command line that AMPL, JuMP and Pyomo use to call a solver."""

import math
import os
import sys
from pathlib import Path
from typing import Any

from ..base.errors import CedoError, ModelError, OptionError
from ..base.limits import now
from ..base.text import printable
from ..options.catalog import SOLVERS
from ..options.kinds import Option, whole
from ..plugin.answer import Answer, Verdict
from ..plugin.results import bound_suffixes
from ..plugin.settings import parse_options, settings_for
from ..version import VERSION

_CODES = {
    Verdict.SOLVED: 0,
    Verdict.UNPROVEN: 100,
    Verdict.INFEASIBLE: 200,
    Verdict.UNBOUNDED: 300,
    Verdict.TIME_LIMIT: 400,
    Verdict.EVALUATION_LIMIT: 401,
    Verdict.INTERRUPTED: 402,
    Verdict.WORKERS_FAILED: 403,
}
_INFEASIBLE_AT_LIMIT = 70  # added to a limit's code
_FAILURE = 500
_OWN_OPTIONS = (
    Option("objno", 1, whole(0), "The objective to optimise, from 1; 0 for none."),
    Option("outlev", 0, whole(0), "1 prints the progress log."),
    Option("wantsol", 1, whole(0), "Accepted for AMPL's sake; the .sol file is always written."),
)
# `-AMPLln` also asks not to echo the options, which we never do.
FLAGS = ("-AMPL", "-AMPLln", "-s")
_PYTHON_ONLY = ("callback", "executor")


def serve(solver: str, arguments: list[str]) -> int:
    if arguments[0] in ("-v", "--version"):
        print(f"{solver} {VERSION} (pyomo_cedo)")
    elif arguments[0] == "-=":
        options = [*SOLVERS[solver].options.values(), *_OWN_OPTIONS]
        for option in sorted(options, key=lambda option: option.name):
            if option.name not in _PYTHON_ONLY:
                default = "" if option.default is None else f" Default: {option.default}."
                print(f"{option.name:<26}{option.description}{default}")
    else:
        stub, *words = (word for word in arguments if word not in FLAGS)
        _solve_stub(solver, stub.removesuffix(".nl"), _options(solver, words))
    return 0


def _options(solver: str, words: list[str]) -> dict[str, str]:
    """The command line overrides the environment."""
    given = parse_options(os.environ.get(f"{solver}_options", ""))
    if all("=" in word.strip("=") for word in words):
        return given | {
            name: value.strip('"') for name, _, value in (w.partition("=") for w in words)
        }
    return given | parse_options(" ".join(words))


def _solve_stub(solver: str, stub: str, given: dict[str, str]) -> None:
    began = now()
    from ..plugin.run import solve_model
    from .reader import load
    from .solution import write_sol

    objno, outlev, _ = (option.validate(given.pop(option.name, None)) for option in _OWN_OPTIONS)
    settings = settings_for(solver, given)
    file = load(Path(f"{stub}.nl"))
    if objno > max(len(file.objectives), 1):
        raise OptionError(
            f"Option 'objno' is {objno}, but there are {len(file.objectives)} objectives."
        )
    for number, objective in enumerate(file.objectives, start=1):
        objective.activate() if number == objno else objective.deactivate()
    primals: list[float] = []
    duals: list[float] = []
    suffixes: dict[str, dict[int, float]] = {}
    try:
        streams = [sys.stdout] if outlev else []
        answer = solve_model(file.model, solver, settings, streams, began=began, want_duals=True)
        code, message = _code(answer), answer.message
        if answer.has_point:
            rates = answer.duals.rates()
            values = {id(item): number for item, number in answer.values + rates.duals}
            primals = [values[id(v)] if id(v) in values else _resting(v) for v in file.variables]
            if rates.duals:
                duals = [values.get(id(constraint), 0.0) for constraint in file.constraints]
            column = {id(var): at for at, var in enumerate(file.variables)}
            for var, cost in rates.reduced_costs:
                for name, rate in bound_suffixes(answer, cost).items():
                    suffixes.setdefault(name, {})[column[id(var)]] = rate
        if answer.feasible and answer.has_point and answer.goal is not None:
            message += f" Objective {answer.objective:.12g}."
    except ModelError as error:
        code, message, primals = _FAILURE, str(error), []
    message = f"{solver} {VERSION}: {message}"
    try:
        write_sol(
            Path(f"{stub}.sol"),
            file.header,
            message,
            code,
            primals,
            duals,
            max(objno - 1, 0),
            suffixes,
        )
    except OSError as error:
        raise CedoError(f"Cannot write {stub}.sol: {error.strerror}. {message}") from error
    print(printable(message))


def _code(answer: Answer) -> int:
    code = _CODES[answer.verdict]
    return code + _INFEASIBLE_AT_LIMIT if code >= 400 and not answer.feasible else code


def _resting(var: Any) -> float:
    """A value for a variable that nothing depends on."""
    from ..translate.domains import Domains

    variable = Domains().variable(var, var.name, 0)
    start = 0.0 if math.isnan(variable.start) else variable.start
    return min(max(round(start) if variable.integer else start, variable.lower), variable.upper)
