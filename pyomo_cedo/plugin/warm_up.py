"""The warm-up: solves of made-up models, which compile the kernels for their arguments' types."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from pyomo.core import (
    ConcreteModel,
    Constraint,
    ExternalFunction,
    Integers,
    LogicalConstraint,
    Objective,
    Reals,
    Var,
    all_different,
    sin,
)
from pyomo.opt import SolverFactory

from ..modelling.simulation import vectorized
from ..native import second_core
from ..native.kernels import kernel
from ..options.catalog import SOLVERS
from ..options.settings import Settings
from ..problem.model import Problem

Solve = tuple[str, Any, dict[str, Any]]


def compiling_ahead(
    solver: str, settings: Settings, problem: Problem
) -> AbstractContextManager[None]:
    """`cedo` needs the local solver first, and the others evolution. The other half goes ahead."""
    if settings.paper or problem.has_black_box:
        return nullcontext()
    if solver != "cedo":
        return second_core.planned(__name__, "local", None)
    from ..algorithms.shade import advance

    return second_core.planned(__name__, "evolution", advance)


def warm_up_all() -> None:
    _warm_up(*_every_kind())


def _warm_up(*solves: Solve) -> None:
    kernel.has_begun = True
    for name, model, options in solves:
        SolverFactory(name).solve(model, options=options, load_solutions=False)


def _every_kind() -> Iterator[Solve]:
    for name in SOLVERS:
        if name != "cedo":
            yield name, _rippled(2, Reals), {"paper": True, "max_evaluations": 1000}
    for size, domain in ((2, Reals), (30, Integers)):
        yield "cedo", _rippled(size, domain), {"patience": 0.1}
    yield "cedo", _rippled(13, Reals), {"max_evaluations": 50_000, "patience": 10}
    yield "cedo", _right_triangle(), {}
    yield "cedo", _row(), {"max_evaluations": 100_000}


def _rippled(size: int, domain: Any) -> Any:
    m = ConcreteModel()
    m.x = Var(range(size), bounds=(-9, 9), within=domain)
    m.cost = Objective(expr=sum(x**2 + 9 * sin(3 * x + j) for j, x in m.x.items()))
    m.total = Constraint(expr=sum(m.x.values()) >= 1)
    m.links = Constraint(range(1, size), rule=lambda m, j: m.x[j - 1] * m.x[j] >= 1)
    return m


def _right_triangle() -> Any:
    m = ConcreteModel()
    m.x = Var(range(3), bounds=(1, 999), within=Integers)
    m.right_angle = Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 == m.x[2] ** 2)
    m.cost = Objective(expr=m.x[2])
    return m


def _row(size: int = 12) -> Any:
    """Too long to be enumerated."""
    m = ConcreteModel()
    m.x = Var(range(size), bounds=(1, size), within=Integers)
    m.distinct = LogicalConstraint(expr=all_different(m.x))
    m.cost = Objective(expr=sum(abs(m.x[0] - m.x[j]) for j in range(1, size)))
    return m


def _table() -> Any:
    """On a cheap black box `cedo` starts with evolution."""
    m = ConcreteModel()
    m.x = Var(bounds=(-9, 9))
    m.look_up = ExternalFunction(vectorized(abs))
    m.cost = Objective(expr=m.look_up(m.x))
    return m


def run(half: str, ask: Any) -> None:
    """What the host on the second core serves."""
    _warm_up(("cedo", _table() if half == "evolution" else _rippled(2, Reals), {}))
