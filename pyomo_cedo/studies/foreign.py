"""One run of a solver that is not ours, judged by our own check."""

import io
import math
import os
import shutil
import sys
import time
from bisect import bisect_left
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from ..algorithms.catalog import SOLVERS
from ..errors import suggestion
from ..evaluate.black_box import BlackBoxes
from ..plugin.binaries import DISCRETE_TO_BINARY
from ..problem.model import Variable
from ..translate.check import check
from ..translate.model import Translation, translate
from ..translate.rows import Switch
from .record import Run

_PIP = 'Install pyomo_cedo\'s "compare" extra, or `pip install {}`.'
_HOW_TO_GET = {
    "scip_direct": _PIP.format("pyscipopt 'pyomo>=6.11'"),
    "pounce": _PIP.format("pounce-solver"),
    "ipopt": "Put COIN-OR's `ipopt` on the PATH (conda-forge has it), or try its port 'pounce'.",
    "couenne": "Put COIN-OR's `couenne` on the PATH (AMPL and IDAES distribute builds).",
}
_INTEGRALITY = 1e-5


def run_foreign(
    label: str, model: Any, solver_label: str, name: str, options: dict[str, Any]
) -> Run:
    with LoggingIntercept(io.StringIO(), "pyomo"), redirect_stdout(io.StringIO()):
        solver = _find(name)
        if solver is None:
            advice = _HOW_TO_GET.get(name, "Check its name, or put its executable on the PATH.")
            advice = suggestion(name, SOLVERS, cutoff=0.7, otherwise=advice)
            return Run(
                label, solver_label, None, "unavailable", f"'{name}' is not installed. {advice}"
            )
        copy = model.clone()
        translation = translate(copy)
        pyo.TransformationFactory(DISCRETE_TO_BINARY).apply_to(copy)
        options = dict(options)
        tolerance = options.pop("feasibility_tolerance", 1e-6)
        keywords = {"timelimit": options.pop("time_limit", None), "options": options}
        began = time.perf_counter()
        results = solver.solve(
            copy, load_solutions=False, **{k: v for k, v in keywords.items() if v}
        )
        seconds = time.perf_counter() - began
        status = str(results.solver.termination_condition)
        if len(results.solution) == 0 or results.solver.status == pyo.SolverStatus.error:
            return Run(label, solver_label, None, status, "It returned no point.", seconds=seconds)
        copy.solutions.load_from(results)
    objective, violation, feasible, relaxed = _judge(translation, tolerance)
    message = "" if feasible else f"Its point violates the model by {violation:.3g}."
    if relaxed:
        status, message = (
            "not integral",
            f"It relaxed integrality: '{relaxed}' is not a value of its domain.",
        )
    point = {var.name: var.value for var in translation.variables if not isinstance(var, Switch)}
    return Run(
        label,
        solver_label,
        None,
        status,
        message,
        objective,
        violation,
        feasible,
        None,
        seconds,
        point,
    )


def _find(name: str) -> Any:
    solver = pyo.SolverFactory(name)
    if not solver.available(exception_flag=False):
        # An environment's own executables count, whether it is activated or not.
        beside = shutil.which(name, path=os.fspath(Path(sys.executable).parent))
        solver = pyo.SolverFactory(name, executable=beside) if beside else None
    return solver if solver is not None and solver.available(exception_flag=False) else None


def _distance(variable: Variable, x: float) -> float:
    """From the nearest value that a discrete variable can take."""
    if variable.members:
        at = bisect_left(variable.members, x)
        return min(abs(x - member) for member in variable.members[max(at - 1, 0) : at + 1])
    return abs(math.remainder(x - variable.origin, variable.step)) if variable.integer else 0.0


def _judge(
    translation: Translation, tolerance: float
) -> tuple[float | None, float, bool, str | None]:
    """The objective, the largest violation, feasibility, and a variable that was relaxed."""
    values, switches, outside, relaxed = [], [], 0.0, None
    for var, variable in zip(translation.variables, translation.problem.variables, strict=True):
        if isinstance(var, Switch):
            switches.append(var)
            continue
        # Writers leave out variables whose coefficients are all 0.
        x = min(max(0.0, variable.lower), variable.upper) if var.value is None else var.value
        values.append((var, x))
        outside = max(outside, variable.lower - x, x - variable.upper)
        if _distance(variable, x) > _INTEGRALITY * max(1, abs(x)) ** (not variable.integer):
            outside, relaxed = max(outside, _distance(variable, x)), variable.name
    call = BlackBoxes().one
    checked = check(
        translation, values + _best_cases(translation, values, switches), tolerance, call
    )
    objective = checked.objective if math.isfinite(checked.objective) else None
    feasible = checked.feasible and outside <= tolerance and relaxed is None
    return objective, max(checked.violation, outside), feasible, relaxed


def _best_cases(
    translation: Translation, values: list[tuple[Any, Any]], switches: list[Any]
) -> list[tuple[Any, Any]]:
    """Our own binaries: in each ordered set or complementarity, the case that fits best."""
    groups: dict[str, list[Any]] = {}
    for switch in switches:
        groups.setdefault(switch.local_name.rpartition(".case[")[0], []).append(switch)
    chosen = []
    for name, group in groups.items():
        part = replace(
            translation, rows=[r for r in translation.rows if r.name == name], objective=None
        )
        cases = [[(switch, int(switch is on)) for switch in group] for on in group]
        call = BlackBoxes().one
        chosen += min(cases, key=lambda case: check(part, values + case, 0.0, call).violation)
    return chosen
