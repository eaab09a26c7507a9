"""The pipeline of the papers' solvers: evolve, polish, and start again with more effort."""

import numpy as np

from ..algorithms.annealing import CHAINS
from ..errors import ModelError
from ..limits import Reason, Stopped
from ..problem.model import Floats
from ..refine.horizon import runaway
from ..refine.landscape import Candidate, Landscape
from .episode import Episode, Task, Workshop
from .evolution import Plan, Run, evolve
from .linear_models import relink
from .monitor import Monitor
from .sampling import stated_box, with_start

AGREEMENT = 1e-7  # results this close, relatively, are the same optimum


def evolve_and_polish(episode: Episode) -> None:
    task, workshop, problem = episode.task, episode.workshop, episode.problem
    box, expensive = episode.box(task.turn), episode.local.expensive
    seeds: tuple[Floats, ...] = ()
    if task.turn == 0 and not np.isnan(problem.start).all():
        seeds = (with_start(problem, box.sample(episode.random, 1)[0]),)
    effort = min(1.3 ** min(task.turn, 8), 8.0)
    if expensive:
        effort *= 0.5 if workshop.algorithm == "shade" else 0.3
    run = episode.start(Plan(workshop.algorithm, workshop.settings, box, effort, seeds=seeds))
    # Polish finishes what is smooth; on anything else the evolution must converge by itself.
    precision = 1e-3 if expensive else 1e-4 if episode.local.smooth else 1e-11
    patience = 4 + task.turn if expensive else 24 + 8 * min(task.turn, 12)
    most = 0.8 * episode.landscape.budget.evaluations_left
    if expensive:
        most = min(most, (20 + 10 * task.turn) * run.evolution.offspring)
    # Without equalities or integers, evolution alone can finish a search, if it is given time.
    unaided = not (problem.equality.any() or problem.integer.any())
    evolve(run, patience, precision, most, task.work * (5 if unaided and task.turn else 1))
    episode.learn("sizes", {"objective": run.typical_objective})
    if run.best is not None:
        work = min(max(episode.landscape.budget.work, 1e-3 if expensive else 5e-3), task.work / 2)
        episode.samples.append(episode.climb(episode.local.improve(run.best.point), work))
    if seeds and not expensive:
        episode.local.improve(seeds[0])


def _restart(episode: Episode) -> None:
    evolve_and_polish(episode)
    relink(episode)


def anneal(episode: Episode) -> None:
    task, n = episode.task, len(episode.problem.variables)
    generations = max(task.work / (CHAINS * (episode.landscape.point_cost + 1e-7)), 10 * n)
    box = episode.box(task.turn)
    box = box._replace(low=np.ceil(box.low) - 0.5, high=np.floor(box.high) + 0.5)
    settings = episode.workshop.settings.changed(generations=round(generations))
    run = episode.start(Plan("annealing", settings, box))
    run.advance(run.evolution.generations + 1)
    if run.best is not None:
        episode.samples.append(episode.climb(run.best, task.work / 10))


def same_result(
    landscape: Landscape, one: Candidate, other: Candidate, negligible: float = 0.0
) -> bool:
    """Relative agreement says nothing about objectives near 0, so nearness counts as well."""
    gap = abs(one.merit - other.merit) if one.merit != other.merit else 0.0
    tolerance = AGREEMENT if one.feasible else 1e-3
    size = np.minimum(landscape.upper - landscape.lower, np.maximum(np.abs(other.point), 1.0))
    near = (np.abs(one.point - other.point) <= 1e-4 * size).all()
    return one.feasible == other.feasible and bool(
        gap <= max(tolerance * abs(other.merit), negligible) or near
    )


def restart_until_confirmed(workshop: Workshop, monitor: Monitor) -> None:
    """Stops when enough runs have agreed on the best point, or enough have failed to beat it."""
    expensive = workshop.local.expensive
    needed, patience = (2, 3) if expensive else (4, 20)
    record: Candidate | None = None
    agreed = idle = turn = 0
    while monitor.target > -np.inf or (agreed < needed + idle // 3 and idle < patience):
        work = np.inf if expensive else 0.1 * 1.3 ** min(turn, 8)
        outcome = workshop.perform(Task(_restart, turn, turn, monitor.best, work))
        if outcome.stopped is not None:
            raise Stopped(outcome.stopped)
        stop_if_unbounded(workshop, monitor)
        turn += 1
        found = outcome.best
        # Further digits of an objective near 0 are not worth more runs of a black box.
        negligible = 1e-5 * outcome.learned["sizes"]["objective"] if expensive else 0.0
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


def stop_if_unbounded(workshop: Workshop, monitor: Monitor) -> None:
    workshop.landscape.boxes.raise_if_never_worked()
    best = monitor.best
    if best is not None and best.feasible and best is not monitor.examined:
        monitor.examined = best
        monitor.runaway = runaway(workshop.landscape, best)
        if monitor.runaway:
            raise Stopped(Reason.UNBOUNDED)


def run_as_published(workshop: Workshop, monitor: Monitor) -> None:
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
        run = Run(workshop.local, plan, random, workshop.report, workshop.stepwise)
        run.advance(run.evolution.generations + 1)
        if settings.target is None:
            return
