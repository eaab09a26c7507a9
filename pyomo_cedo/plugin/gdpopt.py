"""GDPopt raises on the termination conditions that it does not know, and three of ours are such."""

import sys
import traceback

from pyomo.opt import SolverResults, TerminationCondition

from ..options.settings import Settings
from .answer import Answer, Verdict

_UNKNOWN_TO_IT = (Verdict.EVALUATION_LIMIT, Verdict.INTERRUPTED, Verdict.WORKERS_FAILED)


def adapt_to_gdpopt(results: SolverResults, answer: Answer, settings: Settings) -> None:
    """It passes nothing by which a subsolver could know it, so the callers are looked at."""
    if answer.verdict not in _UNKNOWN_TO_IT:
        return
    modules = (
        frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(sys._getframe())
    )
    if any(str(module).startswith("pyomo.contrib.gdpopt.") for module in modules):
        if answer.verdict is Verdict.INTERRUPTED and settings.callback is None:
            raise KeyboardInterrupt
        known = TerminationCondition.feasible if answer.feasible else TerminationCondition.other
        results.solver.termination_condition = known
