"""The search on a model that is all algebra."""

from contextlib import suppress
from functools import partial

import numpy as np

from ..landscape.landscape import Landscape
from ..landscape.monitor import Monitor
from ..landscape.sampling import search_box, with_start
from ..limits import Reason, Stopped
from ..linear import placement
from ..linear.contradiction import Contradiction
from ..local import interior
from ..local.continuous import LocalSolver
from ..presolve.pipeline import Presolved, encode
from ..problem.model import Floats, Problem
from ..strategies.episode import Workshop
from .alternatives import polish_alternatives
from .job import Search
from .local_first import solve_locally
from .opening import end_at_contradiction, prepare, settles_at_once
from .portfolio import run_portfolio
from .rescaling import at_every_scale
from .restarts import ON_ALGEBRA, restart_until_confirmed
from .whole import may_be_linear, solve_whole

# With more variables, presolving a continuous model costs more than a search gains from it.
_MOST_PRESOLVED = 300
# The papers' solvers are here to run their algorithms, unless the model is too large for that.
_MOST_EVOLVED = 100


def search_algebra(search: Search) -> None:
    at_every_scale(search, _search)


def _search(search: Search, problem: Problem) -> None:
    encoded = encode(problem)
    workshop = _workshop(search, encoded)
    settings, monitor, size = search.settings, search.monitor, len(encoded.problem.variables)
    is_cedo, is_mixed = search.solver == "cedo", encoded.problem.integer.any()
    if is_cedo and is_mixed and settings.executor is None and settings.workers == 1:
        placement.start_ahead()
    if not (is_mixed or settings.is_paper):
        interior.start_ahead(size, len(encoded.problem.constraints))
    try:
        is_linear, impossible = is_cedo and size > 0 and may_be_linear(encoded.problem), None
        # On a small linear program HiGHS is as quick, and ends exactly on a vertex.
        least = _MOST_PRESOLVED if is_linear and not is_mixed else 0 if is_cedo else _MOST_EVOLVED
        if not settings.is_paper and size > least:
            with monitor.stage("local solve"):
                solve_locally(search, workshop.local)
        if is_linear:
            with monitor.stage("HiGHS"):
                impossible = solve_whole(search, workshop)
        if is_mixed or size <= _MOST_PRESOLVED or not search.found_feasible:
            with monitor.stage("presolve"):
                presolved, contradiction = prepare(search, encoded)
                workshop = workshop if presolved is encoded else _workshop(search, presolved)
                ease = partial(_ease, workshop)
                if contradiction is not None:
                    end_at_contradiction(search, workshop, contradiction, ease)
                elif impossible is not None:
                    end_at_contradiction(search, workshop, Contradiction([]), ease, impossible)
        if settles_at_once(workshop, monitor):
            return
        if is_cedo:
            run_portfolio(search, workshop)
        else:
            restart_until_confirmed(workshop, monitor, ON_ALGEBRA)
        polish_alternatives(workshop.local, monitor)
        search.referee.stop_if_proven(workshop.local)
    except Stopped as stop:
        with suppress(Stopped):
            if stop.reason is Reason.FEASIBLE:
                _sharpen(workshop, monitor)
            elif stop.reason is Reason.TIME and not (search.found_feasible or settings.is_paper):
                _last_batch(workshop.landscape, settings.seed)
        raise


def _workshop(search: Search, presolved: Presolved) -> Workshop:
    settings, monitor = search.settings, search.monitor
    landscape = Landscape(presolved, settings.feasibility_tolerance, search.budget)
    local = LocalSolver(landscape, settings)
    monitor.watch(landscape)
    return Workshop(local, settings, search.algorithm, monitor.passed, monitor.stepwise)


def _ease(workshop: Workshop, point: Floats) -> None:
    local, landscape = workshop.local, workshop.landscape
    local.improve(local.relax(point, landscape.lower, landscape.upper, 10))


def _sharpen(workshop: Workshop, monitor: Monitor) -> None:
    """A few Newton steps, since the first feasible point of a system has few correct digits."""
    best = monitor.best
    if best is not None and best.violation > 0 and len(best.point):
        found = workshop.landscape.revisit(workshop.local.projected(best.point))
        if found.feasible and found.violation < best.violation:
            monitor.consider(found)


def _last_batch(landscape: Landscape, seed: int) -> None:
    """The time can run out before any search has begun, as while workers start."""
    count = int(min(64, 2e-3 // landscape.point_cost + 1, landscape.budget.evaluations_left))
    points = search_box(landscape, 0, None).sample(np.random.default_rng(seed), count)
    points[:1] = with_start(landscape.problem, points[:1])
    points = landscape.problem.snap(points)
    landscape.budget.evaluations += count
    for point in points:  # one by one, which needs no tape
        landscape.keep(landscape.revisit(point))
