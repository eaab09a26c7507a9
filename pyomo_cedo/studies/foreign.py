"""One run of a solver that is not ours, judged by our own check."""

import io
import math
import os
import shutil
import sys
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct

from ..base.errors import ModelError, suggestion
from ..options.catalog import SOLVERS
from ..plugin.binaries import DISCRETE_TO_BINARY
from ..translate.model import translate
from ..verify.check import check
from ..verify.readings import Check
from .record import Run
from .restatement import Restatement, needs_restating

_PIP = 'Install pyomo_cedo\'s "compare" extra, or `pip install {}`.'
_HOW_TO_GET = {
    "scip_direct": _PIP.format("pyscipopt 'pyomo>=6.11'"),
    "pounce": "Reinstall it with `pip install pounce-solver`.",
    "ipopt": "Put COIN-OR's `ipopt` on the PATH (conda-forge has it), or try its port 'pounce'.",
    "couenne": "Put COIN-OR's `couenne` on the PATH (AMPL and IDAES distribute builds).",
}
_SUCCESSES = ("optimal", "locallyOptimal", "globallyOptimal", "feasible")
_REJECTED = "rejected"  # in place of a success that our check does not confirm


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
        options = dict(options)
        tolerance = options.pop("feasibility_tolerance", 1e-6)
        readable = _readable(model, tolerance)
        copy = readable.model
        keywords = {"timelimit": options.pop("time_limit", None), "options": options}
        began = time.perf_counter()
        results = solver.solve(
            copy, load_solutions=False, **{k: v for k, v in keywords.items() if v}
        )
        seconds = time.perf_counter() - began
        status = str(results.solver.termination_condition)
        if len(results.solution) == 0 or results.solver.status == pyo.SolverStatus.error:
            status = _REJECTED if status in _SUCCESSES else status
            return Run(label, solver_label, None, status, "It returned no point.", seconds=seconds)
        if isinstance(copy, BlockData):
            copy.solutions.load_from(results)
        else:
            copy.load_solution(results.solution(0))
    if not readable.is_integral:
        message = "It relaxed integrality, and so took no one row, piece or Disjunct."
        return Run(label, solver_label, None, "not integral", message, seconds=seconds)
    values = readable.solution()
    checked = check(model, values, tolerance)
    status, message = _judged(status, checked)
    used = {id(var) for var in checked.variables}
    return Run(
        label,
        solver_label,
        None,
        status,
        message,
        checked.objective if math.isfinite(checked.objective) else None,
        checked.violation,
        checked.feasible,
        None,
        seconds,
        {var.name: x for var, x in values if id(var) in used},
    )


class _Clone:
    """A copy whose discrete sets are binaries. That changes its domains, so the model is judged."""

    # The check finds that out, and can name the variable.
    is_integral = True

    def __init__(self, model: Any) -> None:
        self.model = model.clone()
        self._twins = list(zip(_variables(model), _variables(self.model), strict=True))
        if isinstance(self.model, BlockData):
            pyo.TransformationFactory(DISCRETE_TO_BINARY).apply_to(self.model)

    def solution(self) -> list[tuple[Any, Any]]:
        return [(var, _value(twin)) for var, twin in self._twins if not var.fixed]


def _readable(model: Any, tolerance: float) -> Restatement | _Clone:
    translation = None
    with suppress(ModelError):  # another solver may take what we refuse
        translation = translate(model, tolerance)
    if translation is not None and (needs_restating(translation.problem) or _has_logic(model)):
        return Restatement(translation)
    return _Clone(model)


def _has_logic(model: Any) -> bool:
    kinds = (Disjunct, pyo.LogicalConstraint)
    return isinstance(model, BlockData) and any(True for _ in model.component_objects(kinds))


def _variables(model: Any) -> list[Any]:
    into = (pyo.Block, Disjunct) if isinstance(model, BlockData) else True
    return list(model.component_data_objects(pyo.Var, descend_into=into))


def _value(var: Any) -> float:
    """Writers leave out variables whose coefficients are all 0."""
    if var.value is not None:
        return var.value
    lower, upper = var.bounds
    return min(
        max(0.0, -math.inf if lower is None else lower), math.inf if upper is None else upper
    )


def _judged(status: str, checked: Check) -> tuple[str, str]:
    if checked.feasible:
        return status, ""
    if checked.relaxed:
        name = checked.relaxed[0].name
        return "not integral", f"It relaxed integrality: '{name}' is not a value of its domain."
    message = f"Its point violates the model by {checked.violation:.3g}."
    if not checked.broken:
        message = "The objective is undefined at its point."
    if status in _SUCCESSES:
        return _REJECTED, f"{message} It reported '{status}'."
    return status, message


def _find(name: str) -> Any:
    solver = pyo.SolverFactory(name)
    if not solver.available(exception_flag=False):
        # An environment's own executables count, whether it is activated or not.
        beside = shutil.which(name, path=os.fspath(Path(sys.executable).parent))
        solver = pyo.SolverFactory(name, executable=beside) if beside else None
    return solver if solver is not None and solver.available(exception_flag=False) else None
