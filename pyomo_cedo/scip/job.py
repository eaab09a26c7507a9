"""One run of SCIP. A host process loads this file alone, so jobs and results are plain data.

A job's `entries` are variables and operators, arguments first. A form is the weights of some
entries, and an offset.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import pyscipopt
from pyscipopt.scip import buildGenExprObj

Job = dict[str, Any]
# Gets a better point or None, and a dual bound. Gives the bound that is enough, or None to stop.
Ask = Callable[[list[float] | None, float], float | None]

_SECONDS_BETWEEN_BOUNDS = 0.2
_NO_BOUND = 1e15
_EVENTS = pyscipopt.SCIP_EVENTTYPE


def run(job: Job, ask: Ask) -> Job:
    """Gives SCIP's status, and its dual bound."""
    began = time.perf_counter()
    try:
        model, variables = _build(job)
        model.setParams(job["options"])
        model.includeEventhdlr(_Reporter(variables[: job["size"]], ask), "reporter", "")
        if job["seconds"] < model.infinity():
            model.setParam("limits/time", max(job["seconds"] - (time.perf_counter() - began), 0.0))
        model.optimizeNogil()  # so that a host notices when its parent has gone
        return {"status": model.getStatus(), "bound": _finite(model.getDualbound())}
    except Exception as error:  # PySCIPOpt raises nothing narrower
        return {"status": f"error ({error})", "bound": -math.inf}


class _Reporter(pyscipopt.Eventhdlr):
    def __init__(self, variables: list[Any], ask: Ask) -> None:
        self._variables, self._ask, self._due = variables, ask, 0.0

    def eventinit(self) -> None:
        self.model.catchEvent(_EVENTS.BESTSOLFOUND, self)
        self.model.catchEvent(_EVENTS.DUALBOUNDIMPROVED, self)

    def eventexec(self, event: Any) -> None:
        model = self.model
        if event.getType() == _EVENTS.BESTSOLFOUND:
            best = model.getBestSol()
            self._report([model.getSolVal(best, x) for x in self._variables], -math.inf)
        elif time.perf_counter() >= self._due:
            self._due = time.perf_counter() + _SECONDS_BETWEEN_BOUNDS
            if (bound := _finite(model.getDualbound())) < model.getParam("limits/dual"):
                self._report(None, bound)

    def _report(self, point: list[float] | None, bound: float) -> None:
        if (enough := self._ask(point, bound)) is None:
            self.model.interruptSolve()
        elif enough < math.inf:
            self.model.setParam("limits/dual", enough)


def _finite(number: float) -> float:
    """A bound that comes from an infinite one may be a little smaller than that."""
    return math.copysign(math.inf, number) if abs(number) >= _NO_BOUND else number


def _build(job: Job) -> tuple[Any, list[Any]]:
    model, values = pyscipopt.Model(), list[Any]()
    model.hideOutput()
    for kind, *parts in job["entries"]:
        if kind == "variable":
            lower, upper, is_integer = parts
            domain = "C" if not is_integer else "B" if lower >= 0 and upper <= 1 else "I"
            values.append(model.addVar("", domain, _limit(lower), _limit(upper)))
        else:
            forms, exponent = parts
            values.append(_apply(kind, [_sum(form, values) for form in forms], exponent))
    for form, lower, upper in job["rows"]:
        model.addCons(pyscipopt.ExprCons(_sum(form, values), _limit(lower), _limit(upper)))
    for binary, form in job["indicators"]:
        model.addConsIndicator(_sum(form, values) <= 0, values[binary])
    model.setObjective(_sum(job["objective"], values))
    if job["start"] is not None:
        is_whole = len(job["start"]) == model.getNVars()
        start = model.createSol() if is_whole else model.createPartialSol()
        for entry, number in job["start"].items():
            model.setSolVal(start, values[entry], number)
        model.addSol(start)
        model.setObjlimit(job["cutoff"])
    return model, values


def _limit(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _apply(kind: str, arguments: list[Any], exponent: float | None) -> Any:
    # As general expressions: PySCIPOpt would multiply polynomials out.
    first, *others = map(buildGenExprObj, arguments)
    if kind == "product":
        return first * others[0]
    if kind == "power":
        return first**exponent
    return abs(first) if kind == "abs" else getattr(pyscipopt, kind)(first)


def _sum(form: tuple[dict[int, float], float], values: list[Any]) -> Any:
    weights, offset = form
    linear, terms = list[Any](), list[Any]()
    for entry, weight in weights.items():
        is_variable = isinstance(values[entry], pyscipopt.Variable)
        (linear if is_variable else terms).append(weight * values[entry])
    terms.append(pyscipopt.quicksum(linear) + offset)
    while len(terms) > 1:  # in pairs, since each addition copies its summands
        terms = [sum(terms[at + 1 : at + 2], terms[at]) for at in range(0, len(terms), 2)]
    return terms[0]
