"""Sets the inner parts of the search up on a Pyomo model, for tests of their invariants."""

import numpy as np

from pyomo_cedo.core.budget import Budget
from pyomo_cedo.core.evaluator import Evaluator
from pyomo_cedo.core.events import EventStream
from pyomo_cedo.core.pool import SolutionPool
from pyomo_cedo.heuristics.call import Call, Request, perform
from pyomo_cedo.heuristics.context import SearchContext
from pyomo_cedo.local.solver import LocalSolver
from pyomo_cedo.plugin.settings import settings_for
from pyomo_cedo.presolve.conditions import with_stand_ins
from pyomo_cedo.presolve.functions import with_confined_functions
from pyomo_cedo.presolve.pipeline import encode
from pyomo_cedo.translate.model import translate


def context_of(model, time_limit=None, has_big_m_rows=False):
    settings = settings_for("cedo")
    problem = with_confined_functions(translate(model, 1e-6).problem)
    encoded = encode(with_stand_ins(problem) if has_big_m_rows else problem)
    evaluator = Evaluator(encoded, 1e-6, Budget(time_limit, None), settings.parameters)
    local = LocalSolver(evaluator, SolutionPool.detached(evaluator), settings)
    return SearchContext(local, EventStream(), "shade")


def in_order(context, values):
    """A point of a model in x[0], x[1], ..., in the order of the problem's variables."""
    names = [variable.name for variable in context.problem.variables]
    return np.array([values[int(name[2:-1])] for name in names], dtype=float)


def call_in(context, number=0, **request):
    return Call(context, Request(None, number, 0, None, 0.0, **request))


def one_step_of(heuristic, context, incumbent, number=0, **request):
    """With no work to spend, a heuristic does the least that it can."""
    with np.errstate(all="ignore"):
        return perform(context, Request(heuristic, number, 0, incumbent, 0.0, **request))
