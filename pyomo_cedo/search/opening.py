"""What comes before any search: presolve, and the cases that need no search."""

import math
from collections.abc import Callable

import numpy as np

from ..landscape.monitor import Monitor
from ..landscape.sampling import with_start
from ..linear.contradiction import Contradiction, linear_contradiction
from ..presolve.conflict import conflicting_rows
from ..presolve.pipeline import Presolved, presolve
from ..problem.model import Floats
from ..proofs.referee import Argument, Claim
from ..strategies.episode import Workshop
from .job import Search
from .restarts import run_as_published

_BY_ARITHMETIC = Claim(math.inf, Argument.ARITHMETIC)


def prepare(search: Search, encoded: Presolved) -> tuple[Presolved, Contradiction | None]:
    tolerance = search.settings.feasibility_tolerance
    if search.settings.is_paper:
        return encoded, None
    presolved = presolve(encoded, tolerance, search.may_prepare)
    if search.found_feasible:
        return presolved, None
    if presolved.contradicts:
        names = conflicting_rows(presolved.problem, tolerance, search.may_prepare)
        return presolved, Contradiction(names)
    if search.may_prepare():
        contradiction = linear_contradiction(encoded.problem, tolerance, search.budget)
        if contradiction is not None:
            return encoded, contradiction
    return presolved, None


def end_at_contradiction(
    search: Search,
    workshop: Workshop,
    contradiction: Contradiction,
    ease: Callable[[Floats], object],
    claim: Claim = _BY_ARITHMETIC,
) -> None:
    """`ease` looks briefly for a point that violates less."""
    landscape, point = workshop.landscape, contradiction.point
    if point is None:
        point = with_start(landscape.problem, np.zeros(len(landscape.lower)))

    def look_for_feasible() -> None:
        landscape.assess(point)
        if len(point):
            ease(point)

    search.conflict = contradiction.constraints
    search.referee.stop_if_infeasible(claim, look_for_feasible)


def settles_at_once(workshop: Workshop, monitor: Monitor) -> bool:
    """Deals with a problem that has no variable left, and with paper mode."""
    landscape = workshop.landscape
    if not landscape.problem.variables:
        landscape.budget.evaluations += 1
        landscape.offer(np.zeros(0), landscape.evaluate(np.zeros((1, 0)))[0])
    elif workshop.settings.is_paper:
        with monitor.stage("evolution"):
            run_as_published(workshop)
    return workshop.settings.is_paper or not landscape.problem.variables
