"""The pipeline of the papers' solvers: evolve, polish, and start again with more effort."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import ModelError
from ..landscape.landscape import Candidate, Landscape
from ..landscape.monitor import Monitor
from ..landscape.sampling import stated_box
from ..proofs.unbounded import UnboundednessTest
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


def _evolve_and_relink(episode: Episode) -> None:
    evolve_and_polish(episode)
    relink(episode)


ON_ALGEBRA = Restarts(_evolve_and_relink, 4, 20, 0.1, 0.0)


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
    unboundedness = UnboundednessTest(workshop.landscape)
    needed = rule.agreeing * workshop.settings.solutions
    while monitor.target > -np.inf or (agreed < needed + idle // 3 and idle < rule.patience):
        work = rule.work * 1.3 ** min(turn, 8)
        with monitor.stage("evolution"):
            outcome = workshop.perform(Task(rule.run, turn, turn, monitor.best, work))
        monitor.note(outcome.samples)
        if outcome.stopped is not None:
            raise outcome.stopped
        unboundedness.stop_if_unbounded(monitor.best)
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
