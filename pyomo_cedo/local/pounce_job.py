"""One run of POUNCE, which asks its caller for every value and derivative.

A host process loads this file alone, so jobs and results are plain dicts.
"""

import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np

Job = dict[str, Any]
# Takes the name of a method of `interior.Callbacks` and its arguments. None means: stop.
Ask = Callable[..., Any]
_SOLVED = (0, 1)  # to the tolerance, or to the acceptable level
_STDOUT = 1

if __name__ == "__hosted__":
    # Only the extension is needed, and the package around it takes most of a second to import.
    _package: Any = importlib.util.find_spec("pounce")
    sys.modules["pounce"] = importlib.util.module_from_spec(_package)


def run(job: Job, ask: Ask) -> Job | None:
    """None if POUNCE panics, which costs one local solve and not the whole search."""
    if not job["is_logged"]:
        return _solve(job, ask)
    # Its library has no output file, and prints to the process's own standard output.
    with tempfile.TemporaryFile() as log:
        kept = os.dup(_STDOUT)
        os.dup2(log.fileno(), _STDOUT)
        try:
            result = _solve(job, ask)
        finally:
            os.dup2(kept, _STDOUT)
            os.close(kept)
        log.seek(0)
        return result and result | {"log": log.read().decode(errors="replace")}


def _solve(job: Job, ask: Ask) -> Job | None:
    from pounce._pounce import Problem  # many models never need it

    model = _Model(job, ask) if job["hessian"] is None else _ModelWithHessian(job, ask)
    sizes = len(job["start"]), len(job["limits"][0])
    try:
        solver = Problem(*sizes, model, *job["bounds"], *job["limits"])
        if job["scaling"] is not None:
            solver.set_problem_scaling(*job["scaling"])
        for name, value in job["options"].items():
            solver.add_option(name, value)
        point, info = solver.solve(job["start"], **job["multipliers"])
    except BaseException as error:
        if type(error).__name__ == "PanicException":
            return None
        if "OPTION_INVALID" in str(error):
            return {"invalid": str(error).rpartition("Exception message: ")[2]}
        raise
    return {
        "point": point,
        "converged": info["status"] in _SOLVED,
        "multipliers": (info["mult_g"], info["mult_x_L"], info["mult_x_U"]),
        "flops": (info.get("linear_solver") or {}).get("total_factor_flops") or 0.0,
    }


class _Model:
    """What POUNCE calls. It asks once for each point, and repeats old numbers after a stop."""

    def __init__(self, job: Job, ask: Ask) -> None:
        self._ask = ask
        self._rows, self._columns = job["jacobian"]
        self._in_objective = int(np.count_nonzero(self._rows == 0))
        self._values, self._entries = job["at_start"]
        self._evaluated_at = self._differentiated_at = job["start"].tobytes()

    def _evaluate(self, point: Any) -> Any:
        key = point.tobytes()
        if key != self._evaluated_at and (values := self._ask("evaluate", key)):
            self._values, self._evaluated_at = np.frombuffer(values), key
        return self._values

    def _differentiate(self, point: Any) -> Any:
        key = point.tobytes()
        if key != self._differentiated_at and (found := self._ask("differentiate", key)):
            self._values, self._entries = map(np.frombuffer, found)
            self._evaluated_at = self._differentiated_at = key
        return self._entries

    def objective(self, point: Any) -> float:
        return float(self._evaluate(point)[0])

    def constraints(self, point: Any) -> Any:
        return self._evaluate(point)[1:]

    def gradient(self, point: Any) -> Any:
        gradient, count = np.zeros(len(point)), self._in_objective
        gradient[self._columns[:count]] = self._differentiate(point)[:count]
        return gradient

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self._rows[self._in_objective :] - 1, self._columns[self._in_objective :]

    def jacobian(self, point: Any) -> Any:
        return self._differentiate(point)[self._in_objective :]

    def intermediate(self, **_: Any) -> bool:
        return bool(self._ask("end_iteration"))


class _ModelWithHessian(_Model):
    """Without these two methods, POUNCE takes quasi-Newton steps."""

    def __init__(self, job: Job, ask: Ask) -> None:
        super().__init__(job, ask)
        self._structure = job["hessian"]

    def hessianstructure(self) -> tuple[Any, Any]:
        return self._structure

    def hessian(self, point: Any, multipliers: Any, factor: float) -> Any:
        entries = self._ask("hessian", point.tobytes(), multipliers.tobytes(), factor)
        return np.zeros(len(self._structure[0])) if entries is None else np.frombuffer(entries)
