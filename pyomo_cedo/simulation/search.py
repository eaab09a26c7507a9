"""The search on a model with black boxes: short runs of evolution, each with a polish."""

import math

from ..local.horizon import along_a_ray, at_the_edge
from ..presolve.pipeline import encode
from ..search.job import Search
from ..search.opening import end_at_contradiction, prepare, settles_at_once
from ..search.restarts import Restarts, restart_until_confirmed
from ..strategies.episode import Episode, Workshop
from ..strategies.evolution import start_seeds
from ..strategies.run import Plan, evolve
from .calls import BlackBoxes
from .landscape import SimulatedLandscape
from .local import SimulatedLocalSolver
from .run import SimulatedRun


def search_simulation(search: Search, boxes: BlackBoxes) -> None:
    settings, monitor = search.settings, search.monitor
    # A variable that an equality defines can leave its bounds, and no black box may see that.
    presolved, contradiction = prepare(search, encode(search.problem), eliminating=False)
    landscape = SimulatedLandscape(presolved, settings.feasibility_tolerance, search.budget, boxes)
    monitor.watch(landscape)
    local = SimulatedLocalSolver(landscape, settings)
    workshop = Workshop(local, settings, search.algorithm, monitor.passed, True, SimulatedRun)
    if contradiction is not None:
        end_at_contradiction(search, workshop, contradiction, lambda _: None)

    def restart(episode: Episode) -> None:
        _evolve_and_polish(episode)
        boxes.raise_if_never_worked()

    if not settles_at_once(workshop, monitor):
        # Further digits of an objective near 0 are not worth more runs of a black box.
        rule = Restarts(restart, 2, 3, math.inf, 1e-5, (at_the_edge, along_a_ray))
        restart_until_confirmed(workshop, monitor, rule)


def _evolve_and_polish(episode: Episode) -> None:
    turn, workshop, budget = episode.task.turn, episode.workshop, episode.landscape.budget
    seeds, box = start_seeds(episode), episode.box(turn)
    effort = min(1.3 ** min(turn, 8), 8.0) * (0.5 if workshop.algorithm == "shade" else 0.3)
    run = episode.start(Plan(workshop.algorithm, workshop.settings, box, effort, seeds=seeds))
    most = min(0.8 * budget.evaluations_left, (20 + 10 * turn) * run.evolution.offspring)
    episode.learned.typical_objective = evolve(run, 4 + turn, 1e-3, most, math.inf)
    if run.best is not None:
        work = max(budget.work, 1e-3)
        episode.samples.append(episode.climb(episode.local.improve(run.best.point), work))
