"""The pipeline of the papers' solvers: evolve, polish, and start again with more effort."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import ModelError
from ..landscape.landscape import Candidate, Landscape
from ..landscape.monitor import Monitor
from ..landscape.sampling import stated_box
from ..limits import Reason, Stopped
from ..local.horizon import Sign, along_a_ray, at_poles, at_the_edge, runaway
from ..strategies.episode import Episode, Task, Workshop
from ..strategies.evolution import evolve_and_polish
from ..strategies.mutation import relink
from ..strategies.run import Plan

AGREEMENT = 1e-7  # results this close, relatively, are the same optimum


class Restarts(NamedTuple):
    """How runs are made, and how many it takes."""

    run: Callable[[Episode], None]
    agreeing: int
    patience: int
    # Modelled seconds for the first
    work: float
    # Differences below this share of the objective's usual size do not count
    negligible: float
    signs: Sequence[Sign]


def _evolve_and_relink(episode: Episode) -> None:
    evolve_and_polish(episode)
    relink(episode)


ALL_SIGNS = (at_the_edge, along_a_ray, at_poles)
ON_ALGEBRA = Restarts(_evolve_and_relink, 4, 20, 0.1, 0.0, ALL_SIGNS)


def same_result(
    landscape: Landscape, one: Candidate, other: Candidate, negligible: float = 0.0
) -> bool:
    """Relative agreement says nothing about objectives near 0, so nearness counts as well."""
    gap = abs(one.merit - other.merit) if one.merit != other.merit else 0.0
    tolerance = AGREEMENT if one.feasible else 1e-3
    near = landscape.are_alike(one, other, 1e-4)
    return one.feasible == other.feasible and bool(
        gap <= max(tolerance * abs(other.merit), negligible) or near
    )


def restart_until_confirmed(
    workshop: Workshop, monitor: Monitor, rule: Restarts, record: Candidate | None = None
) -> None:
    """Stops when enough runs have agreed on the best point, or enough have failed to beat it."""
    agreed = idle = turn = 0
    needed = rule.agreeing * workshop.settings.solutions
    while monitor.target > -np.inf or (agreed < needed + idle // 3 and idle < rule.patience):
        work = rule.work * 1.3 ** min(turn, 8)
        with monitor.stage("evolution"):
            outcome = workshop.perform(Task(rule.run, turn, turn, monitor.best, work))
        monitor.note(outcome.samples)
        if outcome.stopped is not None:
            raise outcome.stopped
        stop_if_unbounded(workshop, monitor, rule.signs)
        turn += 1
        found = outcome.best
        negligible = rule.negligible * outcome.learned.typical_objective
        if (
            found is not None
            and record is not None
            and same_result(workshop.landscape, found, record, negligible)
        ):
            agreed += 1
        elif found is not None and found.beats(record):
            record, agreed, idle = found, 1, 0
        else:
            idle += 1


def stop_if_unbounded(workshop: Workshop, monitor: Monitor, signs: Sequence[Sign]) -> None:
    best = monitor.best
    if best is not None and best.feasible and best is not monitor.examined:
        monitor.examined = best
        monitor.runaway = runaway(workshop.landscape, best, signs)
        if monitor.runaway:
            raise Stopped(Reason.UNBOUNDED)


def run_as_published(workshop: Workshop) -> None:
    problem, settings = workshop.landscape.problem, workshop.settings
    for variable in problem.variables:
        if not np.isfinite(variable.upper - variable.lower):
            raise ModelError(
                f"Variable '{variable.name}' needs finite bounds: with paper=True the algorithm "
                "samples between them. Give it bounds, or drop that option."
            )
    random = np.random.default_rng(settings.seed)
    plan = Plan(workshop.algorithm, settings, stated_box(problem), paper=True)
    while True:
        run = workshop.new_run(workshop.local, plan, random, workshop.report, workshop.stepwise)
        run.advance(run.evolution.generations + 1)
        if settings.target is None:
            return
